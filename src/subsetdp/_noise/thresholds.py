"""Add noise to the weight of every key, and show only the keys that pass a threshold."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import TypeAlias

import attrs

from subsetdp._noise.random import Randomness, bernoulli_exp, discrete_gaussian, discrete_laplace

_Key: TypeAlias = str | None


@attrs.frozen
class TruncatedLaplace:
    """Noise x from -reach to reach, with weight exp(-rate * |x|)."""

    rate: Fraction
    reach: int

    @property
    def deviation(self) -> float:
        """About its standard deviation."""
        return float(min(math.sqrt(2) / self.rate, self.reach))

    def sample(self, randomness: Randomness) -> int:
        """Draw exactly, by rejection from whichever law accepts more often."""
        while True:
            if self.reach * self.rate > 1:
                noise = discrete_laplace(1 / self.rate, randomness)
                accepted = abs(noise) <= self.reach
            else:
                noise = randomness.below(2 * self.reach + 1) - self.reach
                loss = abs(noise) * self.rate
                accepted = bernoulli_exp(loss.numerator, loss.denominator, randomness)
            if accepted:
                return noise


@attrs.frozen
class GaussianNoise:
    """Noise x with weight exp(-x**2 / (2 variance))."""

    variance: Fraction

    @property
    def deviation(self) -> float:
        """About its standard deviation."""
        return math.sqrt(self.variance)

    def sample(self, randomness: Randomness) -> int:
        """Draw exactly."""
        return discrete_gaussian(self.variance, randomness)


@attrs.frozen(repr=False)
class NoisyThreshold:
    """The keys whose weight plus noise is at least `least`, each with that noisy weight.

    Attributes:
        weights: Streams the keys with their exact weights, in any order.
        noise: What is added to each.
        least: The threshold.
        most: With more keys than this, the draw stops and gives None.
    """

    weights: Callable[[], Iterable[tuple[_Key, int]]]
    noise: TruncatedLaplace | GaussianNoise
    least: int
    most: int

    def sample(self, randomness: Randomness) -> dict[_Key, int] | None:
        """Draw. The keys are sorted, which hides the order of the rows."""
        passed = {}
        for key, weight in self.weights():
            if (noisy := weight + self.noise.sample(randomness.spawn(repr(key)))) >= self.least:
                passed[key] = noisy
            if len(passed) > self.most:
                return None
        return {key: passed[key] for key in sorted(passed, key=lambda key: key or "")}
