"""A base measure over all doubles that favours where the whole table lies."""

from __future__ import annotations

import bisect
import functools

import numpy as np

from subsetdp.authoring import Context, Randomness, to_ordinal
from subsetdp_bundled.auto.doubles import Doubles
from subsetdp_bundled.pooled.outputs import CENTRE, SCALE

_KNOTS = np.arange(-9, 9.1, 1 / 3)  # Pieces are even in asinh of the distance, in scales.
_DECAY = 1.3  # Their weight falls as this power of the distance.
_ELSEWHERE = 2.0**-11  # The weight of all other doubles, for groups far from the rest.
_ZERO = 0.02
_SMALL_INTEGERS = 8  # A whole centre and a scale up to this suggest ties, so no mass is even.
_EVEN = 6  # One part in this many favours short decimals.
_NEAR_ZERO = 2.0 ** np.arange(-5, 0)  # Doubles crowd towards zero, so pieces shrink there.


class Tilted(Doubles):
    """`Doubles`, with more mass in the pieces where the table lies.

    Most of a piece's mass is even over its doubles. The rest follows `Doubles`, for ties.
    """

    def __init__(self, limits: tuple[float, float], centre: float, scale: float) -> None:
        super().__init__(limits)
        self._plain = Doubles(limits)
        with np.errstate(all="ignore"):
            near_zero = np.outer([-scale, scale], _NEAR_ZERO).ravel()
            edges = np.append(centre + 2 * scale * np.sinh(_KNOTS), near_zero).clip(*limits)
        cuts = {*map(to_ordinal, edges.tolist()), self.first, self.last + 1}
        cuts |= {at + side for at in (0, to_ordinal(centre)) for side in (0, 1)}
        self._cuts = sorted(cut for cut in cuts if self.first <= cut <= self.last + 1)
        self._below = [self._plain.mass_below(cut) for cut in self._cuts]
        self._weights: list[tuple[int, int]] = []  # For each piece: the factor, and the even mass.
        self._before = [0]
        counts = centre.is_integer() and scale <= _SMALL_INTEGERS
        for piece, part in enumerate(self._wanted(centre, scale)):
            start, stop = self._cuts[piece : piece + 2]
            mass = self._below[piece + 1] - self._below[piece]
            total = int(part / _ELSEWHERE * 2**20) * (self._below[-1] - self._below[0])
            even = 0 if counts or (start <= 1 and stop >= 0) else total * (_EVEN - 1) // _EVEN
            factor, each = 2**20 + (total - even) // mass, even // (stop - start)
            self._weights.append((factor, each))
            self._before.append(self._before[-1] + factor * mass + each * (stop - start))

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
        piece = min(bisect.bisect(self._cuts, index), len(self._weights)) - 1
        factor, each = self._weights[piece]
        inside = factor * (self._plain.mass_below(index) - self._below[piece])
        return self._before[piece] + inside + each * (index - self._cuts[piece])

    def draw(self, first: int, last: int, randomness: Randomness) -> int:
        """Draw a piece by its mass within the range, then one of its two parts, then a double."""
        start = self.mass_below(first)
        ticket = start + randomness.below(self.mass_below(last + 1) - start)
        piece = bisect.bisect(self._before, ticket) - 1
        low, high = max(first, self._cuts[piece]), min(last, self._cuts[piece + 1] - 1)
        if ticket - self.mass_below(low) < self._weights[piece][1] * (high + 1 - low):
            return low + randomness.below(high + 1 - low)
        return self._plain.draw(low, high, randomness)


_tilted = functools.lru_cache(maxsize=4)(Tilted)


def table_measure(context: Context) -> Tilted:
    """Give the measure for the table's noisy centre and scale."""
    return _tilted(context.limits, CENTRE.of(context), SCALE.of(context))
