"""Check the interval that the search found, and fall back to one that is sound on any rows."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import (
    Column,
    Context,
    DiscreteLaplace,
    Grid,
    Law,
    Share,
    Unimodal,
    from_ordinal,
    to_ordinal,
)
from subsetdp_bundled.auto.centre import Centre
from subsetdp_bundled.auto.crowd import fullest
from subsetdp_bundled.auto.extent import extent_stages
from subsetdp_bundled.auto.shares import sized, strength
from subsetdp_bundled.ranks import rows_near

_GUARDED = 4000  # The strength from which the interval is checked.
_CELLS = 128  # More let longer tails pass the check, and wider intervals too.
_PASS = 7  # Noise scales. Rows that deserve under one of them pass under once in 400 checks.
_STRAYS = 200  # The strength that may lie off an interval of one point.
_CHECK, _CHECK_POINT, _CHECK_AGAIN = (14, 0.005, 0.04), Fraction(1, 25), Fraction(11, 100)
_RECENTRE = (200, 0.001, 0.05)  # Half the rows must outweigh all doubles, which takes 80 nats.

_REACH_SHARE = Fraction(3, 5)  # Of the rest.
_REACH_NATS = 20  # Against a radius past every row: 9 for their number, and 11 to spare.
_OVERSHOOT = 3  # What a row too few beyond the radius costs, in rows too many.
_STRIDE = 2**50  # Doubles from one radius to the next: four to an octave.


@attrs.frozen
class Check(sdp.Mechanism):
    """Release whether the interval is `sound`: the rows spread over it, or keep to its one point.

    The interval is cut into cells, and the outer two run on for ever. Rows outside the fullest
    pair of cells show that it is not far too wide.

    Privacy: epsilon-DP for adding or removing one row. That moves the number of rows outside by at
    most 1, and it has discrete Laplace noise of scale 1 / epsilon.
    """

    reads = ("low", "high")
    gives = ("sound",)

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Count the rows outside the fullest pair, or off the point."""
        low, high = context.interval
        edges = np.full(3, low)
        if low < high:
            with np.errstate(under="ignore"):
                inner = low + (high - low) / _CELLS * np.arange(1, _CELLS)
            edges = np.concatenate([[-math.inf], inner, [math.inf]])
        inside = fullest(column.clip(*context.limits), edges)
        return DiscreteLaplace([column.count() - inside], 1 / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Ask for many such rows, or at a point for few."""
        low, high = context.interval
        if low < high:
            return {"sound": draw[0] * epsilon >= _PASS}
        return {"sound": draw[0] * context.epsilon < _STRAYS}


@attrs.frozen
class Reach(sdp.Mechanism):
    """Release `low` and `high` at a distance from the centre that leaves about r rows beyond.

    It is the paper's threshold on those distances, and no radius is likelier than another. So it
    finds rows at any scale, but r must be large enough to outweigh all the radii past them.

    Privacy: epsilon-DP for adding or removing one row. Let k(i) rows lie beyond radius i. Its loss
    is max(k(i) - r, 3 (r - k(i - 1)), 0). An added row changes each loss by between -3 and 1, and
    the weight is exp(-epsilon * loss / 4), so no two weights' ratio moves by over exp(epsilon).
    """

    needs = ("centre",)
    gives = ("low", "high", "open", "clipped_below", "clipped_above")

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Weigh every radius, from 0 to one that holds both limits."""
        column, centre = column.clip(*context.limits), context.noisy["centre"]
        count, rank = column.count(), self._rank(epsilon)

        def scores(indices: Sequence[int]) -> list[int]:
            steps = [*indices, *(max(index - 1, 0) for index in indices)]
            radii = np.array([from_ordinal(step * _STRIDE) for step in steps])
            below, at_most = column.ranks(np.concatenate([centre - radii, centre + radii]))
            far = (below[: len(steps)] + count - at_most[len(steps) :]).tolist()
            return [
                min(rank - outer, 0) + (_OVERSHOOT * max(rank - inner, 0) if index else 0)
                for index, outer, inner in zip(indices, far, far[len(indices) :], strict=False)
            ]

        near = [x for at in (rank, count - rank) for x in rows_near(column, max(at, 0), rank / 8)]
        hints = [to_ordinal(abs(x - centre)) // _STRIDE + side for x in near for side in (0, 2)]
        last = to_ordinal(2 * (context.limits[1] - context.limits[0])) // _STRIDE + 1
        return Unimodal(Grid(0.0, 1.0, 1.0, 0, last), scores, epsilon / (_OVERSHOOT + 1), hints)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the ends. For error bars, the rows beyond each lie half a radius out."""
        centre, radius = context.noisy["centre"], from_ordinal(draw * _STRIDE)
        clipped = self._rank(epsilon) / 2
        return {
            "low": max(centre - radius, context.limits[0]),
            "high": min(centre + radius, context.limits[1]),
            "open": False,
            "clipped_below": clipped,
            "clipped_above": clipped,
        }

    def _rank(self, epsilon: Fraction) -> int:
        return math.ceil(_REACH_NATS * (_OVERSHOOT + 1) / (_OVERSHOOT * epsilon))


def _unproved(context: Context) -> bool:
    """Say whether a check is due. The caller's bounds clip nothing, so they need none."""
    if context.noisy.get("sound") or strength(context) < _GUARDED:
        return False
    return context.interval != context.bounds or bool(context.noisy.get("open"))


def _checkable(context: Context) -> bool:
    return _unproved(context) and not context.noisy.get("open")


def _wide(context: Context) -> bool:
    return _checkable(context) and context.interval[0] < context.interval[1]


def _check_again(context: Context) -> float | Fraction:
    if not _checkable(context):
        return 0.0
    return context.epsilon * (_CHECK_AGAIN if _wide(context) else _CHECK_POINT)


def _reach(context: Context) -> float | Fraction:
    needed = context.noisy.get("open") or _unproved(context)
    return context.remaining * _REACH_SHARE if needed else 0.0


def guarded_extent_stages() -> list[sdp.Stage]:
    """Assemble `extent_stages`, a cheap check and a dearer one, and the fallback."""
    counted = ("count",)
    again = Share("4% or 11% if still in doubt", _check_again, _CHECK_AGAIN, needs=counted)
    reach = Share("3/5 of the rest if unsound or open", _reach, _REACH_SHARE, needs=counted)
    return [
        *extent_stages(may_open=True),
        sdp.Stage("check", Check(), sized(*_CHECK, _wide, "if rows are many", "untied")),
        sdp.Stage("check again", Check(), again),
        sdp.Stage("recentre", Centre(anywhere=True), sized(*_RECENTRE, _unproved, "if unsound")),
        sdp.Stage("reach", Reach(), reach),
    ]
