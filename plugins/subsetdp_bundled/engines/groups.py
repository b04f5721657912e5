"""Form the groups and cap the persons inside a store."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from subsetdp.authoring import Grouping, Persons
from subsetdp_bundled.engines.lottery import keep_groups, keep_values
from subsetdp_bundled.engines.persons import StoredPersons, among
from subsetdp_bundled.engines.store import Store, clamped

_NO_CAP = 2**31 - 1


@contextlib.contextmanager
def grouped(source: Store, grouping: Grouping) -> Iterator[Persons]:
    """Apply a grouping once, and keep the result for all later passes."""
    rows, plan = among(grouping.labels)
    anonymous = grouping.unit is None
    with contextlib.ExitStack() as pins:
        with contextlib.nullcontext(source) if anonymous else source.in_parts() as parts:
            query = rows if anonymous else _contributions(source, rows, grouping)
            store = pins.enter_context(parts.pinned(query, plan))
        yield StoredPersons(
            lambda: store,
            pins,
            grouping.salt,
            labels=None if grouping.labels is None else frozenset(grouping.labels),
            one_group=anonymous or _ungrouped(grouping) or grouping.max_groups == 1,
            one_value=anonymous or grouping.per_unit != "rows" or grouping.max_rows == 1,
        )


def _ungrouped(grouping: Grouping) -> bool:
    return grouping.by is None and not grouping.also_by


def _contributions(store: Store, rows: str, grouping: Grouping) -> str:
    """Give SQL for what each person contributes, which depends on their own rows alone."""
    rows = f"SELECT * FROM ({rows}) WHERE u <> ''"
    if grouping.per_unit != "rows":
        value = "max(x)" if grouping.column is None else store.ordered_sum(clamped("x"))
        if grouping.per_unit == "mean":
            value += " / count(*)"
        rows = f"SELECT u, g, {value} AS x FROM ({rows}) GROUP BY u, g"
    elif grouping.max_rows < _NO_CAP:
        rows = keep_values(store, rows, grouping.max_rows, grouping.salt, "u, g", single=False)
    if grouping.max_groups < _NO_CAP and not _ungrouped(grouping):
        rows = keep_groups(store, rows, grouping.max_groups, grouping.salt)
    return rows
