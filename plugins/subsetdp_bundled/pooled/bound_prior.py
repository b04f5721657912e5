"""The candidates for a cap or an end, the prior on them, and the persons left beyond."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from subsetdp.authoring import (
    Choice,
    Context,
    Floats,
    Share,
)
from subsetdp_bundled.pooled.budget_shares import (
    When,
    always,
    persons,
    share,
    strength,
)

LARGEST = 1e280  # Keeps a cap, and noise of its scale, finite.
_OCTAVES = np.concatenate([np.arange(-1, 6, 1 / 12), np.arange(6, 14, 1 / 4), np.arange(14, 200)])
_SPACING = np.gradient(_OCTAVES)

# The prior on a cap falls as a power of it. A steeper one overshoots a hard edge less, but needs
# more persons to push against it. It is firmest near the level, where light tails end. Further out
# it eases in two steps, so that a cluster of far persons can still be reached.
_POWERS = 2.5, 12.0
_AFFORDED = 12  # Nats from all persons, for each unit of the power.
_FIRMNESS, _FIRM_FROM = 7.0, 100  # In full where all the persons push by this many nats.
_EASING = (6.0, 3.0), (14.0, 1.5)  # From this many octaves on, at most this power.
GENTLEST = _EASING[-1][1]
_POWER_A_NAT = 2.0  # The power, over the nats by which the spared persons push.
_PUSH, _ALL_PUSH = 2.0, 50.0  # The nats that a cap's share buys from those persons, and from all.
_MOST_SPARED = 0.15  # Of all persons.
_LOCAL = 0.8  # A tail is steeper at the cap than on the way there, by about this factor.
_DEPTH = 1.0  # Times the squared slope, this is near the depth of normal to lognormal tails.
# That holds with this part of the persons beyond. A cap further in has a deeper tail behind it.
_OUTER, _MOST_INWARD = 0.004, 2.5
_WEAK = 3.0  # All persons must outweigh the prior this many times over for a cap to be trusted.
_TAILS = 0.12, 2.5  # Limits on how far past a cap its persons are taken to lie, in caps.


def spared(factor: float, context: Context) -> float:
    """Say how many persons a cap should leave beyond it.

    Raising a cap by 1 adds 1/epsilon of noise to each group, and takes 1 of bias from each person
    beyond it. So the two balance at about the number of groups over epsilon.
    """
    balanced = factor * len(context.layout.open) / float(context.remaining)
    return min(balanced, _MOST_SPARED * persons(context))


def cap_share(factor: float, least: float, most: float, when: When = always) -> Share:
    """Give a cap enough that the persons whom it spares, and all persons, outweigh its prior.

    Only the second may take more than `most`: without it the cap would land among the bulk.
    """

    def wanted(context: Context) -> float:
        for_spared = min(_PUSH / (spared(factor, context) * float(context.epsilon)), most)
        return max(for_spared, _ALL_PUSH / strength(context))

    return share("less with more groups and persons", wanted, least, min(2 * most, 0.3), when)


@attrs.frozen
class Ladder:
    """Candidates for a cap, upwards from a level, and the prior on them."""

    level: float
    spare: float
    epsilon: float
    count: float
    least: float = GENTLEST

    @property
    def power(self) -> float:
        """How steeply the prior falls."""
        wanted = np.clip(_POWER_A_NAT * self.spare * self.epsilon, *_POWERS)
        return float(max(min(wanted, self.count * self.epsilon / _AFFORDED), self.least))

    def points(self) -> Floats:
        """List the candidates."""
        with np.errstate(over="ignore"):
            return np.minimum(self.level * 2**_OCTAVES, LARGEST)

    def masses(self) -> Floats:
        """Give each candidate's prior mass."""
        powers = self.power + self._firmness(_OCTAVES)
        for start, most in _EASING:
            powers = np.where(start < _OCTAVES, np.minimum(powers, most), powers)
        return np.asarray(_SPACING * 2 ** -(powers * _SPACING).cumsum())

    def _firmness(self, octaves: Any) -> Any:
        return (
            _FIRMNESS * min(self.count * self.epsilon / _FIRM_FROM, 1) / (1 + 0.7 * (octaves + 1))
        )

    def law(self, masses: Floats, beyond: Any, epsilon: Fraction) -> Choice:
        """Penalize each candidate by the persons beyond it, past those spared."""
        return Choice(
            masses.tolist(), np.maximum(beyond - min(int(self.spare), 2**62), 0).tolist(), epsilon
        )

    def excess(self, cap: float) -> tuple[float, float]:
        """Guess how many persons lie beyond a cap, and how far, from a Pareto tail.

        Where all the persons push only weakly, a cap may stop short in the bulk, and then how close
        it is to the level says nothing of the tail.
        """
        stretch = max(cap / self.level, 1.01)
        slope = math.log(stretch) / math.log(max(self.count / (2 * self.spare + 20), 1.5))
        pull = self.power + self._firmness(math.log2(stretch))
        weak = min(_WEAK * pull / (self.count * self.epsilon), 1)
        beyond = max(self.spare, pull * min(max(slope, weak), 1) * _LOCAL / self.epsilon)
        inward = np.clip(math.sqrt(beyond / self.count / _OUTER), 1, _MOST_INWARD)
        depth = cap * float(np.clip(_DEPTH * inward * slope**2, *_TAILS))
        return min(beyond, self.count), max(depth, 2 * weak * self.level)
