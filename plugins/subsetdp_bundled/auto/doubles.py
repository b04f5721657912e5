"""A base measure over all doubles that needs no bounds and favours round decimals."""

from __future__ import annotations

import bisect
import functools
import itertools
import math

from subsetdp.authoring import Randomness, from_ordinal, to_ordinal

_DIGITS = 15  # Decimals this short survive the trip through a double.
_CELL: int = 10 ** (_DIGITS - 1)  # Such decimals that share an exponent and a leading digit.
_DECADES = range(-300, 301)
_BINADE = 2**52

# Mass goes to the decimals of 1, 2, ... 15 significant digits and to all doubles in these parts.
_BY_LENGTH = (16, 24, 24, 20, 12, 6, 4, 3, 2, 2, 1, 1, 1, 1, 1)
_ANY_DOUBLE = 16
_NEGATIVE, _POSITIVE = 1, 4
_ZERO, _EACH_BOUND = 8, 32  # These get one part in so many.

# A decimal of some length is every `spacing`th of the longest ones, and weighs `atom`.
_LEVELS: list[tuple[int, int]] = [
    (spacing := 10 ** (_DIGITS - length), part * spacing)
    for length, part in enumerate(_BY_LENGTH, 1)
]
_FINER = [spacing * sum(_BY_LENGTH[length:]) for length, (spacing, _) in enumerate(_LEVELS)]


def _density(decade: float) -> float:
    """Weigh a magnitude: flat over everyday ones, then falling, but never to nothing."""
    outside = max(-3 - decade, decade - 7, 0)
    return math.exp2(96 - min(outside / 2 + max(outside - 13, 0), 48))


class _Magnitudes:
    """The measure on positive doubles: short decimals plus all doubles, each log-uniform."""

    def __init__(self) -> None:
        self.cells = [
            int(_density(decade) * math.log10(1 + 1 / digit))
            for decade in _DECADES
            for digit in range(1, 10)
        ]
        self.before_cell = [0, *itertools.accumulate(w * _FINER[0] for w in self.cells)]
        each = _ANY_DOUBLE * _CELL * math.log10(2) / _BINADE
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
        self._atoms = {0: total // _ZERO + 1}
        for end in (self.first, self.last) if favour_ends else ():
            self._atoms.setdefault(end, total // _EACH_BOUND + 1)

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
                return -self._magnitudes.locate(max(-last, 1), -first, ticket // _NEGATIVE)
            ticket -= negative
        return self._magnitudes.locate(max(first, 1), last, ticket // _POSITIVE)

    def _spread_below(self, index: int) -> int:
        if index > 0:
            return _POSITIVE * self._magnitudes.below(index)
        return -_NEGATIVE * self._magnitudes.below(1 - index)
