"""Evaluate a function on rows that are made from a released distribution."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from subsetdp._data.grid import Floats
from subsetdp._distribution.band import Band, BandBar
from subsetdp._distribution.shape import Shape
from subsetdp._parts.property import Property
from subsetdp._parts.release import Release
from subsetdp._plugins.registry import as_property

_MOST_ROWS = 2**20
_BAR_ROWS = 2**12, 2**18  # A bar takes as many rows as there are, within these.


def evaluate(
    asked: Property | str | Callable[[Floats], Any],
    shape: Shape,
    band: Band,
    reach: tuple[float, float],
    blank: Release,
) -> Release:
    """Fill in a `blank` release, which has the distribution's cost, warnings and notes."""
    size = min(max(round(shape.total), 1), _MOST_ROWS)
    rows = shape.quantile((np.arange(size) + 0.5) / size)
    notes, warnings, bar = [*blank.notes], [*blank.warnings], None
    if callable(asked) and not isinstance(asked, Property):
        name, value = str(getattr(asked, "__name__", "function")), _number(asked, rows)
        notes.append(
            f"The function ran on {size:,} evenly spaced quantiles of a private distribution of "
            f"about {shape.total:,.0f} rows. Only a monotone Property gets an error bar."
        )
    else:
        prop = as_property(asked)
        clipped = _clipped(reach, prop, rows)
        name, value = prop.name, _number(prop.evaluate, rows.clip(*clipped))
        if example := _counterexample(prop, float(rows[0]), float(rows[-1])):
            notes.append(f"{name} is not monotone, so it has no error bar: it gives {example}.")
        elif not math.isnan(value):
            bar = BandBar(band, prop, value, int(np.clip(size, *_BAR_ROWS)), clipped)
    if math.isnan(value):
        warnings.append(
            f"{name} gave NaN. If it is defined only on some values, pass bounds within them."
        )
    return attrs.evolve(
        blank, value=value, statistic=name, warnings=(*warnings,), notes=(*notes,), error_bar=bar
    )


def _counterexample(prop: Property, low: float, high: float) -> str | None:
    try:
        return prop.counterexample((low, high) if low < high else None)
    except Exception:  # It needs more than two rows, which does no harm here.
        return None


def _number(function: Callable[[Floats], Any], rows: Floats) -> float:
    with np.errstate(all="ignore"):
        result = function(rows)
    if isinstance(result, str) or not hasattr(result, "__float__") or np.size(result) != 1:
        raise TypeError(f"The function must return one number, not {type(result).__name__}.")
    return float(np.ravel(result)[0]) + 0.0


def _clipped(reach: tuple[float, float], prop: Property, rows: Floats) -> tuple[float, float]:
    """Narrow the band's reach to the domain, and to half way there from the outermost row.

    The band always allows a few rows at its very end, where a logarithm would have no bound.
    """
    ends = prop.within_domain(*reach)
    outermost = prop.within_domain(float(rows[0]), float(rows[-1]))
    low, high = (
        end if end == limit else end + (row - end) / 2
        for end, limit, row in zip(ends, reach, outermost, strict=True)
    )
    return low, high
