"""Read the bins that were asked for, and choose their edges."""

from __future__ import annotations

import itertools
import math
import numbers
from fractions import Fraction
from typing import Any

import numpy as np

from subsetdp._data.grid import Floats


class _UnlessFew(int):
    """A number of bins that gives way to a bin for each integer, where those are few."""


BINS = _UnlessFew(20)
_FEW_INTEGERS = 31
_MOST_BINS = 10**5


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


def edges_for(
    bins: Any, ends: tuple[float, float], spacing: Fraction | None
) -> tuple[Floats, list[str]]:
    """Give the edges and names of bins, for rows with these ends and this spacing."""
    asked, (low, high) = as_bins(bins), ends
    is_whole = spacing is not None and spacing.denominator == 1 and max(-low, high) < 2**50
    if bins is BINS and is_whole and high - low < _FEW_INTEGERS:
        integers = range(math.floor(low), math.ceil(high) + 1)
        return np.append(integers, integers.stop) - 0.5, list(map(str, integers))
    edges = _even_edges(ends, spacing, asked) if isinstance(asked, int) else asked
    names = [f"[{a:.15g}, {b:.15g})" for a, b in itertools.pairwise(edges)]
    return edges, [*names[:-1], f"{names[-1][:-1]}]"]


def _even_edges(ends: tuple[float, float], spacing: Fraction | None, bins: int) -> Floats:
    """Span the rows with bins of a round width, each with as many multiples of the spacing."""
    low, high = map(Fraction, map(repr, ends))
    if high - low <= max(abs(low) / 2**50 * bins, Fraction(1e-290)):
        half = max(Fraction(1, 2), abs(low) / 2**30)
        low, high = low - half, high + half
    unit = Fraction(10) ** (math.floor(math.log10((high - low) / bins)) - 1)
    if spacing and (high - low) / spacing >= bins / 2:
        unit, high = max(unit, spacing), high + spacing
    width = math.ceil((high - low // unit * unit) / bins / unit) * unit
    start = low // width * width
    if start + bins * width < high:
        start = low // unit * unit
    return np.array([float(start + place * width) for place in range(bins + 1)])
