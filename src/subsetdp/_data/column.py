"""The view of the private rows that stages work with."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from subsetdp._data.grid import Floats, Grid, Integers
from subsetdp._data.rows import Rows, rounded, unrounded
from subsetdp._data.values import sorted_rows

_MOST_STEPS = 2**46


@attrs.frozen(repr=False, eq=False)
class Column:
    """The private rows, in sorted order. Its answers are exact and must not be shown.

    Transformations return a new view and copy nothing. Each is either a monotone map of the
    values or a slice of the positions, so a view reduces every question to one about the stored
    rows, and all engines behave alike.
    """

    _rows: Rows
    _start: int
    _stop: int
    _roundings: tuple[Grid, ...] = ()
    _low: float = -math.inf
    _high: float = math.inf

    @classmethod
    def of(cls, data: object) -> Column:
        """View an engine's `Rows`, or any in-memory column."""
        rows = data if isinstance(data, Rows) else sorted_rows(data)
        return cls(rows, 0, rows.count())

    @property
    def in_memory(self) -> bool:
        """Whether asking for every row is affordable. This is public."""
        return self._rows.in_memory

    def count(self) -> int:
        """Return the number of rows."""
        return self._stop - self._start

    def ranks(self, edges: ArrayLike) -> tuple[Integers, Integers]:
        """Count the rows below each edge, and the rows at or below it."""
        points = np.asarray(edges, dtype=np.float64)
        below, at_most = self._stored_ranks(points)
        if self._low > -math.inf or self._high < math.inf:
            stop = self._stop
            below = np.where(points <= self._low, 0, np.where(points > self._high, stop, below))
            at_most = np.where(points < self._low, 0, np.where(points >= self._high, stop, at_most))
        if self._sliced:
            below = np.clip(below - self._start, 0, self.count())
            at_most = np.clip(at_most - self._start, 0, self.count())
        return below, at_most

    def at(self, positions: ArrayLike) -> Floats:
        """Return the rows at these positions, which run from 0 to `count() - 1`."""
        stored = self._rows.at(np.asarray(positions, dtype=np.int64) + self._start)
        values = rounded(stored, self._roundings)
        return np.minimum(np.maximum(values, self._low), self._high) + 0.0  # No negative zero.

    def sums(self, grids: Sequence[Grid]) -> list[int]:
        """Return, for each grid, the exact sum of the rows' indices on it: a clipped sum."""
        narrowed = self._narrow(grids)
        if not self.count():
            return [0] * len(grids)
        after = self._rows.count() - self._stop
        return [
            total - self._start * grid.first - after * grid.last
            for total, grid in zip(
                self._rows.sums(narrowed, self._roundings), narrowed, strict=True
            )
        ]

    def histogram(self, grid: Grid) -> tuple[Integers, Integers]:
        """Return the indices that rows have on a grid, in order, and how many rows have each."""
        [narrowed] = self._narrow([grid])
        if not self.count():
            return np.zeros(0, np.int64), np.zeros(0, np.int64)
        indices, counts = self._rows.histogram(narrowed, self._roundings)
        counts = counts.copy()
        counts[0] -= self._start
        counts[-1] -= self._rows.count() - self._stop
        return indices, counts

    def clip(self, low: float, high: float) -> Column:
        """Clamp every row to [low, high]."""
        return attrs.evolve(
            self, low=min(max(self._low, low), high), high=min(max(self._high, low), high)
        )

    def quantize(self, grid: Grid) -> Column:
        """Move every row to the nearest point of a grid."""
        low, high = (grid.value(grid.index(end)) for end in (self._low, self._high))
        return attrs.evolve(self, roundings=(*self._roundings, grid), low=low, high=high)

    def trim(self, lowest: int, highest: int) -> Column:
        """Drop that many of the lowest and of the highest rows, or all if there are fewer."""
        start = min(self._start + lowest, self._stop)
        return attrs.evolve(self, start=start, stop=max(self._stop - highest, start))

    def keep(self, low: float, high: float) -> Column:
        """Drop the rows outside [low, high]."""
        below, at_most = self.ranks([low, high])
        return self.trim(int(below[0]), self.count() - int(at_most[1]))

    @property
    def _sliced(self) -> bool:
        return self.count() != self._rows.count()

    def _stored_ranks(self, points: Floats) -> tuple[Integers, Integers]:
        """Rank the points among all stored rows, rounded but not yet clamped or sliced."""
        if not self._roundings:
            return self._rows.ranks(points)
        # A row is at most a point exactly when it is below the next double.
        targets = points.tolist() + [math.nextafter(point, math.inf) for point in points.tolist()]
        edges = np.array([unrounded(target, self._roundings) for target in targets])
        unreached = np.isnan(edges)
        counts, _ = self._rows.ranks(np.where(unreached, math.inf, edges))
        counts = np.where(unreached, self._rows.count(), counts)
        return counts[: len(points)], counts[len(points) :]

    def _narrow(self, grids: Sequence[Grid]) -> list[Grid]:
        """Narrow grids to this view, so that rows sliced away land on their two ends."""
        if any(max(-grid.first, grid.last) > _MOST_STEPS for grid in grids):
            raise ValueError("Sums need indices of at most 2**46. Use Grid.between(low, high, n).")
        low, high = self._low, self._high
        if self._sliced and self.count():
            low, high = self.at([0, self.count() - 1]).tolist()
        return [grid.within(low, high) for grid in grids]
