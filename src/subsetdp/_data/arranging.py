"""Put rows in order of person and group, once for all of a query's columns."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from subsetdp._data.arrays import ArrayPersons
from subsetdp._data.batch import Batch
from subsetdp._data.grid import Floats, Integers
from subsetdp._data.groups import Grouping, Label
from subsetdp._data.runs import Runs
from subsetdp._data.sampling import Sampler
from subsetdp._data.shelf import Kept, Shelf
from subsetdp._data.threads import in_threads

BATCH = 2**19
"""About how many rows a batch has."""


class Part(NamedTuple):
    """All the rows of some persons, in any order.

    Attributes:
        persons: Each row's person, by any codes, or None if each row is one.
        groups: Each row's group, by its label's place in the order of their text.
        columns: The values, with NaN where they are missing.
    """

    persons: Integers | None
    groups: NDArray[Any]
    columns: Mapping[str, Floats]


def arranged(
    parts: Sequence[Callable[[], Part]],
    groupings: Sequence[Grouping],
    labels: Sequence[Label],
    sampler: Sampler,
    shelf: Shelf,
) -> list[ArrayPersons]:
    """Apply groupings that share their keys and persons. A few parts are loaded at a time."""
    marking = [each.column for each in groupings if each.marks and each.column is not None]
    marked = [bool(marking) and each.marks and each.column is None for each in groupings]

    def batches(part: Part, ordered: _Ordered, rows: slice) -> list[Batch]:
        layout, places = ordered.layout(rows)
        whole: dict[str | None, Batch] = {None: layout}
        gaps = []
        for name, column in part.columns.items():
            values = column.take(places)
            values += 0.0
            whole[name] = attrs.evolve(layout, values=values)
            if (missing := np.isnan(values)).any():
                whole[name] = whole[name].taking(np.flatnonzero(~missing))
                gaps += [missing] * (name in marking)
        marks = attrs.evolve(layout, values=np.any(gaps, axis=0) + 0.0) if gaps else layout
        capped = [
            (marks if is_marked else whole[grouping.column]).capped(grouping, sampler)
            for grouping, is_marked in zip(groupings, marked, strict=True)
        ]
        known: dict[int, Kept] = {}
        return [batch.on(shelf, known) for batch in capped]

    def of_part(load: Callable[[], Part]) -> list[list[Batch]]:
        ordered = _Ordered(part := load(), len(labels))
        if len(parts) > 1:  # Then it is the parts that have the threads.
            return [batches(part, ordered, rows) for rows in ordered.slices()]
        return list(in_threads(lambda rows: batches(part, ordered, rows), ordered.slices()))

    found = list(itertools.chain.from_iterable(in_threads(of_part, parts)))
    return [
        ArrayPersons(
            [each[at] for each in found if len(each[at].groups)], labels, sampler, shelf, marked[at]
        )
        for at in range(len(groupings))
    ]


class _Ordered:
    """Sorts integers that hold a row's person, group and place, which beats sorting by a key."""

    def __init__(self, part: Part, groups: int) -> None:
        self._part, self._length = part, len(part.groups)
        self._kind = np.min_scalar_type(groups)
        if part.persons is None or not self._length:
            return
        self._place_bits, self._group_bits = self._length.bit_length(), groups.bit_length()
        low, high = int(part.persons.min()), int(part.persons.max())
        spare = 63 - self._place_bits - self._group_bits
        if (high - low).bit_length() <= spare:
            keys = part.persons - low
        else:
            keys = np.unique(part.persons, return_inverse=True)[1]
        keys <<= self._group_bits
        keys |= part.groups
        self._places: Integers | None = None
        if int(keys.max()).bit_length() + self._place_bits > 63:
            self._places, self._place_bits = keys.argsort(), 0
            self._keys = keys.take(self._places)
            return
        keys <<= self._place_bits
        for start in range(0, self._length, BATCH):
            keys[start : start + BATCH] |= np.arange(start, min(start + BATCH, self._length))
        keys.sort()
        self._keys = keys

    def slices(self) -> list[slice]:
        """Cut the sorted rows between persons."""
        cuts = np.arange(0, self._length, BATCH)
        if self._part.persons is not None and self._length:
            shift = self._place_bits + self._group_bits
            cuts = np.unique(self._keys.searchsorted(self._keys[cuts] >> shift << shift))
        return list(itertools.starmap(slice, itertools.pairwise([*cuts.tolist(), self._length])))

    def layout(self, rows: slice) -> tuple[Batch, Integers]:
        """Give a batch without values, and the places of its rows in the part."""
        if self._part.persons is None:
            groups = self._part.groups[rows].astype(self._kind)
            return Batch(None, groups), np.arange(rows.start, rows.stop)
        keys = self._keys[rows]
        places = keys & (2**self._place_bits - 1) if self._places is None else self._places[rows]
        cells = Runs.of(keys := keys >> self._place_bits)
        keys = cells.firsts(keys)
        persons = Runs.of(keys >> self._group_bits)
        codes = self._part.persons.take(persons.firsts(cells.firsts(places)))
        groups = (keys & (2**self._group_bits - 1)).astype(self._kind)
        return Batch(None, groups, cells.packed, persons.packed, codes), places
