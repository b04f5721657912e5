"""What has been learnt so far about the order of a column's rows."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from subsetdp.authoring import Floats, Integers, to_ordinal

TOP = to_ordinal(math.inf)
BOTTOM = -TOP - 1
"""A cut under every row."""


def ordinals(values: Floats) -> Integers:
    """Apply `to_ordinal` to an array."""
    magnitudes = np.abs(values).view(np.int64)
    return np.where(values < 0, -magnitudes, magnitudes)


def doubles(cuts: Integers) -> Floats:
    """Invert `ordinals`."""
    return np.copysign(np.abs(cuts).view(np.float64), cuts)


class Cell(NamedTuple):
    """The rows above the cut `low` and at or below `high`: `size` of them, from `start` on."""

    low: int
    high: int
    start: int
    size: int


class Known:
    """Cuts, each with the exact number of rows at or below it. A cut is a double's ordinal.

    A cell between two consecutive cuts is settled if it is empty or one double wide. Any subset
    of the cuts is still true, so memory can be freed at any time.
    """

    def __init__(self, count: int) -> None:
        self.count = count
        self._cuts = np.array([BOTTOM, TOP], np.int64)
        self._ranks = np.array([0, count], np.int64)

    @classmethod
    def of_ends(cls, count: int, least: float, greatest: float) -> Known:
        """Start from the least and the greatest row."""
        known = cls(count)
        known.learn(np.array([to_ordinal(least) - 1, to_ordinal(greatest)]), np.array([0, count]))
        return known

    def ranks(self, cuts: Integers) -> Integers:
        """Count the rows at or below each cut, or give -1 where that is not known."""
        above = self._cuts.searchsorted(cuts)
        ranks = self._ranks[above]
        return np.where((self._cuts[above] == cuts) | (self._ranks[above - 1] == ranks), ranks, -1)

    def at(self, positions: Integers) -> Floats:
        """Give the rows at these positions, or NaN where they are not known."""
        above = self._ranks.searchsorted(positions, "right")
        cuts = self._cuts[above]
        return np.where(self._cuts[above - 1] == cuts - 1, doubles(cuts), math.nan)

    def everything(self) -> tuple[Floats, Integers] | None:
        """Give each distinct row and how often it occurs, if every cell is settled."""
        sizes = np.diff(self._ranks)
        filled = sizes > 0
        if (filled & (self._cuts[:-1] != self._cuts[1:] - 1)).any():
            return None
        return doubles(self._cuts[1:][filled]), sizes[filled]

    def cells_around(self, cuts: Integers) -> list[Cell]:
        """List the cells that these cuts fall in."""
        return self._cells(self._cuts.searchsorted(cuts))

    def cells_holding(self, positions: Integers) -> list[Cell]:
        """List the cells that hold the rows at these positions."""
        return self._cells(self._ranks.searchsorted(positions, "right"))

    def learn(self, cuts: Integers, ranks: Integers) -> None:
        """Record how many rows are at or below some increasing cuts."""
        places = self._cuts.searchsorted(cuts)
        self._keep(np.insert(self._cuts, places, cuts), np.insert(self._ranks, places, ranks))

    def learn_rows(self, cell: Cell, rows: Integers, counts: Integers) -> None:
        """Record all of a stretch's distinct rows, as increasing ordinals with their counts."""
        cuts, ranks = np.empty((2, 2 * len(rows) + 2), np.int64)
        cuts[0], cuts[1:-1:2], cuts[2::2], cuts[-1] = cell.low, rows - 1, rows, cell.high
        ranks[0::2] = ranks[1::2] = cell.start + np.append(0, counts.cumsum())
        start, stop = self._cuts.searchsorted([cell.low, cell.high + 1])
        replaced, believed = self._cuts[start:stop], self._ranks[start:stop]
        self._keep(
            np.concatenate([self._cuts[:start], cuts, self._cuts[stop:]]),
            np.concatenate([self._ranks[:start], ranks, self._ranks[stop:]]),
            agree=np.array_equal(ranks[cuts.searchsorted(replaced)], believed),
        )

    def forget(self, most: int) -> None:
        """If there are more than `most` cuts, keep a few, evenly spread."""
        if len(self._cuts) > most:
            kept = np.append(np.arange(0, len(self._cuts) - 1, 64), -1)
            self._cuts, self._ranks = self._cuts[kept], self._ranks[kept]

    def _keep(self, cuts: Integers, ranks: Integers, *, agree: bool = True) -> None:
        # A search among contradictory counts might never end.
        if not agree or (ranks[1:] < ranks[:-1]).any():
            raise RuntimeError("Two passes over the data disagree. Check that it is not damaged.")
        self._cuts, self._ranks = cuts, ranks

    def _cells(self, above: Integers) -> list[Cell]:
        above = np.unique(above)
        starts = self._ranks[above - 1]
        fields = self._cuts[above - 1], self._cuts[above], starts, self._ranks[above] - starts
        return list(map(Cell, *(field.tolist() for field in fields)))
