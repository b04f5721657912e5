"""Histograms in NumPy's form, read from a released distribution."""

from __future__ import annotations

import math
import numbers
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from subsetdp._data.grid import Floats, Integers
from subsetdp._distribution import pictures

if TYPE_CHECKING:
    from subsetdp._distribution.released import Distribution

BINS = 20
_MOST_BINS = 10**5
_MOST_ROWS = 2.0**62


class Histogram(tuple[Integers, Floats]):
    """(counts, edges), as from `numpy.histogram`.

    Attributes:
        distribution: What it was read from, with the cost, warnings and notes.
    """

    distribution: Distribution

    def _repr_html_(self) -> str:
        return pictures.notebook(self, quantiles=False)


def as_numbers(values: Any, name: str) -> Floats:
    """Read a number or an array of them, without NaN."""
    try:
        array = np.asarray(values, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise TypeError(f"{name} must be a number or a list of numbers.") from None
    if np.isnan(array).any():
        raise ValueError(f"{name} must be numbers, not NaN or None.")
    return array


def whole_number(number: Any, name: str, least: int) -> int:
    """Read a count of things."""
    if isinstance(number, bool) or not isinstance(number, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {number!r}.")
    if int(number) < least:
        raise ValueError(f"{name} must be at least {least}, not {number}.")
    return int(number)


def as_bins(bins: Any) -> int | Floats:
    """Read a number of bins, or their edges."""
    if np.isscalar(bins) or bins is None:
        size = whole_number(bins, "bins, unless it lists edges,", 1)
    else:
        edges = as_numbers(bins, "edges")
        if edges.ndim != 1 or len(edges) < 2 or not (edges[:-1] < edges[1:]).all():
            raise ValueError("edges must be two or more numbers, in increasing order.")
        size = len(edges) - 1
    if size > _MOST_BINS:
        raise ValueError(f"There can be at most {_MOST_BINS:,} bins, not {size:,}. Use fewer.")
    return size if np.isscalar(bins) else edges.copy()


def histogram(released: Distribution, bins: Any) -> Histogram:
    """Count whole rows in each bin. A bin holds its lower edge, and the last one both."""
    asked = as_bins(bins)
    edges = _even_edges(released, asked) if isinstance(asked, int) else asked
    with np.errstate(all="ignore"):
        shares = released.cdf(np.append(np.nextafter(edges[:-1], -math.inf), edges[-1]))
        totals = np.rint(shares * min(released.count, _MOST_ROWS)).astype(np.int64)
    found = Histogram((np.diff(totals), edges))
    found.distribution = released
    return found


def _even_edges(released: Distribution, bins: int) -> Floats:
    """Span the rows with bins of a round width, each with as many multiples of the spacing."""
    low, high = map(Fraction, map(repr, released.quantile([0, 1]).tolist()))
    if high - low <= max(abs(low) / 2**50 * bins, Fraction(1e-290)):
        half = max(Fraction(1, 2), abs(low) / 2**30)
        low, high = low - half, high + half
    unit = Fraction(10) ** (math.floor(math.log10((high - low) / bins)) - 1)
    if released.spacing and (high - low) / released.spacing >= bins / 2:
        unit, high = max(unit, released.spacing), high + released.spacing
    width = math.ceil((high - low // unit * unit) / bins / unit) * unit
    start = low // width * width
    if start + bins * width < high:
        start = low // unit * unit
    return np.array([float(start + place * width) for place in range(bins + 1)])
