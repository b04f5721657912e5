"""Decide privately which keys may be shown."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from statistics import NormalDist

import attrs
import numpy as np

from subsetdp._arguments import show
from subsetdp._budget.amounts import Budget
from subsetdp._budget.zcdp import rho_from_epsilon
from subsetdp._data.column import Column
from subsetdp._data.groups import Groups, Label
from subsetdp._data.labels import reading_order
from subsetdp._data.persons import Persons
from subsetdp._noise.laws import Choice, Sampled
from subsetdp._noise.random import Randomness, bernoulli_exp, discrete_gaussian, discrete_laplace
from subsetdp._run.session import Run

MOST_GROUPS = 100_000
_FEWEST_PERSONS = 2
_UNIT = 2**20  # One person, in `Persons.weights`.
_LOOK = Fraction(1, 25)  # Of the keys' epsilon, to find how many groups a person is in.
_TYPICAL = [2**power for power in range(12)]  # Each stands for up to twice as many.
_HEADROOM = 32  # Groups kept, over the typical number. The threshold grows with its logarithm.
_LEAST_DELTA, _LEAST_EPSILON = 1e-200, 1e-20  # Gaussian noise is sized with doubles.


def _log(number: Fraction) -> float:
    return math.log(number.numerator) - math.log(number.denominator)


@attrs.frozen
class KeySelection:
    """Show a key if its number of persons n, plus noise, is at least `reach` + 2.

    The noise x runs from -reach to reach with weight exp(-epsilon * |x|). So a key that only one
    person has is never shown, and one with 2 * reach + 2 persons always is.

    Privacy: (epsilon, delta)-DP for each key, for adding or removing a person. The laws of n + x
    and n + 1 + x are within exp(epsilon) of each other, except at one end each, whose probability
    is P(x = reach) <= delta. Keys with n < 2 fail whatever x is, so passing them over changes
    nothing. The keys are sorted, which hides the order of the rows.
    """

    epsilon: Fraction
    delta: Fraction
    reach: int = attrs.field(init=False)

    @reach.default
    def _least_reach(self) -> int:
        # P(x = k) <= delta exactly when exp(k epsilon) >= 1 + tanh(epsilon / 2) (1 / delta - 1).
        excess = math.log(math.tanh(self.epsilon / 2)) + _log(1 / self.delta - 1)
        with np.errstate(under="ignore"):
            least = float(np.logaddexp(0, excess) / float(self.epsilon))
        return math.floor(least * (1 + 1e-9)) + 1  # The margin outweighs any rounding.

    @property
    def threshold(self) -> int:
        """The number of persons at which a key is shown about half the time."""
        return self.reach + _FEWEST_PERSONS

    def choose(self, groups: Groups, randomness: Randomness) -> list[Label]:
        """Return the labels to show."""
        noise = functools.partial(_truncated_laplace, self.epsilon, self.reach)
        return _passing(groups.sizes(_FEWEST_PERSONS), noise, self.threshold, randomness)


@attrs.frozen
class SharedSelection:
    """Like `KeySelection`, but a person in m groups gives each a weight of 1/m, with no cap on m.

    Weights are integers, with U for a whole person, and the noise runs from -reach U to reach U.

    Privacy: (epsilon, delta)-DP. A key whose weight rises by w U keeps its law within
    exp(epsilon w), except on the outermost w U points of the noise. Their probability is at most
    w times that of the outermost U points, which is at most delta. A person's w add up to at most
    1. Keys of weight U or less fail whatever the noise is.
    """

    epsilon: Fraction
    delta: Fraction

    @property
    def reach(self) -> int:
        """In persons. The outermost person's worth of noise then has probability at most delta."""
        # That probability is below (exp(epsilon) - 1) / (2 (exp(epsilon reach) - 1)).
        epsilon = float(self.epsilon)
        excess = epsilon + math.log(-math.expm1(-epsilon)) - _log(2 * self.delta)
        with np.errstate(under="ignore"):
            return math.floor(float(np.logaddexp(0, excess)) / epsilon * (1 + 1e-9)) + 1

    @property
    def threshold(self) -> int:
        """The weight, in persons, at which a key is shown about half the time."""
        return self.reach + 1

    def choose(self, persons: Persons, randomness: Randomness) -> list[Label]:
        """Return the labels to show."""
        noise = functools.partial(_truncated_laplace, self.epsilon / _UNIT, self.reach * _UNIT)
        return _passing(persons.weights("l1"), noise, self.threshold * _UNIT + 1, randomness)


@attrs.frozen
class GaussianSelection:
    """A person keeps up to `most` groups, and gives each of their m a weight of 1/sqrt(m).

    This is the weighted Gaussian method of Gopi et al., "Differentially private set union".

    Privacy: (epsilon, delta)-DP. A person moves the weights by a vector no longer than U, so on the
    keys that have a weight above U without them the noise gives (epsilon, delta / 2). They lift at
    most `most` other keys above U, each to at most 2 U, and the threshold makes the chance that
    any of those is shown at most delta / 2. A discrete Gaussian's tail is below the continuous
    one's, a step further in (Canonne, Kamath and Steinke, 2020).
    """

    epsilon: Fraction
    delta: Fraction
    most: int
    variance: Fraction = attrs.field(init=False)

    @variance.default
    def _variance(self) -> Fraction:
        return Fraction(math.ceil(_UNIT**2 / (2 * rho_from_epsilon(self.epsilon, self.delta / 2))))

    @property
    def threshold(self) -> float:
        """The weight, in persons, at which a key is shown about half the time."""
        deviations = -NormalDist().inv_cdf(float(self.delta / (2 * self.most)))
        return 2 + (math.sqrt(self.variance) * deviations * (1 + 1e-9) + 2) / _UNIT

    def choose(self, persons: Persons, randomness: Randomness) -> list[Label]:
        """Return the labels to show."""
        weights = persons.select(most=self.most).weights("l2")
        noise = functools.partial(discrete_gaussian, self.variance)
        return _passing(weights, noise, math.ceil(self.threshold * _UNIT), randomness)


def memberships_law(persons: Persons, epsilon: Fraction) -> Choice:
    """Weigh each of `_TYPICAL` by how far it is from the median number of groups a person.

    Privacy: epsilon-DP. The loss is the number of persons below it or above it, whichever is more,
    and an added person raises each loss by 0 or 1.
    """
    counts = Column.of(persons.memberships())
    below, at_most = counts.ranks([*_TYPICAL, *(2 * m - 1 for m in _TYPICAL)])
    losses = np.maximum(below[: len(_TYPICAL)], counts.count() - at_most[len(_TYPICAL) :])
    return Choice([1 / m for m in _TYPICAL], losses.tolist(), epsilon)


def choose_keys(
    groups: Groups, cost: Budget, groups_each: int | None, run: Run
) -> tuple[list[Label], str]:
    """Choose the labels, and word a note in which {} stands for "rows" or "persons"."""
    said = f"Keys were chosen privately, for epsilon={show(cost.epsilon)}. Groups of under about "
    if groups_each:
        capped = KeySelection(cost.epsilon / groups_each, cost.delta / groups_each)
        labels = run.draw("keys", Sampled(functools.partial(capped.choose, groups)), cost)
        return labels, f"{said}{capped.threshold:,} {{}} are left out."
    assert isinstance(groups, Persons)
    look = cost.epsilon * _LOOK
    typical = _TYPICAL[run.draw("groups a person", memberships_law(groups, look), Budget(look))]
    epsilon, delta = cost.epsilon - look, cost.delta
    selection: SharedSelection | GaussianSelection = SharedSelection(epsilon, delta)
    part = "1/m"
    if delta > _LEAST_DELTA and _LEAST_EPSILON < epsilon < 1 / _LEAST_EPSILON:
        gaussian = GaussianSelection(epsilon, delta, _HEADROOM * typical)
        if gaussian.threshold < selection.threshold * math.sqrt(1.5 * typical - 0.5):
            selection, part = gaussian, "1/sqrt(m)"
    law = Sampled(functools.partial(selection.choose, groups))
    return run.draw("keys", law, Budget(epsilon, delta)), (
        f"{said}{selection.threshold:,.0f} {{}} are left out, where one who is in m groups counts "
        f"as {part}."
    )


def _passing(
    sizes: Iterable[tuple[Label, int]],
    noise: Callable[[Randomness], int],
    least: int,
    randomness: Randomness,
) -> list[Label]:
    """Sort the labels that pass. Too many is an error, which depends on the choice alone."""
    chosen = []
    for label, size in sizes:
        if size + noise(randomness.spawn(repr(label))) >= least:
            chosen.append(label)
        if len(chosen) > MOST_GROUPS:
            raise ValueError(
                f"More than {MOST_GROUPS:,} keys were selected, which is the limit. "
                "Group by a coarser column, or list the keys that you want."
            )
    return sorted(chosen, key=reading_order)


def _truncated_laplace(rate: Fraction, reach: int, randomness: Randomness) -> int:
    """Draw exactly, by rejection from whichever law accepts more often."""
    while True:
        if reach * rate > 1:
            noise = discrete_laplace(1 / rate, randomness)
            accepted = abs(noise) <= reach
        else:
            noise = randomness.below(2 * reach + 1) - reach
            loss = abs(noise) * rate
            accepted = bernoulli_exp(loss.numerator, loss.denominator, randomness)
        if accepted:
            return noise
