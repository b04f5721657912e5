"""Answer about whole persons, in the SQL that DuckDB and Spark share."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Literal, TypeVar

import attrs
import numpy as np

from subsetdp.authoring import Floats, Label, Persons, Rows, Terms
from subsetdp_bundled.engines.lottery import keep_values
from subsetdp_bundled.engines.mapping import fetch_groups, map_groups
from subsetdp_bundled.engines.rows import FetchedRows, StoredRows
from subsetdp_bundled.engines.store import JOINED, Plan, Store, clamped, double, listing

_T = TypeVar("_T")

_NONE = np.zeros(0)
_EACH_PERSON = "OVER (PARTITION BY u)"


def among(labels: Sequence[Label] | None) -> tuple[str, Plan]:
    """Give SQL for the rows in these groups, or in all, and the plan that it needs."""
    plan = listing(labels or ())
    wanted = "TRUE" if labels is None else "g IN (SELECT g FROM {plan})" if plan else "FALSE"
    return f"SELECT u, g, x FROM {{data}} WHERE {wanted}", plan


@attrs.frozen(slots=False, repr=False, eq=False)
class StoredPersons(Persons):
    """Persons' values in a store. A cell is one person's values in one group.

    Args:
        source: Gives the values. It is called once, when they are first needed.
        pins: Frees the tables that are derived from them.
        salt: The grouping's.
        labels: The groups that may have values, if that is known.
        one_group: Whether each person has one cell, so that `u` need not be read.
        one_value: Whether each cell has one value.
        whole: The table that this one was selected from, if any.
        fetched: Each group's values, if they are at hand.
    """

    _source: Callable[[], Store]
    _pins: contextlib.ExitStack
    _salt: int
    _labels: frozenset[Label] | None
    _one_group: bool
    _one_value: bool
    _whole: StoredPersons | None = None
    _fetched: dict[Label, Floats] | None = None

    def sizes(self, least: int) -> Iterable[tuple[Label, int]]:
        """Count the cells."""
        query = f"SELECT g, count(*) FROM {{data}} GROUP BY g HAVING count(*) >= {least:d}"
        return ((label or None, size) for label, size in self._counted.stream(query))

    def map(self, labels: Sequence[Label], work: Callable[[Label, Rows], _T]) -> list[_T]:
        """Answer all groups' questions together."""
        if self._held is None:
            return map_groups(self._store, labels, work)
        return [work(label, FetchedRows(self._held.get(label, _NONE))) for label in labels]

    def select(
        self,
        labels: Sequence[Label] | None = None,
        bounds: tuple[float, float] | None = None,
        most: int | None = None,
    ) -> StoredPersons:
        """Pin the selection when it is first needed, unless it is sure to change nothing."""
        known = self._labels
        if labels is not None:
            known = frozenset(labels) if known is None else known.intersection(labels)
        if self._plain:
            most = None
        if known == self._labels and bounds is None and most is None:
            return self
        rows, plan = among(labels)
        if bounds is not None:
            rows = f"SELECT u, g, {clamped('x', *bounds)} AS x FROM ({rows})"
        if most is not None:
            rows = keep_values(self._store, rows, most, self._salt + 1, "u", single=self._one_value)
        fetched = None
        if bounds is None and known is not None and self._held is not None:
            fetched = {label: x for label, x in self._held.items() if label in known}
        return attrs.evolve(
            self,
            source=lambda: self._pin(self._store, rows, plan),
            labels=known,
            one_group=self._one_group or most == 1,
            one_value=self._one_value or most == 1,
            whole=self._whole or self,
            fetched=fetched,
        )

    def values(self) -> Rows:
        """Fetch them if they are few."""
        if self._held is not None:
            return FetchedRows(np.concatenate([_NONE, *self._held.values()]))
        if (self._persons if self._plain else self._count("*")) <= self._store.whole:
            return FetchedRows(self._store.fetch_parts("SELECT x FROM {data}")[0])
        return StoredRows(self._store.ask, self._store.room)

    def norms(
        self, labels: Sequence[Label], terms: Terms, norm: Literal["l1", "l2", "signed"]
    ) -> Rows:
        """Find each person's largest term with a window, and then add up their parts of it."""
        if terms.kind != "sum" and self._held is not None:
            return FetchedRows(np.ones(sum(len(self._held.get(g, _NONE)) for g in labels)))
        store, rows, plan = self._terms(labels, terms)
        if not plan:
            return FetchedRows(_NONE)
        if self._one_group:
            size = "term" if norm == "signed" else "abs(term)"
            return self._each_person(store, f"SELECT {size} AS x FROM ({rows})", plan)
        rows = f"SELECT u, term, max(abs(term)) {_EACH_PERSON} AS top FROM ({rows})"
        part = f"floor(abs(term) / CASE WHEN top > 0 THEN top ELSE 1 END * {2**22})"
        rows = f"SELECT *, CAST({part} AS BIGINT) AS i FROM ({rows})"
        size = {
            "l1": "CAST(sum(i) AS DOUBLE)",
            "l2": f"sqrt(CAST({store.total('i * i')} AS DOUBLE))",
            "signed": "CAST(sum(CASE WHEN term < 0 THEN -i ELSE i END) AS DOUBLE)",
        }[norm]
        query = f"SELECT max(top) * ({size} / {2**22}) AS x FROM ({rows}) GROUP BY u"
        return self._each_person(store, query, plan)

    def totals(
        self,
        labels: Sequence[Label],
        terms: Terms,
        step: float,
        cap: int,
        norm: Literal["l1", "l2"],
    ) -> list[int]:
        """Find each person's size with a window, shrink in integers, and add by group."""
        store, rows, plan = self._terms(labels, terms)
        if not plan:
            return [0] * len(labels)
        steps = store.integer(clamped(f"term / {double(step)}", -(2**37), 2**37))
        rows = f"SELECT u, id, {steps} AS q FROM ({rows})"
        size = "abs(q)" if self._one_group else f"CAST(sum(abs(q)) {_EACH_PERSON} AS BIGINT)"
        if norm == "l2" and not self._one_group:
            coarse = store.quotient(f"abs(q) + {2**14 - 1}", str(2**14))
            root = f"sqrt(CAST({store.total(f'{coarse} * {coarse}')} {_EACH_PERSON} AS DOUBLE))"
            size = f"least({size}, (CAST(floor({root}) AS BIGINT) + 2) * {2**14})"
        rows = f"SELECT id, q, {size} AS size FROM ({rows})"
        shrunk = store.quotient(f"q * {cap:d}", f"greatest(size, {max(cap, 1):d})")
        query = f"SELECT id, CAST(sum({shrunk}) AS BIGINT) FROM ({rows}) GROUP BY id"
        totals = np.zeros(len(labels), np.int64)
        np.add.at(totals, *store.fetch_parts(query, plan))
        return list(totals.tolist())

    def weights(self, norm: Literal["l1", "l2"]) -> Iterable[tuple[Label, int]]:
        """Share each person among their cells, and add by group, first within each part."""
        if self._one_group:
            return ((label, size * 2**20) for label, size in self.sizes(2))
        rows = f"SELECT g, CAST(count(*) {_EACH_PERSON} AS DOUBLE) AS m FROM {{data}}"
        share = f"CAST(floor({2**20} / {'m' if norm == 'l1' else 'sqrt(m)'}) AS BIGINT)"
        parts = f"SELECT g, CAST(sum({share}) AS BIGINT) AS w FROM ({rows}) GROUP BY g"
        query = f"SELECT g, sum(w) FROM {{data}} GROUP BY g HAVING sum(w) > {2**20}"
        return ((label or None, w) for label, w in self._pin(self._counted, parts).stream(query))

    def memberships(self) -> Rows:
        """Count each person's cells."""
        query = "SELECT CAST(count(*) AS DOUBLE) AS x FROM {data} GROUP BY u"
        if self._one_group:
            query = f"SELECT {double(1)} AS x FROM {{data}}"
        return self._each_person(self._counted, query)

    def _terms(self, labels: Sequence[Label], terms: Terms) -> tuple[Store, str, Plan]:
        """Give SQL for each cell's `term`, with its person and its group's position as `id`."""
        n = double(1) if self._one_value else "n"
        if terms.kind != "sum":
            return self._counted, f"SELECT u, id, {n} AS term {JOINED}", listing(labels)
        plan = listing(
            labels,
            centre=np.zeros(len(labels)) if terms.centres is None else terms.centres,
            scale=np.ones(len(labels)) if terms.scales is None else terms.scales,
        )
        term = clamped(f"{n} * (({clamped('x')} - centre) / scale)")
        return self._averaged, f"SELECT u, id, {term} AS term {JOINED}", plan

    def _each_person(self, store: Store, query: str, plan: Plan = ()) -> Rows:
        """Give a query's column `x`, which has at most one number for each person."""
        if self._persons <= store.whole:
            return FetchedRows(store.fetch_parts(query, plan)[0])
        return StoredRows(self._pin(store, query, plan).ask, store.room)

    def _pin(self, store: Store, query: str, plan: Plan = ()) -> Store:
        return self._pins.enter_context(store.pinned(query, plan))

    def _cells(self, more: str = "") -> Store:
        if self._one_value:
            return self._store
        query = f"SELECT u, g, CAST(count(*) AS DOUBLE) AS n{more} FROM {{data}} GROUP BY u, g"
        return self._pin(self._store, query)

    def _count(self, what: str) -> int:
        return int(self._store.fetch_parts(f"SELECT count({what}) FROM {{data}}")[0].sum())

    @property
    def _plain(self) -> bool:
        """Whether each person has one value in all, so that no work on persons is left."""
        return self._one_group and self._one_value

    @functools.cached_property
    def _store(self) -> Store:
        return self._source()

    @functools.cached_property
    def _held(self) -> dict[Label, Floats] | None:
        """Each group's values, if they are plain and few. Stages ask about these many times."""
        if self._fetched is not None or not self._plain or not self._labels:
            return self._fetched
        return fetch_groups(self._store, list(self._labels), self._persons)

    @functools.cached_property
    def _counted(self) -> Store:
        """A row for each cell, with its number of values as `n` unless that is always 1."""
        return vars(self).get("_averaged") or self._cells()

    @functools.cached_property
    def _averaged(self) -> Store:
        """The same, with the cell's mean as `x`."""
        return self._cells(f", {self._store.ordered_sum(clamped('x'))} / count(*) AS x")

    @functools.cached_property
    def _persons(self) -> int:
        """A bound on the number of persons."""
        if self._whole:
            return self._whole._persons
        return self._count("*" if self._plain else "DISTINCT u")
