"""The mean or the sum from one noisy histogram, which needs no interval to clip the rows to."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import Caveat, Column, Context, Law, NoiseBar
from subsetdp_bundled.auto.binning import Knots, knots_about
from subsetdp_bundled.auto.noisy_weights import NoisyWeights, weights_law
from subsetdp_bundled.auto.shares import FEWEST, shortfall
from subsetdp_bundled.mechanisms.count import too_few_rows
from subsetdp_bundled.tails import ClippedBar

_CONSTANT = Caveat(
    "No rows were found to differ from this value. Either the column is constant, or they are too "
    "few to find at this epsilon."
)
_FEW_OTHERS = (
    "Too few rows differ from 0 for this epsilon: roughly {:,.0f} are needed, and a noisy count "
    "found fewer. Unless they are all 0, the sum may be far off. Raise epsilon or give bounds."
)
_HUGE = sys.float_info.max
_ROOM = 2.0**80  # Knots are divided by this, so that their total cannot overflow.


@attrs.frozen
class BinnedMean(sdp.Mechanism):
    """Release the mean of a linearly binned histogram, whose knots double in distance.

    The knots that stand clear of the noise are averaged by their weights. So where to clip is
    decided after the noise is drawn, and costs no epsilon of its own.

    Privacy: that of `weights_law`. The knots depend on earlier noisy outputs alone.
    """

    needs = ("centre",)
    gives = ("value", "count", "low", "high")

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Weigh the knots about the centre."""
        return weights_law(self._knots(context), column, epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Average the knots that have rows. Rows that were missed are taken to be at the centre."""
        knots, limits = self._knots(context), context.limits
        weights, centre = NoisyWeights(knots, draw, epsilon), knots.points[knots.middle]
        least, most = context.noisy.get("count_range", (-math.inf, math.inf))
        count = min(max(float(weights.counted.sum()) * weights.noise, least), most)
        each = weights.noise / max(count, weights.noise)  # One noise scale's part of the mean.
        with np.errstate(under="ignore", over="ignore"):
            value = float(centre + (knots.points - centre) @ (weights.counted * each))
            value = min(max(value, limits[0]), limits[1])
            scales, tails = weights.errors(abs(knots.points - value) * each)
        noise = NoiseBar(value, scales, "the mean of the clipped rows", limits)
        bar = ClippedBar(noise, "mean", tails.excess, limits)
        few = shortfall(count + sum(tails.far), context)
        return {
            "value": value,
            "count": count,
            "low": float(weights.used.min(initial=value)),
            "high": float(weights.used.max(initial=value)),
            "error_bar": bar if weights.found and not few else None,
            "warning": few or tails.warning,
            "note": None if weights.found or few else _CONSTANT,
        }

    def _knots(self, context: Context) -> Knots:
        return knots_about(float(context.noisy["centre"]), context.limits)


@attrs.frozen
class BinnedSum(sdp.Mechanism):
    """Release the sum of such a histogram about zero, for rows that have no bounds.

    A row moves a sum by its distance from zero, so there is no centre to look for.

    Privacy: that of `weights_law`. The knots are fixed.
    """

    gives = ("value", "count", "low", "high")

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Weigh the knots about zero."""
        return weights_law(knots_about(0.0, context.limits), column, epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Add up the knots that have rows."""
        knots, limits = knots_about(0.0, context.limits), (-_HUGE, _HUGE)
        weights = NoisyWeights(knots, draw, epsilon)
        count = float(weights.counted.sum()) * weights.noise
        with np.errstate(under="ignore", over="ignore"):
            value = float(knots.points / _ROOM @ weights.counted) * weights.noise * _ROOM
            value = min(max(value, -_HUGE), _HUGE)
            scales, tails = weights.errors(np.minimum(abs(knots.points) * weights.noise, 1e300))
        noise = NoiseBar(value, scales, "the sum of the clipped rows", limits)
        bar, needed = ClippedBar(noise, "sum", tails.excess, limits), FEWEST / float(epsilon)
        found, zeros = count + sum(tails.far), weights.counted[knots.middle] * weights.noise
        few = too_few_rows(found, needed)
        thin = _FEW_OTHERS.format(needed) if found - zeros < needed else None
        return {
            "value": value,
            "count": count,
            "low": float(weights.used.min(initial=0)),
            "high": float(weights.used.max(initial=0)),
            "error_bar": bar if weights.found and not few else None,
            "warning": few or tails.warning or thin,
        }
