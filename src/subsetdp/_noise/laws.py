"""Output distributions. A mechanism builds one from the rows; the pipeline draws from it."""

from __future__ import annotations

import abc
import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any

import attrs

from subsetdp._noise import batches
from subsetdp._noise.measure import Measure, first_true
from subsetdp._noise.random import (
    Randomness,
    bernoulli_exp,
    choose,
    discrete_gaussian,
    discrete_laplace,
)


class Law(abc.ABC):
    """A distribution that can be both sampled and written down, so that tests can audit it.

    A law holds private values. Only a draw from it may be shown.
    """

    @abc.abstractmethod
    def sample(self, randomness: Randomness) -> Any:
        """Draw one outcome, exactly."""

    @abc.abstractmethod
    def log_probability(self, outcome: Any) -> float:
        """Return the natural logarithm of an outcome's probability."""

    @abc.abstractmethod
    def outcomes(self) -> Iterable[Any]:
        """List the outcomes that an audit must look at.

        That is all of them or, where they are too many, enough that the largest probability
        ratio between two laws of this kind is reached at one that either of them lists.
        """


def _as_integers(values: Iterable[int]) -> tuple[int, ...]:
    return tuple(map(int, values))


def _as_laws(laws: Iterable[Law]) -> tuple[Law, ...]:
    return tuple(laws)


def _log_total(logs: Sequence[float]) -> float:
    top = max(logs)
    return top + math.log(math.fsum(math.exp(log - top) for log in logs))


@attrs.frozen(repr=False)
class DiscreteLaplace(Law):
    """Integers, each plus independent noise k of weight exp(-|k| / scale). Outcomes are tuples.

    If one row moves the centres by at most s in all, a scale of s / epsilon gives epsilon-DP.
    """

    centres: tuple[int, ...] = attrs.field(converter=_as_integers)
    scale: Fraction

    def sample(self, randomness: Randomness) -> tuple[int, ...]:
        """Add noise to each centre."""
        count = len(self.centres)
        if count >= batches.FEWEST and max(self.scale.as_integer_ratio()) <= batches.LARGEST:
            noise = batches.laplace_batch(self.scale, count, randomness)
            return tuple(map(operator.add, self.centres, noise.tolist()))
        return tuple(centre + discrete_laplace(self.scale, randomness) for centre in self.centres)

    def log_probability(self, outcome: Sequence[int]) -> float:
        """Return the log probability of a tuple."""
        distance = sum(abs(a - b) for a, b in zip(outcome, self.centres, strict=True))
        return len(outcome) * math.log(math.tanh(1 / (2 * self.scale))) - distance / self.scale

    def outcomes(self) -> Iterable[tuple[int, ...]]:
        """List the centres, where equal scales differ most, and a far point for unequal ones."""
        far = math.ceil(self.scale * 2**20)
        return self.centres, tuple(centre + far for centre in self.centres)


@attrs.frozen(repr=False)
class DiscreteGaussian:
    """Integers, each plus independent noise k of weight exp(-k**2 / (2 variance)).

    If one person moves the centres by a vector of length at most s, a variance of s**2 / (2 rho)
    gives rho-zCDP (Canonne, Kamath and Steinke, 2020). It is no `Law`, as no epsilon bounds it.
    """

    centres: tuple[int, ...] = attrs.field(converter=_as_integers)
    variance: Fraction

    def sample(self, randomness: Randomness) -> tuple[int, ...]:
        """Add noise to each centre."""
        count, root = len(self.centres), math.isqrt(int(self.variance))
        if count >= batches.FEWEST and root**2 == self.variance and root <= batches.LARGEST:
            noise = batches.gaussian_batch(root, count, randomness)
            return tuple(map(operator.add, self.centres, noise.tolist()))
        return tuple(c + discrete_gaussian(self.variance, randomness) for c in self.centres)


@attrs.frozen(repr=False, slots=False)
class Choice(Law):
    """The exponential mechanism on a list: position i has weight masses[i] * exp(-rate * loss).

    Masses are public and positive, and losses are integers. If one row moves each loss by at
    most s, a rate of epsilon / (2 s) gives epsilon-DP. If adding a row never lowers any loss,
    epsilon / s does.
    """

    masses: Sequence[float]
    losses: Sequence[int]
    rate: Fraction

    def sample(self, randomness: Randomness) -> int:
        """Draw a position."""
        return choose(self.masses, self.losses, self.rate, randomness)

    def log_probability(self, outcome: int) -> float:
        """Return the log probability of a position."""
        return self._log_probabilities[outcome]

    def outcomes(self) -> Iterable[int]:
        """List every position."""
        return range(len(self.masses))

    @functools.cached_property
    def _log_probabilities(self) -> list[float]:
        least = min(self.losses)
        pairs = zip(self.masses, self.losses, strict=True)
        logs = [math.log(mass) - float(self.rate * int(loss - least)) for mass, loss in pairs]
        total = _log_total(logs)
        return [log - total for log in logs]


@attrs.frozen(repr=False, slots=False)
class Unimodal(Law):
    """The exponential mechanism on any number of ordered candidates, which it never lists.

    Candidate i has weight mass(i) * exp(-rate * |score(i)|). Scores are integers that never
    decrease with i: negative below the target and positive above it. If one row moves |score|
    by at most s, a rate of epsilon / (2 s) gives epsilon-DP.

    Attributes:
        measure: The public base measure.
        scores: Gives the scores of a list of candidates.
        rate: The weight's decay for each unit of score.
        hints: Candidates near the target. They may come from the rows, since they change how
            fast a draw is and not its law.
    """

    measure: Measure
    scores: Callable[[Sequence[int]], Sequence[int]]
    rate: Fraction
    hints: Sequence[int] = ()

    def sample(self, randomness: Randomness) -> int:
        """Draw a candidate by adaptive rejection.

        Scores are monotone, so the known ones bound the loss from below on each run between
        them. A run is drawn by that bound and a candidate by the base measure; it is accepted
        with the exact ratio of its weight to the bound, and otherwise tightens the bound.
        """
        first, last = self.measure.first, self.measure.last
        knots = sorted({first, last, *(min(max(hint, first), last) for hint in self.hints)})
        known = dict(zip(knots, self.scores(knots), strict=True))
        mass_below = functools.cache(self.measure.mass_below)
        while True:
            runs = self._bounds(known)
            masses = [mass_below(end + 1) - mass_below(start) for start, end, _ in runs]
            start, end, floor = runs[choose(masses, [r[2] for r in runs], self.rate, randomness)]
            candidate = self.measure.draw(start, end, randomness)
            if candidate not in known:
                [known[candidate]] = self.scores([candidate])
            excess = (abs(known[candidate]) - floor) * self.rate.numerator
            if bernoulli_exp(excess, self.rate.denominator, randomness):
                return candidate

    def _bounds(self, known: dict[int, int]) -> list[tuple[int, int, int]]:
        """Cut the candidates into runs (start, end, least possible loss)."""
        runs = []
        start, floor = self.measure.first, 0
        for knot, score in sorted(known.items()):
            if score < 0:
                runs.append((start, knot, -score))
                start = knot + 1
            elif score > floor:
                runs.append((start, knot - 1, floor))
                start, floor = knot, score
        runs.append((start, self.measure.last, floor))
        return [run for run in runs if run[0] <= run[1]]

    def log_probability(self, outcome: int) -> float:
        """Return the log probability of a candidate."""
        if not self.measure.first <= outcome <= self.measure.last:
            return -math.inf
        return self._log_weight(outcome, outcome) - self._log_normaliser

    def outcomes(self) -> Iterable[int]:
        """List both ends of each run of equal scores."""
        return sorted({end for run in self._runs for end in run})

    def _log_weight(self, start: int, end: int) -> float:
        mass = self.measure.mass_below(end + 1) - self.measure.mass_below(start)
        return math.log(mass) - float(self.rate * abs(self.scores([start])[0]))

    @functools.cached_property
    def _log_normaliser(self) -> float:
        return _log_total([self._log_weight(start, end) for start, end in self._runs])

    @functools.cached_property
    def _runs(self) -> list[tuple[int, int]]:
        starts = [self.measure.first]
        while starts[-1] <= self.measure.last:
            starts.append(self._next_run(starts[-1]))
        return [(start, after - 1) for start, after in itertools.pairwise(starts)]

    def _next_run(self, start: int) -> int:
        [score] = self.scores([start])
        return first_true(lambda i: self.scores([i])[0] != score, start, self.measure.last, start)


@attrs.frozen(repr=False)
class Independent(Law):
    """Several laws drawn independently. Outcomes are tuples, and privacy losses add up."""

    laws: tuple[Law, ...] = attrs.field(converter=_as_laws)

    def sample(self, randomness: Randomness) -> tuple[Any, ...]:
        """Draw from each law."""
        return tuple(law.sample(randomness) for law in self.laws)

    def log_probability(self, outcome: Sequence[Any]) -> float:
        """Add the parts' log probabilities."""
        return sum(law.log_probability(x) for law, x in zip(self.laws, outcome, strict=True))

    def outcomes(self) -> Iterable[tuple[Any, ...]]:
        """List combinations of the parts' outcomes. An audit compares the parts one by one."""
        return itertools.product(*(law.outcomes() for law in self.laws))
