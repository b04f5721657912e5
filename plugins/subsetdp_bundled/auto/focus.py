"""Keep outer quantiles near the rows, by finding the rows first.

Past the outermost row every double has the same loss. A level with few rows beyond it cannot
outweigh all those doubles, unless the base measure already favours the right place.
"""

from __future__ import annotations

import bisect
import functools
import itertools
from collections.abc import Callable
from fractions import Fraction

import attrs

import subsetdp as sdp
from subsetdp.authoring import Context, Randomness, Share, to_ordinal
from subsetdp_bundled.auto.centre import centre_stages
from subsetdp_bundled.auto.doubles import Doubles
from subsetdp_bundled.auto.scale import scale_stages
from subsetdp_bundled.auto.shares import strength
from subsetdp_bundled.tuning import Ranks

_AFFORDABLE = 300  # With less strength, the search would leave the levels too little.
_PROMISED = 500  # The strength from which levels must stay near the rows.
_UNSCALED_BITS = 3  # Without a scale only the centre stands out, and the rest is not in doubt.


class Focused(Doubles):
    """A measure with its mass moved to a centre, and to octaves of the scale on each side.

    Within an octave, and beyond the last, doubles keep their proportions, so ties still win.
    """

    def __init__(self, plain: Doubles, centre: float, scale: float) -> None:
        self.limits, self.first, self.last = plain.limits, plain.first, plain.last
        self._plain = plain
        octaves = range(Ranks.UNFOCUSED_BITS // Ranks.FOCUS_DECAY + 1 if scale else 0)
        lows = [to_ordinal(centre - scale * 2**octave) for octave in reversed(octaves)]
        highs = [to_ordinal(centre + scale * 2**octave) + 1 for octave in octaves]
        middle = to_ordinal(centre)
        edges = [self.first, *lows, middle, middle + 1, *highs, self.last + 1]
        self._edges = [min(max(edge, self.first), self.last + 1) for edge in edges]
        self._starts = [plain.mass_below(edge) for edge in self._edges]
        masses = [after - before for before, after in itertools.pairwise(self._starts)]

        # Each piece keeps its mass, and the inner ones gain many times the whole.
        gain = sum(masses) << (Ranks.UNFOCUSED_BITS if scale else _UNSCALED_BITS)
        side = [gain >> Ranks.FOCUS_DECAY * octave for octave in octaves]
        gains = [0, *reversed(side), gain >> 2 * bool(scale), *side, 0]
        self._factors = [1 + gain // max(mass, 1) for gain, mass in zip(gains, masses, strict=True)]
        weighted = (factor * mass for factor, mass in zip(self._factors, masses, strict=True))
        self._before = [0, *itertools.accumulate(weighted)]

    def mass_below(self, index: int) -> int:
        """Return the mass of the doubles before this one."""
        piece = bisect.bisect(self._edges, index, 1, len(self._factors)) - 1
        inside = self._plain.mass_below(index) - self._starts[piece]
        return self._before[piece] + self._factors[piece] * inside

    def draw(self, first: int, last: int, randomness: Randomness) -> int:
        """Draw a piece by its mass from `first` to `last`, and then a double within both."""
        start = self.mass_below(first)
        ticket = start + randomness.below(self.mass_below(last + 1) - start)
        piece = bisect.bisect(self._before, ticket) - 1
        low, high = self._edges[piece], self._edges[piece + 1] - 1
        return self._plain.draw(max(first, low), min(last, high), randomness)


focused = functools.lru_cache(maxsize=8)(Focused)


@attrs.frozen
class _IfExposed:
    rule: Callable[[Context], float | Fraction]
    nats: float

    def __call__(self, context: Context) -> float | Fraction:
        rows = strength(context)
        exposed = rows >= _AFFORDABLE and rows * self.nats < Ranks.FOCUS_NATS
        return self.rule(context) if exposed and "measure" not in context.noisy else 0.0


def focus_stages(nats: float) -> list[sdp.Stage]:
    """Assemble a search that runs only if the outermost level has too little beyond it.

    Args:
        nats: What the rows beyond that level weigh, for each unit of strength.
    """
    if _PROMISED * nats >= Ranks.FOCUS_NATS:
        return []
    stages = []
    for stage in (*centre_stages(rough=True), scale_stages()[0]):
        share = stage.share
        assert isinstance(share, Share)
        description = f"for an outer level: {share.description}"
        gated = attrs.evolve(share, description=description, rule=_IfExposed(share.rule, nats))
        stages.append(attrs.evolve(stage, share=gated))
    return stages
