"""Differentially private means, quantiles and other monotone properties, with no bounds needed."""

from subsetdp._budget.accountant import Accountant
from subsetdp._budget.amounts import Budget
from subsetdp._budget.ledger import Ledger, LedgerError
from subsetdp._budget.zcdp import epsilon_from_rho, rho_from_epsilon
from subsetdp._distribution.estimators import distribution, histogram
from subsetdp._distribution.released import Distribution
from subsetdp._errors import BudgetExceededError, PluginError, PluginWarning, PrivacyWarning
from subsetdp._parts.property import Property, define_property
from subsetdp._parts.release import Release
from subsetdp._parts.stages import Mechanism, Stage
from subsetdp._plugins.hooks import hookimpl
from subsetdp._plugins.registry import get_mechanism, get_property, get_statistic, load_plugin
from subsetdp._query.aggregate import aggregate
from subsetdp._query.estimators import (
    count,
    describe,
    estimate,
    mean,
    median,
    quantile,
    quantiles,
    std,
    sum,
    variance,
)
from subsetdp._query.merging import merge
from subsetdp._query.query import Query
from subsetdp._report.pages import to_html
from subsetdp._report.reports import Report, report
from subsetdp._run.pipeline import Pipeline, compose
from subsetdp._sql.database.declaration import Database
from subsetdp._sql.release import sql
from subsetdp._vector.mean import VectorRelease, vector_mean

__all__ = [
    "Accountant",
    "Budget",
    "BudgetExceededError",
    "Database",
    "Distribution",
    "Ledger",
    "LedgerError",
    "Mechanism",
    "Pipeline",
    "PluginError",
    "PluginWarning",
    "PrivacyWarning",
    "Property",
    "Query",
    "Release",
    "Report",
    "Stage",
    "VectorRelease",
    "aggregate",
    "compose",
    "count",
    "define_property",
    "describe",
    "distribution",
    "epsilon_from_rho",
    "estimate",
    "get_mechanism",
    "get_property",
    "get_statistic",
    "histogram",
    "hookimpl",
    "load_plugin",
    "mean",
    "median",
    "merge",
    "quantile",
    "quantiles",
    "report",
    "rho_from_epsilon",
    "sql",
    "std",
    "sum",
    "to_html",
    "variance",
    "vector_mean",
]
