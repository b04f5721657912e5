"""Find a point in the midst of the rows, from coarse to fine, and check that it is one."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import Choice, Column, Context, DiscreteLaplace, Floats, Law, from_ordinal
from subsetdp_bundled.auto.crowd import Crowd
from subsetdp_bundled.auto.doubles import doubles, rarity
from subsetdp_bundled.auto.rank_law import quantile_law
from subsetdp_bundled.auto.shares import FEWEST, scant, searching, sized, strength
from subsetdp_bundled.tuning import Search

POWERS = np.concatenate([np.arange(-1024, -64, 16), np.arange(-64, 80), np.arange(80, 1024, 16)])
"""Exponents of 2 that reach every magnitude, and skip none from 1e-19 to 1e24."""

# docs/guarantees.md rests on these. Half the rows must outweigh all doubles, which takes 80 nats.
_SURE_FROM, _SURE = 4500, (200, 0.001, 0.05)

_MISSED = (
    "Too few rows for this epsilon to find the middle of the data, so the value may be far off. "
    "Raise epsilon, add rows or give tighter bounds."
)


@functools.lru_cache(maxsize=16)
def _windows(limits: tuple[float, float]) -> tuple[Floats, Floats, Floats]:
    """List the ends and masses of overlapping windows: zero, and from 2**k to 2**(k + 2)."""
    points = np.ldexp(1.0, POWERS)
    points = np.concatenate([-points[::-1], [0, 0, 0], points])
    positive = np.exp2([-rarity(power * math.log10(2)) for power in POWERS[:-1]])
    # In a column that is half zeros, every window short of the other half fits as well as zero.
    # Zero must outweigh them all, or the centre would give a false idea of the rows' size.
    middle = [positive[0], Search.ZERO_WINDOW, positive[0]]
    masses = np.concatenate([positive[::-1] * Search.NEGATIVE_WINDOW, middle, positive])
    lows, highs = np.maximum(points[:-2], limits[0]), np.minimum(points[2:], limits[1])
    kept = (lows < highs) | ((lows == highs) & (points[:-2] == 0) & (points[2:] == 0))
    lows, highs, masses = lows[kept], highs[kept], masses[kept]
    # Narrow bounds were probably chosen to fit, so favour the windows that fill them.
    width = limits[1] - limits[0]
    masses[highs - lows > width / 8] *= 1 + Search.FITTING_WINDOW / max(width / 100, 1) ** 0.75
    return lows, highs, masses


@attrs.frozen
class Magnitude(sdp.Mechanism):
    """Release a `window` that holds the median, with first guesses of `centre` and `scale`.

    A window can hold all the rows, so it stands out at a far smaller epsilon than a point does.

    Privacy: epsilon-DP for adding or removing one row. The loss is the number of rows below the
    window or above it, whichever is more. An added row raises each loss by 0 or 1, so it lowers
    each weight exp(-epsilon * loss), and their total, by a factor between 1 and exp(epsilon).
    """

    gives = ("window", "centre", "scale")
    bounded_range = True

    def rows_needed(self, epsilon: Fraction, context: Context) -> float:
        """Speak for the whole search."""
        return FEWEST / float(context.epsilon)

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Weigh the windows."""
        lows, highs, masses = _windows(context.limits)
        below, at_most = column.clip(*context.limits).ranks(np.concatenate([lows, highs]))
        losses = np.maximum(below[: len(lows)], column.count() - at_most[len(lows) :])
        return Choice(masses.tolist(), losses.tolist(), epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the window and its geometric middle."""
        low, high, _ = (float(ends[draw]) for ends in _windows(context.limits))
        middle = math.copysign(math.sqrt(abs(low)) * math.sqrt(abs(high)), low)
        centre = min(max(float(f"{middle:.15g}"), low), high)
        return {
            "window": (low, high),
            "centre": centre,
            "scale": abs(centre) * Search.GUESSED_SCALE,
        }


@attrs.frozen
class Centre(sdp.Mechanism):
    """Release a median as `centre`, within the window if there is one, where a miss does less harm.

    Privacy: see `quantile_law`.

    Attributes:
        anywhere: Whether to look outside the window too.
    """

    gives = ("centre", "scale")
    bounded_range = True

    anywhere: bool = False

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Aim at the middle rank."""
        window = None if self.anywhere else context.noisy.get("window")
        measure = doubles(window or context.limits, not window and context.bounds is not None)
        return quantile_law(column, Fraction(1, 2), epsilon, measure)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the double, and withdraw any guess of the scale."""
        return {"centre": from_ordinal(draw), "scale": 0.0}


@attrs.frozen
class Sides(sdp.Mechanism):
    """Count the rows below, at and above the centre.

    It gives `untied`, a low estimate of the rows that differ from the centre; `tied`, if they
    may be a minority; and `missed`, if nearly all rows lie on one side.

    Privacy: epsilon-DP for adding or removing one row. That moves one of the three counts by 1,
    and each has discrete Laplace noise of scale 1 / epsilon.

    Attributes:
        final: Whether to warn of a miss.
    """

    needs = ("centre",)
    gives = ("untied", "tied", "missed")

    final: bool = False

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Centre the noise on the three counts."""
        [below], [at_most] = column.clip(*context.limits).ranks([context.noisy["centre"]])
        return DiscreteLaplace([below, at_most - below, column.count() - at_most], 1 / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Judge the centre. A verdict must stand clear of the noise."""
        below, _, above = draw
        count, noise = sum(draw), int(1 / epsilon)
        clear = max(count // 2, Search.SIDES_LEAD * noise)
        missed = 2 * max(below, above) - count > clear
        return {
            "untied": min(below + above - noise, context.noisy.get("crowd", math.inf)),
            "tied": below + above <= clear,
            "missed": missed,
            "warning": _MISSED if missed and self.final else None,
        }


def _scarce(context: Context) -> bool:
    return strength(context) < Search.PLENTY


def _windowed(context: Context) -> bool:
    return context.noisy.get("window", (0, 0)) != (0, 0) and searching(context)


def _worth_refining(context: Context) -> bool:
    unsettled = not _crowded(context) and context.noisy.get("centre") != 0
    return unsettled and strength(context) >= Search.FEW


def _worth_it_for_a_mean(context: Context) -> bool:
    """Spare rows that are spread widely, for which the window's middle does about as well."""
    enough, narrow = Search.LOOSE
    loose = context.noisy.get("crowding", 1) < narrow and strength(context) < enough
    return not loose and _worth_refining(context)


def _crowded(context: Context) -> bool:
    return bool(context.noisy.get("crowded"))


def _worth_checking(context: Context) -> bool:
    return context.noisy.get("crowded", True) and not scant(context)


def _missed(context: Context) -> bool:
    return bool(context.noisy.get("missed")) and context.noisy.get("window") != (0, 0)


def _is_sure(context: Context) -> bool:
    return strength(context) >= _SURE_FROM


def _unless_sure(rule: Callable[[Context], Any], context: Context) -> Any:
    return 0.0 if _is_sure(context) else rule(context)


def centre_stages(*, rough: bool = False, proved: bool = False) -> list[sdp.Stage]:
    """Try cheaply, which is enough for most columns, and harder for a crowd or after a miss.

    Rows that share many leading digits have so little base mass that a cheap try can miss them.

    Args:
        rough: Whether a centre within a factor of 2 will do for rows that are spread widely.
        proved: Whether, given enough rows, to take one draw that outweighs all doubles instead.
    """
    miss, refine = "after a miss", _worth_it_for_a_mean if rough else _worth_refining
    stages = {
        "magnitude": (Magnitude(), sized(*Search.MAGNITUDE, _scarce, "unless rows abound")),
        "crowd": (Crowd(), sized(*Search.CROWD, _windowed, "within a window")),
        "centre": (Centre(), sized(*Search.CENTRE, refine, "unless rows are few")),
        "crowd's centre": (
            Centre(),
            sized(*Search.CROWDED_CENTRE, _crowded, "if crowded", "crowd"),
        ),
        "sides": (Sides(), sized(*Search.SIDES, _worth_checking, "unless rows are few or loose")),
        "centre again": (Centre(), sized(*Search.CENTRE_AGAIN, _missed, miss)),
        "sides again": (Sides(final=True), sized(*Search.SIDES, _missed, miss)),
    }
    if proved:
        for name in ("magnitude", "centre", "centre again", "sides again"):
            action, share = stages[name]
            rule = functools.partial(_unless_sure, share.rule)
            stages[name] = action, attrs.evolve(share, rule=rule)
        sure = sized(*_SURE, _is_sure, "if rows are many, in place of the search below")
        stages = {"median": (Centre(anywhere=True), sure), **stages}
    return [sdp.Stage(name, action, share) for name, (action, share) in stages.items()]
