"""Find whether the rows are integers, or multiples of another power of ten."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

import subsetdp as sdp
from subsetdp.authoring import Column, Context, DiscreteLaplace, Floats, Grid, Law
from subsetdp_bundled.distribution.cells import Tally, highs_of

_DIGITS = 13  # Rows are read to this many digits of the largest.
_CHANCE_DIGITS = 3  # A row that needs any of the last of these is on no grid.
_MOST_ROWS = 2**16  # About this many rows are looked at.

# In noise scales: the count that shows that rows need a digit, that it grows by for each digit past
# the commonest, and that shows that rows are on no grid.
_CLEAR, _CLEAR_A_DIGIT, _CLEARLY_NONE = 4.0, 1.5, 6.5
_CONTRADICTED = 12  # The count in one cell, of many, that shows rows off the grid.
_CONTRADICTED_IN_ALL = 5  # The same for their total, over the root of their number.


def _grid(context: Context) -> tuple[Grid, int]:
    """Give a fine grid over a stretch of typical rows, and the power of ten of its step."""
    tally: Tally = context.noisy["rounds"][-1]
    weights = np.where(tally.lows == context.noisy["centre"], 0, tally.weights)
    totals = weights.cumsum()
    reach = min(0.45 * totals[-1], _MOST_ROWS / 2)
    first, last = totals.searchsorted([totals[-1] / 2 - reach, totals[-1] / 2 + reach])
    low, high = float(tally.lows[first]), float(highs_of(tally.lows)[last])
    power = math.ceil(math.log10(max(-low, high, 1e-280))) - _DIGITS
    step = Fraction(10) ** power
    ends = math.floor(Fraction(low) / step) - 1, math.ceil(Fraction(high) / step) + 1
    return Grid(0.0, float(step.numerator), float(step.denominator), *ends), power


@attrs.frozen
class Spacing(sdp.Mechanism):
    """Release as `spacing` the power of ten that the rows seem to be multiples of, or None.

    It counts typical rows by their trailing zeros. The centre and zero may be heavy ties among
    rows of another kind, so they are left out.

    Privacy: epsilon-DP for adding or removing one row. A row's own value puts it in at most one
    count, and each has discrete Laplace noise of scale 1 / epsilon.
    """

    needs = ("rounds", "centre")
    gives = ("spacing",)

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Centre the noise on the counts. The first is of rows with too few zeros to matter."""
        grid, _ = _grid(context)
        indices, counts = column.clip(*context.limits).histogram(grid)
        kept = ~np.isin(indices, [grid.first, grid.last, 0, grid.index(context.noisy["centre"])])
        indices, counts = indices[kept], counts[kept]
        multiples = [
            int(counts[indices % 10**zeros == 0].sum())
            for zeros in (0, *range(_CHANCE_DIGITS, _DIGITS + 1))
        ]
        return DiscreteLaplace(-np.diff([*multiples, 0]), 1 / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Go by the finest digit that rows clearly need."""
        clear = _CLEAR + _CLEAR_A_DIGIT * np.maximum(np.argmax(draw) - np.arange(len(draw)), 0)
        clear[0] = min(clear[0], _CLEARLY_NONE)
        finest = int(np.argmax(np.array(draw, float) * float(epsilon) > clear))
        power = _grid(context)[1] + _CHANCE_DIGITS + finest - 1
        return {"spacing": Fraction(10) ** power if finest else None}


def on_grid(lows: Floats, spacing: Fraction) -> NDArray[np.bool_]:
    """Say which cells can hold a multiple of the spacing. The outer two always can."""
    grid = Grid(0.0, float(spacing.numerator), float(spacing.denominator), -(2**52), 2**52)
    highs = highs_of(lows)
    with np.errstate(all="ignore"):
        nearest = grid.values(grid.indices(lows + (highs - lows) / 2))
    found = ((lows <= nearest) & (nearest <= highs)) | (np.abs(lows) > grid.value(grid.last))
    found[[0, -1]] = True
    return found


def seems_whole(lows: Floats, counts: Floats, noise: float) -> bool:
    """Say whether most rows were plainly counted at several integers, and none between them."""
    plain = counts > _CLEARLY_NONE * noise
    whole = plain & (highs_of(lows) == lows) & (lows == np.floor(lows)) & (abs(lows) < 2**50)
    are_most = whole.sum() > 1 and 2 * counts[whole].sum() > counts[plain].sum()
    return bool(are_most and confirmed(Fraction(1), lows, counts, noise) == 1)


def confirmed(
    spacing: Fraction | None, lows: Floats, counts: Floats, noise: float
) -> Fraction | None:
    """Keep a spacing, or one a few digits finer, unless rows were counted between its multiples."""
    for digits in range(_CHANCE_DIGITS):
        if spacing is None or not 1e-280 < spacing < 1e280:
            break
        finer = spacing * Fraction(10) ** -digits
        off = counts[~on_grid(lows, finer)] / noise
        if (off <= _CONTRADICTED).all() and off.sum() <= _CONTRADICTED_IN_ALL * len(off) ** 0.5:
            return finer
    return None
