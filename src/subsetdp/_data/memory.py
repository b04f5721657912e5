"""Form the groups and persons of a frame or a dict of columns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from subsetdp._data import lottery
from subsetdp._data.arrays import ArrayPersons
from subsetdp._data.frames import encode, read_columns
from subsetdp._data.grid import Integers
from subsetdp._data.groups import NO_CAP, Grouping, Label
from subsetdp._data.labels import join_labels
from subsetdp._data.values import as_floats


def in_memory(data: object, groupings: Sequence[Grouping]) -> list[ArrayPersons]:
    """Apply groupings that differ only in their column, reading the keys and persons once."""
    first = groupings[0]
    by = [name for name in (first.by, *first.also_by) if name is not None]
    names = [*(grouping.column for grouping in groupings), *by, first.unit]
    columns, length = read_columns(data, (name for name in names if name is not None))
    groups, labels = _keys([columns[name] for name in by], length)
    kept = np.ones(length, bool)
    if first.labels is not None:
        wanted = set(first.labels)
        kept = np.array([label in wanted for label in labels], dtype=bool)[groups]
    persons = ids = None
    order = np.flatnonzero(kept)
    if first.unit is not None:
        persons, ids = _persons(columns[first.unit])
        order = np.flatnonzero(kept & (persons >= 0))
        order = order[(persons * len(labels) + groups)[order].argsort()]
        persons = persons[order]
    groups, found = groups[order], []
    for grouping in groupings:
        values = np.zeros(len(order))
        if grouping.column is not None:
            with np.errstate(invalid="ignore"):  # A signalling NaN would raise a warning.
                values = as_floats(columns[grouping.column])[order] + 0.0
        table = ArrayPersons(values, groups, labels, persons, ids, grouping.salt)
        found.append(_capped(table.taking(~np.isnan(values)), grouping))
    return found


def _capped(table: ArrayPersons, grouping: Grouping) -> ArrayPersons:
    if grouping.unit is None:
        return table
    table = table.ordered()
    if grouping.max_groups < NO_CAP:
        table = table.with_groups(grouping.max_groups)
    if grouping.per_unit != "rows":
        return table.reduced(grouping.per_unit)
    return table.with_rows(grouping.max_rows) if grouping.max_rows < NO_CAP else table


def _keys(columns: list[Any], length: int) -> tuple[Integers, list[Label]]:
    """Number the labels in the order of their text, which no other row can change."""
    codes, keys = np.zeros(length, np.int64), list[tuple[Label, ...]]([()])
    for column in columns:
        more, labels = encode(column)
        present, codes = _renumbered(codes * len(labels) + more)
        keys = [
            (*keys[code // len(labels)], labels[code % len(labels)]) for code in present.tolist()
        ]
    joined = [join_labels(key) if key else None for key in keys]
    order = sorted(range(len(joined)), key=lambda code: joined[code] or "")
    return np.argsort(order).astype(np.int64)[codes], [joined[code] for code in order]


def _renumbered(codes: Integers) -> tuple[Integers, Integers]:
    """Give the distinct codes, and each row's place among them. Dense ones need no sorting."""
    if len(codes) and 0 <= codes.min() <= codes.max() < 4 * len(codes):
        seen = np.bincount(codes) > 0
        return np.flatnonzero(seen), (seen.cumsum() - 1)[codes]
    distinct, places = np.unique(codes, return_inverse=True)
    return distinct, places


def _persons(column: Any) -> tuple[Integers, Callable[[Integers], Integers]]:
    """Number the persons, with -1 for none. The function gives some of them `lottery.numbers`."""
    kind = getattr(column, "dtype", None)
    if isinstance(kind, np.dtype) and kind.kind == "i" and not np.ma.isMaskedArray(column):
        whole = np.asarray(column, np.int64)
        if whole.ndim == 1 and ((whole >= 0) & (whole < 10**18)).all():  # No need to spell these.
            distinct, codes = _renumbered(whole)
            return codes, distinct.__getitem__
    codes, ids = encode(column, persons=True)
    if None in ids:
        codes = np.where(codes == ids.index(None), -1, codes)
    return codes, lambda chosen: lottery.numbers(ids[code] for code in chosen.tolist())
