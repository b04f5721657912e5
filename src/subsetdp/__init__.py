"""Differentially private means, quantiles and other monotone properties, with no bounds needed."""

from subsetdp._accountant import Accountant
from subsetdp._budget import Budget
from subsetdp._compose import compose
from subsetdp._errors import BudgetExceededError, PluginError, PluginWarning
from subsetdp._estimators import estimate, mean, median, quantile
from subsetdp._hooks import hookimpl
from subsetdp._ledger import Ledger, LedgerError
from subsetdp._pipeline import Pipeline
from subsetdp._property import Property, define_property
from subsetdp._registry import get_mechanism, get_property
from subsetdp._release import Release
from subsetdp._stages import Mechanism, Stage
from subsetdp._vector.mean import VectorRelease, vector_mean
from subsetdp._zcdp import epsilon_from_rho, rho_from_epsilon
from subsetdp.tables.query import Query
from subsetdp.tables.shorthands import aggregate, count, describe, quantiles, std, sum, variance

__all__ = [
    "Accountant",
    "Budget",
    "BudgetExceededError",
    "Ledger",
    "LedgerError",
    "Mechanism",
    "Pipeline",
    "PluginError",
    "PluginWarning",
    "Property",
    "Query",
    "Release",
    "Stage",
    "VectorRelease",
    "aggregate",
    "compose",
    "count",
    "define_property",
    "describe",
    "epsilon_from_rho",
    "estimate",
    "get_mechanism",
    "get_property",
    "hookimpl",
    "mean",
    "median",
    "quantile",
    "quantiles",
    "rho_from_epsilon",
    "std",
    "sum",
    "variance",
    "vector_mean",
]
