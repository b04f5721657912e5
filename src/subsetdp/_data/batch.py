"""The values of some whole persons, few enough to work on at once."""

from __future__ import annotations

from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from subsetdp._arguments import LIMIT
from subsetdp._data.grid import Floats, Integers
from subsetdp._data.groups import NO_CAP, Grouping
from subsetdp._data.runs import Runs
from subsetdp._data.sampling import Sampler
from subsetdp._data.shelf import Kept, Shelf, Spilled


@attrs.frozen(repr=False, eq=False)
class Batch:
    """Values in order of person and then of label. A cell is one person's values in one group.

    The order within a cell is arbitrary, so a cell is sorted before any of its values is chosen.

    Attributes:
        values: Doubles without NaN, or None if all are 0.
        groups: Each cell's group. The codes are in the order of the labels.
        counts: How many values each cell has, or None if all have one.
        spans: How many cells each person has, or None if all have one.
        codes: Tells the persons apart. None if each value is a person.
    """

    values: Kept | None
    groups: Kept
    counts: Kept | None = None
    spans: Kept | None = None
    codes: Kept | None = None

    def cells(self) -> Runs:
        """Give the values' runs."""
        return Runs(self.counts, len(self.groups))

    def persons(self) -> Runs:
        """Give the cells' runs."""
        return Runs(self.spans, len(self.groups if self.spans is None else self.spans))

    def group_codes(self) -> Integers:
        """Give the cells' groups, in the type that indexes fastest."""
        return np.asarray(self.groups).astype(np.int64)

    def numbers(self) -> Floats:
        """Give the values."""
        if self.values is None:
            return np.zeros(len(self.groups) if self.counts is None else self.cells().sizes.sum())
        return np.asarray(self.values)

    def sums(self) -> Floats:
        """Give each cell's exact sum."""
        if self.values is None:
            return np.zeros(len(self.groups))
        return self.cells().sums(np.asarray(self.values).clip(-LIMIT, LIMIT))

    def means(self) -> Floats:
        """Give each cell's mean."""
        return self.sums() if self.counts is None else self.sums() / np.asarray(self.counts)

    def capped(self, grouping: Grouping, sampler: Sampler) -> Batch:
        """Keep what a grouping says of each person."""
        batch = self
        if self.codes is None:
            return batch
        if grouping.max_groups < NO_CAP:
            batch = batch._with_groups(grouping.max_groups, sampler)
        if grouping.per_unit != "rows":
            return batch._reduced(grouping.per_unit)
        if grouping.max_rows < NO_CAP:
            batch = batch._with_rows(grouping.max_rows, sampler.shifted(-1))
        return batch

    def with_values(self, most: int, sampler: Sampler) -> Batch:
        """Keep at most so many of each person's values, in all groups together."""
        cells, persons = self.cells(), self.persons()
        starts = persons.firsts(cells.starts)
        runs = Runs(np.diff(starts, append=cells.sizes.sum()), persons.count)
        runs.starts = starts
        if not (over := runs.sizes > most).any():
            return self
        return self._sampled(runs.sample(most, self._draws(over, sampler)), cells)

    def in_groups(self, wanted: NDArray[np.bool_]) -> Batch:
        """Keep the groups whose codes are marked."""
        kept = wanted.take(self.group_codes())
        return self if kept.all() else self.taking(np.flatnonzero(self.cells().spread(kept)))

    def taking(self, places: Integers) -> Batch:
        """Keep the values at some increasing places."""
        return self._taking(places, self.cells().owners.take(places))

    def on(self, shelf: Shelf, known: dict[int, Kept]) -> Batch:
        """Put the arrays on a shelf, unless they are `known` by their ids. Adds to `known`."""

        def keep(array: Any) -> Any:
            if array is None or isinstance(array, Spilled):
                return array
            if id(array) not in known:
                known[id(array)] = shelf.keep(array)
            return known[id(array)]

        return Batch(*map(keep, attrs.astuple(self, recurse=False)))

    def _taking(self, places: Integers, owners: Integers, *, one_each: bool = False) -> Batch:
        values = None if self.values is None else np.asarray(self.values).take(places)
        cells = Runs.of(owners)
        kept = cells.firsts(owners)
        groups = np.asarray(self.groups).take(kept)
        if self.codes is None:
            return Batch(values, groups)
        if one_each:
            return Batch(values, groups, codes=self.codes)
        whose = self.persons().owners.take(kept)
        persons, codes = Runs.of(whose), self.codes
        if persons.count < len(codes):
            codes = np.asarray(codes).take(persons.firsts(whose))
        return Batch(values, groups, cells.packed, persons.packed, codes)

    def _sampled(self, places: Integers, cells: Runs) -> Batch:
        """Keep the values that would be at these places if each cell were sorted."""
        owners = cells.owners_of(places)
        one_each = len(places) == self.persons().count  # Everyone keeps at least one.
        if self.values is None or self.counts is None:
            return self._taking(places, owners, one_each=one_each)
        layout = attrs.evolve(self, values=None)._taking(places, owners, one_each=one_each)
        return attrs.evolve(layout, values=cells.sorted_at(np.asarray(self.values), places, owners))

    def _with_groups(self, most: int, sampler: Sampler) -> Batch:
        persons = self.persons()
        if not (over := persons.sizes > most).any():
            return self
        return self.taking(self.cells().some(persons.sample(most, self._draws(over, sampler)))[1])

    def _with_rows(self, most: int, sampler: Sampler) -> Batch:
        cells, persons = self.cells(), self.persons()
        if not (over := cells.sizes > most).any():
            return self
        draws = self._draws(persons.totals(over.astype(np.int64)) > 0, sampler)
        return self._sampled(cells.sample(most, persons.spread(draws)), cells)

    def _reduced(self, how: Literal["mean", "sum"]) -> Batch:
        values = (
            None if self.values is None else (self.means if how == "mean" else self.sums)() + 0.0
        )
        return attrs.evolve(self, values=values, counts=None)

    def _draws(self, needed: NDArray[np.bool_], sampler: Sampler) -> Integers:
        """Draw only for the persons who lose something, since their ids may have to be hashed."""
        draws, chosen = np.zeros(len(needed), np.int64), np.flatnonzero(needed)
        draws[chosen] = sampler.draws(np.asarray(self.codes).take(chosen))
        return draws
