"""Choose how much one person may give, so that only a few persons give more."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, Literal

import attrs
import numpy as np

from subsetdp.authoring import (
    Context,
    Floats,
    Law,
    Pool,
    TableMechanism,
    Terms,
)
from subsetdp_bundled.auto.centre import Magnitude
from subsetdp_bundled.pooled.bound_prior import LARGEST, Ladder, spared
from subsetdp_bundled.pooled.budget_shares import (
    persons,
    values_cap,
    values_level,
)
from subsetdp_bundled.pooled.survey import nonzero

_ROOM = 16  # The most that a typical residual is, in scales for each of its values.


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
            return 1e-280, min(max(most * max(map(abs, context.bounds)), 2e-280), LARGEST)
        return 1e-280, LARGEST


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

    def _candidates(self, epsilon: Fraction, context: Context) -> tuple[Ladder, Floats, Floats]:
        level = context.noisy[self.needs[1]]
        if self.measure.norm == "l2":
            level /= min(len(context.layout.open), values_cap(context)) ** 0.25
        ladder = Ladder(level, spared(self.factor, context), float(epsilon), persons(context))
        points = ladder.points()
        if self.measure.kind == "values":
            points = np.floor(points)
        points, places = np.unique(points.clip(*self.measure.limits(context)), return_inverse=True)
        return ladder, points, np.bincount(places, ladder.masses()).astype(np.float64)
