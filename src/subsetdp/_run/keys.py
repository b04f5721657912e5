"""Decide privately which keys may be shown."""

from __future__ import annotations

import functools
import math
from fractions import Fraction

import attrs
import numpy as np

from subsetdp._data.groups import Groups, Label
from subsetdp._data.labels import reading_order
from subsetdp._noise.laws import Sampled
from subsetdp._noise.random import Randomness, bernoulli_exp, discrete_laplace

MOST_GROUPS = 100_000
_FEWEST_PERSONS = 2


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

    def law(self, groups: Groups) -> Sampled:
        """Describe the choice, for a run to draw."""
        return Sampled(functools.partial(self.choose, groups))

    def choose(self, groups: Groups, randomness: Randomness) -> list[Label]:
        """Return the labels to show. Too many is an error, which depends on the choice alone."""
        chosen = []
        for label, persons in groups.sizes(_FEWEST_PERSONS):
            if persons + self._noise(randomness.spawn(repr(label))) >= self.threshold:
                chosen.append(label)
            if len(chosen) > MOST_GROUPS:
                raise ValueError(
                    f"More than {MOST_GROUPS:,} keys were selected, which is the limit. "
                    "Group by a coarser column, or list the keys that you want."
                )
        return sorted(chosen, key=reading_order)

    def _noise(self, randomness: Randomness) -> int:
        """Draw exactly, by rejection from whichever law accepts more often."""
        while True:
            if self.reach * self.epsilon > 1:
                noise = discrete_laplace(1 / self.epsilon, randomness)
                accepted = abs(noise) <= self.reach
            else:
                noise = randomness.below(2 * self.reach + 1) - self.reach
                loss = abs(noise) * self.epsilon
                accepted = bernoulli_exp(loss.numerator, loss.denominator, randomness)
            if accepted:
                return noise
