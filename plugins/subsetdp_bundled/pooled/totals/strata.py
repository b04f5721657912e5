"""Release each group's total in strata, so that large persons add noise to their own part only."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from subsetdp.authoring import (
    Context,
    DiscreteGaussian,
    DiscreteLaplace,
    Floats,
    Law,
    Pool,
    TableMechanism,
)
from subsetdp_bundled.pooled.budget_shares import persons
from subsetdp_bundled.pooled.outputs import GROUPS_A_PERSON, NEAR_THE_CAP
from subsetdp_bundled.pooled.totals.measures import Measure, norm_of

_PERSON = 2**30  # The most that one person moves `Pool.strata` by.

# The strata's caps, over the contribution bound. Those up to 20 hold any ordinary tail. The rest
# are wider apart, and are there to find clusters of far persons.
_UPPER = [1, 2, 4, 8, 20, 100, 1000, 16_000]
# Lower ones save noise if the bound is too high, but divide what shows a small group's level. So
# there are three for a lone group, none for groups this small beside the noise, and otherwise one.
_LOWER_ALONE, _LOWER = [1 / 12, 1 / 4, 1 / 2], [1 / 4]
_SMALL_GROUPS = 80  # Persons times epsilon, for each group.
_NEAR_LIMIT = 1.5  # A cap within this factor of a public limit is moved to it.
_FOUND = 2.3  # Deviations. A false alarm comes in about one run of 30, and costs a little accuracy.
_ONE_CAP = 3  # Over the bound, for an engine that has no strata.


@attrs.frozen
class Strata:
    """Noisy sums by group and stratum, in persons at that stratum's cap.

    Attributes:
        sums: A row for each group. A group's total is its row times `caps`.
        caps: Increasing.
        deviation: That of each sum's noise.
        gaussian: Whether the noise is Gaussian, and not Laplace.
        closed: Whether the last cap is a public limit, so that no one is beyond it.
        entry: About how much of a person falls in one of their groups.
        expected: The least that the search suggests of each stratum's persons, over all groups.
    """

    sums: Floats
    caps: Floats
    deviation: float
    gaussian: bool
    closed: bool
    entry: float
    expected: Floats

    def scores(self, other: Floats) -> Floats:
        """Say by how many deviations each group of `other` has persons of the sizes found here."""
        pooled = (self.sums + other).sum(axis=0) / self.deviation
        shape = np.where(pooled > 5 * math.sqrt(len(other)), pooled, 0)
        shape = shape if shape.any() else np.eye(len(shape))[0]
        shape /= shape.max()
        return np.asarray(other / self.deviation @ shape / math.sqrt(shape @ shape))

    def stands_out(self, other: Floats) -> bool:
        """Say whether another run of sums holds more than noise, in all groups or in one."""
        scores, luck = self.scores(other), math.log(len(other))
        luck = math.sqrt(2 * luck) if self.gaussian else 1 + luck / math.sqrt(2)
        return bool(scores.sum() > _FOUND * math.sqrt(len(other)) or scores.max() > luck + _FOUND)


@attrs.frozen
class StratifiedTotals(TableMechanism):
    """Base of the stages that release a measure's totals by group and stratum.

    Each person is shared between the two strata whose caps are nearest to their size. Strata are
    nearly disjoint, so each gets the whole budget, and which of them to believe is decided later.

    Privacy: a person moves all the sums together by at most S, as `Pool.strata` says. In the l1
    norm, discrete Laplace noise of scale S / epsilon then gives epsilon-DP. In zCDP the norm is l2,
    and discrete Gaussian noise of deviation S / epsilon costs epsilon**2 / 2.
    """

    measure: Measure

    @property
    def needs(self) -> tuple[str, ...]:
        """The contribution bound."""
        return (self.measure.cap,)

    def law(self, pool: Pool, epsilon: Fraction, context: Context) -> Law | DiscreteGaussian:
        """Centre the noise on the exact sums."""
        terms, caps = self.measure.terms(context), self._caps(context)
        rows = pool.strata(terms, caps, norm_of(context), by_sign=self.measure.kind == "sums")
        sums, scale = [x for row in rows for x in row], Fraction(math.ceil(_PERSON / epsilon))
        if context.layout.concentrated:
            return DiscreteGaussian(sums, scale**2)
        return DiscreteLaplace(sums, scale)

    def read(self, draw: Any, epsilon: Fraction, context: Context) -> list[Strata]:
        """Give the strata. Those of marked rows, or of negative sums, come second."""
        layout, caps = context.layout, np.array(self._caps(context))
        sums = np.array(draw, float).reshape(layout.groups, -1, len(caps)) / (_PERSON - 1)
        scale = math.ceil(_PERSON / epsilon) / _PERSON
        groups = min(GROUPS_A_PERSON.get(context, 1.0), layout.groups)
        entry = _spread(context) / groups
        # Towards smaller sizes, persons are taken to get about twice as many with each octave.
        steps = self.measure.cap.get(context, caps[-1]) / caps
        near = 0.7 * NEAR_THE_CAP.get(context, 0.0) * _spread(context)
        expected = near * np.minimum(steps, 4) ** 1.1 * ((steps >= 1) | (len(caps) == 1))
        deviation = scale if layout.concentrated else math.sqrt(2) * scale
        closed = caps[-1] >= self.measure.limit(context)
        return [
            Strata(part, caps, deviation, layout.concentrated, closed, entry, expected)
            for part in sums.swapaxes(0, 1)
        ]

    def note(self, context: Context) -> str | None:
        """Say which bound was chosen."""
        if not self.measure.cap.given(context):
            return None
        noise = "Gaussian" if context.layout.concentrated else "Laplace"
        return (
            f"Persons were sorted by size around a bound of {self.measure.cap.of(context):.4g}, "
            f"and each size got {noise} noise of its own."
        )

    def _caps(self, context: Context) -> list[float]:
        limit = self.measure.limit(context)
        bound = self.measure.cap.get(context, limit)
        if bound * _NEAR_LIMIT > limit:
            return [limit]
        layout, left = context.layout, float(context.remaining)
        lower = _LOWER * (
            persons(context) * left * _spread(context) > _SMALL_GROUPS * layout.groups
        )
        steps = [*(_LOWER_ALONE if layout.groups == 1 else lower), *_UPPER]
        caps = bound * np.array(steps if layout.stratified else [_ONE_CAP])
        if self.measure.kind == "values":
            caps = np.maximum(caps if layout.concentrated else np.floor(caps), 1)
        return list(np.unique(np.where(caps * _NEAR_LIMIT > limit, limit, caps)).tolist())


def _spread(context: Context) -> float:
    """Give what a typical person adds to all groups together, over their norm."""
    groups = min(GROUPS_A_PERSON.get(context, 1.0), context.layout.groups)
    return math.sqrt(groups) if context.layout.concentrated else 1.0
