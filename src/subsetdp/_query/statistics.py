"""The ways in which a caller may name a statistic."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias

from subsetdp._arguments import Number
from subsetdp._data.grid import Floats
from subsetdp._parts.property import Property
from subsetdp._parts.recipes import Statistic
from subsetdp._plugins.registry import as_property, get_statistic
from subsetdp._run.task import OfProperty

Asked: TypeAlias = Statistic | Property | str | Sequence[Number] | Callable[[Floats], float]


def as_statistic(asked: Asked) -> Statistic:
    """Accept a statistic, a property, the name of either, quantile levels or a plain function."""
    if isinstance(asked, str):
        asked = get_statistic(asked)
    elif isinstance(asked, Sequence):
        asked = get_statistic("quantiles", levels=asked)
    elif callable(asked) and not isinstance(asked, Property | Statistic):
        asked = get_statistic("function", function=asked)
    return asked if isinstance(asked, Statistic) else OfProperty(as_property(asked))
