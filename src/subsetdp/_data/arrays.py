"""NumPy's answers about groups and persons, a batch at a time."""

from __future__ import annotations

import bisect
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Literal, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from subsetdp._arguments import LIMIT
from subsetdp._data.batch import Batch
from subsetdp._data.grid import Floats, Integers
from subsetdp._data.groups import Label
from subsetdp._data.persons import Persons, Terms
from subsetdp._data.rows import Rows
from subsetdp._data.sampling import Sampler
from subsetdp._data.shelf import Kept, Shelf
from subsetdp._data.sorting import sorted_together
from subsetdp._data.strata import directions, stratified
from subsetdp._data.threads import in_threads

_T = TypeVar("_T")

_FEW_CELLS = 2**16
_DEALT = 4  # Batches whose values are put in order of group together.


@attrs.frozen(slots=False, repr=False, eq=False)
class ArrayPersons(Persons):
    """Every answer is a sum over batches of whole persons, so the batches do not affect it.

    Args:
        batches: The persons.
        labels: The label of each group's code, in the order of their text.
        sampler: The one that chose what the batches hold.
        shelf: Holds them, and all that is derived from them.
        marked: As for `Persons`.
    """

    _batches: Sequence[Batch]
    _labels: Sequence[Label]
    _sampler: Sampler
    _shelf: Shelf
    marked: bool = False
    _memo: dict[object, Any] = attrs.field(init=False, factory=dict)

    @property
    def in_memory(self) -> bool:  # type: ignore[override]
        """Whether the caller's data was."""
        return not self._shelf.spills

    def sizes(self, least: int) -> Iterable[tuple[Label, int]]:
        """Count the cells."""
        return self._by_group("cells", lambda _: 1, least)

    def count(self) -> int:
        """Add up the batches'."""
        return sum(batch.persons().count for batch in self._batches)

    def map(self, labels: Sequence[Label], work: Callable[[Label, Rows], _T]) -> list[_T]:
        """Run the groups one after another."""
        if (key := ("dealt", *labels)) not in self._memo:
            self._memo[key] = self._dealt(labels)
        runs = self._memo[key]
        return [
            work(label, sorted_together((x[e[at] : e[at + 1]] for x, e in runs), self._shelf))
            for at, label in enumerate(labels)
        ]

    def select(
        self,
        labels: Sequence[Label] | None = None,
        bounds: tuple[float, float] | None = None,
        most: int | None = None,
    ) -> ArrayPersons:
        """Filter each batch, once for all the statistics that ask the same."""
        wanted = None if labels is None else self._places(labels) < len(labels)
        if wanted is not None and wanted[self._present].all():
            wanted = None
        if wanted is None and bounds is None and most is None:
            return self
        key = "selected", None if wanted is None else tuple(labels or ()), repr(bounds), most
        if key not in self._memo:
            self._memo[key] = self._selected(wanted, bounds, most)
        selected: ArrayPersons = self._memo[key]
        return selected

    def without(self, labels: Sequence[Label]) -> ArrayPersons:
        """Filter each batch."""
        wanted = self._places(labels) == len(labels)
        if not wanted[self._present].any():
            return attrs.evolve(self, batches=[])
        return self._selected(wanted, None, None)

    def _selected(
        self, wanted: NDArray[np.bool_] | None, bounds: tuple[float, float] | None, most: int | None
    ) -> ArrayPersons:
        sampler = self._sampler.shifted(most is not None)

        def selected(old: Batch) -> Batch:
            batch = old if wanted is None else old.in_groups(wanted)
            if bounds is not None:
                batch = attrs.evolve(batch, values=batch.numbers().clip(*bounds) + 0.0)
            batch = batch if most is None else batch.with_values(most, sampler)
            return batch.on(self._shelf, {id(a): a for a in attrs.astuple(old, recurse=False)})

        batches = [batch for batch in in_threads(selected, self._batches) if len(batch.groups)]
        return attrs.evolve(self, batches=batches, sampler=sampler)

    def values(self) -> Rows:
        """Sort them."""
        return self._sorted(Batch.numbers, self._batches)

    def norms(
        self, labels: Sequence[Label], terms: Terms, norm: Literal["l1", "l2", "signed"]
    ) -> Rows:
        """Reduce each person's cells."""
        table, terms_of = self._terms(labels, terms)

        def sizes(at: int) -> Floats:
            entries, persons = terms_of(at)[0], table._batches[at].persons()
            if persons.count == len(entries):
                return entries + 0.0 if norm == "signed" else abs(entries)
            if terms.kind == "values" and table._batches[at].counts is None:
                return np.sqrt(persons.sizes) if norm == "l2" else persons.sizes.astype(np.float64)
            top = persons.greatest(abs(entries))
            entries /= persons.spread(np.where(top > 0, top, 1))
            entries *= 2**22
            parts = entries.astype(np.int64)
            if norm != "signed":
                parts = parts * parts if norm == "l2" else abs(parts)
            total = persons.totals(parts).astype(np.float64)
            return top * ((np.sqrt(total) if norm == "l2" else total) / 2**22)

        return self._sorted(sizes, range(len(table._batches)))

    def totals(
        self,
        labels: Sequence[Label],
        terms: Terms,
        step: float,
        cap: int,
        norm: Literal["l1", "l2"],
    ) -> list[int]:
        """Shrink in integers, and add them exactly."""
        table, terms_of = self._terms(labels, terms)

        def shrunk(at: int) -> Integers:
            (entries, places), persons = terms_of(at), table._batches[at].persons()
            entries /= step
            steps = np.rint(entries.clip(-(2**37), 2**37, out=entries), out=entries).astype(
                np.int64
            )
            lengths = abs(steps)
            sizes = persons.totals(lengths)
            if norm == "l2":
                squares = persons.totals(((lengths + (2**14 - 1)) >> 14) ** 2)
                sizes = np.minimum(sizes, (np.sqrt(squares).astype(np.int64) + 2) << 14)
            heavy, cells = persons.some(over := np.flatnonzero(sizes > cap))
            kept = lengths[cells] * cap // heavy.spread(sizes[over])
            entries[cells] = np.sign(steps[cells]) * kept
            # These doubles are whole, and a batch's add up to far less than 2**53.
            return np.bincount(places, entries, len(labels)).astype(np.int64)

        each = in_threads(shrunk, range(len(table._batches)), light=table._is_light)
        return list(sum(each, np.zeros(len(labels), np.int64)).tolist())

    def strata(
        self,
        labels: Sequence[Label],
        terms: Terms,
        caps: Sequence[float],
        norm: Literal["l1", "l2"],
        by_sign: bool = False,
    ) -> list[list[int]]:
        """Share each batch's persons among the caps, and add exactly."""
        table, terms_of = self._terms(labels, terms)
        shape = len(labels), 1 + (by_sign or self.marked), len(caps)

        def summed(at: int) -> Integers:
            batch, (entries, places), marks = table._batches[at], terms_of(at), None
            if by_sign:
                marks = entries < 0 if entries.min() < 0 else None
            elif self.marked and batch.values is not None:
                marks = batch.means().clip(0, 1)
            persons = batch.persons()
            found = directions(entries, persons, norm, are_whole=terms.kind == "values")
            return stratified(found, places, persons, caps, marks, shape)

        each = in_threads(summed, range(len(table._batches)), light=table._is_light)
        return list(sum(each, np.zeros(shape, np.int64)).reshape(-1, shape[1] * shape[2]).tolist())

    def weights(self, norm: Literal["l1", "l2"]) -> Iterable[tuple[Label, int]]:
        """Share each person among their cells."""

        def shares(batch: Batch) -> Integers:
            counts = (persons := batch.persons()).sizes
            each = 2**20 / (counts if norm == "l1" else np.sqrt(counts))
            return persons.spread(each.astype(np.int64))

        return self._by_group(norm, shares, 2**20 + 1)

    def memberships(self) -> Rows:
        """Count each person's cells."""
        return self._sorted(lambda batch: batch.persons().sizes.astype(np.float64), self._batches)

    def _sorted(self, work: Callable[[_T], Floats], items: Sequence[_T]) -> Rows:
        return sorted_together(in_threads(work, items, light=self._is_light), self._shelf)

    def _by_group(
        self, name: str, shares: Callable[[Batch], Integers | int], least: int
    ) -> Iterator[tuple[Label, int]]:
        if name not in self._memo:
            self._memo[name] = np.zeros(len(self._labels), np.int64)
            for batch, each in zip(
                self._batches, in_threads(shares, self._batches, light=True), strict=True
            ):
                np.add.at(self._memo[name], batch.group_codes(), each)
        totals = self._memo[name]
        codes = np.flatnonzero(totals >= max(least, 1))
        return ((self._labels[int(code)], int(totals[code])) for code in codes)

    def _dealt(self, labels: Sequence[Label]) -> list[tuple[Kept, Integers]]:
        """Give runs of values in the order of these labels, with where each group starts."""
        places = self._places(labels).astype(np.min_scalar_type(len(labels)))  # For a radix sort.

        def deal(start: int) -> tuple[Kept, Integers]:
            batches = self._batches[start : start + _DEALT]
            where = np.concatenate(
                [b.cells().spread(places.take(b.group_codes())) for b in batches]
            )
            values = np.concatenate([batch.numbers() for batch in batches])
            ends = np.bincount(where, minlength=len(labels)).cumsum()
            return self._shelf.keep(values.take(where.argsort(kind="stable"))), np.append(0, ends)

        return list(in_threads(deal, range(0, len(self._batches), _DEALT)))

    def _terms(
        self, labels: Sequence[Label], terms: Terms
    ) -> tuple[ArrayPersons, Callable[[int], tuple[Floats, Integers]]]:
        """Give these groups alone, and what makes each batch's terms and their groups' places."""
        places, table = self._places(labels), self.select(labels)
        means = table._means if terms.kind == "sum" else None
        centres, scales = (
            x if x is None else np.array(x, float) for x in (terms.centres, terms.scales)
        )

        def terms_of(at: int) -> tuple[Floats, Integers]:
            batch = table._batches[at]
            where = places.take(batch.group_codes())
            if means is None:
                return batch.cells().sizes.astype(np.float64), where
            gaps = np.asarray(means[at]).clip(-LIMIT, LIMIT)
            if centres is not None:
                gaps -= centres.take(where)
            if scales is not None:
                gaps /= scales.take(where)
            if batch.counts is not None:
                gaps *= np.asarray(batch.counts)
            return gaps.clip(-LIMIT, LIMIT, out=gaps), where

        return table, terms_of

    def _places(self, labels: Sequence[Label]) -> NDArray[Any]:
        """Give each code's place among these labels, or their number if it has none."""
        if (key := ("places", *labels)) not in self._memo:
            places = np.full(len(self._labels), len(labels))
            for place, label in sorted(enumerate(labels), key=lambda pair: pair[1] or ""):
                code = bisect.bisect_left(self._labels, label or "", key=lambda text: text or "")
                if code < len(places) and self._labels[code] == label:
                    places[code] = place
            self._memo[key] = places
        return np.asarray(self._memo[key])

    @functools.cached_property
    def _is_light(self) -> bool:
        """Whether the batches have few cells each."""
        return sum(len(batch.groups) for batch in self._batches) < _FEW_CELLS * len(self._batches)

    @functools.cached_property
    def _present(self) -> NDArray[np.bool_]:
        present = np.zeros(len(self._labels), bool)
        for batch in self._batches:
            if present.all():
                break
            present[batch.group_codes()] = True
        return present

    @functools.cached_property
    def _means(self) -> list[Kept]:
        def means(batch: Batch) -> Kept:
            if batch.counts is None and batch.values is not None:
                return batch.values
            return self._shelf.keep(batch.means())

        return list(in_threads(means, self._batches))
