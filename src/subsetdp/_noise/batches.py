"""The exact samplers of `random`, for many draws at once. They use 64-bit integers alone."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from subsetdp._noise.random import Randomness

_Integers: TypeAlias = NDArray[np.int64]
_Flags: TypeAlias = NDArray[np.bool_]
_Coin: TypeAlias = Callable[[_Integers], _Flags]
"""Tosses a coin for each of the draws at these places."""

FEWEST = 50
"""Fewer draws than this are quicker one at a time."""
LARGEST = 2**44
"""Of a scale's numerator and denominator. A draw then overflows with odds of about e**-500000."""

# A ticket under the last of these passes as many trials as there are entries above it.
_PASSING = np.array([math.perm(7, k) for k in range(7)])


def laplace_batch(scale: Fraction | int, count: int, randomness: Randomness) -> _Integers:
    """Draw as `discrete_laplace` does."""
    period, divisor = scale.as_integer_ratio()

    def attempt(count: int) -> _Integers:
        offsets = _below(np.full(count, period), randomness)

        def coin(places: _Integers) -> _Flags:
            return _below(np.full(len(places), period), randomness) < offsets[places]

        sizes = offsets[_bernoulli_exp(coin, np.arange(count), randomness)]
        sizes = (sizes + period * _geometric(len(sizes), randomness)) // divisor
        negative = _below(np.full(len(sizes), 2), randomness) == 0
        return np.asarray(np.where(negative, -sizes, sizes)[~(negative & (sizes == 0))])

    return _collected(attempt, count)


def gaussian_batch(deviation: int, count: int, randomness: Randomness) -> _Integers:
    """Draw as `discrete_gaussian` does, for a variance that is the square of a whole number.

    A Laplace draw y of that scale s is kept with probability exp(-(|y| - s)**2 / (2 s**2)). That is
    the chance of passing m**2 tests of exp(-x**2 / 2), where x = ||y| - s| / (m s) is below 1.
    """

    def attempt(count: int) -> _Integers:
        drawn = laplace_batch(deviation, count, randomness)
        gaps = abs(abs(drawn) - deviation)
        parts = gaps // deviation + 1

        def coin(places: _Integers) -> _Flags:
            gap, whole = gaps[places], parts[places] * deviation
            return (_below(whole, randomness) < gap) & (_below(2 * whole, randomness) < gap)

        tests, kept = parts**2, np.ones(count, bool)
        while len(places := np.flatnonzero(kept & (tests > 0))):
            kept[places] = _bernoulli_exp(coin, places, randomness)
            tests -= 1
        return drawn[kept]

    return _collected(attempt, count)


def _collected(attempt: Callable[[int], _Integers], count: int) -> _Integers:
    found = np.zeros(0, np.int64)
    while len(found) < count:
        found = np.append(found, attempt((count - len(found)) * 5 // 3 + 50))
    return found[:count]


def _geometric(count: int, randomness: Randomness) -> _Integers:
    """Draw k with weight exp(-k), as the runs of heads of a coin that shows them with chance 1/e.

    A toss is `_bernoulli_exp` at x = 1, which passes t trials with probability 1 / t!. So one
    uniform number under a factorial settles all its trials up to there.
    """
    tails: _Flags = np.zeros(0, bool)
    while (missing := count - np.count_nonzero(tails)) > 0:
        tickets = _below(np.full(missing * 5 // 3 + 50, _PASSING[-1]), randomness)
        passed = len(_PASSING) - _PASSING.searchsorted(tickets, "right")
        for place in np.flatnonzero(tickets == 0):
            while not randomness.below(int(passed[place]) + 1):
                passed[place] += 1
        tails = np.append(tails, passed % 2 == 1)
    return np.diff(np.flatnonzero(tails)[:count], prepend=-1) - 1


def _bernoulli_exp(coin: _Coin, places: _Integers, randomness: Randomness) -> _Flags:
    """Give True with probability exp(-x), from a coin that shows heads with probability x."""
    outcomes, running, trial = np.zeros(len(places), bool), np.arange(len(places)), 1
    while len(running):
        outcomes[running] = trial % 2
        if trial > 1:
            running = running[_below(np.full(len(running), trial), randomness) == 0]
        running, trial = running[coin(places[running])], trial + 1
    return outcomes


def _below(limits: _Integers, randomness: Randomness) -> _Integers:
    """Draw a uniform integer under each limit. Words past the last whole multiple are redrawn."""
    size = 8 * len(limits)
    words = np.frombuffer(randomness.bits(8 * size).to_bytes(size), np.int64) & (2**63 - 1)
    rounds, drawn = np.divmod(words, limits)
    if len(uneven := np.flatnonzero(rounds >= (2**63 - 1) // limits)):
        drawn[uneven] = _below(limits[uneven], randomness)
    return np.asarray(drawn)
