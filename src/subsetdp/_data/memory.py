"""Groups and privacy units in NumPy."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from subsetdp._arguments import LIMIT
from subsetdp._data.frames import encode, read_columns
from subsetdp._data.grid import Floats, Integers
from subsetdp._data.groups import Grouping, Groups, Label
from subsetdp._data.rows import Rows, SortedRows
from subsetdp._data.values import as_floats

_T = TypeVar("_T")
_Hashes: TypeAlias = NDArray[np.uint64]


class MemoryGroups(Groups):
    """The groups of a frame or a dict of columns, as slices of one array."""

    def __init__(self, data: object, grouping: Grouping) -> None:
        names = (grouping.column, grouping.by, grouping.unit)
        columns, length = read_columns(data, (name for name in names if name is not None))
        values, groups = np.zeros(length), np.zeros(length, np.int64)
        labels: list[Label] = [None]
        if grouping.column is not None:
            values = as_floats(columns[grouping.column])
        if grouping.by is not None:
            groups, labels = encode(columns[grouping.by])
        kept = ~np.isnan(values)
        if grouping.labels is not None:
            wanted = set(grouping.labels)
            kept &= np.array([label in wanted for label in labels], dtype=bool)[groups]
        if grouping.unit is None:
            values, groups = values[kept], groups[kept]
            members = groups
        else:
            persons, ids = encode(columns[grouping.unit])
            if None in ids:
                kept &= persons != ids.index(None)
            values, groups, members = _contributions(
                values[kept], (groups[kept], labels), (persons[kept], ids), grouping
            )
        self._positions = {label: position for position, label in enumerate(labels)}
        self._sizes = np.bincount(members, minlength=len(labels))
        self._values = values[np.argsort(groups)]
        self._edges = np.concatenate([[0], np.bincount(groups, minlength=len(labels)).cumsum()])

    def sizes(self, least: int) -> Iterable[tuple[Label, int]]:
        """Read them off the counts."""
        pairs = zip(self._positions, self._sizes.tolist(), strict=True)
        return ((label, size) for label, size in pairs if size >= least)

    def map(self, labels: Sequence[Label], work: Callable[[Label, Rows], _T]) -> list[_T]:
        """Run the groups one after another."""
        return [work(label, self._rows(label)) for label in labels]

    def _rows(self, label: Label) -> Rows:
        position = self._positions.get(label)
        start, stop = (0, 0) if position is None else self._edges[position : position + 2]
        return SortedRows(np.sort(self._values[start:stop]))


def _contributions(
    values: Floats,
    keys: tuple[Integers, list[Label]],
    units: tuple[Integers, list[Label]],
    grouping: Grouping,
) -> tuple[Floats, Integers, Integers]:
    """Give the values that persons contribute, the group of each, and that of each membership.

    A membership is one person's rows in one group.
    """
    (groups, labels), (persons, ids) = keys, units
    order = np.lexsort((values, persons * len(labels) + groups))
    values, groups, persons = values[order] + 0.0, groups[order], persons[order]
    first = _place(persons, groups) == 0
    membership = first.cumsum() - 1
    label_hashes = _hashes(labels, grouping.salt, b"group")[groups[first]]
    priority = _mix(_hashes(ids, grouping.salt, b"person")[persons[first]] ^ label_hashes)
    kept = _least(grouping.max_groups, persons[first], priority)
    members = groups[first][kept]
    if grouping.per_unit == "rows":
        repeat = _place(membership, values).astype(np.uint64)
        row_priority = _mix(_mix(priority[membership] ^ values.view(np.uint64)) + repeat)
        rows = kept[membership] & _least(grouping.max_rows, membership, row_priority)
        return values[rows], groups[rows], members
    # bincount adds one by one, in order, so no other person's rows can change the rounding.
    totals = np.bincount(membership, np.clip(values, -LIMIT, LIMIT)).astype(np.float64)
    if grouping.per_unit == "mean":
        with np.errstate(under="ignore"):
            totals /= np.bincount(membership)
    return totals[kept], members, members


def _place(*columns: NDArray[Any]) -> Integers:
    """Number the rows from 0 within each run that is equal in all the columns."""
    positions = np.arange(len(columns[0]))
    starts = positions == 0
    for column in columns:
        starts[1:] |= column[1:] != column[:-1]
    return positions - np.maximum.accumulate(np.where(starts, positions, 0))


def _least(most: int, owners: Integers, priority: _Hashes) -> NDArray[np.bool_]:
    """Mark the `most` entries of least priority that each owner has."""
    order = np.lexsort((priority, owners))
    kept = np.empty(len(owners), dtype=bool)
    kept[order] = _place(owners[order]) < most
    return kept


def _hashes(labels: list[Label], salt: int, purpose: bytes) -> _Hashes:
    keyed = hashlib.blake2b(digest_size=8, salt=salt.to_bytes(8), person=purpose)
    digests = []
    for label in labels:
        hasher = keyed.copy()
        hasher.update((label or "").encode(errors="surrogatepass"))
        digests.append(hasher.digest())
    return np.frombuffer(b"".join(digests), "<u8")


def _mix(bits: _Hashes) -> _Hashes:
    """Scramble 64-bit words one to one, with the constants of SplitMix64."""
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)
