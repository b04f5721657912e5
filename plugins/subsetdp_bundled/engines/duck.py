"""The engine for files and DuckDB relations."""

from __future__ import annotations

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from subsetdp.authoring import Grouping, GroupingEngine, Groups, Rows
from subsetdp.files import Table
from subsetdp_bundled.engines.duck_store import DuckColumn, DuckStore, quoted
from subsetdp_bundled.engines.groups import grouped
from subsetdp_bundled.engines.rows import StoredRows
from subsetdp_bundled.engines.sources import FILES, Wanted, Watch, not_numbers, open_files

if TYPE_CHECKING:
    from duckdb import DuckDBPyRelation

_NUMBERS = {"boolean", "float", "double", "decimal"} | {
    sign + size for sign in ("", "u") for size in ("tinyint", "smallint", "integer", "bigint")
}
_HUGE_NUMBERS = {"hugeint", "uhugeint", "bignum"}


class DuckDBEngine(GroupingEngine):
    """Scans Parquet files in place, and private copies of other files and of relations."""

    def accepts(self, data: object) -> bool:
        """Accept paths, globs, open tables and relations."""
        return isinstance(data, FILES) or _is_relation(data)

    @contextlib.contextmanager
    def open(self, data: Any, column: str | None) -> Iterator[Rows]:
        """Open a column. It need not be named if a relation or an open table has only one."""
        wanted = Wanted.one(column, list(data.columns) if _has_columns(data) else ())
        with _table(data, wanted) as table:
            store = DuckColumn(table.connection, _rows(table, wanted), Watch(table).check)
            yield StoredRows(store.ask, store.room)

    @contextlib.contextmanager
    def open_groups(self, data: Any, grouping: Grouping) -> Iterator[Groups]:
        """Form the groups in a temporary file."""
        wanted = Wanted.of(grouping)
        with _table(data, wanted) as table:
            source = DuckStore(table.connection, _rows(table, wanted), Watch(table).check)
            with grouped(source, grouping) as groups:
                yield groups


def _is_relation(data: object) -> bool:
    return type(data).__name__ == "DuckDBPyRelation"


def _has_columns(data: object) -> bool:
    return isinstance(data, Table) or _is_relation(data)


@contextlib.contextmanager
def _table(data: Any, wanted: Wanted) -> Iterator[Table]:
    if isinstance(data, FILES):
        with open_files(data, wanted) as table:
            yield table
    elif _is_relation(data):
        with tempfile.TemporaryDirectory(prefix="subsetdp-") as folder:
            copy = Path(folder, "relation.parquet")
            _write(data, wanted, copy)
            with open_files(copy, wanted) as table:
                yield table
    else:
        raise TypeError(
            f"The DuckDB engine takes a path or a DuckDB relation, not {type(data).__name__}. "
            "Leave out engine= to compute where the data is."
        )


def _write(relation: DuckDBPyRelation, wanted: Wanted, file: Path) -> None:
    """Run a relation once. It may be random, or read tables that others write to."""
    import duckdb

    wanted.check(relation.columns)
    kinds = dict(zip(relation.columns, relation.types, strict=True))
    if wanted.column is not None and kinds[wanted.column].id not in _NUMBERS | _HUGE_NUMBERS:
        raise not_numbers(wanted.column, kinds[wanted.column].id)
    columns = []
    for name in wanted.names:
        column = quoted(name)
        if kinds[name].id in _HUGE_NUMBERS:  # Parquet would hold them as doubles, badly rounded.
            column = f"{column}::VARCHAR" + ("::DOUBLE" if name == wanted.column else "")
        columns.append(f"{column} AS {quoted(name)}")
    try:
        relation.project(", ".join(columns) or "0 AS x").write_parquet(str(file))
    except duckdb.Error as error:
        raise ValueError(
            f"The relation could not be copied to a temporary file ({type(error).__name__}; the "
            "message may show rows). Check that it runs, and that its connection may write files."
        ) from None


def _rows(table: Table, wanted: Wanted) -> str:
    """Give SQL for the columns that a `Store` has."""
    x = "0::DOUBLE" if wanted.column is None else quoted(wanted.column)
    g, u = (
        "''" if name is None else f"coalesce({quoted(name)}::VARCHAR, '')"
        for name in (wanted.by, wanted.unit)
    )
    columns = f"SELECT {g} AS g, {u} AS u, {x} AS x FROM ({table.relation.sql_query()})"
    return f"SELECT * FROM ({columns}) WHERE NOT isnan(x)"
