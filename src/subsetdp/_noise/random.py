"""Exact samplers. Every probability is met exactly, given uniform random bits."""

from __future__ import annotations

import bisect
import decimal
import itertools
import math
import os
import random
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from subsetdp._arguments import as_seed

_BLOCK = 512  # Bits fetched at a time. A call to the system costs more than all the arithmetic.


class _SystemBits:
    """The operating system's random bits, each handed out once."""

    forks = 0

    def __init__(self) -> None:
        self._blocks: list[tuple[int, int, int]] = []

    def getrandbits(self, count: int) -> int:
        # Popping is atomic, so threads never share bits. A forked process drops what it inherits.
        try:
            bits, held, forks = self._blocks.pop()
        except IndexError:
            bits = held = forks = 0
        if held < count or forks != _SystemBits.forks:
            size = (count + _BLOCK) // 8
            bits, held = int.from_bytes(os.urandom(size)), 8 * size
        self._blocks.append((bits >> count, held - count, _SystemBits.forks))
        return bits & ((1 << count) - 1)


def _after_fork() -> None:
    _SystemBits.forks += 1


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


class Randomness:
    """Random bits from the operating system or, for tests only, from a seed."""

    def __init__(self, seed: int | None = None, _path: tuple[str, ...] = ()) -> None:
        self._seed, self._path = as_seed(seed), _path
        source = _SystemBits() if seed is None else random.Random(repr((self._seed, _path)))
        self._getrandbits = source.getrandbits

    @property
    def seeded(self) -> bool:
        """Whether the bits can be predicted, which voids privacy."""
        return self._seed is not None

    def spawn(self, label: str) -> Randomness:
        """Return a stream that is independent of this one and of those with other labels."""
        return Randomness(self._seed, (*self._path, label))

    def bits(self, count: int) -> int:
        """Draw a uniform integer of `count` bits."""
        return self._getrandbits(count)

    def below(self, limit: int) -> int:
        """Draw a uniform integer from 0 to `limit - 1`."""
        if limit < 1:
            raise ValueError("limit must be at least 1.")
        size = (limit - 1).bit_length()
        while (drawn := self.bits(size)) >= limit:
            pass
        return drawn


def bernoulli_exp(numerator: int, denominator: int, randomness: Randomness) -> bool:
    """Return True with probability min(1, exp(-numerator / denominator)).

    For x in [0, 1], a run of successes with chances x, x/2, x/3, ... has even length with
    probability exp(-x) (Canonne, Kamath and Steinke, 2020). Larger x goes a unit at a time.
    """
    while numerator > 0:
        part = min(numerator, denominator)
        trial = 1
        while randomness.below(denominator * trial) < part:
            trial += 1
        if trial % 2 == 0:
            return False
        numerator -= part
    return True


def discrete_laplace(scale: Fraction, randomness: Randomness) -> int:
    """Draw an integer k with probability proportional to exp(-|k| / scale).

    This is Algorithm 2 of Canonne, Kamath and Steinke (2020).
    """
    period = scale.numerator
    while True:
        offset = randomness.below(period)
        if not bernoulli_exp(offset, period, randomness):
            continue
        while bernoulli_exp(1, 1, randomness):
            offset += period
        size = offset // scale.denominator
        if randomness.bits(1):
            return size
        if size:  # Zero would otherwise be drawn under both signs.
            return -size


def discrete_gaussian(variance: Fraction, randomness: Randomness) -> int:
    """Draw an integer k with probability proportional to exp(-k**2 / (2 variance)), exactly.

    This is Algorithm 3 of Canonne, Kamath and Steinke (2020): rejection from a discrete Laplace.
    """
    top, bottom = variance.as_integer_ratio()
    scale = Fraction(whole := math.isqrt(top // bottom) + 1)
    while True:
        drawn = discrete_laplace(scale, randomness)
        # The exponent is (|drawn| - variance / scale)**2 / (2 variance).
        gap = abs(drawn) * whole * bottom - top
        if bernoulli_exp(gap**2, 2 * top * bottom * whole**2, randomness):
            return drawn


def choose(
    masses: Sequence[float], losses: Sequence[int], rate: Fraction, randomness: Randomness
) -> int:
    """Draw position i with probability proportional to masses[i] * exp(-rate * losses[i]).

    A uniform number is compared with the cumulative weights. Floating point settles that only
    when the number is far from every boundary, compared with the worst rounding error. Otherwise
    more bits are drawn and more digits computed until it is settled, so a weight too small for a
    float keeps its exact probability. Masses must be positive.
    """
    least = min(losses)
    top, bottom = rate.as_integer_ratio()
    if least >= 0 and max(max(losses), top, bottom) < 2**53:  # All are exact as floats.
        nats = (np.array(losses, dtype=float) - least) * (top / bottom)
    else:  # Either factor alone may not fit in a float.
        nats = np.array([int(loss - least) * top / bottom for loss in losses])
    with np.errstate(under="ignore"):
        logs = np.log(np.array(masses, dtype=float)) - nats
        totals = np.exp(logs - logs.max()).cumsum()
    # A weight that matters has terms below 2**11 in its logarithm, so it is good to 2**-40.
    margin = 2.0**-34 + len(losses) * 2.0**-50
    size = 64
    drawn = randomness.bits(size)
    point = drawn / 2**size
    first, last = totals[:-1].searchsorted(
        [(point - margin) * totals[-1], (point + margin) * totals[-1]]
    )
    while first != last:
        drawn, size = drawn << size | randomness.bits(size), 2 * size
        gaps = [int(loss - least) for loss in losses]
        first, last = _bracket(masses, gaps, rate, drawn, size)
    return int(first)


def _bracket(
    masses: Sequence[float], gaps: list[int], rate: Fraction, drawn: int, size: int
) -> tuple[int, int]:
    """Find the first and last positions that a uniform number with these leading bits can pick."""
    # Decimal rounds each operation correctly, here to far more digits than the margin needs.
    context = decimal.Context(prec=size // 3 + 40, Emin=decimal.MIN_EMIN, traps=[])
    with decimal.localcontext(context):
        weights = (
            Decimal(mass) * (Decimal(-gap * rate.numerator) / rate.denominator).exp()
            for mass, gap in zip(np.array(masses, dtype=object).tolist(), gaps, strict=True)
        )
        *totals, whole = itertools.accumulate(weights)
        return (
            bisect.bisect(totals, whole * (drawn - 1) / 2**size),
            bisect.bisect(totals, whole * (drawn + 2) / 2**size),
        )
