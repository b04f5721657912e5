"""Check whether many persons lie far beyond what was chosen to hold nearly all of them."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs

from subsetdp.authoring import Context, DiscreteLaplace, Law, Pool, TableMechanism
from subsetdp_bundled.pooled.outputs import DOUBT, HIGH, LOW

_FAR = 8  # Times the interval's width.
_NATS = 5  # A false alarm comes once in 300 runs.


@attrs.frozen
class FarPersons(TableMechanism):
    """Count the persons far outside the interval.

    If they stand clear of the noise, the output `doubt` says about how many they are.

    Privacy: epsilon-DP. A person moves the count by at most 1, and the noise has scale 1 / epsilon.
    """

    needs = (LOW, HIGH)
    gives = (DOUBT,)

    def law(self, pool: Pool, epsilon: Fraction, context: Context) -> Law:
        """Centre the noise on the count."""
        column, (low, high) = pool.sample, context.interval
        low, high = low - _FAR * (high - low), high + _FAR * (high - low)
        return DiscreteLaplace([column.count() - column.keep(low, high).count()], 1 / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Word the doubt. A heavy tail puts a few of the persons whom a cap spares that far out."""
        if draw[0] < _NATS / epsilon + len(context.layout.open) / (4 * context.epsilon):
            return {}
        return {
            DOUBT: f"About {draw[0]:,} persons lie far beyond the rest and were clipped, so "
            "their groups' values may be far off. Look for sentinel values, or raise epsilon."
        }
