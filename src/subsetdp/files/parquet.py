"""Read Parquet in place, checking only its metadata."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import attrs

from subsetdp.files.grid import Row
from subsetdp.files.names import positions
from subsetdp.files.request import Request
from subsetdp.files.sources import Source
from subsetdp.files.sql import file_literal, identifier

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_NUMERIC = frozenset({"boolean", "float", "double", "decimal", '"null"', "null"}) | {
    sign + size
    for sign in ("", "u")
    for size in ("tinyint", "smallint", "integer", "bigint", "hugeint")
}
_NESTED = frozenset({"list", "array", "struct", "map", "union", "variant"})
_DAMAGED = "the Parquet file is damaged or cut short. Copy it again."
_EXACT_DIGITS = 15


@attrs.frozen
class Field:
    """A column's name and type in a Parquet file."""

    name: str
    kind: str
    digits: int = 0

    def as_value(self) -> str:
        """Give SQL for the nearest DOUBLE."""
        column = identifier(self.name)
        if self.digits > _EXACT_DIGITS:  # DuckDB's direct cast of a wide decimal rounds twice.
            column = f"CAST({column} AS VARCHAR)"
        return f"CAST({column} AS DOUBLE)"

    def as_label(self) -> str:
        """Give SQL for the text. Equal numbers get the same text, whatever their type."""
        column = identifier(self.name)
        text = f"CAST({column} AS VARCHAR)"
        if self.kind in ("float", "double"):
            whole = f"CASE WHEN {column} = trunc({column}) THEN TRY_CAST({column} AS HUGEINT) END"
            text = f"coalesce(CAST({whole} AS VARCHAR), regexp_replace({text}, '^-?nan$', ''))"
        elif self.kind == "decimal":
            text = rf"regexp_replace({text}, '\.0*$|(\.\d*[1-9])0+$', '\1')"
        elif self.kind.startswith("timestamp"):
            text = f"regexp_replace({text}, ' 00:00:00$', '')"
        return f"nullif({text}, '')"


def scan(paths: Iterable[Path]) -> str:
    """Give SQL that reads the files. A folder called x=1 must not replace a column x."""
    listed = ", ".join(map(file_literal, paths))
    return f"read_parquet([{listed}], hive_partitioning = false)"


def find_fields(connection: "DuckDBPyConnection", source: Source, request: Request) -> list[Field]:
    """Describe the wanted columns, and refuse types that cannot serve."""
    import duckdb

    try:
        relation = connection.sql(f"FROM {scan([source.path])}")
    except duckdb.Error:
        raise source.error(_DAMAGED) from None
    fields = []
    wanted = positions(source, relation.columns, request.names)
    for name, index in zip(request.names, wanted, strict=True):
        kind = relation.types[index]
        is_value = name in request.values
        if kind.id in _NESTED or (is_value and kind.id not in _NUMERIC | {"varchar"}):
            needed = "numbers" if is_value else "labels"
            raise source.error(f"column {name!r} holds {kind}, not {needed}. Convert it first.")
        digits = int(str(dict(kind.children)["precision"])) if kind.id == "decimal" else 0
        fields.append(Field(relation.columns[index], kind.id, digits))
    return fields


def needs_parsing(fields: list[Field], request: Request) -> bool:
    """Say whether cells must be looked at: numbers stored as text, or --na spellings."""
    values = fields[: len(request.values)]
    return bool(request.options.na) or any(field.kind == "varchar" for field in values)


def read_parquet_rows(
    connection: "DuckDBPyConnection", source: Source, request: Request
) -> Iterator[Row]:
    """Yield the wanted cells of each row."""
    import duckdb

    fields = find_fields(connection, source, request)
    values, labels = fields[: len(request.values)], fields[len(request.values) :]
    columns = [identifier(field.name) for field in values] + [field.as_label() for field in labels]
    number = 0
    try:
        result = connection.execute(
            f"SELECT {', '.join([*columns, '0'])} FROM {scan([source.path])}"
        )
        while batch := result.fetchmany(10_000):
            for cells in batch:
                number += 1
                yield number, cells[:-1]
    except duckdb.Error:
        raise source.error(_DAMAGED) from None
