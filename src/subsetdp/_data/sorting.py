"""Sort values that may not fit in memory."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from subsetdp._data.grid import Floats, Grid, Integers
from subsetdp._data.rows import Rows, SortedRows
from subsetdp._data.shelf import Kept, Shelf
from subsetdp._data.threads import THREADS, in_threads

RUN = 2**23
"""The most values that an engine sorts at once."""
_SHARED_FROM = 2**20  # Values. Threads are not worth starting for fewer.
_SEGMENTS = 16  # In a run's worth of values.
_FENCES = 64  # Sampled for each segment.


def sort(values: NDArray[Any]) -> NDArray[Any]:
    """Sort in place, with NaN last. A long array's halves go to two threads."""
    if len(values) < _SHARED_FROM or THREADS < 2:
        values.sort()
    else:
        values.partition(middle := len(values) // 2)
        list(in_threads(np.ndarray.sort, [values[:middle], values[middle:]]))
    return values


def sorted_together(parts: Iterable[Floats], shelf: Shelf) -> Rows:
    """Give the values of all the parts. They count as in memory unless the shelf may spill."""
    joined = _joined(parts, RUN if shelf.spills else np.inf)
    values, is_all = next(joined)
    if is_all:
        return SortedRows(sort(values), in_memory=not shelf.spills)
    runs, fences = [], []
    for values, _ in itertools.chain([(values, is_all)], joined):  # noqa: B020
        fences.append(sort(values)[:: max(RUN // _SEGMENTS // _FENCES, 1)].copy())
        runs.append(shelf.keep(values))
    return _SegmentedRows(
        _merged(runs, np.unique(np.sort(np.concatenate(fences))[::_FENCES]), shelf)
    )


def _joined(parts: Iterable[Floats], size: float) -> Iterator[tuple[Floats, bool]]:
    """Join parts into new arrays of about this size, and say of each whether it is the last."""
    held, count = [np.zeros(0)], 0
    for part in parts:
        if count and count + len(part) > size:
            whole, held, count = np.concatenate(held), [], 0
            yield whole, False
        held.append(part)
        count += len(part)
    whole, held = np.concatenate(held), []
    yield whole, True


def _merged(runs: Sequence[Kept], cuts: Floats, shelf: Shelf) -> list[tuple[Kept, float, float]]:
    """Give sorted segments with their ends. Values that equal a cut are counted, not copied."""

    def places(run: Kept) -> Integers:
        values = np.asarray(run)
        sides = np.stack([values.searchsorted(cuts, "left"), values.searchsorted(cuts, "right")])
        return np.concatenate([[0], sides.T.ravel(), [len(values)]])

    ends, size = np.array(list(map(places, runs))), max(RUN // _SEGMENTS, 1)

    def segments(at: int) -> list[tuple[Kept, float, float]]:
        count = int((ends[:, at + 1] - ends[:, at]).sum())
        if at % 2 or not count:
            tied = (np.broadcast_to(cuts[at // 2], min(n, size)) for n in range(count, 0, -size))
            return [(values, values[0], values[0]) for values in tied]
        values = np.concatenate([run[e[at] : e[at + 1]] for run, e in zip(runs, ends, strict=True)])
        values.sort()
        return [(shelf.keep(values), values[0], values[-1])]

    return list(itertools.chain.from_iterable(in_threads(segments, range(2 * len(cuts) + 1))))


class _SegmentedRows(Rows):
    """One sorted array in pieces, of which a question reads only those that it needs."""

    def __init__(self, segments: Sequence[tuple[Kept, float, float]]) -> None:
        self._segments = [segment for segment, *_ in segments]
        self._firsts, self._lasts = np.array([ends for _, *ends in segments]).T
        self._starts = np.cumsum([0, *map(len, self._segments)])

    def count(self) -> int:
        return int(self._starts[-1])

    def ranks(self, edges: Floats) -> tuple[Integers, Integers]:
        whole = np.stack([self._lasts.searchsorted(edges, side) for side in ("left", "right")])
        begun = np.stack([self._firsts.searchsorted(edges, side) for side in ("left", "right")])
        ranks, inside = self._starts[whole], np.where(begun > whole, whole, -1)
        for at in np.unique(inside[inside >= 0]).tolist():
            ranks += np.where(inside == at, self._rows(at).ranks(edges), 0)
        return ranks[0], ranks[1]

    def at(self, positions: Integers) -> Floats:
        values, owners = (
            np.empty(positions.shape),
            self._starts.searchsorted(positions, "right") - 1,
        )
        for at in np.unique(owners).tolist():
            values[owners == at] = self._rows(at).at(positions[owners == at] - self._starts[at])
        return values

    def sums(self, grids: Sequence[Grid], roundings: Sequence[Grid]) -> list[int]:
        each = in_threads(lambda at: self._rows(at).sums(grids, roundings), range(len(self._lasts)))
        return [sum(totals) for totals in zip(*each, strict=True)]

    def histogram(self, grid: Grid, roundings: Sequence[Grid]) -> tuple[Integers, Integers]:
        each = (self._rows(at).histogram(grid, roundings) for at in range(len(self._lasts)))
        indices, counts = map(np.concatenate, zip(*each, strict=True))
        distinct, starts = np.unique(indices, return_index=True)
        return distinct, np.add.reduceat(counts, starts)

    def _rows(self, at: int) -> SortedRows:
        return SortedRows(np.asarray(self._segments[at]))
