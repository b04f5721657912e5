"""Choose an interval that holds all but a few persons' values."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from subsetdp.authoring import (
    Column,
    Context,
    Floats,
    Independent,
    Law,
    Pool,
    TableMechanism,
)
from subsetdp_bundled.pooled.bound_prior import GENTLEST, Ladder, spared
from subsetdp_bundled.pooled.budget_shares import (
    persons,
    single,
    values_cap,
    values_level,
)
from subsetdp_bundled.pooled.outputs import (
    CENTRE,
    COUNT,
    HIGH,
    HIGH_EXCESS,
    LOW,
    LOW_EXCESS,
    SCALE,
    Excess,
)

MARKS = 0.0, 1.0  # Where values often stop.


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
    power: float = GENTLEST
    needs = (COUNT, CENTRE, SCALE)
    gives = (LOW, HIGH, LOW_EXCESS, HIGH_EXCESS)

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
        sides = (LOW, LOW_EXCESS, -1), (HIGH, HIGH_EXCESS, 1)
        for (name, excess, side), place in zip(sides, draw, strict=True):
            end = outputs[name] = float(_ends(ladder, side, context)[0][place])
            reach = abs(end - CENTRE.of(context))
            beyond, depth = ladder.excess(reach)
            outputs[excess] = (
                Excess()
                if end in context.limits
                else Excess(beyond, depth / (4 if end in MARKS else 1))
            )
        return outputs

    def _ladder(self, epsilon: Fraction, context: Context) -> Ladder:
        level = max(1.4 * SCALE.of(context), 1e-280)
        most = self._most(context)
        each = min(values_level(context), most)
        spare = spared(self.factor, context) * each
        return Ladder(level, spare, float(epsilon / most), persons(context) * each / 2, self.power)

    def _most(self, context: Context) -> int:
        return int(values_cap(context)) if self.all_values and not single(context) else 1


def _ends(ladder: Ladder, side: int, context: Context) -> tuple[Floats, Floats]:
    """List one end's candidates. Values often stop at the centre, at zero or at one."""
    centre, points, masses = CENTRE.of(context), ladder.points(), ladder.masses()
    marks = np.array([mark for mark in (centre, *MARKS) if side * (mark - centre) >= 0])
    nearest = np.minimum(points.searchsorted(abs(marks - centre)), len(points) - 1)
    ends = np.concatenate([centre + side * points, marks]).clip(*context.limits)
    return ends, np.concatenate([masses, 12 * masses[nearest]])
