"""Find the values that many rows share, round or not."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import (
    Choice,
    Column,
    Context,
    Floats,
    Independent,
    Law,
    Randomness,
    from_ordinal,
    to_ordinal,
)
from subsetdp_bundled.auto.doubles import Doubles
from subsetdp_bundled.distribution.cells import Tally, highs_of

_LEAST_PART = 1000  # A tie of under one row in so many goes unseen.
_LEAST_NATS = 6  # A cell whose rows could not lend a tie this much weight is not searched.
_SLOTS = 64  # About how many stretches are searched, for one tie each.
_PROBES = 64  # Cuts in each stretch, which show an engine where no tie can be.


@attrs.frozen(repr=False, slots=False)
class _Heaviest(Law):
    """One of the doubles from `first` to `last`, of weight mass * exp(rate * score), or None.

    Doubles without a score have 0, and so has None, whose mass is `_SLOTS` times all of theirs.
    """

    doubles: Doubles
    first: int
    last: int
    scores: Mapping[int, int]
    rate: Fraction

    def sample(self, randomness: Randomness) -> int | None:
        if place := self._choice.sample(randomness):
            return list(self.scores)[place - 1]
        while not randomness.below(_SLOTS + 1):
            if (drawn := self.doubles.draw(self.first, self.last, randomness)) not in self.scores:
                return drawn
        return None

    def log_probability(self, outcome: int | None) -> float:
        if outcome is not None and not self.first <= outcome <= self.last:
            return -math.inf
        if outcome is not None and outcome in self.scores:
            return self._choice.log_probability(1 + list(self.scores).index(outcome))
        mass = (
            _SLOTS * self._mass(self.first, self.last)
            if outcome is None
            else self._mass(outcome, outcome)
        )
        return self._choice.log_probability(0) + math.log(mass / self._choice.masses[0])

    def outcomes(self) -> Iterable[int | None]:
        return [None, *self.scores]

    def _mass(self, first: int, last: int) -> int:
        return self.doubles.mass_below(last + 1) - self.doubles.mass_below(first)

    @functools.cached_property
    def _choice(self) -> Choice:
        """Choose between all that has no score, and each double that has one."""
        masses = [self._mass(tie, tie) for tie in self.scores]
        rest = (_SLOTS + 1) * self._mass(self.first, self.last) - sum(masses)
        return Choice([rest, *masses], [0, *(-s for s in self.scores.values())], self.rate)


def _stretches(tally: Tally, epsilon: float) -> list[tuple[float, float]]:
    """Divide the well-filled cells into disjoint closed ranges."""
    lows, highs = tally.lows, highs_of(tally.lows)
    full = (tally.weights * epsilon > _LEAST_NATS) & (lows < highs)
    shares = np.sqrt(tally.weights[full])
    found: list[tuple[float, float]] = []
    for low, high, share in zip(lows[full], highs[full], shares, strict=True):
        slots = math.ceil(_SLOTS * share / shares.sum())
        with np.errstate(under="ignore"):
            starts = np.unique(np.linspace(low, high, slots, endpoint=False).clip(low, high))
        found += zip(starts.tolist(), [*highs_of(starts)[:-1].tolist(), float(high)], strict=True)
    return found


def tied_rows(column: Column, probes: Floats, least: int) -> dict[float, int]:
    """Count every value that more than `least` rows have, from the first probe to the last.

    Such a tie holds a position that is a multiple of `least`, and lies at a probe or between two.
    """
    fences = np.unique(np.concatenate(column.ranks(probes)))
    positions = np.arange(-(-int(fences[0]) // least) * least, fences[-1], least)
    crowded = np.diff(fences)[fences.searchsorted(positions, "right") - 1] > least
    values = np.unique(column.at(positions[crowded]))
    below, at_most = column.ranks(values)
    pairs = zip(values.tolist(), (at_most - below).tolist(), strict=True)
    return {value: count for value, count in pairs if count > least}


@attrs.frozen
class Ties(sdp.Mechanism):
    """Release as `ties` at most one much-repeated value from each of some disjoint stretches.

    Privacy: epsilon-DP for adding or removing one row. A double's score is the rows that equal it,
    less a public number, or 0 if that is more. An added row raises one score in one stretch by 0 or
    1, so it raises that weight exp(epsilon * score), and their total, by at most exp(epsilon).
    """

    needs = ("rounds",)
    gives = ("ties",)

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Weigh each stretch's doubles by their rows."""
        tally: Tally = context.noisy["rounds"][-1]
        stretches = _stretches(tally, float(epsilon))
        if not stretches:
            return Independent([])
        least = min(math.ceil(max(tally.weights.sum() / _LEAST_PART, 1 / epsilon)), 2**62)
        with np.errstate(under="ignore"):
            probes = np.concatenate([np.linspace(low, high, _PROBES) for low, high in stretches])
        tied = tied_rows(column.clip(*context.limits), probes, least)
        doubles = Doubles(context.limits)
        return Independent(
            _Heaviest(
                doubles,
                to_ordinal(low),
                to_ordinal(high),
                {to_ordinal(x): count - least for x, count in tied.items() if low <= x <= high},
                epsilon,
            )
            for low, high in stretches
        )

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the doubles. The next round counts them, and so shows which are ties indeed."""
        return {"ties": tuple(from_ordinal(tie) for tie in draw if tie is not None)}
