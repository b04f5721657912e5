"""NumPy's answers about groups and persons."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from subsetdp._arguments import LIMIT
from subsetdp._data import lottery
from subsetdp._data.grid import Floats, Integers
from subsetdp._data.groups import Label
from subsetdp._data.persons import Persons, Terms
from subsetdp._data.rows import Rows, SortedRows
from subsetdp._data.runs import Runs

_T = TypeVar("_T")


@attrs.frozen(slots=False, repr=False, eq=False)
class ArrayPersons(Persons):
    """Values with their groups and persons, in order of person, then group, then value.

    A cell is one person's values in one group. Without `persons`, each value is its own person's.
    """

    in_memory = True

    _values: Floats
    _groups: Integers
    _labels: list[Label]
    _persons: Integers | None
    _ids: Callable[[Integers], Integers] | None
    _salt: int

    def sizes(self, least: int) -> Iterable[tuple[Label, int]]:
        """Count the cells."""
        sizes = np.bincount(self._cell_groups, minlength=len(self._labels))
        return ((self._labels[g], int(sizes[g])) for g in np.flatnonzero(sizes >= least))

    def map(self, labels: Sequence[Label], work: Callable[[Label, Rows], _T]) -> list[_T]:
        """Run the groups one after another."""
        return [work(label, self._rows.get(label, SortedRows(np.zeros(0)))) for label in labels]

    def select(
        self,
        labels: Sequence[Label] | None = None,
        bounds: tuple[float, float] | None = None,
        most: int | None = None,
    ) -> ArrayPersons:
        """Filter the arrays."""
        table = self
        if labels is not None:
            table = table.taking((self._places(labels) >= 0)[self._groups])
        if bounds is not None:
            table = attrs.evolve(table, values=table._values.clip(*bounds) + 0.0)
        if most is None or table._persons is None:
            return table
        return table._keeping(Runs(table._persons), most, table._salt + 1)

    def values(self) -> Rows:
        """Sort them."""
        return SortedRows(np.sort(self._values))

    def norms(
        self, labels: Sequence[Label], terms: Terms, norm: Literal["l1", "l2", "signed"]
    ) -> Rows:
        """Reduce each person's cells."""
        entries, _, owners = self._terms(labels, terms)
        top = owners.reduce(np.maximum, abs(entries))
        with np.errstate(all="ignore"):
            parts = (entries / owners.spread(np.where(top > 0, top, 1)) * 2**22).astype(np.int64)
            measured = parts * parts if norm == "l2" else abs(parts) if norm == "l1" else parts
            total = owners.reduce(np.add, measured).astype(np.float64)
            return SortedRows(np.sort(top * ((np.sqrt(total) if norm == "l2" else total) / 2**22)))

    def totals(
        self,
        labels: Sequence[Label],
        terms: Terms,
        step: float,
        cap: int,
        norm: Literal["l1", "l2"],
    ) -> list[int]:
        """Shrink in integers, and add them exactly."""
        entries, places, owners = self._terms(labels, terms)
        with np.errstate(all="ignore"):
            steps = np.rint((entries / step).clip(-(2**37), 2**37)).astype(np.int64)
        sizes = owners.reduce(np.add, abs(steps))
        if norm == "l2":
            squares = owners.reduce(np.add, ((abs(steps) + (2**14 - 1)) >> 14) ** 2)
            sizes = np.minimum(sizes, (np.sqrt(squares).astype(np.int64) + 2) << 14)
        shrunk = np.sign(steps) * (abs(steps) * cap // owners.spread(np.maximum(sizes, cap)))
        totals = np.zeros(len(labels), np.int64)
        np.add.at(totals, places, shrunk)
        return list(totals.tolist())

    def weights(self, norm: Literal["l1", "l2"]) -> Iterable[tuple[Label, int]]:
        """Share each person among their cells."""
        counts = self._owners.sizes
        each = (2**20 / (counts if norm == "l1" else np.sqrt(counts))).astype(np.int64)
        totals = np.zeros(len(self._labels), np.int64)
        np.add.at(totals, self._cell_groups, self._owners.spread(each))
        return ((self._labels[g], int(totals[g])) for g in np.flatnonzero(totals > 2**20))

    def memberships(self) -> Rows:
        """Count each person's cells."""
        return SortedRows(np.sort(self._owners.sizes).astype(np.float64))

    def taking(self, rows: NDArray[Any]) -> ArrayPersons:
        """Keep the marked rows, or those at these positions."""
        if rows.dtype == bool and rows.all():
            return self
        persons = None if self._persons is None else self._persons[rows]
        return attrs.evolve(
            self, values=self._values[rows], groups=self._groups[rows], persons=persons
        )

    def ordered(self) -> ArrayPersons:
        """Sort each cell's values."""
        if not self._values.any():
            return self
        return attrs.evolve(self, values=self._values[self._cells.sorting(self._values)])

    def with_groups(self, most: int) -> ArrayPersons:
        """Keep at most so many of each person's cells."""
        if self._owners.sizes.max(initial=0) <= most:
            return self
        return self.taking(self._cells.spread(self._owners.least(most, self._hashes(self._salt))))

    def with_rows(self, most: int) -> ArrayPersons:
        """Keep at most so many of each cell's values."""
        return self._keeping(self._cells, most, self._salt)

    def reduced(self, how: Literal["mean", "sum"]) -> ArrayPersons:
        """Turn each cell into one value."""
        with np.errstate(under="ignore"):
            values = self._sums / self._cells.sizes if how == "mean" else self._sums
        return attrs.evolve(self.taking(self._cells.starts), values=values + 0.0)

    def _keeping(self, runs: Runs, most: int, salt: int) -> ArrayPersons:
        if runs.sizes.max(initial=0) <= most:
            return self
        cells = self._cells
        priority = lottery.absorb(cells.spread(self._hashes(salt)), cells.places() + 1)
        return self.taking(runs.least(most, priority))

    def _hashes(self, salt: int) -> Integers:
        """Hash each cell. Persons with a single value lose nothing, so their ids are not read."""
        assert self._persons is not None
        assert self._ids is not None
        persons = Runs(self._persons)
        numbers, several = np.zeros(len(persons.sizes), np.int64), persons.sizes > 1
        numbers[several] = self._ids(self._persons[persons.starts[several]])
        states = self._owners.spread(lottery.absorb(salt % lottery.PRIME, numbers))
        return lottery.absorb(states, lottery.numbers(self._labels)[self._cell_groups])

    def _terms(self, labels: Sequence[Label], terms: Terms) -> tuple[Floats, Integers, Runs]:
        """Give the term of each cell in these groups, its group's place, and whose it is."""
        places = self._places(labels)[self._cell_groups]
        if (places < 0).any():
            return self.select(labels)._terms(labels, terms)
        if terms.kind != "sum":
            return np.ones(len(places)) * self._cells.sizes, places, self._owners
        with np.errstate(all="ignore"):
            gaps = (self._sums / self._cells.sizes).clip(-LIMIT, LIMIT)
            if terms.centres is not None:
                gaps -= np.asarray(terms.centres)[places]
            if terms.scales is not None:
                gaps /= np.asarray(terms.scales)[places]
            return (self._cells.sizes * gaps).clip(-LIMIT, LIMIT), places, self._owners

    def _places(self, labels: Sequence[Label]) -> Integers:
        place = {label: number for number, label in enumerate(labels)}
        return np.array([place.get(label, -1) for label in self._labels], np.int64)

    @functools.cached_property
    def _cells(self) -> Runs:
        if self._persons is None:
            return Runs(np.arange(len(self._values)))
        return Runs(self._persons, self._groups)

    @functools.cached_property
    def _cell_groups(self) -> Integers:
        return self._groups if self._persons is None else self._groups[self._cells.starts]

    @functools.cached_property
    def _owners(self) -> Runs:
        return self._cells if self._persons is None else Runs(self._persons[self._cells.starts])

    @functools.cached_property
    def _sums(self) -> Floats:
        return self._cells.add_in_order(self._values.clip(-LIMIT, LIMIT))

    @functools.cached_property
    def _rows(self) -> dict[Label, Rows]:
        small = self._groups.astype(np.min_scalar_type(len(self._labels)))  # For a radix sort.
        values, sizes = self._values[small.argsort(kind="stable")], np.bincount(self._groups)
        stops = sizes.cumsum()
        return {
            self._labels[g]: SortedRows(np.sort(values[stops[g] - sizes[g] : stops[g]]))
            for g in np.flatnonzero(sizes)
        }
