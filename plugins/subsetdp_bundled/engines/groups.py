"""Groups and privacy units, formed inside a store."""

from __future__ import annotations

import contextlib
import functools
import itertools
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from subsetdp.authoring import Floats, Grouping, Groups, Label, Rows
from subsetdp_bundled.engines.known import Known
from subsetdp_bundled.engines.lockstep import in_lockstep
from subsetdp_bundled.engines.questions import Question
from subsetdp_bundled.engines.rows import StoredRows
from subsetdp_bundled.engines.store import Plan, Store

_T = TypeVar("_T")

SMALL = 4096
"""A group of so few rows is read whole, as a pipeline would ask about most of them."""

_WAVE = 4096  # Large groups in lockstep at once. Each needs a thread.
_LISTED = "g IN (SELECT g FROM {plan})"


@contextlib.contextmanager
def grouped(source: Store, grouping: Grouping) -> Iterator[Groups]:
    """Apply a grouping once, and keep the result for all later passes."""
    wanted = "TRUE" if grouping.labels is None else _LISTED if grouping.labels else "FALSE"
    rows = f"SELECT * FROM {{data}} WHERE {wanted}"
    query = f"SELECT g, x, TRUE AS opens FROM ({rows})"
    if grouping.unit is not None:
        query = _contributions(source, f"{rows} AND u <> ''", grouping)
    with source.pinned(query, _plan(grouping.labels or ())) as store:
        yield StoredGroups(store)


def _contributions(source: Store, rows: str, grouping: Grouping) -> str:
    """Give SQL for what each person contributes. `opens` marks their first row in each group.

    Every window and aggregate lies within one person, so no one affects what is kept of another.
    """
    person = f"CAST({grouping.salt:d} AS BIGINT), u, g"
    if grouping.per_unit == "rows":
        copies = "row_number() OVER (PARTITION BY u, g, x ORDER BY x)"
        order = source.hashed(f"{person}, x, nth")
        place = f"row_number() OVER (PARTITION BY u, g ORDER BY {order}, x)"
        placed = f"SELECT *, {place} AS place FROM (SELECT *, {copies} AS nth FROM ({rows}))"
        values = f"SELECT u, g, x, place FROM ({placed}) WHERE place <= {grouping.max_rows:d}"
    else:
        value = source.ordered_sum("least(greatest(x, -1e300), 1e300)")
        if grouping.per_unit == "mean":
            value += " / count(*)"
        values = f"SELECT u, g, {value} AS x, 1 AS place FROM ({rows}) GROUP BY u, g"
    choice = f"dense_rank() OVER (PARTITION BY u ORDER BY {source.hashed(person)}, g)"
    return (
        f"SELECT g, x, place = 1 AS opens FROM (SELECT *, {choice} AS choice FROM ({values})) "
        f"WHERE choice <= {grouping.max_groups:d}"
    )


def _plan(labels: Iterable[Label]) -> Plan:
    return [{"g": label or ""} for label in labels]


class StoredGroups(Groups):
    """Groups whose questions are answered together."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def sizes(self, least: int) -> Iterable[tuple[Label, int]]:
        """Count persons in the store, and stream the groups that have enough."""
        query = (
            f"SELECT g, count(*) FROM {{data}} WHERE opens GROUP BY g HAVING count(*) >= {least}"
        )
        return ((label or None, size) for label, size in self._store.stream(query))

    def map(self, labels: Sequence[Label], work: Callable[[Label, Rows], _T]) -> list[_T]:
        """Stream the small groups through one query, and run the large ones in lockstep."""
        if not labels:
            return []
        query = f"SELECT g, count(*), min(x), max(x) FROM {{data}} WHERE {_LISTED} GROUP BY g"
        columns = (column.tolist() for column in self._store.fetch(query, _plan(labels)))
        ends = {label: rest for label, *rest in zip(*columns, strict=True)}
        small = [label for label, (size, *_) in ends.items() if size <= SMALL]
        large = [label for label, (size, *_) in ends.items() if size > SMALL]
        room = min(self._store.room, 4 * self._store.room // min(max(len(large), 1), _WAVE))

        def run_large(label: str, ask: Callable[[Question], Any]) -> _T:
            return work(label or None, StoredRows(ask, room, Known.of_ends(*ends[label])))

        def run_small(label: str, rows: Floats) -> _T:
            ask = functools.partial(self._store.ask, label=label)
            return work(label or None, StoredRows(ask, room, Known.of_rows(rows)))

        results = {label: run_small(label, rows) for label, rows in self._rows_of(small)}
        for start in range(0, len(large), _WAVE):
            wave = large[start : start + _WAVE]
            results |= in_lockstep(self._store, {g: functools.partial(run_large, g) for g in wave})
        return [
            results[label] if label in ends else run_small(label, np.zeros(0))
            for label in (label or "" for label in labels)
        ]

    def _rows_of(self, labels: list[str]) -> Iterator[tuple[str, Floats]]:
        if labels:
            query = f"SELECT g, x FROM {{data}} WHERE {_LISTED} ORDER BY g"
            rows = self._store.stream(query, _plan(labels))
            for label, run in itertools.groupby(rows, operator.itemgetter(0)):
                yield label, np.array([value for _, value in run])
