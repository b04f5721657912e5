"""Exact answers about stored rows, in few passes and bounded memory."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from subsetdp.authoring import Column, Floats, Grid, Integers, Rows
from subsetdp_bundled.engines.known import TOP, Cell, Known, doubles, ordinals
from subsetdp_bundled.engines.questions import Count, Histogram, Question, Sample, Select, Sums
from subsetdp_bundled.engines.windows import Sketch, Window, joined

_LEAST_ROOM = 1024
_MOST_WINDOWS = 16  # Every row is compared with each of them.
_OUTERMOST = 2**16  # The rows at each end that are fetched along with the first selection.


class FetchedRows(Rows):
    """Rows that were few enough to fetch. That is not public, so they are not `in_memory`."""

    def __init__(self, values: Floats) -> None:
        self._column = Column.of(values)

    def count(self) -> int:
        """Count in NumPy."""
        return self._column.count()

    def ranks(self, edges: Floats) -> tuple[Integers, Integers]:
        """Search in NumPy."""
        return self._column.ranks(edges)

    def at(self, positions: Integers) -> Floats:
        """Index in NumPy."""
        return self._column.at(positions)

    def sums(self, grids: Sequence[Grid], roundings: Sequence[Grid]) -> list[int]:
        """Round and sum in NumPy."""
        return functools.reduce(Column.quantize, roundings, self._column).sums(grids)

    def histogram(self, grid: Grid, roundings: Sequence[Grid]) -> tuple[Integers, Integers]:
        """Round and count in NumPy."""
        return functools.reduce(Column.quantize, roundings, self._column).histogram(grid)


class StoredRows(Rows):
    """Rows that stay in a store, with a cache of what its answers have shown.

    Which questions are asked depends on the rows, and so does the running time. The results do not
    depend on the questions.

    Args:
        ask: Answers one question.
        room: The most rows to fetch at once. The cache holds a small multiple of it.
        known: What is known already, if anything.
    """

    def __init__(
        self, ask: Callable[[Question], Any], room: int, known: Known | None = None
    ) -> None:
        self._ask, self._most, self._given = ask, room, known
        self._sums: dict[tuple[Grid, tuple[Grid, ...]], int] = {}
        self._overview: Floats = np.zeros(0)

    def count(self) -> int:
        """Count once."""
        return self._known.count

    def ranks(self, edges: Floats) -> tuple[Integers, Integers]:
        """Use the cache, and then one pass for all the edges that it cannot place."""
        cuts = ordinals(np.where(np.isnan(edges), math.inf, edges))
        cuts = np.concatenate([cuts - 1, cuts])
        ranks = self._known.ranks(cuts)
        while (missing := ranks < 0).any():
            self._make_room()
            cells = self._known.cells_around(cuts[missing])
            # Fetching also settles the nearby edges that tend to be asked about next.
            if self._affordable(cells) != cells or not self._fetch(_windows(cells)):
                self._count_at(cuts[missing])
            ranks[missing] = self._known.ranks(cuts[missing])
        return ranks[: len(edges)], ranks[len(edges) :]

    def at(self, positions: Integers) -> Floats:
        """Narrow the cells that hold these positions until they are small enough to fetch."""
        if ((positions < 0) | (positions >= self.count())).any():
            raise IndexError("Positions run from 0 to count() - 1.")
        rows, fresh = self._known.at(positions), False
        while (missing := np.isnan(rows)).any():
            self._make_room()
            cells = self._known.cells_holding(positions[missing])
            if small := self._affordable(cells):
                self._fetch(_windows(small))
            else:
                self._narrow(cells[0], positions[missing], self._sample(cells[0], fresh=fresh))
                fresh = True  # An old sample that misled once would do so again.
            rows[missing] = self._known.at(positions[missing])
        return rows

    def sums(self, grids: Sequence[Grid], roundings: Sequence[Grid]) -> list[int]:
        """Sum on all the grids that are new in one pass."""
        steps = tuple(roundings)
        if new := tuple(dict.fromkeys(g for g in grids if (g, steps) not in self._sums)):
            if held := self._known.everything():
                values, counts = held
                indices = (_indices(values, grid, steps).tolist() for grid in new)
                totals = [sum(map(operator.mul, each, counts.tolist())) for each in indices]
            else:
                totals = self._ask(Sums(new, steps))
            self._sums.update(zip(((grid, steps) for grid in new), totals, strict=True))
        return [self._sums[grid, steps] for grid in grids]

    def histogram(self, grid: Grid, roundings: Sequence[Grid]) -> tuple[Integers, Integers]:
        """Count the indices in one pass. The grid's size bounds the answer's."""
        if held := self._known.everything():
            indices, starts = np.unique(_indices(held[0], grid, roundings), return_index=True)
            return indices, np.add.reduceat(held[1], starts)
        limit = min(self.count(), grid.last - grid.first + 1)
        indices, counts = self._ask(Histogram(grid, tuple(roundings), limit))
        return indices, counts

    @functools.cached_property
    def _known(self) -> Known:
        """Count on first use, which comes after the charge."""
        return self._given or Known(int(self._ask(Count(np.array([math.inf])))[0]))

    @property
    def _room(self) -> int:
        return max(min(self._most, self.count() // 4), _LEAST_ROOM)

    def _make_room(self) -> None:
        self._known.forget(3 * max(self._most, _LEAST_ROOM))

    def _affordable(self, cells: list[Cell]) -> list[Cell]:
        """Take as many of the cells as one pass can fetch."""
        taken: list[Cell] = []
        room, windows = self._room, 0
        for cell in cells:
            apart = not taken or taken[-1].high < cell.low
            if cell.size <= room and windows + apart <= _MOST_WINDOWS:
                taken.append(cell)
                room, windows = room - cell.size, windows + apart
        return taken

    def _sample(self, cell: Cell, *, fresh: bool) -> Floats:
        """Sample a cell, unless enough of an earlier sample of all the rows lies in it."""
        wanted = min(2 * cell.size ** (2 / 3), self._room / 2)
        whole = cell.size == self.count()
        low, high = doubles(np.array([-TOP, TOP] if whole else [cell.low + 1, cell.high])).tolist()
        sample: Floats = self._overview[(low <= self._overview) & (self._overview <= high)]
        if fresh or len(sample) < wanted / 4:
            sample = self._ask(Sample(low, high, wanted / cell.size, self._room))
        if whole:
            self._overview = sample
        return sample

    def _narrow(self, cell: Cell, positions: Integers, sample: Floats) -> None:
        """Fetch, or at least cut out, the parts of a large cell that are near these positions."""
        if not len(sample):
            return
        sketch, whole = Sketch(cell, sample), [(cell.low, cell.high)]
        firsts = lasts = positions[(cell.start <= positions) & (positions < cell.start + cell.size)]
        if cell.size == self.count():
            outermost = min(_OUTERMOST, self._room // 8)
            firsts = np.append(firsts, [0, cell.size - outermost])
            lasts = np.append(lasts, [outermost, cell.size - 1])
        heavily_tied = sketch.distinct(whole) < self._room / 8
        windows = whole if heavily_tied else sketch.around(firsts, lasts)
        few = len(windows) <= _MOST_WINDOWS
        tied = sketch.share(windows) * cell.size > self._room
        if few and sketch.distinct(windows) < self._room and self._fetch(windows, tied=tied):
            return
        cuts = [end for window in windows for end in window] if few else []
        if not few or sketch.share(windows) > 1 / 2:
            cuts += sketch.even_cuts()
        self._count_at(np.array(cuts))

    def _fetch(self, windows: list[Window], *, tied: bool = False) -> bool:
        """Learn every row in the windows, or return False if there are too many."""
        lows, highs = np.array(windows).T
        # The rank of either end of a window gives those of all its rows.
        anchors = lows[(self._known.ranks(lows) < 0) & (self._known.ranks(highs) < 0)]
        ends = doubles(lows + 1), doubles(highs)
        found = self._ask(Select(*ends, self._room, doubles(anchors), tied))
        if found is None:
            return False
        self._known.learn(anchors, found[2])
        rows, counts = ordinals(found[0]), found[1]
        for window in windows:
            part = slice(*rows.searchsorted(window, "right"))
            size = int(counts[part].sum())
            start, stop = self._known.ranks(np.array(window)).tolist()
            cell = Cell(*window, start if start >= 0 else stop - size, size)
            self._known.learn_rows(cell, rows[part], counts[part])
        return True

    def _count_at(self, cuts: Integers) -> None:
        cuts = np.unique(cuts[self._known.ranks(cuts) < 0])
        if len(cuts):
            self._known.learn(cuts, self._ask(Count(doubles(cuts))))


def _windows(cells: list[Cell]) -> list[Window]:
    return joined([(cell.low, cell.high) for cell in cells])


def _indices(values: Floats, grid: Grid, roundings: Sequence[Grid]) -> Integers:
    for rounding in roundings:
        values = rounding.values(rounding.indices(values))
    return grid.indices(values).astype(np.int64)
