"""Tell what kind of source a database has, and list its tables."""

from __future__ import annotations

import contextlib
import os
import re
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from subsetdp._data.frames import as_frame
from subsetdp._sql.database.catalog import (
    Catalog,
    Stored,
    StoredFiles,
    StoredFrame,
    Workspace,
    open_workspace,
)
from subsetdp._sql.database.copies import UNTYPED, SparkTable, StoredRelation, Streamed
from subsetdp._sql.database.servers import server_tables
from subsetdp.files import FileError, ReadOptions, Table
from subsetdp.files.locate.formats import visible
from subsetdp.files.locate.sources import without_secrets
from subsetdp.files.sql import connect, identifier, literal

_KINDS = "a folder, a DuckDB or SQLite file, a server's URL or a dict of tables"


@contextlib.contextmanager
def open_catalog(source: Any, options: ReadOptions, *, single: bool = False) -> Iterator[Catalog]:
    """List the tables of a `Database`'s source or, if it is `single`, take it as one table."""
    with open_workspace(options) as workspace, contextlib.ExitStack() as held:
        if single:
            tables = {"data": _stored("data", source, workspace)}
        elif isinstance(source, Mapping):
            tables = {str(name): _stored(name, table, workspace) for name, table in source.items()}
        elif isinstance(source, str) and re.match(r"(?!sqlite:///)[\w+]+://", source):
            tables = server_tables(source, workspace, held)
        elif isinstance(source, str | os.PathLike):
            path = os.path.expanduser(os.fspath(source).removeprefix("sqlite:///"))
            tables = _on_disk(Path(path), workspace, held)
        else:
            raise TypeError(f"A database's source is {_KINDS}, not {type(source).__name__}.")
        yield Catalog(tables, workspace, single, held)


def _stored(name: str, table: Any, workspace: Workspace) -> Stored:
    if isinstance(table, str | os.PathLike):
        return StoredFiles(table, workspace)
    if isinstance(table, Table):
        return StoredRelation(name, table.relation, workspace, written=True)
    if type(table).__name__ == "DuckDBPyRelation":
        return StoredRelation(name, table, workspace)
    if type(table).__module__.startswith("pyspark.sql"):
        return SparkTable(name, workspace, table)
    if not isinstance(table, Mapping) and as_frame(table) is None:
        raise TypeError(
            f"The table {name!r} must be a frame, a dict of columns, a path, a DuckDB relation or "
            f"a Spark DataFrame, not {type(table).__name__}."
        )
    return StoredFrame(table, workspace)


def _on_disk(path: Path, workspace: Workspace, held: contextlib.ExitStack) -> dict[str, Stored]:
    try:
        if path.is_dir():
            return _folder(path, workspace)
        with path.open("rb") as file:
            start = file.read(16)
    except OSError as error:
        place = without_secrets(str(path))
        raise ValueError(f"{place}: {error.strerror}. A database's source is {_KINDS}.") from None
    if start.startswith(b"SQLite format 3"):
        return _sqlite(path, workspace, held)
    if start[8:12] == b"DUCK":
        return _duckdb(path, workspace, held)
    raise ValueError(
        f"{path} is not {_KINDS}. For a declaration in TOML, use Database.load. One table's file "
        "can be given to sql itself."
    )


def _folder(folder: Path, workspace: Workspace) -> dict[str, Stored]:
    """Name each file or subfolder by what comes before its first dot."""
    found: dict[str, list[Path]] = {}
    for path in sorted(visible({child: (child.name,) for child in folder.iterdir()})):
        if path.suffix.lower() not in (".toml", ".md", ".html"):
            found.setdefault(path.name.partition(".")[0], []).append(path)
    return {
        name: _Ambiguous(paths) if paths[1:] else StoredFiles(paths[0], workspace)
        for name, paths in found.items()
    }


@attrs.frozen
class _Ambiguous(Stored):
    paths: Sequence[Path]

    def headers(self, *_: object) -> Any:
        first, second = self.paths[:2]
        raise FileError(
            f"{first} and {second.name} would be the same table. Move one away or, if they are "
            "parts of it, put them in a subfolder."
        )

    reader = headers  # type: ignore[assignment]


def _duckdb(path: Path, workspace: Workspace, held: contextlib.ExitStack) -> dict[str, Stored]:
    import duckdb

    connection = held.enter_context(connect(workspace.folder()))
    try:
        connection.execute(f"ATTACH {literal(str(path))} AS source (READ_ONLY); USE source")
        names = [name for (name,) in connection.execute("SHOW TABLES").fetchall()]
    except duckdb.Error as error:
        raise ValueError(
            f"{path} could not be opened ({type(error).__name__}). Close any connection that "
            "writes to it, or pass a dict of that connection's relations."
        ) from None
    tables: dict[str, Stored] = {}
    for name in names:
        with contextlib.suppress(duckdb.Error):  # A view may no longer run.
            tables[name] = StoredRelation(
                name, connection.sql(f"FROM {identifier(name)}"), workspace
            )
    return tables


def _sqlite(path: Path, workspace: Workspace, held: contextlib.ExitStack) -> dict[str, Stored]:
    with _sqlite_errors(path):
        address = f"{path.resolve().as_uri()}?mode=ro"
        connection = sqlite3.connect(address, uri=True, isolation_level=None)
        held.callback(connection.close)
        connection.execute("BEGIN")
        found = connection.execute("SELECT name FROM sqlite_master WHERE type IN ('table', 'view')")
        return {name: _SqliteTable(name, workspace, path, connection) for (name,) in found}


@contextlib.contextmanager
def _sqlite_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:  # Its message may quote a row.
        code = getattr(error, "sqlite_errorname", None) or type(error).__name__
        raise FileError(
            f"{path} could not be read ({code}). Check that it is neither locked nor damaged, "
            "and that its text is UTF-8."
        ) from None


@attrs.frozen(repr=False)
class _SqliteTable(Streamed):
    path: Path
    connection: sqlite3.Connection

    def types(self) -> Mapping[str, str]:
        """Trust only text, since any other column may hold anything."""
        with _sqlite_errors(self.path):
            query = "SELECT name, type FROM pragma_table_xinfo(?)"
            columns = self.connection.execute(query, [self.name]).fetchall()
        return {n: "VARCHAR" if re.search("(?i)char|clob|text", t) else UNTYPED for n, t in columns}

    def rows(self, columns: Sequence[str]) -> Iterator[Sequence[Any]]:
        with _sqlite_errors(self.path):
            listed = ", ".join(map(identifier, columns))
            yield from self.connection.execute(f"SELECT {listed} FROM {identifier(self.name)}")
