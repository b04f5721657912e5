"""The count, mean and variance of bounded rows, from one noisy release."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable, Mapping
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
from subsetdp_bundled.summaries.totals import ROWS_NEEDED, finite, shortage
from subsetdp_bundled.tails import ClippedBar, Tails, far_rows, fences
from subsetdp_bundled.tuning import Bars

_OUTPUTS = ("count", "mean", "variance", "std")
_DIGITS = 4  # The grid has between 10**4 and 10**5 steps.
_SWAMPED = (
    "The noise is larger than the variance that was found, so the spread may be far off. "
    "Raise epsilon, add rows or give tight bounds."
)


def _as_outputs(outputs: Iterable[str]) -> tuple[str, ...]:
    names = tuple(outputs)
    if not names or not set(names) <= set(_OUTPUTS):
        raise ValueError(f"outputs must list some of: {', '.join(_OUTPUTS)}.")
    return names


def _grid(context: Context) -> Grid:
    """Cover the interval with multiples of a power of ten, on which round values are exact."""
    low, high = context.interval
    if high - low < 1e-280:
        return Grid(low, 1.0, 1.0, 0, 0)
    step = Fraction(10) ** (math.floor(math.log10(high - low)) - _DIGITS)
    first, last = (round(Fraction(end) / step) for end in (low, high))
    return Grid(float(first * step), float(step), 1.0, 0, last - first)


@attrs.frozen
class _SpreadBar(ErrorBar):
    """Carries a bar for the variance of rows in [0, 1] over to the data's unit."""

    bar: ErrorBar
    width: float
    squared: bool

    def scaled(self, variance: float) -> float:
        deviation = math.sqrt(variance) * self.width if variance < math.inf else variance
        return finite(deviation * deviation if self.squared else deviation)

    def interval(self, confidence: float) -> Interval:
        inner = self.bar.interval(confidence)
        return attrs.evolve(inner, low=self.scaled(inner.low), high=self.scaled(inner.high))

    def noise_only(self) -> ErrorBar:
        return attrs.evolve(self, bar=self.bar.noise_only())


@attrs.frozen
class Moments(sdp.Mechanism):
    """Release any of the count, mean, variance and std of rows clamped to the current interval.

    A row is an integer i from 0 to S. Three totals are released: of (S - i)**2, 2 i (S - i) and
    i**2. All four statistics follow from them, so asking for more of them costs nothing.

    Privacy: epsilon-DP for adding or removing one row. Its three terms are not negative and add
    up to S**2, and each total has discrete Laplace noise of scale S**2 / epsilon. A far row adds
    S**2 to one of two further totals instead, with the same noise.
    """

    reads = ("low", "high")
    gives = ("values", "count", "low", "high")

    outputs: tuple[str, ...] = attrs.field(default=("variance",), converter=_as_outputs)

    def rows_needed(self, epsilon: Fraction, context: Context) -> float:
        """Ask for enough to find a range."""
        return ROWS_NEEDED / float(context.epsilon)

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Centre the noise on the exact totals."""
        grid = _grid(context)
        steps = max(grid.last, 1)
        indices, counts = (array.tolist() for array in column.histogram(grid))
        weighted = list(map(operator.mul, indices, counts))
        linear, square = steps * sum(weighted), sum(map(operator.mul, indices, weighted))
        below, above = far_rows(column, fences(context), context)
        linear, square = linear - above * steps * grid.last, square - above * grid.last**2
        kept = column.count() - below - above
        totals = steps**2 * kept - 2 * linear + square, 2 * (linear - square), square
        return DiscreteLaplace([*totals, below * steps**2, above * steps**2], steps**2 / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Work on rows scaled to [0, 1]. The bars follow from each statistic's gradient."""
        grid = _grid(context)
        low, high = grid.origin, grid.value(grid.last)
        total, unit = sum(draw[:3]), max(grid.last, 1) ** 2
        count = total / unit
        tails = Tails.counted([far / unit for far in draw[3:]], fences(context), epsilon, context)
        mean, variance = 0.5, 0.25
        if total > 0:
            mean = min(max((draw[1] / 2 + draw[2]) / total, 0.0), 1.0)
            variance = min(max(draw[2] / total - mean**2, 0.0), 0.25)
        noise = 1 / max(count * float(epsilon), 1e-3)
        slopes = (mean**2, mean * (mean - 1), (1 - mean) ** 2)
        scales = tuple(noise * (slope - variance) for slope in slopes)

        shifts = tails.shifts(count)
        squares = math.inf if any(tails.far) else 0.0
        if high > low and not squares:
            squares = Bars.SQUARES * (mean * shifts[0] + (1 - mean) * shifts[1]) / (high - low)
        count += sum(tails.far)

        def release(name: str) -> tuple[float, ErrorBar]:
            covers = f"the {name} of the clipped rows"
            if name == "count":
                value = float(max(round(count), 0))
                return value, NoiseBar(value, (float(1 / epsilon),) * 3, "the count", (0, math.inf))
            if name == "mean":
                value = min(max(low + (high - low) * mean, context.limits[0]), context.limits[1])
                noises = tuple((high - low) * noise * (at - mean) for at in (0, 0.5, 1))
                inner = NoiseBar(value, noises, covers, context.limits)
                return value, ClippedBar(inner, name, shifts, context.limits)
            inner = NoiseBar(variance, scales, covers, (0.0, 0.25))
            most = 0.25 if context.interval == context.limits else math.inf
            whole = ClippedBar(inner, name, (0.0, squares), (0.0, most))
            bar = _SpreadBar(whole, high - low, squared=name == "variance")
            return bar.scaled(variance), bar

        values, bars = zip(*map(release, self.outputs), strict=True)
        few = shortage(context, count)
        searched = low < high and context.interval != context.limits
        swamped = searched and variance < max(map(abs, scales)) / 2
        return {
            "values": values,
            "error_bars": [
                None if few or (tails.hidden and name != "count") else bar
                for name, bar in zip(self.outputs, bars, strict=True)
            ],
            "count": count,
            "low": low,
            "high": high,
            "warning": few or tails.warning or (_SWAMPED if swamped else None),
        }
