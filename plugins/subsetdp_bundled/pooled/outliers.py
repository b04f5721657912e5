"""Check whether many persons lie far beyond what was chosen to hold nearly all of them."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs

from subsetdp.authoring import Context, DiscreteLaplace, Law, Pool, TableMechanism
from subsetdp_bundled.pooled.sampling_bounds import Measure

_FAR = 8  # Times the cap, or the interval's width.
_NATS = 5  # A false alarm comes once in 300 runs.


@attrs.frozen
class FarPersons(TableMechanism):
    """Count the persons far beyond a measure's cap or, without one, far outside the interval.

    If they stand clear of the noise, the output `doubt` says about how many they are.

    Privacy: epsilon-DP. A person moves the count by at most 1, and the noise has scale 1 / epsilon.
    """

    measure: Measure | None = None
    gives = ("doubt",)

    @property
    def needs(self) -> tuple[str, ...]:
        """The cap, or the interval."""
        return (f"{self.measure.name} cap",) if self.measure else ("low", "high")

    def law(self, pool: Pool, epsilon: Fraction, context: Context) -> Law:
        """Centre the noise on the count."""
        if self.measure:
            column = pool.norms(self.measure.terms(context))
            low, high = 0.0, _FAR * context.noisy[self.needs[0]]
        else:
            column, (low, high) = pool.sample, context.interval
            low, high = low - _FAR * (high - low), high + _FAR * (high - low)
        return DiscreteLaplace([column.count() - column.keep(low, high).count()], 1 / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Word the doubt. A heavy tail puts a few of the persons whom a cap spares that far out."""
        if draw[0] < _NATS / epsilon + len(context.layout.open) / (4 * context.epsilon):
            return {}
        return {
            "doubt": f"About {draw[0]:,} persons lie far beyond the rest and were clipped, so "
            "their groups' values may be far off. Look for sentinel values, or raise epsilon."
        }
