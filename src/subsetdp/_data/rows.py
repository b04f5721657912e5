"""What an engine must answer about a column, and NumPy's answers."""

from __future__ import annotations

import abc
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from subsetdp._data.grid import Floats, Grid, Integers

_CHUNK = 2**16  # Fits in the processor's cache, and its sum fits in 64 bits.
_ROUNDER = np.float64(
    1.5 * 2**52
)  # Doubles near it are the whole numbers, and count in their bits.


class Rows(abc.ABC):
    """A fixed multiset of doubles, without NaN, wherever it is stored. Every answer is exact.

    In `sums` and `histogram`, a row is first moved to the nearest point of each of `roundings`
    in turn. The indices of the grid that follows are at most 2**46 in size.
    """

    in_memory = False
    """Whether asking for every row is affordable. It must not depend on the rows."""

    @abc.abstractmethod
    def count(self) -> int:
        """Return the number of rows."""

    @abc.abstractmethod
    def ranks(self, edges: Floats) -> tuple[Integers, Integers]:
        """Count the rows below each edge, and the rows at or below it."""

    @abc.abstractmethod
    def at(self, positions: Integers) -> Floats:
        """Return the rows at these positions, from 0, in sorted order."""

    @abc.abstractmethod
    def sums(self, grids: Sequence[Grid], roundings: Sequence[Grid]) -> list[int]:
        """Return, for each grid, the sum of all rows' indices on it."""

    @abc.abstractmethod
    def histogram(self, grid: Grid, roundings: Sequence[Grid]) -> tuple[Integers, Integers]:
        """Return the indices that rows have on a grid, in order, and how many rows have each."""


class Engine(abc.ABC):
    """Opens data that is not an in-memory column, such as a file or a distributed table."""

    @abc.abstractmethod
    def accepts(self, data: object) -> bool:
        """Say, from its type alone, whether this engine is the default for `data`."""

    @abc.abstractmethod
    def open(self, data: Any, column: str | None) -> AbstractContextManager[Rows]:
        """Open one column, whose rows must not change while it is open.

        This runs before the charge, so it is the place to complain about the data's format.
        """


def rounded(values: Floats, roundings: Sequence[Grid]) -> Floats:
    """Move values to the nearest point of each grid in turn."""
    for grid in roundings:
        values = grid.values(grid.indices(values))
    return values


def unrounded(value: float, roundings: Sequence[Grid]) -> float:
    """Return the least double that `rounded` takes to `value` or above, or NaN if none."""
    for grid in reversed(roundings):
        value = grid.least_reaching(value)
    return value


class SortedRows(Rows):
    """Rows held as one sorted array without NaN."""

    def __init__(self, values: Floats, *, in_memory: bool = True) -> None:
        self._values, self.in_memory = values, in_memory

    def count(self) -> int:
        """Return the array's length."""
        return len(self._values)

    def ranks(self, edges: Floats) -> tuple[Integers, Integers]:
        """Count by binary search."""
        return self._values.searchsorted(edges, "left"), self._values.searchsorted(edges, "right")

    def at(self, positions: Integers) -> Floats:
        """Index the array."""
        return self._values[positions]

    def sums(self, grids: Sequence[Grid], roundings: Sequence[Grid]) -> list[int]:
        """Sum in chunks, and count the rows that are clamped to a grid's ends without reading."""
        totals = []
        for grid in grids:
            start, stop = self._inside(grid, roundings)
            inner = sum(map(_rounded_sum, self._scaled(start, stop, grid, roundings)))
            totals.append(start * grid.first + inner + (self.count() - stop) * grid.last)
        return totals

    def histogram(self, grid: Grid, roundings: Sequence[Grid]) -> tuple[Integers, Integers]:
        """Find where the index changes along the sorted rows."""
        start, stop = self._inside(grid, roundings)
        indices, starts = [np.array([grid.first])], [np.array([0])]
        previous = grid.first
        for scaled in self._scaled(start, stop, grid, roundings):
            chunk = np.rint(scaled, out=scaled).astype(np.int64)
            changes = np.flatnonzero(np.diff(chunk, prepend=previous))
            indices.append(chunk[changes])
            starts.append(changes + start)
            previous, start = int(chunk[-1]), start + len(chunk)
        counts = np.diff(np.concatenate([*starts, [stop, self.count()]]))
        return np.concatenate([*indices, [grid.last]])[counts > 0], counts[counts > 0]

    def _inside(self, grid: Grid, roundings: Sequence[Grid]) -> tuple[int, int]:
        """Find the positions of the rows whose index is neither the first nor the last."""
        edges = [unrounded(grid.start_of(i), roundings) for i in (grid.first + 1, grid.last)]
        start, stop = self._values.searchsorted(edges).tolist()  # NaN sorts after every row.
        return start, max(start, stop)

    def _scaled(
        self, start: int, stop: int, grid: Grid, roundings: Sequence[Grid]
    ) -> Iterator[Floats]:
        space = np.empty(min(stop - start, _CHUNK))  # Each chunk overwrites the last.
        for begin in range(start, stop, _CHUNK):
            with np.errstate(under="ignore"):
                chunk = rounded(self._values[begin : min(begin + _CHUNK, stop)], roundings)
                chunk = np.subtract(chunk, grid.origin, out=space[: len(chunk)])
                chunk *= grid.scale
            yield chunk


def _rounded_sum(scaled: Floats) -> int:
    """Round to whole numbers, with halves to even, and add them. It overwrites the array."""
    scaled += _ROUNDER
    bits = int(scaled.view(np.uint64).sum()) - len(scaled) * int(_ROUNDER.view(np.uint64))
    return (bits + 2**63) % 2**64 - 2**63
