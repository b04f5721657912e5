"""Algorithm 1: the mean of bounded rows."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs

import subsetdp as sdp
from subsetdp.authoring import Column, Context, DiscreteLaplace, Grid, Law, NoiseBar
from subsetdp_bundled.mechanisms.count import guarantee_needs, too_few_rows
from subsetdp_bundled.tails import ClippedBar, Tails

_HALF = 2**39  # Steps from the interval's middle to either end.


@attrs.frozen
class LaplaceMean(sdp.Mechanism):
    """Release a noisy centred sum over a noisy count, for rows clamped to the current interval.

    Rows are integers from -H to H about the interval's middle, and each counts as H. A warning is
    given if the noisy count is under `warn_below`, which a note gives as what a guarantee needs.

    Privacy: epsilon-DP for adding or removing one row. That moves each of the two totals by at
    most H, and each has discrete Laplace noise of scale 2H / epsilon.
    """

    reads = ("low", "high")
    gives = ("value", "count")

    warn_below: int = 0

    def rows_needed(self, epsilon: Fraction, context: Context) -> float:
        """Ask for an error of a tenth of the interval, by Lemma 2."""
        return max(self.warn_below, 30 / float(epsilon))

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Centre the noise on the exact totals."""
        [total] = column.sums([Grid.between(*context.interval, 2 * _HALF)])
        weight = column.count() * _HALF
        return DiscreteLaplace([total - weight, weight], 2 * _HALF / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Divide and clamp. A noisy count that is not positive gives the middle."""
        total, weight = draw
        low, high = context.interval
        offset = min(max(total, -weight), weight) / weight if weight > 0 else 0.0
        value = min(max(low + (high - low) * (1 + offset) / 2, low), high)
        count = weight / _HALF
        scale = (high - low) / max(count * float(epsilon), 1e-3)
        noise = NoiseBar(
            value, (scale, scale * offset), "the mean of the clipped rows", (low, high)
        )
        shifts = Tails.guessed(context).shifts(count)
        return {
            "value": value,
            "count": count,
            "error_bar": ClippedBar(noise, "mean", shifts, context.limits),
            "note": guarantee_needs(self.warn_below) if self.warn_below else None,
            "warning": too_few_rows(count, self.rows_needed(epsilon, context)),
        }
