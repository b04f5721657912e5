"""The mean from one noisy histogram, which needs no interval to clip the rows to."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import Caveat, Column, Context, DiscreteLaplace, Floats, Law, NoiseBar
from subsetdp_bundled.auto import thresholding
from subsetdp_bundled.auto.binning import STEPS, Knots, knots_about
from subsetdp_bundled.auto.shares import shortfall
from subsetdp_bundled.auto.unseen_tail import Side
from subsetdp_bundled.tails import ClippedBar, Tails
from subsetdp_bundled.tuning import Tail

_COVERS = "the mean of the clipped rows"
_CONSTANT = Caveat(
    "No rows were found to differ from this value. Either the column is constant, or they are too "
    "few to find at this epsilon."
)
_NOISES = 4  # The largest noises are enough for an error bar. The others join the last of them.


@attrs.frozen
class BinnedMean(sdp.Mechanism):
    """Release the mean of a linearly binned histogram, whose knots double in distance.

    The knots that stand clear of the noise are averaged by their weights. So where to clip is
    decided after the noise is drawn, and costs no epsilon of its own.

    Privacy: epsilon-DP for adding or removing one row. The knots depend on earlier noisy outputs
    alone. A row adds whole numbers with a total of S to two of their weights, and each weight has
    discrete Laplace noise of scale at least S / epsilon.
    """

    needs = ("centre",)
    gives = ("value", "count", "low", "high")

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Centre the noise on the exact weights."""
        return DiscreteLaplace(_knots(context).weights(column), Fraction(_scale(epsilon)))

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Average the knots that have rows. Rows that were missed are taken to be at the centre."""
        knots, noise = _knots(context), _scale(epsilon) / STEPS
        noisy = np.array(draw, float) / _scale(epsilon)
        offsets = knots.points - knots.points[knots.middle]
        sides = _sides(knots, noisy)
        at_centre = float(noisy[knots.middle] > 3)
        (below, low_parts), (above, high_parts) = (side.counted() for side in sides)
        weights = np.concatenate([below[::-1], [at_centre * noisy[knots.middle]], above])
        parts = np.concatenate([low_parts[::-1], [at_centre], high_parts])

        least, most = context.noisy.get("count_range", (-math.inf, math.inf))
        count = min(max(float(weights.sum()) * noise, least), most)
        each = noise / max(count, noise)  # One noise scale's part of the mean.
        with np.errstate(under="ignore", over="ignore"):
            value = float(knots.points[knots.middle] + offsets @ (weights * each))
            value = min(max(value, context.limits[0]), context.limits[1])
            levers = (knots.points - value) * each
            tails = _tails(sides, knots.by_side(abs(levers)), noise)
            scales = _largest(abs(levers * parts))
            doubts = sum(
                float(lever[side.doubtful()].sum())
                for side, lever in zip(sides, knots.by_side(abs(levers)), strict=True)
            )
        found, used = any(side.believed for side in sides), knots.points[parts > 0]
        few = shortfall(count + sum(tails.far), context)
        excess = tuple(math.hypot(x, Tail.DOUBTFUL_WEIGHT * doubts) for x in tails.excess)
        bar = NoiseBar(value, scales, _COVERS, context.limits)
        return {
            "value": value,
            "count": count,
            "low": float(used.min(initial=value)),
            "high": float(used.max(initial=value)),
            "error_bar": ClippedBar(bar, "mean", excess, context.limits)
            if found and not few
            else None,
            "warning": few or tails.warning,
            "note": None if found or few else _CONSTANT,
        }


def _knots(context: Context) -> Knots:
    return knots_about(float(context.noisy["centre"]), context.limits)


def _scale(epsilon: Fraction) -> int:
    """Round the noise up to a whole number, of which many draws are quick."""
    return math.ceil(STEPS / epsilon)


def _sides(knots: Knots, noisy: Floats) -> list[Side]:
    """Start each side's tail after its last believed knot, or else a little within the other's."""
    weights = knots.by_side(noisy)
    believed = thresholding.believed(weights, knots.nearest)
    start = max([own[-1] - 3 for own in believed if own] + [0])
    ends = [own[-1] + 1 if own else start for own in believed]
    zeros = [
        bool((points[:end][-1:] == 0).any())
        for points, end in zip(knots.by_side(knots.points), ends, strict=True)
    ]
    return list(map(Side, weights, believed, ends, zeros))


def _tails(sides: list[Side], levers: list[Floats], noise: float) -> Tails:
    """Count the far rows on each side, and say how far what was not counted may move the mean."""
    start = max(side.end for side in sides) + 2 if any(s.believed for s in sides) else 0
    far = [thresholding.far_weight(side.weights[start:]) * noise for side in sides]
    excess = []
    for side, lever, rows in zip(sides, levers, far, strict=True):
        allowed = side.allowance()
        excess.append(math.inf if rows else float(lever[side.end :][: len(allowed)] @ allowed))
    return Tails(tuple(far), tuple(excess))


def _largest(scales: Floats) -> tuple[float, ...]:
    ordered = sorted(scales[scales > 0].tolist(), reverse=True)
    return (*ordered[: _NOISES - 1], math.hypot(*ordered[_NOISES - 1 :]))
