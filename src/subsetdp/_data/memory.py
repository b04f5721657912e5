"""Form the groups and persons of a frame or a dict of columns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from subsetdp._data.arranging import Part, arranged
from subsetdp._data.arrays import ArrayPersons
from subsetdp._data.distinct import renumbered
from subsetdp._data.frames import encode, read_columns
from subsetdp._data.grid import Integers
from subsetdp._data.groups import Grouping, Label
from subsetdp._data.labels import join_labels
from subsetdp._data.sampling import Sampler, numbers
from subsetdp._data.shelf import Shelf
from subsetdp._data.values import as_floats


def in_memory(
    data: object, groupings: Sequence[Grouping], shelf: Shelf | None = None
) -> list[ArrayPersons]:
    """Apply groupings that share their keys and persons, reading those once."""
    first = groupings[0]
    by = [name for name in (first.by, *first.also_by) if name is not None]
    wanted = [grouping.column for grouping in groupings if grouping.column is not None]
    unit = [] if first.unit is None else [first.unit]
    columns, length = read_columns(data, [*wanted, *by, *unit])
    groups, labels = _keys([columns[name] for name in by], length)
    values = {name: as_floats(columns[name]) for name in dict.fromkeys(wanted)}
    persons, sampler, kept = None, Sampler(first.salt), np.ones(length, bool)
    if first.unit is not None:
        persons, kept, sampler = _persons(columns[first.unit], sampler)
    if first.labels is not None and (unlisted := set(labels).difference(first.labels)):
        kept &= np.array([label not in unlisted for label in labels], bool)[groups]
    if not kept.all():
        persons, groups = None if persons is None else persons[kept], groups[kept]
        values = {name: column[kept] for name, column in values.items()}
    part = Part(persons, groups, values)
    return arranged([lambda: part], groupings, labels, sampler, shelf or Shelf())


def _keys(columns: list[Any], length: int) -> tuple[Integers, list[Label]]:
    """Number the labels in the order of their text, which no other row can change."""
    codes, keys = np.zeros(length, np.int64), list[tuple[Label, ...]]([()])
    for column in columns:
        more, labels = encode(column)
        is_first = keys == [()]
        present, codes = (
            (np.arange(len(labels)), more) if is_first else renumbered(codes * len(labels) + more)
        )
        keys = [
            (*keys[code // len(labels)], labels[code % len(labels)]) for code in present.tolist()
        ]
    joined = [join_labels(key) if key else None for key in keys]
    order = sorted(range(len(joined)), key=lambda code: joined[code] or "")
    return np.argsort(order).astype(np.int64)[codes], [joined[code] for code in order]


def _persons(column: Any, sampler: Sampler) -> tuple[Integers, Any, Sampler]:
    """Give codes for the persons, which rows have one, and the sampler that takes those codes."""
    kind = getattr(column, "dtype", None)
    is_whole = isinstance(kind, np.dtype) and kind.kind == "i" and not np.ma.isMaskedArray(column)
    if is_whole and (whole := np.asarray(column, np.int64)).ndim == 1:  # No need to spell these.
        return whole, np.ones(len(whole), bool), sampler
    codes, ids = encode(column, persons=True)
    named = np.array([label is not None for label in ids], bool)[codes]
    return codes, named, Sampler(sampler.salt, lambda some: numbers(ids[c] for c in some.tolist()))
