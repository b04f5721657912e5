"""Choose how many values a person keeps, for statistics that take a sample of each person."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from subsetdp.authoring import Context, Floats, Law, Pool, TableMechanism, Terms
from subsetdp_bundled.auto.centre import Magnitude
from subsetdp_bundled.pooled.bound_prior import Ladder, spared
from subsetdp_bundled.pooled.budget_shares import persons
from subsetdp_bundled.pooled.outputs import CENTRE, COUNT, VALUES_CAP, VALUES_LEVEL
from subsetdp_bundled.pooled.survey import nonzero


def _most(context: Context) -> float:
    return float(context.layout.values_each or 2**24)


@attrs.frozen
class Level(TableMechanism):
    """Release a typical person's number of values, within a factor of 2.

    Privacy: that of `Magnitude`, as a person is one number.
    """

    gives = (VALUES_LEVEL, VALUES_CAP)

    def law(self, pool: Pool, epsilon: Fraction, context: Context) -> Law:
        """Weigh windows of numbers."""
        return Magnitude().law(nonzero(pool.norms(Terms("values"))), epsilon, _within(context))

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the window's middle, and its top as a cap until there is a better one."""
        found = Magnitude().interpret(draw, epsilon, _within(context))
        return {VALUES_LEVEL: found[CENTRE], VALUES_CAP: min(found["window"][1], _most(context))}


def _within(context: Context) -> Context:
    return attrs.evolve(context, bounds=(1.0, max(_most(context), 2.0)))


@attrs.frozen
class Cap(TableMechanism):
    """Release a whole number of values that only a few persons exceed.

    Privacy: epsilon-DP. A cap's weight is its prior times exp(-epsilon * k), where k counts the
    persons beyond it past a public allowance. An added person raises each k by 0 or 1, so lowers
    each weight, and their total, by a factor between 1 and exp(epsilon).

    Attributes:
        factor: See `spared`.
    """

    factor: float = 1.0
    needs = (COUNT, VALUES_LEVEL)
    gives = (VALUES_CAP,)

    def law(self, pool: Pool, epsilon: Fraction, context: Context) -> Law:
        """Weigh the candidates by the persons beyond them."""
        ladder, points, masses = self._candidates(epsilon, context)
        norms = pool.norms(Terms("values")).clip(0, _most(context))
        return ladder.law(masses, norms.count() - norms.ranks(points)[1], epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the cap."""
        return {VALUES_CAP: float(self._candidates(epsilon, context)[1][draw])}

    def _candidates(self, epsilon: Fraction, context: Context) -> tuple[Ladder, Floats, Floats]:
        spare = spared(self.factor, context)
        ladder = Ladder(VALUES_LEVEL.of(context), spare, float(epsilon), persons(context))
        points = np.floor(ladder.points()).clip(1, _most(context))
        points, places = np.unique(points, return_inverse=True)
        return ladder, points, np.bincount(places, ladder.masses()).astype(np.float64)
