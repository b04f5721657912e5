"""A base measure over all doubles that needs no bounds and favours round decimals."""

from __future__ import annotations

import bisect
import functools
import itertools
import math

from subsetdp.authoring import Randomness, from_ordinal, to_ordinal
from subsetdp_bundled.tuning import Ranks

_DIGITS = 15  # Decimals this short survive the trip through a double.
_CELL: int = 10 ** (_DIGITS - 1)  # Such decimals that share an exponent and a leading digit.
_DECADES = range(-300, 301)
_BINADE = 2**52

_EVERYDAY = (-3, 7)  # The decades in which most columns lie.
_UNUSUAL = 13  # Decades above those that cost half a bit each. Further ones cost a bit more.
_RAREST = 48  # The most bits that a magnitude may lose.

# A decimal of some length is every `spacing`th of the longest ones, and weighs `atom`.
_LEVELS: list[tuple[int, int]] = [
    (spacing := 10 ** (_DIGITS - length), part * spacing)
    for length, part in enumerate(Ranks.BY_LENGTH, 1)
]
_FINER = [spacing * sum(Ranks.BY_LENGTH[length:]) for length, (spacing, _) in enumerate(_LEVELS)]


def rarity(decade: float) -> float:
    """Give the bits of mass that a magnitude loses: none if everyday, and never all."""
    if decade < _EVERYDAY[0]:  # A tiny value that is drawn by mistake does little harm.
        inside = _EVERYDAY[0] - decade
        return min(inside / 2, 2 * math.log2(1 + inside))
    outside = max(decade - _EVERYDAY[1], 0)
    return min(outside / 2 + max(outside - _UNUSUAL, 0), _RAREST)


def _density(decade: float) -> float:
    return math.exp2(2 * _RAREST - rarity(decade))


class _Magnitudes:
    """The measure on positive doubles: short decimals plus all doubles, each log-uniform."""

    def __init__(self) -> None:
        self.cells = [
            int(_density(decade) * math.log10(1 + 1 / digit))
            for decade in _DECADES
            for digit in range(1, 10)
        ]
        self.before_cell = [0, *itertools.accumulate(w * _FINER[0] for w in self.cells)]
        each = Ranks.ANY_DOUBLE * _CELL * math.log10(2) / _BINADE
        self.binades = [int(_density((e - 1023) * math.log10(2)) * each) for e in range(2048)]
        self.before_binade = [0, *itertools.accumulate(w * _BINADE for w in self.binades)]

    def decimals_below(self, ordinal: int) -> int:
        value = from_ordinal(ordinal)
        text = f"{value:.{_DIGITS - 1}e}"
        decade = int(text[_DIGITS + 2 :]) - _DECADES.start
        if decade < 0 or not value:
            return 0
        number = int(text[0] + text[2 : _DIGITS + 1]) - _CELL + (float(text) < value)
        cell, offset = divmod(9 * decade * _CELL + number, _CELL)
        inside = -sum([-offset // spacing * atom for spacing, atom in _LEVELS])
        return self.before_cell[cell] + self.cells[cell] * inside

    def doubles_below(self, ordinal: int) -> int:
        binade, offset = divmod(ordinal, _BINADE)
        return self.before_binade[binade] + self.binades[binade] * offset

    def below(self, ordinal: int) -> int:
        """Return the mass of the positive doubles before this one."""
        return self.decimals_below(ordinal) + self.doubles_below(ordinal) - self.binades[0]

    def locate(self, first: int, last: int, ticket: int) -> int:
        """Find the owner of a ticket among `first` to `last`: decimals first, then all doubles."""
        start = self.decimals_below(first)
        decimals = self.decimals_below(last + 1) - start
        if ticket < decimals:
            return self._decimal(start + ticket)
        ticket += self.doubles_below(first) - decimals
        binade = bisect.bisect(self.before_binade, ticket) - 1
        return binade * _BINADE + (ticket - self.before_binade[binade]) // self.binades[binade]

    def _decimal(self, ticket: int) -> int:
        cell = bisect.bisect(self.before_cell, ticket) - 1
        ticket = (ticket - self.before_cell[cell]) // self.cells[cell]
        decade, digit = divmod(cell, 9)
        number = (digit + 1) * _CELL
        for (spacing, atom), finer in zip(_LEVELS, _FINER, strict=True):
            block, ticket = divmod(ticket, finer)
            number += block * spacing
            if ticket < atom:
                break
            ticket -= atom
        return to_ordinal(float(f"{number}e{_DECADES[decade] - _DIGITS + 1}"))


_magnitudes = functools.cache(_Magnitudes)


class Doubles:
    """Every double in [low, high], numbered by `to_ordinal`, with exact integer masses.

    Mass is roughly uniform in log |x|, so a wide range costs little. Zero, short decimals and the
    caller's bounds get much more than other doubles, since ties gather there.
    """

    def __init__(self, limits: tuple[float, float], *, favour_ends: bool = False) -> None:
        self.limits = limits
        self.first, self.last = map(to_ordinal, limits)
        self._magnitudes = _magnitudes()
        total = self._spread_below(self.last + 1) - self._spread_below(self.first)
        self._atoms = {0: total // Ranks.ZERO + 1}
        for end in (self.first, self.last) if favour_ends else ():
            self._atoms.setdefault(end, total // Ranks.EACH_BOUND + 1)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Doubles) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self.first, self.last))

    def mass_below(self, index: int) -> int:
        """Return the mass of the doubles before this one, up to a constant."""
        return self._spread_below(index) + sum([m for at, m in self._atoms.items() if at < index])

    def draw(self, first: int, last: int, randomness: Randomness) -> int:
        """Draw a double from `first` to `last`, in proportion to its mass."""
        ticket = randomness.below(self.mass_below(last + 1) - self.mass_below(first))
        for at, mass in self._atoms.items():
            if first <= at <= last:
                if ticket < mass:
                    return at
                ticket -= mass
        if first < 0:
            negative = self._spread_below(min(last + 1, 0)) - self._spread_below(first)
            if ticket < negative:
                return -self._magnitudes.locate(max(-last, 1), -first, ticket)
            ticket -= negative
        return self._magnitudes.locate(max(first, 1), last, ticket // Ranks.POSITIVE)

    def _spread_below(self, index: int) -> int:
        if index > 0:
            return Ranks.POSITIVE * self._magnitudes.below(index)
        return -self._magnitudes.below(1 - index)


@functools.lru_cache(maxsize=256)
def doubles(limits: tuple[float, float], favour_ends: bool) -> Doubles:
    """Give the measure for public limits, which many releases share."""
    return Doubles(limits, favour_ends=favour_ends)
