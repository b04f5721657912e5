"""The three ways to decide privately, in one round, which keys may be shown."""

from __future__ import annotations

import math
from collections.abc import Collection
from fractions import Fraction
from statistics import NormalDist
from typing import ClassVar, TypeAlias

import attrs
import numpy as np

from subsetdp._budget.amounts import Budget
from subsetdp._budget.zcdp import rho_from_epsilon
from subsetdp._data.groups import Groups, Label
from subsetdp._data.persons import Persons
from subsetdp._noise.thresholds import GaussianNoise, NoisyThreshold, TruncatedLaplace
from subsetdp._run.portions import pure_epsilon

MOST_GROUPS = 100_000
UNIT = 2**20  # One person, in `Persons.weights`.
_FEWEST_PERSONS = 2
_HEADROOM = 24  # Groups kept, over the typical number. The threshold grows with its logarithm.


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
    nothing. The noisy n of a key that is shown may be shown too.
    """

    epsilon: Fraction
    delta: Fraction
    reach: int = attrs.field(init=False)
    unit: ClassVar = 1
    weight: ClassVar = ""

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

    def law(self, groups: Groups, shown: Collection[Label] = ()) -> NoisyThreshold:
        """Describe the choice among the keys that are not yet shown."""
        return NoisyThreshold(
            lambda: (pair for pair in groups.sizes(_FEWEST_PERSONS) if pair[0] not in shown),
            TruncatedLaplace(self.epsilon, self.reach),
            self.threshold,
            MOST_GROUPS - len(shown),
        )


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
    unit: ClassVar = UNIT
    weight: ClassVar = "1/m"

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

    def law(self, persons: Persons, shown: Collection[Label] = ()) -> NoisyThreshold:
        """Describe the choice, for a table that no longer has the groups that are shown."""
        return NoisyThreshold(
            lambda: persons.weights("l1"),
            TruncatedLaplace(self.epsilon / UNIT, self.reach * UNIT),
            self.threshold * UNIT + 1,
            MOST_GROUPS - len(shown),
        )


@attrs.frozen
class GaussianSelection:
    """A person keeps up to `most` groups, and gives each of their m a weight of 1/sqrt(m).

    This is the weighted Gaussian method of Gopi et al., "Differentially private set union".

    Privacy: delta-approximate rho-zCDP. A person moves the weights by a vector no longer than U, so
    on the keys that have a weight above U without them the noise gives rho-zCDP. They lift at most
    `most` other keys above U, each to at most 2 U, and the threshold makes the chance that any of
    those is shown at most delta. A discrete Gaussian's tail is below the continuous one's, a step
    further in (Canonne, Kamath and Steinke, 2020).
    """

    rho: Fraction
    delta: Fraction
    most: int
    unit: ClassVar = UNIT
    weight: ClassVar = "1/sqrt(m)"

    @property
    def variance(self) -> Fraction:
        """The noise's."""
        return Fraction(math.ceil(UNIT**2 / (2 * self.rho)))

    @property
    def threshold(self) -> float:
        """The weight, in persons, at which a key is shown about half the time."""
        deviations = -NormalDist().inv_cdf(float(self.delta / self.most))
        return 2 + (math.sqrt(self.variance) * deviations * (1 + 1e-9) + 2) / UNIT

    def law(self, persons: Persons, shown: Collection[Label] = ()) -> NoisyThreshold:
        """Describe the choice, for a table that no longer has the groups that are shown."""
        return NoisyThreshold(
            lambda: persons.select(most=self.most).weights("l2"),
            GaussianNoise(self.variance),
            math.ceil(self.threshold * UNIT),
            MOST_GROUPS - len(shown),
        )


Selection: TypeAlias = KeySelection | SharedSelection | GaussianSelection


def converts(cost: Budget) -> bool:
    """Say whether an epsilon and a delta are in the range where Gaussian noise can be sized."""
    return cost.delta > 1e-200 and (bool(cost.rho) or 1e-20 < cost.epsilon < 1e20)


def best_selection(cost: Budget, most_groups: int | None, typical: float) -> Selection:
    """Give the way that shows the smallest groups, for persons in so many groups.

    Privacy: (epsilon, delta)-DP, which for a cost in zCDP is delta-approximate (epsilon**2 / 2)-
    zCDP (Bun and Steinke, 2016). Under a cap of k groups, each key has a k-th of both. For a cost
    in epsilon, half of delta converts the rho of Gaussian noise.
    """
    epsilon = pure_epsilon(cost)
    if most_groups:
        return KeySelection(epsilon / most_groups, cost.delta / most_groups)
    shared = SharedSelection(epsilon, cost.delta)
    if not converts(cost):
        return shared
    delta = cost.delta if cost.rho else cost.delta / 2
    rho = cost.rho or rho_from_epsilon(epsilon, delta)
    gaussian = GaussianSelection(rho, delta, math.ceil(_HEADROOM * typical))
    return gaussian if gaussian.threshold < shared.threshold * math.sqrt(typical) else shared
