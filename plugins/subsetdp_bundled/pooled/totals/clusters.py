"""Set apart the large persons who are all in a few groups. It is arithmetic on released values.

The other groups then borrow nothing from them, and take none of their strata's noise.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from subsetdp.authoring import Floats

_FALSE_ALARMS = 1e-5  # In a table. One would be wild.
_LACKING = 0.2  # The other groups must have less than this part of their share of the stratum,
_PLAINLY = 6.0  # and that share must be at least this many of their deviations.
_NEXT_TO = 2.5  # Deviations for a sum just above a cluster to join it.


def beyond_chance(sums: int, false_alarms: Floats | float, *, gaussian: bool) -> Floats:
    """Give the deviations that noise passes in any of so many sums only with this chance."""
    nats = np.log(sums / np.asarray(false_alarms))
    return np.asarray(np.sqrt(2 * nats) - 0.4 if gaussian else nats / math.sqrt(2))


def clusters(sums: Floats, shares: Floats, *, gaussian: bool) -> tuple[NDArray[np.bool_], Floats]:
    """Mark the clusters among sums whose noise has a deviation of 1, and give what each adds.

    That is its excess over the other groups' part of the stratum.
    """
    is_large = abs(sums) > beyond_chance(sums.size, _FALSE_ALARMS, gaussian=gaussian)
    is_large[:, : abs(sums).sum(axis=0).argmax() + 1] = False
    inside, others = shares @ is_large, (~is_large).sum(axis=0)
    due = (abs(sums) * is_large).sum(axis=0) * (1 - inside) / np.maximum(inside, 1e-300)
    rest = (sums * ~is_large).sum(axis=0)
    is_cluster = (
        is_large & (abs(rest) < _LACKING * due) & (due > _PLAINLY * np.sqrt(others.clip(1)))
    )
    for at in range(1, sums.shape[1]):
        is_cluster[:, at] |= is_cluster[:, at - 1] & (abs(sums[:, at]) > _NEXT_TO)
    usual = (sums * ~is_cluster).sum(axis=0) / np.maximum(shares @ ~is_cluster, 0.1)
    return is_cluster, is_cluster * (sums - np.outer(shares, usual))
