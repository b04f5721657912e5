"""The number of rows and their sum, as estimates with error bars."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs

import subsetdp as sdp
from subsetdp.authoring import (
    Column,
    Context,
    DiscreteLaplace,
    ErrorBar,
    Grid,
    Interval,
    Law,
    NoiseBar,
)
from subsetdp_bundled.mechanisms.count import NoisyCount, too_few_rows
from subsetdp_bundled.tails import ClippedBar, Tails, far_rows
from subsetdp_bundled.tuning import Ends

_HUGE = sys.float_info.max
_STEPS = 2**40  # From zero to the largest size that a row may have.
_WITHIN_TABLE = 25  # Like `ROWS_NEEDED`, for a group whose range is `shared` by a whole table.
ROWS_NEEDED = 200
"""Rows times epsilon. With fewer, a range that was found privately is often far off."""


def finite(number: Fraction | float) -> float:
    """Give the nearest double that is not infinite."""
    return float(min(max(number, -_HUGE), _HUGE))


def shortage(context: Context, count: float | None = None) -> str | None:
    """Warn if this noisy count, or else an earlier one, is too low.

    A release with this warning has no error bar: within a wrong range it would look too sure.
    """
    count = context.noisy.get("count", math.inf) if count is None else count
    needed = _WITHIN_TABLE if context.noisy.get("shared") else ROWS_NEEDED
    return too_few_rows(count, needed / float(context.epsilon))


@attrs.frozen
class _CountBar(ErrorBar):
    """The narrowest range of whole numbers that discrete Laplace noise stays in often enough."""

    count: int
    epsilon: float

    def interval(self, confidence: float) -> Interval:
        # P(|noise| > t) = 2 p**(t + 1) / (1 + p), with p = exp(-epsilon).
        tail = (1 - confidence) * (1 + math.exp(-self.epsilon)) / 2
        width = max(math.ceil(-math.log(tail) / self.epsilon) - 1, 0)
        low, high = (float(max(self.count + side * width, 0)) for side in (-1, 1))
        return Interval(low, high, confidence, "value", "the count")


@attrs.frozen
class Size(NoisyCount):
    """Release the noisy count as the estimate. Privacy: that of `NoisyCount`."""

    gives = ("value", "count")

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Raise a negative count to 0. The output `count` is left unbiased."""
        [count] = draw
        bar = _CountBar(count, float(epsilon))
        return {"value": max(count, 0), "count": count, "error_bar": bar}


@attrs.frozen
class ClippedSum(sdp.Mechanism):
    """Release the sum of the rows, clamped to the largest size in the current interval.

    The end nearer zero does not set the noise, so rows beyond it are not clamped there.

    Privacy: epsilon-DP for adding or removing one row. Rows are integers of size at most S, so
    one moves their sum by at most S, and the discrete Laplace noise has scale S / epsilon. A far
    row adds S to one of two further totals instead, with the same noise.
    """

    reads = ("low", "high")
    gives = ("value", "low", "high")

    def rows_needed(self, epsilon: Fraction, context: Context) -> float:
        """Ask for enough to find a range."""
        return ROWS_NEEDED / float(context.epsilon)

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Centre the noise on the exact sum."""
        grid, (below, above) = self._grid(context), far_rows(column, self._fences(context), context)
        total = column.sums([grid])[0] - below * grid.first - above * grid.last
        return DiscreteLaplace([total, below * _STEPS, above * _STEPS], _STEPS / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Return to the data's unit, and keep to the sign that the bounds allow."""
        grid = self._grid(context)
        step = Fraction(grid.numerator)
        limits = (-_HUGE if grid.first < 0 else 0.0, _HUGE if grid.last > 0 else 0.0)
        value = min(max(finite(draw[0] * step), limits[0]), limits[1])
        scale = finite(step * _STEPS / epsilon)
        noise = NoiseBar(value, (scale,), "the sum of the clipped rows", limits)
        far = [total / _STEPS for total in draw[1:]]
        tails = Tails.counted(far, self._fences(context), epsilon, context)
        signs = (-_HUGE if context.limits[0] < 0 else 0.0, _HUGE if context.limits[1] > 0 else 0.0)
        bar = ClippedBar(noise, "sum", tails.excess, signs)
        few = shortage(context)
        return {
            "value": value,
            "low": grid.value(grid.first),
            "high": grid.value(grid.last),
            "error_bar": None if few or tails.hidden else bar,
            "warning": few or tails.warning,
        }

    def _fences(self, context: Context) -> tuple[float, float]:
        far = (1 + Ends.FENCE) * max(map(abs, context.interval))
        return -far, far

    def _grid(self, context: Context) -> Grid:
        size = max(map(abs, context.interval))
        if size < 1e-280:
            return Grid(0.0, 1.0, 1.0, 0, 0)
        return Grid(0.0, size / _STEPS, 1.0, -_STEPS, _STEPS).within(*context.limits)
