"""Copy the wanted columns of a table that is kept elsewhere into a private Parquet file."""

from __future__ import annotations

import abc
import itertools
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from subsetdp._data.kinds import Kind
from subsetdp._data.labels import label_of
from subsetdp._sql.database.catalog import Stored, Workspace
from subsetdp._sql.readers.duck import registered
from subsetdp._sql.readers.files import FileReader
from subsetdp._sql.readers.reader import Reader
from subsetdp.files.locate.sources import Format, Source
from subsetdp.files.request import Request, Role
from subsetdp.files.sql import guarded, identifier, literal, within_memory
from subsetdp.files.table import Files
from subsetdp.files.typed.relation import write_relation

if TYPE_CHECKING:
    from duckdb import DuckDBPyRelation

BATCH = 50_000  # Rows.
UNTYPED = "UNTYPED"
"""In place of one of DuckDB's types, for text that may hold numbers, as a CSV file's does."""


class _CopyReader(FileReader):
    def __init__(self, files: Files, untyped: Collection[str]) -> None:
        super().__init__(files)
        self._untyped = untyped

    def declared(self, name: str) -> Kind | None:
        return None if name in self._untyped else super().declared(name)

    def is_written(self, name: str) -> bool:
        return name in self._untyped


def _reader(name: str, copy: Path, untyped: Collection[str], workspace: Workspace) -> Reader:
    source = Source(name=f"The table {name!r}", path=copy, format=Format.PARQUET)
    return _CopyReader(workspace.files([source], decimal=workspace.options.decimal or "."), untyped)


@attrs.frozen(repr=False)
class StoredRelation(Stored):
    """A DuckDB relation. If it is `written`, its text came from a text file."""

    name: str
    relation: DuckDBPyRelation
    workspace: Workspace
    written: bool = False

    def headers(self) -> Collection[Sequence[str]]:
        """Give its columns."""
        return [self.relation.columns]

    def reader(self, columns: Mapping[str, Role]) -> Reader:
        """Run it, once."""
        copy = self.workspace.folder() / "copy.parquet"
        request = Request(columns=tuple(columns.items()), options=self.workspace.options)
        write_relation(self.relation, request, copy, numerals=True)
        loose = {"hugeint", "uhugeint", "bignum", *["varchar"] * self.written}
        kinds = zip(self.relation.columns, self.relation.types, strict=True)
        return _reader(
            self.name, copy, [n for n, kind in kinds if kind.id in loose], self.workspace
        )


@attrs.frozen(repr=False)
class Streamed(Stored):
    """A table whose rows come one by one."""

    name: str
    workspace: Workspace

    @abc.abstractmethod
    def types(self) -> Mapping[str, str]:
        """Give DuckDB's type for each column, or `UNTYPED`."""

    @abc.abstractmethod
    def rows(self, columns: Sequence[str]) -> Iterable[Sequence[Any]]:
        """Yield the cells of these columns, as text or as values that have a label."""

    def headers(self) -> Collection[Sequence[str]]:
        """Give its columns."""
        return [list(self.types())]

    def reader(self, columns: Mapping[str, Role]) -> Reader:
        """Copy the rows in batches. Each cell is converted by itself, and else is missing."""
        types, connection = self.types(), self.workspace.connection
        names, copy = list(columns) or list(types)[:1], self.workspace.folder() / "copy.parquet"
        kinds = ["VARCHAR" if types[name] == UNTYPED else types[name] for name in names]
        made = ", ".join(
            f"{identifier(name)} {kind}" for name, kind in zip(names, kinds, strict=True)
        )
        cast = ", ".join(_converted(f"c{at}", kind) for at, kind in enumerate(kinds))
        rows = iter(self.rows(names))
        with guarded():
            within_memory(connection, f"CREATE TEMP TABLE copied ({made})")
            while batch := list(itertools.islice(rows, BATCH)):
                cells = enumerate(zip(*batch, strict=True))
                arrays = {f"c{at}": self._texts(names[at], column) for at, column in cells}
                texts = registered(connection, arrays, "batch")
                connection.execute(f"INSERT INTO copied SELECT {cast} FROM ({texts})")
            connection.execute(
                f"COPY copied TO {literal(str(copy))} (FORMAT parquet); DROP TABLE copied"
            )
        return _reader(self.name, copy, [n for n in names if types[n] == UNTYPED], self.workspace)

    def _texts(self, name: str, cells: Sequence[Any]) -> Any:
        try:
            texts = [c if type(c) is str else _spelt(c) for c in cells]
        except TypeError:
            raise TypeError(
                f"The column {name!r} of {self.name!r} holds neither text, numbers nor dates. "
                "Convert it in a view."
            ) from None
        return np.array(texts, object)


def _converted(text: str, kind: str) -> str:
    """Give SQL for a cell of this type. A date such as 'infinity' goes to the calendar's end."""
    cell = f"TRY_CAST({text} AS {kind})"
    if not kind.startswith(("DATE", "TIMESTAMP")):
        return cell
    first, last = (f"{kind} '{day}'" for day in ("0001-01-01", "9999-12-31"))
    return (
        f"CASE WHEN {cell} < {first} THEN {first} WHEN {cell} > {last} THEN {last} ELSE {cell} END"
    )


def _spelt(cell: Any) -> str:
    if isinstance(cell, float) and not cell.is_integer():  # A label may keep fewer digits.
        return repr(cell) if cell == cell else ""
    return label_of(bytes(cell) if isinstance(cell, bytearray | memoryview) else cell) or ""


@attrs.frozen(repr=False)
class SparkTable(Streamed):
    """A Spark DataFrame, which comes through the driver."""

    frame: Any

    def types(self) -> Mapping[str, str]:
        """Translate Spark's types."""
        same = ("tinyint", "smallint", "int", "bigint", "float", "double", "boolean", "date")
        known = {kind: kind.upper() for kind in same}
        known |= {"timestamp": "TIMESTAMPTZ", "timestamp_ntz": "TIMESTAMP"}
        return {
            name: kind if kind.startswith("decimal(") else known.get(kind, "VARCHAR")
            for name, kind in self.frame.dtypes
        }

    def rows(self, columns: Sequence[str]) -> Iterable[Sequence[Any]]:
        """Fetch one partition at a time. Times come in UTC, whatever the session's zone."""
        types, plain = self.types(), self.frame.toDF(*map("c{}".format, range(len(self.types()))))
        places = [list(types).index(name) for name in columns]
        zoned = [types[name] == "TIMESTAMPTZ" for name in columns]
        listed = [
            f"unix_micros(c{at})" if z else f"c{at}" for at, z in zip(places, zoned, strict=True)
        ]
        for row in plain.selectExpr(*listed).toLocalIterator():
            cells = zip(row, zoned, strict=True)
            yield [np.datetime64(c, "us") if z and c is not None else c for c, z in cells]
