"""Shared by the mechanisms that aim at a rank."""

from __future__ import annotations

import math

import numpy as np

from subsetdp.authoring import Column

_REACH = np.array([-48, -16, -8, -4, -2, -1, 0, 1, 2, 4, 8, 16, 48])


def rows_near(column: Column, rank: float, scale: float) -> list[float]:
    """Pick rows around a rank, as hints for a law whose weight falls by e every `scale` rows."""
    count = column.count()
    if not count:
        return []
    positions = np.clip(math.floor(min(rank, count)) + _REACH * max(scale, 1), 0, count - 1)
    return sorted(set(column.at(positions).tolist()))


def rank_score(below: int, at_most: int, rank: int, depth: int = 0) -> int:
    """Measure how far a point's ranks, `below` to `at_most`, lie above (+) or below (-) `rank`.

    `depth` is added to the distance of every point but the tie that holds `rank` inside it.
    """
    if below >= rank:
        return below - rank + depth
    return at_most - rank - depth if at_most <= rank else 0
