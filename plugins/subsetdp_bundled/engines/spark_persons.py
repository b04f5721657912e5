"""Answer about whole persons in Spark, where their rows are too many to fetch."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Literal, TypeVar

import attrs
import numpy as np

from subsetdp.authoring import Grouping, Label, Persons, Rows, Terms, group_locally
from subsetdp_bundled.engines.rows import FetchedRows, StoredRows
from subsetdp_bundled.engines.sources import Wanted
from subsetdp_bundled.engines.spark_caps import EXACT_SUM, contributions, keep_values
from subsetdp_bundled.engines.spark_groups import map_groups
from subsetdp_bundled.engines.spark_store import SparkStore
from subsetdp_bundled.engines.spark_strata import strata_query
from subsetdp_bundled.engines.store import JOINED, Plan, clamped, double, listing

_T = TypeVar("_T")

_NONE = np.zeros(0)
_EACH_PERSON = "OVER (PARTITION BY u)"


@contextlib.contextmanager
def grouped(
    source: SparkStore, names: Wanted, groupings: Sequence[Grouping]
) -> Iterator[Sequence[Persons]]:
    """Apply groupings to pinned rows, on this machine if those are few."""
    [[rows]] = source.fetch("SELECT count(*) FROM {data}")
    if rows * max(len(names.all), 1) <= source.whole:
        listed = [f"coalesce({name}, {double(np.nan)})" for name in names.columns]
        listed += names.all[len(listed) :]
        arrays = source.fetch_whole(f"SELECT {', '.join(listed) or '0D'} FROM {{data}}")
        with group_locally(
            dict(zip(names.all or ["row"], arrays, strict=True)), groupings
        ) as tables:
            yield tables
        return
    with contextlib.ExitStack() as pins:
        marking = [each.column for each in groupings if each.marks and each.column is not None]
        yield [_on_cluster(source, names, each, marking, pins) for each in groupings]


def _on_cluster(
    source: SparkStore,
    names: Wanted,
    grouping: Grouping,
    marking: Sequence[str],
    pins: contextlib.ExitStack,
) -> StoredPersons:
    marks = marking if grouping.marks and grouping.column is None else ()
    store = source.of_column(names, grouping.column, marks)
    if marks:
        grouping = attrs.evolve(grouping, column="x")
    query, plan = _among(grouping.labels)
    anonymous = grouping.unit is None
    query = query if anonymous else contributions(query, grouping)
    return StoredPersons(
        lambda: pins.enter_context(store.pinned(query, plan)),
        pins,
        grouping.salt,
        one_group=anonymous or grouping.by is None or grouping.max_groups == 1,
        one_value=anonymous or grouping.per_unit != "rows" or grouping.max_rows == 1,
        marked=bool(marks),
    )


def _among(labels: Sequence[Label] | None) -> tuple[str, Plan]:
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
        one_group: Whether each person has one cell, so that `u` need not be read.
        one_value: Whether each cell has one value.
        marked: As for `Persons`.
        whole: The table that this one was selected from, if any.
    """

    _source: Callable[[], SparkStore]
    _pins: contextlib.ExitStack
    _salt: int
    _one_group: bool
    _one_value: bool
    marked: bool = False
    _whole: StoredPersons | None = None

    def sizes(self, least: int) -> Iterable[tuple[Label, int]]:
        """Count the cells."""
        query = f"SELECT g, count(*) FROM {{data}} GROUP BY g HAVING count(*) >= {least:d}"
        return ((label or None, size) for label, size in self._counted.stream(query))

    def map(self, labels: Sequence[Label], work: Callable[[Label, Rows], _T]) -> list[_T]:
        """Answer all groups' questions together."""
        return map_groups(self._store, labels, work)

    def select(
        self,
        labels: Sequence[Label] | None = None,
        bounds: tuple[float, float] | None = None,
        most: int | None = None,
    ) -> StoredPersons:
        """Pin the selection when it is first needed, unless it is sure to change nothing."""
        if self._plain:
            most = None
        if labels is None and bounds is None and most is None:
            return self
        rows, plan = _among(labels)
        if bounds is not None:
            rows = f"SELECT u, g, {clamped('x', *bounds)} AS x FROM ({rows})"
        if most is not None:
            rows = keep_values(rows, most, self._salt + 1, "u")
        return attrs.evolve(
            self,
            source=lambda: self._pin(self._store, rows, plan),
            salt=self._salt + (most is not None),
            one_group=self._one_group or most == 1,
            one_value=self._one_value or most == 1,
            whole=self._whole or self,
        )

    def without(self, labels: Sequence[Label]) -> StoredPersons:
        """Pin the other groups when they are first needed."""
        if not (plan := listing(labels)):
            return self
        rows = "SELECT u, g, x FROM {data} AS d LEFT ANTI JOIN {plan} AS p USING (g)"
        return attrs.evolve(
            self, source=lambda: self._pin(self._store, rows, plan), whole=self._whole or self
        )

    def count(self) -> int:
        """Count the persons."""
        return self._count("*" if self._plain else "DISTINCT u")

    def values(self) -> Rows:
        """Fetch them if they are few."""
        if (self._persons if self._plain else self._count("*")) <= self._store.whole:
            return FetchedRows(self._store.fetch_whole("SELECT x FROM {data}")[0])
        return StoredRows(self._store.ask, self._store.room)

    def norms(
        self, labels: Sequence[Label], terms: Terms, norm: Literal["l1", "l2", "signed"]
    ) -> Rows:
        """Find each person's largest term with a window, and then add up their parts of it."""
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
            coarse = f"((abs(q) + {2**14 - 1}) div {2**14})"
            root = f"sqrt(CAST({store.total(f'{coarse} * {coarse}')} {_EACH_PERSON} AS DOUBLE))"
            size = f"least({size}, (CAST(floor({root}) AS BIGINT) + 2) * {2**14})"
        rows = f"SELECT id, q, {size} AS size FROM ({rows})"
        shrunk = f"(q * {cap:d}) div greatest(size, {max(cap, 1):d})"
        query = f"SELECT id, CAST(sum({shrunk}) AS BIGINT) FROM ({rows}) GROUP BY id"
        totals = np.zeros(len(labels), np.int64)
        np.add.at(totals, *store.fetch_whole(query, plan))
        return list(totals.tolist())

    def strata(
        self,
        labels: Sequence[Label],
        terms: Terms,
        caps: Sequence[float],
        norm: Literal["l1", "l2"],
        by_sign: bool = False,
    ) -> list[list[int]]:
        """Find each person's size with windows, share them among the caps, and add by group."""
        sums = np.zeros((len(labels), 1 + (by_sign or self.marked), len(caps) + 1), np.int64)
        store, rows, plan = self._terms(labels, terms)
        if by_sign:
            rows = f"SELECT u, id, term, IF(term < 0, 1D, 0D) AS mark FROM ({rows})"
        if plan:
            query = strata_query(
                store, rows, caps, norm, one_group=self._one_group, are_whole=terms.kind == "values"
            )
            places, below, *amounts = store.fetch_whole(query, plan)
            for layer, shift in itertools.product(range(sums.shape[1]), (0, 1)):
                sums[places, layer, below + shift] += amounts[2 * shift + layer]
        return list(sums[:, :, 1:].reshape(-1, sums.shape[1] * len(caps)).tolist())

    def weights(self, norm: Literal["l1", "l2"]) -> Iterable[tuple[Label, int]]:
        """Share each person among their cells, and add by group."""
        if self._one_group:
            return ((label, size * 2**20) for label, size in self.sizes(2))
        rows = f"SELECT g, CAST(count(*) {_EACH_PERSON} AS DOUBLE) AS m FROM {{data}}"
        share = f"CAST(floor({2**20} / {'m' if norm == 'l1' else 'sqrt(m)'}) AS BIGINT)"
        query = f"SELECT g, sum({share}) AS w FROM ({rows}) GROUP BY g HAVING w > {2**20}"
        return ((label or None, w) for label, w in self._counted.stream(query))

    def memberships(self) -> Rows:
        """Count each person's cells."""
        query = "SELECT CAST(count(*) AS DOUBLE) AS x FROM {data} GROUP BY u"
        if self._one_group:
            query = f"SELECT {double(1)} AS x FROM {{data}}"
        return self._each_person(self._counted, query)

    def _terms(self, labels: Sequence[Label], terms: Terms) -> tuple[SparkStore, str, Plan]:
        """Give SQL for each cell's `term`, person, `mark` and group's position as `id`."""
        n, mark = double(1) if self._one_value else "n", clamped("x", 0, 1) if self.marked else "0D"
        if terms.kind != "sum":
            query = f"SELECT u, id, {n} AS term, {mark} AS mark {JOINED}"
            return self._averaged if self.marked else self._counted, query, listing(labels)
        plan = listing(
            labels,
            centre=np.zeros(len(labels)) if terms.centres is None else terms.centres,
            scale=np.ones(len(labels)) if terms.scales is None else terms.scales,
        )
        term = clamped(f"{n} * (({clamped('x')} - centre) / scale)")
        return self._averaged, f"SELECT u, id, {term} AS term, {mark} AS mark {JOINED}", plan

    def _each_person(self, store: SparkStore, query: str, plan: Plan = ()) -> Rows:
        """Give a query's column `x`, which has at most one number for each person."""
        if self._persons <= store.whole:
            return FetchedRows(store.fetch_whole(query, plan)[0])
        return StoredRows(self._pin(store, query, plan).ask, store.room)

    def _pin(self, store: SparkStore, query: str, plan: Plan = ()) -> SparkStore:
        return self._pins.enter_context(store.pinned(query, plan))

    def _cells(self, more: str = "") -> SparkStore:
        if self._one_value:
            return self._store
        query = f"SELECT u, g, CAST(count(*) AS DOUBLE) AS n{more} FROM {{data}} GROUP BY u, g"
        return self._pin(self._store, query)

    def _count(self, what: str) -> int:
        return int(self._store.fetch_whole(f"SELECT count({what}) FROM {{data}}")[0].sum())

    @property
    def _plain(self) -> bool:
        """Whether each person has one value in all, so that no work on persons is left."""
        return self._one_group and self._one_value

    @functools.cached_property
    def _store(self) -> SparkStore:
        return self._source()

    @functools.cached_property
    def _counted(self) -> SparkStore:
        """A row for each cell, with its number of values as `n` unless that is always 1."""
        return vars(self).get("_averaged") or self._cells()

    @functools.cached_property
    def _averaged(self) -> SparkStore:
        """The same, with the cell's mean as `x`."""
        return self._cells(f", {EXACT_SUM} / count(*) AS x")

    @functools.cached_property
    def _persons(self) -> int:
        """A bound on the number of persons."""
        return self._whole._persons if self._whole else self.count()
