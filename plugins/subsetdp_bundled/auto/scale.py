"""Find how far a typical row lies from the centre."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import Caveat, Choice, Column, Context, Floats, Integers, Law
from subsetdp_bundled.auto.centre import POWERS
from subsetdp_bundled.auto.shares import flag_like, searching, size, sized, strength, tightness
from subsetdp_bundled.tuning import Search

# Scales are the centre's size times 2**POWERS. Too large a one costs far more than too small,
# so the prior falls as a power above that size, though never to nothing, and slowly below it.
_OVER = np.clip(POWERS + Search.SCALE_PEAK, 0, 48)
_SCALE_MASSES = np.maximum(2 ** (-Search.OVERSHOOT_DECAY * _OVER), 2 ** (-6 - _OVER / 2))
_SCALE_MASSES /= np.maximum(-Search.SCALE_PEAK - 1 - POWERS, 1) ** Search.SCALE_DECAY

CAP_NATS = 160
"""Where losses stop growing: far more than the ratio of any two masses."""

_MOSTLY_TIED = Caveat(
    "Too few rows differ from the centre to find their scale at this epsilon, so they may all be "
    "clipped to it. Unless the column is constant, raise epsilon or add rows."
)


def beyond(
    column: Column, lows: Floats, highs: Floats, cap: int, context: Context
) -> tuple[Integers, Integers]:
    """Count the rows below each low and above each high, up to `cap`.

    An engine is asked only about edges among the outermost rows, which spares it a pass.
    """
    column, count = column.clip(*context.limits), column.count()
    cap = min(cap, count)
    if column.in_memory:
        below, at_most = column.ranks(np.concatenate([lows, highs]))
        return np.minimum(below[: len(lows)], cap), np.minimum(count - at_most[len(lows) :], cap)
    first, last = column.at([cap, count - 1 - cap]) if cap < count else (math.inf, -math.inf)
    outer = np.concatenate([lows <= first, highs >= last])
    below, at_most = column.ranks(np.concatenate([lows, highs])[outer])
    split = np.count_nonzero(outer[: len(lows)])
    counts = np.full(len(outer), cap)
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
    bounded_range = True

    final: bool = False

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Weigh the ranges between consecutive scales."""
        scales, masses = self._candidates(context)
        centre, count = context.noisy["centre"], column.count()
        unit = min(max(int(strength(context, "untied") / Search.OUTER_SCALE), 2), 2**20)
        [below], [at_most] = column.clip(*context.limits).ranks([centre])
        untied = count - int(at_most - below)
        cap = min(math.ceil(CAP_NATS / epsilon), count)  # No loss is above unit * count.
        # Counts past this one can only give losses past the cap, or lose to the other term.
        enough = 2 * untied // unit + cap + 1
        far = np.add(*beyond(column, centre - scales, centre + scales, enough, context))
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
            scales = np.ldexp(size(context), POWERS)
        usable = (scales > max(abs(centre) * 2**-54, 1e-300)) & (scales < reach)
        # Giving up is a poor answer when it is all rows that are few, and not just untied ones.
        giving_up = min(max(strength(context) / Search.GIVING_UP, 0.5), Search.GIVING_UP)
        tight = tightness(context)
        if context.noisy.get("tied") and not flag_like(context):
            giving_up *= Search.TIED_GIVING_UP  # The column may well be a constant.
        first, last = giving_up * (1.01 - tight), max(giving_up * tight, 2.0**-60)
        return (
            np.concatenate([[0], scales[usable], [reach]]),
            np.concatenate([[first], _SCALE_MASSES[usable], [last]]),
        )


def _unscaled(context: Context) -> bool:
    return context.noisy["scale"] == 0 and searching(context)


def scale_stages() -> list[sdp.Stage]:
    """Assemble a cheap try for the scale, and a dearer one."""
    first = sized(*Search.SCALE, _unscaled, "unless guessed", "untied")
    second = sized(*Search.SCALE_AGAIN, _unscaled, "after a scale of 0", "untied")
    return [sdp.Stage("scale", Scale(), first), sdp.Stage("scale again", Scale(final=True), second)]
