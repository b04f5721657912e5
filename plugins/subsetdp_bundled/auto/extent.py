"""Find how far the rows reach from the centre, and so the interval to clip them to."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import Choice, Column, Context, Floats, Independent, Law, Share
from subsetdp_bundled.auto.scale import CAP_NATS, Scale, beyond, scale_stages
from subsetdp_bundled.auto.shares import flag_like, searching, strength
from subsetdp_bundled.tuning import Bars, Ends

__all__ = ["Radii", "Scale", "extent_stages"]

# Radii are the scale times 2**_OCTAVES: dense where most columns end, and sparse beyond.
_OCTAVES = np.concatenate([np.arange(0, 5, 1 / 8), np.arange(5, 12, 1 / 4), np.arange(12, 64)])
_STRETCHES, _SPACING = 2**_OCTAVES, 8 * np.gradient(_OCTAVES)

# Rows often stop at the centre itself, at zero, at a power of ten or at the caller's bound.
_TENS = [float(f"1e{power}") for power in range(-3, 13)]
_LANDMARKS = [*(-ten for ten in _TENS), 0.0, *_TENS]

_MOST = Fraction(9, 25)


@attrs.frozen(eq=False)
class _Side:
    """The candidates for one end: the centre, the radii, the landmarks and perhaps the limit."""

    ends: Floats
    masses: list[float]
    octaves: Floats

    def clipped(self, draw: int) -> float:
        """Guess how far the rows beyond an end reach in all, in radii over epsilon."""
        first, last = Bars.HEAVY_OCTAVES
        heavy = Bars.CLIPPED_PER_OCTAVE * max(min(self.octaves[draw], last) - first, 0)
        stopped = 1 if 0 < draw <= len(_OCTAVES) else Bars.STOPPED
        return float(stopped * (Bars.CLIPPED_ROWS + heavy))


@functools.lru_cache(maxsize=8)  # `law` and `interpret` both ask.
def _side(
    sign: int, centre: float, scale: float, limit: float, prior: tuple[float, float, bool]
) -> _Side:
    """List the candidates for the low (-1) or high (1) end.

    A radius r weighs as r**-11 at the scale, r**-4.5 at ten times that, and r**-1.5 in the end.
    """
    firmness, centre_mass, may_open = prior
    reach = scale * float(_STRETCHES[-1])
    marks = [m for m in (*_LANDMARKS, limit) if 0 < scale <= sign * (m - centre) <= reach]
    octaves = np.concatenate([[0], _OCTAVES, [math.log2(abs(m - centre) / scale) for m in marks]])
    with np.errstate(all="ignore"):
        ends = np.concatenate([[centre], centre + sign * scale * _STRETCHES, marks, [limit]])
    masses = 2 ** (-Ends.FAR_DECAY * octaves) * (1 + octaves / Ends.FIRM_OCTAVES) ** -firmness
    masses *= np.concatenate([[centre_mass], _SPACING, [Ends.LANDMARK_MASS] * len(marks)])
    ends = np.minimum(ends, limit) if sign > 0 else np.maximum(ends, limit)
    if may_open:
        return _Side(ends, [*masses.tolist(), math.exp(-Ends.OPEN_NATS)], octaves)
    return _Side(ends[:-1], masses.tolist(), octaves)


@attrs.frozen
class Radii(sdp.Mechanism):
    """Release `low` and `high`, one on each side of the centre, with few rows beyond them.

    The prior pulls each end inwards and every row beyond it pushes it out. The pull is strong
    near the scale, where light tails end, and weakens with distance, so as to follow heavy ones.
    `clipped_below` and `clipped_above` are guesses, for error bars, of what lies beyond.

    Privacy: epsilon-DP for adding or removing one row. An end has weight exp(-epsilon * k), for k
    rows strictly beyond it, up to a public cap. An added row lowers each weight, and their total,
    by a factor between 1 and exp(epsilon). It lies on one side of the centre, so it moves one end.

    Attributes:
        may_open: Whether many far rows may push an end all the way to its limit. The output
            `open` then asks a later stage to close it.
    """

    needs = ("count", "centre", "scale")
    gives = ("low", "high", "open", "clipped_below", "clipped_above")

    may_open: bool = False

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Weigh each end's candidates by the rows beyond them."""
        low, high = self._sides(epsilon, context)
        below, above = beyond(column, low.ends, high.ends, math.ceil(CAP_NATS / epsilon), context)
        return Independent(
            [
                Choice(low.masses, below.tolist(), epsilon),
                Choice(high.masses, above.tolist(), epsilon),
            ]
        )

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the two ends."""
        (low, high), (i, j) = self._sides(epsilon, context), draw
        ends = {"low": float(low.ends[i]), "high": float(high.ends[j])}
        if i == len(low.octaves) or j == len(high.octaves):
            return {**ends, "open": True}
        # It takes about 1 / epsilon rows to move an end, and more against a prior with few rows.
        rows = (1 + Bars.WEAK_PUSH / _push(epsilon, context)) / float(epsilon)
        below, above = rows * low.clipped(i), rows * high.clipped(j)
        return {**ends, "clipped_below": below, "clipped_above": above}

    def _sides(self, epsilon: Fraction, context: Context) -> tuple[_Side, _Side]:
        """Start the prior more gently where the rows are too few to push against it."""
        enough, power, least = Ends.SOFTENING
        push = _push(epsilon, context)
        firmness = Ends.FIRMNESS * min(max(math.pow(push / enough, power), least), 1)
        centre_mass = Ends.FLAG_CENTRE_MASS if flag_like(context) else Ends.CENTRE_MASS
        centre, scale = float(context.noisy["centre"]), float(context.noisy["scale"])
        (low, high), prior = context.limits, (firmness, centre_mass, self.may_open)
        return _side(-1, centre, scale, low, prior), _side(1, centre, scale, high, prior)


def _push(epsilon: Fraction, context: Context) -> float:
    """Give the nats with which the untied rows can push against the prior."""
    return max(strength(context, "untied") * float(epsilon) / float(context.epsilon), 1.0)


def _radii_share(context: Context) -> float:
    """Take more where the rows are few, or so spread out for their size that a tail is likely."""
    scale, size = 2 * float(context.noisy["scale"]), abs(float(context.noisy["centre"]))
    filled = scale >= context.limits[1] - context.limits[0]  # As flags fill the bounds (0, 1).
    if filled or not searching(context):
        return 0.0
    spread = scale / size if scale < size else 1.0
    usual, power, least = Ends.SCARCITY
    scarcity = max(math.pow(usual / strength(context), power), least)
    share = (Ends.LIGHT_SHARE + Ends.HEAVY_SHARE * spread) * scarcity
    return min(share, float(_MOST)) * float(context.remaining)


def extent_stages(*, may_open: bool = False) -> list[sdp.Stage]:
    """Assemble the stages that lead from a centre to `low` and `high`."""
    share = Share("12% to 36% of the rest", _radii_share, _MOST)
    return [*scale_stages(), sdp.Stage("radii", Radii(may_open), share)]
