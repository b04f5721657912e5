"""Differentially private means, quantiles and other monotone properties, with no bounds needed."""

from subsetdp._accountant import Accountant
from subsetdp._budget import Budget
from subsetdp._compose import compose
from subsetdp._errors import BudgetExceededError, PluginError, PluginWarning
from subsetdp._estimators import estimate, mean, median, quantile, quantiles
from subsetdp._hooks import hookimpl
from subsetdp._pipeline import Pipeline
from subsetdp._property import Property, define_property
from subsetdp._registry import get_mechanism, get_property
from subsetdp._release import Release
from subsetdp._stages import Mechanism, Stage

__all__ = [
    "Accountant",
    "Budget",
    "BudgetExceededError",
    "Mechanism",
    "Pipeline",
    "PluginError",
    "PluginWarning",
    "Property",
    "Release",
    "Stage",
    "compose",
    "define_property",
    "estimate",
    "get_mechanism",
    "get_property",
    "hookimpl",
    "mean",
    "median",
    "quantile",
    "quantiles",
]
