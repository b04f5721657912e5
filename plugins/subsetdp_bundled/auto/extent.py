"""Find how far the rows reach from the centre, and so the interval to clip them to."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import Choice, Column, Context, Floats, Independent, Integers, Law, Share
from subsetdp_bundled.auto.centre import POWERS
from subsetdp_bundled.auto.shares import scant, sized, strength

# Scales are the centre's size times 2**POWERS. Too large a one costs far more than too small.
_OVER = np.clip(POWERS + 0.8, 0, 48)
_SCALE_MASSES = np.maximum(2 ** (-2.5 * _OVER), 2 ** (-6 - _OVER / 2))
_SCALE_MASSES /= np.maximum(-1.8 - POWERS, 1) ** 1.7

# Radii are the scale times 2**_OCTAVES: dense where most columns end, and sparse beyond.
_OCTAVES = np.concatenate([np.arange(0, 5, 1 / 8), np.arange(5, 12, 1 / 4), np.arange(12, 64)])
_STRETCHES, _SPACING = 2**_OCTAVES, 8 * np.gradient(_OCTAVES)

# Rows often stop at the centre itself, at zero, at a power of ten or at the caller's bound.
_TENS = np.array([float(f"1e{power}") for power in range(-3, 13)])
_LANDMARKS = np.concatenate([-_TENS, [0], _TENS])
_CENTRE_MASS, _FLAG_CENTRE_MASS, _LANDMARK_MASS = 3.0, 12.0, 8.0

_CAP_NATS = 160  # Far more than the ratio of any two masses.

_MOSTLY_TIED = (
    "Too few rows differ from the centre to find their scale at this epsilon, so all were clipped "
    "to it. Unless the column is constant, raise epsilon or add rows."
)


def _size(context: Context) -> float:
    """Guess the rows' magnitude before looking at their spread. Flags make 1 a good guess."""
    return abs(float(context.noisy["centre"])) or 1.0


def _flag_like(context: Context) -> bool:
    return context.noisy["centre"] in (0, 1)


def _tightness(context: Context) -> float:
    """Say, from 0 to 1, how likely the caller's bounds are to fit the rows closely."""
    if context.bounds is None:
        return 0.0
    return float(min(4 * _size(context) / (context.bounds[1] - context.bounds[0]), 1.0) ** 2)


def _beyond(
    column: Column, lows: Floats, highs: Floats, cap: int, context: Context
) -> tuple[Integers, Integers]:
    """Count the rows below each low and above each high, up to `cap`.

    Only edges among the outermost rows are asked about, which spares an engine a pass.
    """
    column, count = column.clip(*context.limits), column.count()
    first, last = column.at([cap, count - 1 - cap]) if cap < count else (math.inf, -math.inf)
    outer = np.concatenate([lows <= first, highs >= last])
    below, at_most = column.ranks(np.concatenate([lows, highs])[outer])
    split = np.count_nonzero(outer[: len(lows)])
    counts = np.full(len(outer), min(cap, count))
    counts[outer] = np.concatenate([below[:split], count - at_most[split:]])  # At most `cap`.
    return counts[: len(lows)], counts[len(lows) :]


@attrs.frozen
class Scale(sdp.Mechanism):
    """Release, within a factor of 2, the median distance of the rows that differ from the centre.

    With very many such rows it aims further out, where one in u of them lies beyond. With too few
    to outweigh the prior it mostly gives up in a harmless way: it takes the caller's bounds if
    they look tight, and otherwise a scale of 0.

    Privacy: epsilon-DP for adding or removing one row. Of m such rows, let k(r) be more than r
    from the centre. The loss of the range (a, b] is max(m - u k(a), u k(b) - m), up to a public
    cap. One row moves it by at most u - 1, and the weight is exp(-epsilon * loss / (2 (u - 1))).

    Attributes:
        final: Whether to tell the user of a scale of 0.
    """

    needs = ("count", "centre")
    gives = ("scale", "low", "high")

    final: bool = False

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Weigh the ranges between consecutive scales."""
        scales, masses = self._candidates(context)
        centre, count = context.noisy["centre"], column.count()
        unit = min(max(int(strength(context, "untied") / 4000), 2), 2**20)
        [below], [at_most] = column.clip(*context.limits).ranks([centre])
        untied = count - int(at_most - below)
        cap = min(math.ceil(_CAP_NATS / epsilon), count)  # No loss is above unit * count.
        # Counts past this one can only give losses past the cap, or lose to the other term.
        enough = 2 * untied // unit + cap + 1
        far = np.add(*_beyond(column, centre - scales, centre + scales, enough, context))
        excess = unit * np.append(far, 0) - untied
        losses = np.minimum(np.maximum(-excess[:-1], excess[1:]), unit * cap)
        return Choice(masses.tolist(), losses.tolist(), epsilon / (2 * (unit - 1)))

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the range's lower end. Where it gave up, give the interval too."""
        scales, _ = self._candidates(context)
        outputs: dict[str, Any] = {"scale": float(scales[draw])}
        if draw == len(scales) - 1:
            outputs["low"], outputs["high"] = context.limits
        elif draw == 0 and self.final:
            outputs["low"] = outputs["high"] = context.noisy["centre"]
            outputs["note" if context.noisy.get("tied") else "warning"] = _MOSTLY_TIED
        return outputs

    def _candidates(self, context: Context) -> tuple[Floats, Floats]:
        """List the scales, from 0 to the distance of the farther limit, and their masses."""
        centre = context.noisy["centre"]
        reach = max(context.limits[1] - centre, centre - context.limits[0])
        with np.errstate(over="ignore", under="ignore"):
            scales = np.ldexp(_size(context), POWERS)
        usable = (scales > max(abs(centre) * 2**-54, 1e-300)) & (scales < reach)
        # Giving up is a poor answer when it is all rows that are few, and not just untied ones.
        giving_up, tight = min(max(strength(context) / 32, 0.5), 32), _tightness(context)
        if context.noisy.get("tied") and not _flag_like(context):
            giving_up *= 8  # The column may well be a constant.
        first, last = giving_up * (1.01 - tight), max(giving_up * tight, 2.0**-60)
        return (
            np.concatenate([[0], scales[usable], [reach]]),
            np.concatenate([[first], _SCALE_MASSES[usable], [last]]),
        )


@attrs.frozen
class Radii(sdp.Mechanism):
    """Release `low` and `high`, one on each side of the centre, with few rows beyond them.

    The prior pulls each end inwards and every row beyond it pushes it out. The pull is strong
    near the scale, where light tails end, and weakens with distance, so as to follow heavy ones.

    Privacy: epsilon-DP for adding or removing one row. An end has weight exp(-epsilon * k), for k
    rows strictly beyond it, up to a public cap. An added row lowers each weight, and their total,
    by a factor between 1 and exp(epsilon). It lies on one side of the centre, so it moves one end.
    """

    needs = ("count", "centre", "scale")
    gives = ("low", "high")

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Weigh each end's candidates by the rows beyond them."""
        (lows, low_masses), (highs, high_masses) = (_ends(s, epsilon, context) for s in (-1, 1))
        below, above = _beyond(column, lows, highs, math.ceil(_CAP_NATS / epsilon), context)
        return Independent(
            [
                Choice(low_masses.tolist(), below.tolist(), epsilon),
                Choice(high_masses.tolist(), above.tolist(), epsilon),
            ]
        )

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the two ends."""
        low, high = (_ends(s, epsilon, context)[0][i] for s, i in zip((-1, 1), draw, strict=True))
        return {"low": float(low), "high": float(high)}


def _ends(side: int, epsilon: Fraction, context: Context) -> tuple[Floats, Floats]:
    """List the candidates for the low (-1) or high (1) end, and their masses.

    A radius r weighs as r**-11 at the scale, r**-4.5 at ten times that, and r**-1.5 in the end.
    Where the rows are too few to push against that, it starts more gently.
    """
    centre, scale, limits = context.noisy["centre"], context.noisy["scale"], context.limits
    marks = np.append(_LANDMARKS, limits[side > 0])
    with np.errstate(all="ignore"):
        stretches = side * (marks - centre) / scale
        near = (stretches >= 1) & (stretches <= _STRETCHES[-1])
        ends = np.concatenate([centre + side * scale * _STRETCHES, marks[near]])
    octaves = np.concatenate([_OCTAVES, np.log2(stretches[near])])
    push = strength(context, "untied") * float(epsilon / context.epsilon)
    firmness = 10 * min(max(math.pow(push / 100, 0.75), 0.2), 1)
    masses = 2 ** (-1.5 * octaves) * (1 + octaves / 1.5) ** -firmness
    masses[: len(_SPACING)] *= _SPACING
    masses[len(_SPACING) :] *= _LANDMARK_MASS
    ends = np.minimum(np.maximum(ends, limits[0]), limits[1])
    centre_mass = _FLAG_CENTRE_MASS if _flag_like(context) else _CENTRE_MASS
    return np.append(centre, ends), np.append(centre_mass, masses)


def _searching(context: Context) -> bool:
    """Say whether the interval is still open. With scant rows, tight bounds beat any search."""
    return "low" not in context.noisy and not (scant(context) and _tightness(context) == 1)


def _unscaled(context: Context) -> bool:
    return context.noisy["scale"] == 0 and _searching(context)


def _radii_share(context: Context) -> float:
    """Take more where the rows are few, or so spread out for their size that a tail is likely."""
    scale, size = 2 * float(context.noisy["scale"]), abs(float(context.noisy["centre"]))
    filled = scale >= context.limits[1] - context.limits[0]  # As flags fill the bounds (0, 1).
    if filled or not _searching(context):
        return 0.0
    spread = scale / size if scale < size else 1.0
    scarcity = min(max(math.pow(2000 / strength(context), 0.15), 0.7), 1.15)
    return (0.17 + 0.14 * spread) * scarcity * float(context.remaining)


def extent_stages() -> list[sdp.Stage]:
    """Assemble the stages that lead from a centre to `low` and `high`."""
    first = sized(28, 0.01, 0.16, _unscaled, "unless guessed", "untied")
    second = sized(120, 0.04, 0.25, _unscaled, "after a scale of 0", "untied")
    return [
        sdp.Stage("scale", Scale(), first),
        sdp.Stage("scale again", Scale(final=True), second),
        sdp.Stage("radii", Radii(), Share("12% to 36% of the rest", _radii_share, Fraction(9, 25))),
    ]
