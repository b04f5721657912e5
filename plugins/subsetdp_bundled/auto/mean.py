"""The mean of the rows, once they have an interval."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs

import subsetdp as sdp
from subsetdp.authoring import REST, Column, Context, DiscreteLaplace, Grid, Law, NoiseBar, Share
from subsetdp_bundled.auto.shares import shortfall, strength

_STEPS = 2**36
_COVERS = "the mean of the clipped rows"


def _between(low: float, high: float, part: float) -> float:
    return min(max(low + (high - low) * part, low), high)


def _outputs(
    value: float, scales: tuple[float, ...], count: float, context: Context
) -> dict[str, Any]:
    """Give no error bar if too few rows chose the interval, which may then miss them all."""
    warning = shortfall(count, context)
    doubtful = warning and context.interval != context.limits
    bar = None if doubtful else NoiseBar(value, scales, _COVERS, context.interval)
    return {"value": value, "error_bar": bar, "warning": warning}


@attrs.frozen
class TwoSums(sdp.Mechanism):
    """Release the mean and the count from the rows' total distances to the interval's two ends.

    This is the estimator of Kulesza, Suresh and Wang, "Mean estimation in the add-remove model".

    Privacy: epsilon-DP for adding or removing one row. Its two distances are integers that add up
    to the number of steps S, and each total has discrete Laplace noise of scale S / epsilon.
    """

    reads = ("low", "high")
    gives = ("value", "count", "count_noise")

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Centre the noise on the exact totals."""
        [total] = column.sums([Grid.between(*context.interval, _STEPS)])
        return DiscreteLaplace([total, column.count() * _STEPS - total], _STEPS / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Divide and clamp. A noisy count that is not positive gives the middle."""
        low, high = context.interval
        weight = sum(draw)
        part = min(max(draw[0], 0), weight) / weight if weight > 0 else 0.5
        value, count = _between(low, high, part), weight / _STEPS
        count_noise = 1 / float(epsilon)
        scale = (high - low) * count_noise / max(count, count_noise / 1000)
        outputs = _outputs(value, (scale * part, scale * (1 - part)), count, context)
        return {**outputs, "count": count, "count_noise": count_noise}


@attrs.frozen
class CentredSum(sdp.Mechanism):
    """Correct the mean from `TwoSums` by the rows' total distance from it, over its count.

    That total is near zero, so the count's noise hardly matters and needs no more epsilon.

    Privacy: epsilon-DP for adding or removing one row. That moves the total by at most the number
    of steps R to the interval's farther end, and the discrete Laplace noise has scale R / epsilon.
    """

    needs = ("value", "count", "count_noise")
    gives = ("value",)

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Centre the noise on the exact total."""
        grid, pilot, reach = self._frame(context)
        [total] = column.sums([grid])
        return DiscreteLaplace([total - column.count() * pilot], reach / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Shift the first estimate. The count's two noises scale the shift."""
        low, high = context.interval
        _, pilot, reach = self._frame(context)
        count = max(context.noisy["count"], 1)
        value = _between(low, high, (pilot + draw[0] / count) / _STEPS)
        noise = (high - low) * (reach / _STEPS) / (count * float(epsilon))
        slip = abs(value - context.noisy["value"]) * context.noisy["count_noise"] / count
        return _outputs(value, (noise, slip, slip), count, context)

    def _frame(self, context: Context) -> tuple[Grid, int, int]:
        """Give the grid, the first estimate's index, and its distance from the farther end."""
        grid = Grid.between(*context.interval, _STEPS)
        pilot = grid.index(context.noisy["value"])
        return grid, pilot, max(pilot, _STEPS - pilot)


@attrs.frozen
class ClippedMean(sdp.Mechanism):
    """Use `CentredSum` if there is a first estimate, and otherwise `TwoSums`.

    Privacy: both are epsilon-DP, and the choice depends on earlier outputs alone.
    """

    reads = ("low", "high")
    gives = ("value", "count", "count_noise")

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Give the chosen mechanism's law."""
        return self._chosen(context).law(column, epsilon, context)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the chosen mechanism's outputs."""
        return self._chosen(context).interpret(draw, epsilon, context)

    def _chosen(self, context: Context) -> sdp.Mechanism:
        return CentredSum() if "count_noise" in context.noisy else TwoSums()


def _pilot_share(context: Context) -> float:
    """Take a little, or nothing if the correction would gain less than it costs.

    With the mean at distances a <= b from the ends, two sums err by b + a**2 / (a + b) and the
    centred sum by b, each over its epsilon. The centre stands in for the mean.
    """
    part = 5 / math.sqrt(strength(context))
    near, far = sorted(abs(end - context.noisy["centre"]) for end in context.interval)
    ratio = near / far if far else 0.0
    if (1 + ratio**2 / (1 + ratio)) * (1 - part) < 1.02:
        return 0.0
    return max(part * float(context.remaining), float(context.epsilon) / 1000)


def mean_stages() -> list[sdp.Stage]:
    """Assemble the stages that follow the interval."""
    pilot = Share(
        "a little, if the centre is mid-interval",
        _pilot_share,
        Fraction(1, 4),
        needs=("count", "centre"),
    )
    return [sdp.Stage("pilot", TwoSums(), pilot), sdp.Stage("estimate", ClippedMean(), REST)]
