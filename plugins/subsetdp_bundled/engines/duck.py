"""The engine for files and DuckDB relations."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any

from subsetdp.authoring import Grouping, GroupingEngine, Groups, Rows, group_locally
from subsetdp.files import Table
from subsetdp_bundled.engines.duck_store import DuckStore
from subsetdp_bundled.engines.rows import StoredRows
from subsetdp_bundled.engines.sources import FILES, Wanted, Watch, open_files, position


class DuckDBEngine(GroupingEngine):
    """Scans Parquet files in place, and private copies of other files and of relations."""

    def accepts(self, data: object) -> bool:
        """Accept paths, globs, open tables and relations."""
        return isinstance(data, FILES) or _is_relation(data)

    @contextlib.contextmanager
    def open(self, data: Any, column: str | None) -> Iterator[Rows]:
        """Open a column. It need not be named if a relation or an open table has only one."""
        wanted = Wanted.one(column, list(data.columns) if _has_columns(data) else ())
        with _open(data, wanted) as (table, names):
            rows = table.relation.project(f"{position(table, names.columns[0])} AS x").sql_query()
            store = DuckStore(table.connection, rows, Watch(table).check)
            yield StoredRows(store.ask, store.room)

    @contextlib.contextmanager
    def open_groups(self, data: Any, grouping: Grouping) -> Iterator[Groups]:
        """Open one grouping."""
        with self.open_all(data, [grouping]) as [groups]:
            yield groups

    @contextlib.contextmanager
    def open_all(self, data: Any, groupings: Sequence[Grouping]) -> Iterator[Sequence[Groups]]:
        """Scan the rows once, into batches of whole persons."""
        wanted = Wanted.of(groupings)
        with _open(data, wanted) as (table, names), contextlib.ExitStack() as stack:
            watch = Watch(table)
            try:
                tables = stack.enter_context(group_locally(table, wanted.renamed(groupings, names)))
            finally:
                watch.check()
            yield tables


def _is_relation(data: object) -> bool:
    return type(data).__name__ == "DuckDBPyRelation"


def _has_columns(data: object) -> bool:
    return isinstance(data, Table) or _is_relation(data)


def _open(data: Any, wanted: Wanted) -> AbstractContextManager[tuple[Table, Wanted]]:
    if isinstance(data, FILES) or _is_relation(data):
        return open_files(data, wanted)
    raise TypeError(
        f"The DuckDB engine takes a path or a DuckDB relation, not {type(data).__name__}. "
        "Leave out engine= to compute where the data is."
    )
