"""Choose how much one person may give, so that only a few persons give more."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, Literal

import attrs
import numpy as np

from subsetdp.authoring import (
    Choice,
    Column,
    Context,
    Floats,
    Independent,
    Law,
    Pool,
    Share,
    TableMechanism,
    Terms,
)
from subsetdp_bundled.auto.centre import Magnitude
from subsetdp_bundled.pooled.search import nonzero
from subsetdp_bundled.pooled.sizing import (
    When,
    always,
    persons,
    share,
    single,
    strength,
    values_cap,
    values_level,
)

MARKS = 0.0, 1.0  # Where values often stop.
_ROOM = 16  # The most that a typical residual is, in scales for each of its values.
_LARGEST = 1e280  # Keeps a cap, and noise of its scale, finite.
_OCTAVES = np.concatenate([np.arange(-1, 6, 1 / 12), np.arange(6, 14, 1 / 4), np.arange(14, 200)])
_SPACING = np.gradient(_OCTAVES)

# The prior on a cap falls as a power of it. A steeper one overshoots a hard edge less, but needs
# more persons to push against it. It is firmest near the level, where light tails end. Further out
# it eases in two steps, so that a cluster of far persons can still be reached.
_POWERS = 2.5, 12.0
_AFFORDED = 12  # Nats from all persons, for each unit of the power.
_FIRMNESS, _FIRM_FROM = 7.0, 100  # In full where all the persons push by this many nats.
_EASING = (6.0, 3.0), (14.0, 1.5)  # From this many octaves on, at most this power.
_POWER_A_NAT = 2.0  # The power, over the nats by which the spared persons push.
_PUSH, _ALL_PUSH = 2.0, 50.0  # The nats that a cap's share buys from those persons, and from all.
_MOST_SPARED = 0.15  # Of all persons.
_LOCAL = 0.8  # A tail is steeper at the cap than on the way there, by about this factor.
_DEPTH = 1.0  # Times the squared slope, this is near the depth of normal to lognormal tails.
_WEAK = 3.0  # All persons must outweigh the prior this many times over for a cap to be trusted.
_TAILS = 0.12, 2.5  # Limits on how far past a cap its persons are taken to lie, in caps.


def centres_of(context: Context) -> Sequence[float]:
    """Give each group's centre so far: its own, or the table's."""
    return context.noisy.get("centres") or (context.noisy["centre"],) * context.layout.groups


@attrs.frozen
class Measure:
    """What is capped: the norm of each person's terms.

    Attributes:
        name: Begins the names of the outputs.
        kind: As for `Terms`.
        centred: Whether values are taken about the groups' centres so far.
        norm: How a person's terms are added up.
    """

    name: str
    kind: Literal["values", "sum"]
    centred: bool = False
    norm: Literal["l1", "l2"] = "l1"

    def terms(self, context: Context) -> Terms:
        """Give the terms."""
        if self.kind == "values":
            return Terms("values")
        centres = centres_of(context) if self.centred else None
        return Terms("sum", centres, context.noisy.get("scales"))

    def limits(self, context: Context) -> tuple[float, float]:
        """Bound a norm that is not zero, from public parameters."""
        most = context.layout.values_each
        if self.kind == "values":
            return 1.0, float(most or 2**24)
        if most and context.bounds and not (self.centred or "scales" in context.noisy):
            return 1e-280, min(max(most * max(map(abs, context.bounds)), 2e-280), _LARGEST)
        return 1e-280, _LARGEST


@attrs.frozen
class Level(TableMechanism):
    """Release a typical person's norm, within a factor of 2.

    Privacy: that of `Magnitude`, as a person is one norm.
    """

    measure: Measure

    @property
    def gives(self) -> tuple[str, ...]:
        """The level, and a rough cap."""
        return f"{self.measure.name} level", f"{self.measure.name} cap"

    def law(self, pool: Pool, epsilon: Fraction, context: Context) -> Law:
        """Weigh windows of norms."""
        norms = nonzero(pool.norms(self.measure.terms(context)))
        return Magnitude().law(norms, epsilon, self._within(context))

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the window's middle, and its top as a cap until there is a better one."""
        found = Magnitude().interpret(draw, epsilon, self._within(context))
        cap = min(found["window"][1], self.measure.limits(context)[1])
        return dict(zip(self.gives, (found["centre"], cap), strict=True))

    def _within(self, context: Context) -> Context:
        """Keep residuals near the values' scale. If all are zero, nothing else would."""
        low, high = self.measure.limits(context)
        if self.measure.centred:
            scale = 1.0 if "scales" in context.noisy else context.noisy["scale"] or high
            high = min(_ROOM * scale * values_level(context), high)
        return attrs.evolve(context, bounds=(low, max(high, 2 * low)))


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
class _Ladder:
    """Candidates for a cap, upwards from a level, and the prior on them."""

    level: float
    spare: float
    epsilon: float
    count: float
    least: float = _EASING[-1][1]

    @property
    def power(self) -> float:
        wanted = np.clip(_POWER_A_NAT * self.spare * self.epsilon, *_POWERS)
        return float(max(min(wanted, self.count * self.epsilon / _AFFORDED), self.least))

    def points(self) -> Floats:
        with np.errstate(over="ignore"):
            return np.minimum(self.level * 2**_OCTAVES, _LARGEST)

    def masses(self) -> Floats:
        powers = self.power + self._firmness(_OCTAVES)
        for start, most in _EASING:
            powers = np.where(start < _OCTAVES, np.minimum(powers, most), powers)
        return np.asarray(_SPACING * 2 ** -(powers * _SPACING).cumsum())

    def _firmness(self, octaves: Any) -> Any:
        return (
            _FIRMNESS * min(self.count * self.epsilon / _FIRM_FROM, 1) / (1 + 0.7 * (octaves + 1))
        )

    def law(self, masses: Floats, beyond: Any, epsilon: Fraction) -> Choice:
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
        depth = cap * float(np.clip(_DEPTH * slope**2, *_TAILS))
        return min(beyond, self.count), max(depth, 2 * weak * self.level)


@attrs.frozen
class Cap(TableMechanism):
    """Release a cap on persons' norms, and a guess of the `excess` that lies beyond it.

    Privacy: epsilon-DP. A cap's weight is its prior times exp(-epsilon * k), where k counts the
    persons beyond it past a public allowance. An added person raises each k by 0 or 1, so lowers
    each weight, and their total, by a factor between 1 and exp(epsilon).

    Attributes:
        measure: What is capped. A number of values gets a whole cap.
        factor: See `spared`.
    """

    measure: Measure
    factor: float = 1.0

    @property
    def needs(self) -> tuple[str, ...]:
        """The level to start from."""
        return "count", f"{self.measure.name} level"

    @property
    def gives(self) -> tuple[str, ...]:
        """The cap and the excess."""
        name = self.measure.name + " l2" * (self.measure.norm == "l2")
        return f"{name} cap", f"{name} excess"

    def law(self, pool: Pool, epsilon: Fraction, context: Context) -> Law:
        """Weigh the candidates by the persons beyond them."""
        ladder, points, masses = self._candidates(epsilon, context)
        norms = pool.norms(self.measure.terms(context), self.measure.norm)
        norms = norms.clip(0, self.measure.limits(context)[1])
        return ladder.law(masses, norms.count() - norms.ranks(points)[1], epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the cap. No one is beyond a public limit."""
        ladder, points, _ = self._candidates(epsilon, context)
        cap = float(points[draw])
        beyond, depth = ladder.excess(cap)
        excess = (beyond, depth / cap) if cap < self.measure.limits(context)[1] else (0.0, 0.0)
        return dict(zip(self.gives, (cap, excess), strict=True))

    def _candidates(self, epsilon: Fraction, context: Context) -> tuple[_Ladder, Floats, Floats]:
        level = context.noisy[self.needs[1]]
        if self.measure.norm == "l2":
            level /= min(len(context.layout.open), values_cap(context)) ** 0.25
        ladder = _Ladder(level, spared(self.factor, context), float(epsilon), persons(context))
        points = ladder.points()
        if self.measure.kind == "values":
            points = np.floor(points)
        points, places = np.unique(points.clip(*self.measure.limits(context)), return_inverse=True)
        return ladder, points, np.bincount(places, ladder.masses()).astype(np.float64)


@attrs.frozen
class Ends(TableMechanism):
    """Release `low` and `high`, with a few persons' values beyond each.

    Privacy: epsilon-DP. Each end is chosen as a `Cap` is, at epsilon over the most values that a
    person keeps. A value lies on one side of the centre, so it moves the law of one end only.

    Attributes:
        factor: See `spared`. It holds for each end.
        all_values: Whether a person keeps all the values that their cap allows, or one.
        power: The least by which the prior falls, however few the persons.
    """

    factor: float = 1.0
    all_values: bool = False
    power: float = _EASING[-1][1]
    needs = ("count", "centre", "scale")
    gives = ("low", "high", "low excess", "high excess")

    def law(self, pool: Pool, epsilon: Fraction, context: Context) -> Law:
        """Weigh each end's candidates by the persons beyond them."""
        return self.law_of(pool.values(self._most(context)), epsilon, context)

    def law_of(self, values: Column, epsilon: Fraction, context: Context) -> Law:
        """Give the law for the values that persons keep."""
        ladder = self._ladder(epsilon, context)
        epsilon /= self._most(context)
        (lows, low_masses), (highs, high_masses) = (_ends(ladder, s, context) for s in (-1, 1))
        below, at_most = values.ranks(np.concatenate([lows, highs]))
        return Independent(
            [
                ladder.law(low_masses, below[: len(lows)], epsilon),
                ladder.law(high_masses, values.count() - at_most[len(lows) :], epsilon),
            ]
        )

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the ends, and for each the persons beyond it and how far, in the data's unit."""
        ladder, outputs = self._ladder(epsilon, context), dict[str, Any]()
        for name, side, place in zip(("low", "high"), (-1, 1), draw, strict=True):
            end = outputs[name] = float(_ends(ladder, side, context)[0][place])
            reach = abs(end - context.noisy["centre"])
            beyond, depth = ladder.excess(reach)
            outputs[f"{name} excess"] = (
                (0.0, 0.0)
                if end in context.limits
                else (beyond, depth / (4 if end in MARKS else 1))
            )
        return outputs

    def _ladder(self, epsilon: Fraction, context: Context) -> _Ladder:
        level = max(1.4 * context.noisy["scale"], 1e-280)
        most = self._most(context)
        each = min(values_level(context), most)
        spare = spared(self.factor, context) * each
        return _Ladder(level, spare, float(epsilon / most), persons(context) * each / 2, self.power)

    def _most(self, context: Context) -> int:
        return int(values_cap(context)) if self.all_values and not single(context) else 1


def _ends(ladder: _Ladder, side: int, context: Context) -> tuple[Floats, Floats]:
    """List one end's candidates. Values often stop at the centre, at zero or at one."""
    centre, points, masses = context.noisy["centre"], ladder.points(), ladder.masses()
    marks = np.array([mark for mark in (centre, *MARKS) if side * (mark - centre) >= 0])
    nearest = np.minimum(points.searchsorted(abs(marks - centre)), len(points) - 1)
    ends = np.concatenate([centre + side * points, marks]).clip(*context.limits)
    return ends, np.concatenate([masses, 12 * masses[nearest]])
