"""Find a point in the midst of the rows, from coarse to fine, and check that it is one."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import Choice, Column, Context, DiscreteLaplace, Floats, Law, from_ordinal
from subsetdp_bundled.auto.doubles import Doubles
from subsetdp_bundled.auto.quantile import candidates, quantile_law
from subsetdp_bundled.auto.shares import FEWEST, scant, sized, strength

POWERS = np.concatenate([np.arange(-1024, -64, 16), np.arange(-64, 80), np.arange(80, 1024, 16)])
"""Exponents of 2 that reach every magnitude, and skip none from 1e-19 to 1e24."""

_FEW = 400  # Below this strength, a window's middle is centre enough unless it proves lopsided.
_PLENTY = 20_000  # Above it, the least share finds the centre without knowing the magnitude.

# In a column that is half zeros, every window short of the other half fits as well as zero does.
# Zero must outweigh them all, or the centre would give a false idea of the rows' size.
_ZERO_MASS = 256.0

_MISSED = (
    "Too few rows for this epsilon to find the middle of the data, so the value may be far off. "
    "Raise epsilon, add rows or give tighter bounds."
)


@functools.lru_cache(maxsize=16)
def _windows(limits: tuple[float, float]) -> tuple[Floats, Floats, Floats]:
    """List the ends and masses of overlapping windows: zero, and from 2**k to 2**(k + 2)."""
    points = np.ldexp(1.0, POWERS)
    points = np.concatenate([-points[::-1], [0, 0, 0], points])
    unusual = np.maximum(np.maximum(-10 - POWERS, POWERS - 23), 0)[:-1]
    positive = 2.0 ** -np.minimum(unusual / 6 + np.maximum(unusual - 44, 0) / 3, 48)
    masses = np.concatenate([positive[::-1] / 4, [2.0**-48, _ZERO_MASS, 2.0**-48], positive])
    lows, highs = np.maximum(points[:-2], limits[0]), np.minimum(points[2:], limits[1])
    kept = (lows < highs) | ((lows == highs) & (masses == _ZERO_MASS))
    lows, highs, masses = lows[kept], highs[kept], masses[kept]
    # Narrow bounds were probably chosen to fit, so favour the windows that fill them.
    width = limits[1] - limits[0]
    masses[highs - lows > width / 8] *= 1 + 32 / max(width / 100, 1) ** 0.75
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
        return {"window": (low, high), "centre": centre, "scale": abs(centre) / 3}


@attrs.frozen
class Centre(sdp.Mechanism):
    """Release a median as `centre`, within the window if there is one, where a miss does less harm.

    Privacy: see `quantile_law`.
    """

    gives = ("centre", "scale")

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Aim at the middle rank."""
        window = context.noisy.get("window")
        measure = Doubles(window) if window else candidates(context)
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
        clear = max(count // 2, 5 * noise)
        missed = 2 * max(below, above) - count > clear
        return {
            "untied": below + above - noise,
            "tied": below + above <= clear,
            "missed": missed,
            "warning": _MISSED if missed and self.final else None,
        }


def _scarce(context: Context) -> bool:
    return strength(context) < _PLENTY


def _worth_refining(context: Context) -> bool:
    return strength(context) >= _FEW and context.noisy.get("centre") != 0


def _worth_checking(context: Context) -> bool:
    return not scant(context)


def _missed(context: Context) -> bool:
    return bool(context.noisy.get("missed")) and context.noisy.get("window") != (0, 0)


def centre_stages() -> list[sdp.Stage]:
    """Try cheaply, which is enough for most columns, and try harder only after a miss.

    Rows that share many leading digits have so little base mass that the first try can miss them.
    """
    few, miss = "unless rows are few", "after a miss"
    return [
        sdp.Stage("magnitude", Magnitude(), sized(22, 0.003, 0.22, _scarce, "unless rows abound")),
        sdp.Stage("centre", Centre(), sized(24, 0.005, 0.07, _worth_refining, few)),
        sdp.Stage("sides", Sides(), sized(18, 0.005, 0.04, _worth_checking, few)),
        sdp.Stage("centre again", Centre(), sized(120, 0.02, 0.18, _missed, miss)),
        sdp.Stage("sides again", Sides(final=True), sized(18, 0.005, 0.04, _missed, miss)),
    ]
