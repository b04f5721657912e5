"""Check a column for values below 0 and above 1, to rule out impossible results."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from subsetdp.authoring import Context, DiscreteLaplace, Law, Pool, TableMechanism
from subsetdp_bundled.pooled.budget_shares import persons
from subsetdp_bundled.pooled.outputs import CENTRE, SIGNS, Signs
from subsetdp_bundled.pooled.totals.estimates import Estimates

_FOUND = 4.5  # Noise scales. A false alarm comes once in 180 runs.
_FLAGS_FROM = 20  # Nats from all persons. With fewer, too many values above 1 could go unseen.
_CONTRADICTED = 3.0  # Deviations past a limit, beside those that so many groups reach by chance.


@attrs.frozen
class SignCheck(TableMechanism):
    """Count the persons whose one sampled value is below 0, and those whose value is above 1.

    Privacy: epsilon-DP. A person moves one count by 1, and each has noise of scale 1 / epsilon.
    """

    gives = (SIGNS,)

    def law(self, pool: Pool, epsilon: Fraction, context: Context) -> Law:
        """Centre the noise on the counts."""
        below, at_most = pool.sample.ranks([0, 1])
        return DiscreteLaplace([below[0], pool.sample.count() - at_most[1]], 1 / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """A count must stand clear of the noise, unless the centre tells the same."""
        negative, above = (count * epsilon > _FOUND for count in draw)
        centre = CENTRE.get(context, 0.0)
        above |= persons(context) * epsilon < _FLAGS_FROM
        return {SIGNS: Signs(negative or centre < 0, above or centre > 1)}


def value_limits(means: Estimates, context: Context) -> tuple[float, float]:
    """Give where values lie, by the caller's bounds and by the check, unless a group belies it."""
    low, high = context.bounds or (-math.inf, math.inf)
    signs = SIGNS.get(context, Signs())
    reach = (_CONTRADICTED + math.log(len(means.centre)) / math.sqrt(2)) * means.deviation
    if not (signs.negative or high < 0 or np.any(means.centre < -reach)):
        low = max(low, 0.0)
        if not (signs.above_one or low > 1 or np.any(means.centre > 1 + reach)):
            high = min(high, 1.0)
    return low, high
