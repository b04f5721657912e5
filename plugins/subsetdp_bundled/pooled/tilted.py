"""A base measure over all doubles that favours where the whole table lies."""

from __future__ import annotations

import bisect
import functools
import itertools

import numpy as np

from subsetdp.authoring import Context, Randomness, to_ordinal
from subsetdp_bundled.auto.doubles import Doubles

_KNOTS = np.arange(-9, 9.1, 1 / 3)  # Pieces are even in asinh of the distance, in scales.
_DECAY = 1.3  # Their weight falls as this power of the distance.
_ELSEWHERE = 2.0**-11  # The weight of all other doubles, for groups far from the rest.
_ZERO = 0.04


class Tilted(Doubles):
    """`Doubles`, with each piece's masses multiplied by a whole number. Ties keep their lead."""

    def __init__(self, limits: tuple[float, float], centre: float, scale: float) -> None:
        super().__init__(limits)
        with np.errstate(all="ignore"):
            edges = (centre + 2 * scale * np.sinh(_KNOTS)).clip(*limits)
        cuts = {*map(to_ordinal, edges.tolist()), self.first, self.last + 1}
        cuts |= {at + side for at in (0, to_ordinal(centre)) for side in (0, 1)}
        self._cuts = sorted(cut for cut in cuts if self.first <= cut <= self.last + 1)
        self._below = [Doubles.mass_below(self, cut) for cut in self._cuts]
        masses = [b - a for a, b in itertools.pairwise(self._below)]
        wanted = self._wanted(centre, scale)
        self._factors = [
            1 + int(part / _ELSEWHERE) * sum(masses) // mass
            for part, mass in zip(wanted, masses, strict=True)
        ]
        weighed = (mass * factor for mass, factor in zip(masses, self._factors, strict=True))
        self._before = [0, *itertools.accumulate(weighed)]
        self._plain = Doubles(limits)

    def _wanted(self, centre: float, scale: float) -> list[float]:
        ordinals = np.array(self._cuts, np.int64)
        points = np.copysign(np.abs(ordinals).view(np.float64), ordinals)
        with np.errstate(all="ignore"):
            places = np.arcsinh(np.nan_to_num((points - centre) / (2 * scale)))
        weights = np.cosh(_KNOTS) ** -_DECAY
        parts = np.diff(np.interp(places, _KNOTS, (weights.cumsum() - weights / 2) / weights.sum()))
        for at, near in ((0, abs(centre) < 6 * scale or not scale), (to_ordinal(centre), True)):
            if near and self.first <= at <= self.last:
                parts[self._cuts.index(at)] = _ZERO if at == 0 or not scale else _ZERO / 16
        return list(parts.tolist())

    def mass_below(self, index: int) -> int:
        """Return the mass of the doubles before this one."""
        piece = min(bisect.bisect(self._cuts, index), len(self._factors)) - 1
        inside = self._plain.mass_below(index) - self._below[piece]
        return self._before[piece] + self._factors[piece] * inside

    def draw(self, first: int, last: int, randomness: Randomness) -> int:
        """Draw a piece by its mass within the range, and then a double in it."""
        start = self.mass_below(first)
        ticket = start + randomness.below(self.mass_below(last + 1) - start)
        piece = bisect.bisect(self._before, ticket) - 1
        low, high = max(first, self._cuts[piece]), min(last, self._cuts[piece + 1] - 1)
        return self._plain.draw(low, high, randomness)


_tilted = functools.lru_cache(maxsize=4)(Tilted)


def table_measure(context: Context) -> Tilted:
    """Give the measure for the table's noisy centre and scale."""
    return _tilted(context.limits, context.noisy["centre"], context.noisy["scale"])
