"""Sort values that may not fit in memory."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from subsetdp._data.grid import Floats, Grid, Integers
from subsetdp._data.rows import Rows, SortedRows
from subsetdp._data.shelf import Kept, Shelf
from subsetdp._data.threads import THREADS, in_threads

RUN = 2**23
"""The most values that an engine sorts at once."""
_SHARED_FROM = 2**20  # Values. Threads are not worth starting for fewer.
_FEW = 2**14  # Positions that are quicker to find one by one than by a merge.
_SEGMENTS = 16  # In a run's worth of values.
_FENCES = 64  # Sampled for each segment.


def sorted_copy(values: Floats, *, in_memory: bool = True) -> Rows:
    """Sort a copy without NaN. A long array's halves go to two threads, and stay apart."""

    def sort(part: Floats) -> Floats:
        part = np.sort(part)
        return part[: part.searchsorted(np.inf, "right")]  # NaN sorts last.

    if len(values) < _SHARED_FROM or THREADS < 2:
        return SortedRows(sort(values), in_memory=in_memory)
    return _Halves(*in_threads(sort, np.array_split(values, 2)), in_memory=in_memory)


def sorted_together(parts: Iterable[Floats], shelf: Shelf) -> Rows:
    """Give the values of all the parts. They count as in memory unless the shelf may spill."""
    joined = _joined(parts, RUN if shelf.spills else np.inf)
    values, is_all = next(joined)
    if is_all:
        return sorted_copy(values, in_memory=not shelf.spills)
    runs, fences = [], []
    for values, _ in itertools.chain([(values, is_all)], joined):  # noqa: B020
        values.sort()
        fences.append(values[:: max(RUN // _SEGMENTS // _FENCES, 1)].copy())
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


class _Halves(Rows):
    """Two sorted arrays. They are merged only for a question about most of their rows."""

    def __init__(self, first: Floats, second: Floats, *, in_memory: bool) -> None:
        self._first, self._second, self.in_memory = first, second, in_memory
        self._halves = SortedRows(first), SortedRows(second)

    def count(self) -> int:
        return len(self._first) + len(self._second)

    def ranks(self, edges: Floats) -> tuple[Integers, Integers]:
        first, second = (half.ranks(edges) for half in self._halves)
        return first[0] + second[0], first[1] + second[1]

    def at(self, positions: Integers) -> Floats:
        """Find by bisection how many of the rows up to each position are in the first array."""
        a, b = self._first, self._second
        is_plain = positions.size and positions.min() >= 0 and positions.max() < self.count()
        if positions.size > _FEW or not (is_plain and len(a) and len(b)):
            return self._merged.at(positions)
        low, high = np.maximum(positions + 1 - len(b), 0), np.minimum(positions + 1, len(a))
        while (low < high).any():
            middle = (low + high) // 2
            is_less = a.take(middle, mode="clip") < b.take(positions - middle, mode="clip")
            more = is_less & (low < high)
            low, high = np.where(more, middle + 1, low), np.where(more, high, middle)
        from_a = np.where(low > 0, a.take(low - 1, mode="clip"), -np.inf)
        from_b = np.where(low <= positions, b.take(positions - low, mode="clip"), -np.inf)
        return np.maximum(from_a, from_b)

    def sums(self, grids: Sequence[Grid], roundings: Sequence[Grid]) -> list[int]:
        each = (half.sums(grids, roundings) for half in self._halves)
        return [sum(totals) for totals in zip(*each, strict=True)]

    def histogram(self, grid: Grid, roundings: Sequence[Grid]) -> tuple[Integers, Integers]:
        return _together(half.histogram(grid, roundings) for half in self._halves)

    @functools.cached_property
    def _merged(self) -> SortedRows:
        """Give each thread the rows on one side of a pivot."""
        halves, values = (self._first, self._second), np.empty(self.count())
        pivot = self._first[len(self._first) // 2 :][:1] if len(self._first) else [0.0]
        lows, highs = zip(
            *(np.split(half, half.searchsorted(pivot)) for half in halves), strict=True
        )
        sides = zip((lows, highs), np.split(values, [sum(map(len, lows))]), strict=True)
        list(in_threads(lambda side: np.concatenate(side[0], out=side[1]).sort(), list(sides)))
        return SortedRows(values)


def _together(histograms: Iterable[tuple[Integers, Integers]]) -> tuple[Integers, Integers]:
    indices, counts = map(np.concatenate, zip(*histograms, strict=True))
    distinct, places = np.unique(indices, return_inverse=True)
    return distinct, np.bincount(places, counts).astype(np.int64)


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
        return _together(
            self._rows(at).histogram(grid, roundings) for at in range(len(self._lasts))
        )

    def _rows(self, at: int) -> SortedRows:
        return SortedRows(np.asarray(self._segments[at]))
