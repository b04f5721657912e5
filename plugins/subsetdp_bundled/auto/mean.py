"""The last stages of a mean, and the estimates for rows that have an interval."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs

import subsetdp as sdp
from subsetdp.authoring import REST, Column, Context, DiscreteLaplace, Grid, Law, NoiseBar, Share
from subsetdp_bundled.auto.binned import BinnedMean
from subsetdp_bundled.auto.binning import NARROWEST
from subsetdp_bundled.auto.shares import searching, shortfall, strength
from subsetdp_bundled.tails import ClippedBar, Tails, far_rows, fences
from subsetdp_bundled.tuning import Ends

_STEPS = 2**36
_COVERS = "the mean of the clipped rows"


def _between(low: float, high: float, part: float) -> float:
    return min(max(low + (high - low) * part, low), high)


def _totals(column: Column, grid: Grid, context: Context) -> tuple[int, int, list[int]]:
    """Give the total and number of the rows that are not far, and the numbers of far ones."""
    [total] = column.sums([grid])
    below, above = far_rows(column, fences(context), context)
    kept = column.count() - below - above
    return total - above * grid.last, kept, [below, above]


def _outputs(
    noise: NoiseBar, count: float, far: Sequence[float], epsilon: Fraction, context: Context
) -> dict[str, Any]:
    """Give no error bar if too few rows chose the interval, which may then miss them all."""
    tails = Tails.counted(far, fences(context), epsilon, context)
    few = shortfall(count + sum(tails.far), context)
    doubtful = tails.hidden or (few and context.interval != context.limits)
    bar = None if doubtful else ClippedBar(noise, "mean", tails.shifts(count), context.limits)
    return {
        "value": noise.value,
        "far": tuple(far),
        "error_bar": bar,
        "warning": few or tails.warning,
    }


@attrs.frozen
class TwoSums(sdp.Mechanism):
    """Release the mean and the count from the rows' total distances to the interval's two ends.

    This is the estimator of Kulesza, Suresh and Wang, "Mean estimation in the add-remove model".

    Privacy: epsilon-DP for adding or removing one row. Its two distances are integers that add up
    to the number of steps S, and each total has discrete Laplace noise of scale S / epsilon. A far
    row adds S to one of two further totals instead, with the same noise.

    Attributes:
        final: Whether to count the far rows, and give an error bar and warnings.
    """

    reads = ("low", "high")
    gives = ("value", "count", "count_noise")

    final: bool = True

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Centre the noise on the exact totals."""
        total, kept, far = _totals(column, Grid.between(*context.interval, _STEPS), context)
        counted = [rows * _STEPS for rows in far] if self.final else []
        return DiscreteLaplace([total, kept * _STEPS - total, *counted], _STEPS / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Divide and clamp. A noisy count that is not positive gives the middle."""
        low, high = context.interval
        weight = draw[0] + draw[1]
        part = min(max(draw[0], 0), weight) / weight if weight > 0 else 0.5
        value, count = _between(low, high, part), weight / _STEPS
        count_noise = 1 / float(epsilon)
        outputs = {"value": value, "count": count, "count_noise": count_noise}
        if not self.final:
            return outputs
        scale = (high - low) * count_noise / max(count, count_noise / 1000)
        noise = NoiseBar(value, (scale * part, scale * (1 - part)), _COVERS, (low, high))
        far = [total / _STEPS for total in draw[2:]]
        return outputs | _outputs(noise, count, far, epsilon, context)


@attrs.frozen
class CentredSum(sdp.Mechanism):
    """Correct the mean from `TwoSums` by the rows' total distance from it, over its count.

    That total is near zero, so the count's noise hardly matters and needs no more epsilon.

    Privacy: epsilon-DP for adding or removing one row. That moves the total by at most the number
    of steps R to the interval's farther end, and the discrete Laplace noise has scale R / epsilon.
    A far row adds R to one of two further totals instead, with the same noise.
    """

    needs = ("value", "count", "count_noise")
    gives = ("value",)

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Centre the noise on the exact total."""
        grid, pilot, reach = self._frame(context)
        total, kept, far = _totals(column, grid, context)
        counted = [rows * reach for rows in far]
        return DiscreteLaplace([total - kept * pilot, *counted], reach / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Shift the first estimate. The count's two noises scale the shift."""
        low, high = context.interval
        _, pilot, reach = self._frame(context)
        count = max(context.noisy["count"], 1)
        value = _between(low, high, (pilot + draw[0] / count) / _STEPS)
        noise = (high - low) * (reach / _STEPS) / (count * float(epsilon))
        slip = abs(value - context.noisy["value"]) * context.noisy["count_noise"] / count
        bar = NoiseBar(value, (noise, slip, slip), _COVERS, (low, high))
        return _outputs(bar, count, [total / reach for total in draw[1:]], epsilon, context)

    def _frame(self, context: Context) -> tuple[Grid, int, int]:
        """Give the grid, the first estimate's index, and its distance from the farther end."""
        grid = Grid.between(*context.interval, _STEPS)
        pilot = grid.index(context.noisy["value"])
        return grid, pilot, max(pilot, _STEPS - pilot)


@attrs.frozen
class AutoMean(sdp.Mechanism):
    """Use `BinnedMean`, unless there is an interval. Then use `TwoSums`, or correct a pilot's.

    Privacy: all three are epsilon-DP, and the choice depends on earlier outputs alone.
    """

    reads = ("low", "high")
    gives = ("value", "count", "count_noise", "low", "high")

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Give the chosen mechanism's law."""
        return self._chosen(context).law(column, epsilon, context)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the chosen mechanism's outputs."""
        return self._chosen(context).interpret(draw, epsilon, context)

    def _chosen(self, context: Context) -> sdp.Mechanism:
        if _binned(context):
            return BinnedMean()
        return CentredSum() if "count_noise" in context.noisy else TwoSums()


def _binned(context: Context) -> bool:
    low, high = context.limits
    return "centre" in context.noisy and searching(context) and high - low >= NARROWEST


def _pilot_share(context: Context) -> float:
    """Take a little, or nothing if the correction would gain less than it costs.

    With the mean at distances a <= b from the ends, two sums err by b + a**2 / (a + b) and the
    centred sum by b, each over its epsilon. The centre stands in for the mean.
    """
    if _binned(context) or 2 * context.remaining < context.epsilon:
        return 0.0  # With under half of epsilon, its count would be too noisy.
    part = Ends.PILOT / math.sqrt(strength(context))
    near, far = sorted(abs(end - context.noisy["centre"]) for end in context.interval)
    ratio = near / far if far else 0.0
    if (1 + ratio**2 / (1 + ratio)) * (1 - part) < Ends.PILOT_GAIN:
        return 0.0
    return max(part * float(context.remaining), float(context.epsilon) / 1000)


def mean_stages() -> list[sdp.Stage]:
    """Assemble the stages that follow the search."""
    pilot = Share(
        "a little, if the centre is in the middle of an interval",
        _pilot_share,
        Fraction(1, 4),
        needs=("count", "centre"),
    )
    return [
        sdp.Stage("pilot", TwoSums(final=False), pilot),
        sdp.Stage("estimate", AutoMean(), REST),
    ]
