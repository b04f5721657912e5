"""Read Parquet in place, checking only its metadata."""

import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from subsetdp._data.values import DURATION_ADVICE
from subsetdp.files.fields import NOT_LABELS, NUMBERS, PERIOD, Field
from subsetdp.files.grid import Row
from subsetdp.files.names import positions
from subsetdp.files.request import Request, Role
from subsetdp.files.sources import Source
from subsetdp.files.sql import file_literal, identifier

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_DURATIONS = ("interval", "timedelta")
_DAMAGED = "the Parquet file is damaged or cut short. Copy it again."


def scan(paths: Iterable[Path]) -> str:
    """Give SQL that reads the files. A folder called x=1 must not replace a column x."""
    listed = ", ".join(map(file_literal, paths))
    return f"read_parquet([{listed}], hive_partitioning = false)"


def find_fields(connection: "DuckDBPyConnection", source: Source, request: Request) -> list[Field]:
    """Describe the wanted columns, and refuse types that cannot serve."""
    import duckdb

    try:
        relation = connection.sql(f"FROM {scan([source.path])}")
        stored, disguised = _stored_names(connection, source), _pandas_types(connection, source)
    except duckdb.Error:
        raise source.error(_DAMAGED) from None
    fields, lowered = [], [name.lower() for name in stored]
    for (name, role), at in zip(request.columns, positions(source, stored, request), strict=True):
        declared = relation.types[at]
        kind = disguised.get(stored[at], declared.id)
        digits = [size for _, size in declared.children] if kind == "decimal" else []
        if not _serves(kind, role):
            raise source.error(
                f"column {name!r} holds {disguised.get(stored[at], declared)}, not "
                f"{'numbers' if role is Role.VALUE else 'labels'}. "
                + (DURATION_ADVICE if kind.startswith(_DURATIONS) else "Convert it first.")
            )
        has_twin = lowered.count(lowered[at]) > 1 or relation.columns[at] != stored[at]
        fields.append(
            Field(relation.columns[at], kind, tuple(int(str(n)) for n in digits), has_twin)
        )
    return fields


def _serves(kind: str, role: Role) -> bool:
    if role is Role.VALUE:
        return kind in NUMBERS or kind == "varchar"
    if kind.startswith("period"):
        return PERIOD.fullmatch(kind) is not None
    return kind not in NOT_LABELS and not kind.startswith(_DURATIONS)


def _stored_names(connection: "DuckDBPyConnection", source: Source) -> list[str]:
    """List the columns as the file names them. Beside id, DuckDB would call ID "ID_1"."""
    query = f"SELECT name, num_children FROM parquet_schema({file_literal(source.path)})"
    names, nested = [], 0
    for name, children in connection.execute(query).fetchall()[1:]:
        if not nested:
            names.append(name)
        nested = max(nested - 1, 0) + (children or 0)
    return names


def _pandas_types(connection: "DuckDBPyConnection", source: Source) -> dict[str, str]:
    """Find the periods and durations, which Parquet holds as bare integers."""
    query = (
        f"SELECT value FROM parquet_kv_metadata({file_literal(source.path)}) WHERE key = 'pandas'"
    )
    try:
        [[metadata]] = connection.execute(query).fetchall()
        kinds = {c["field_name"]: c["numpy_type"] for c in json.loads(metadata)["columns"]}
        return {name: k for name, k in kinds.items() if k.startswith(("period", "timedelta"))}
    except (ValueError, TypeError, LookupError, AttributeError):  # Not written by pandas.
        return {}


def typed_query(paths: Iterable[Path], fields: Sequence[Field], request: Request) -> str:
    """Give SQL for the wanted columns of files that need no parsing."""
    columns = (field.read(role) for field, (_, role) in zip(fields, request.columns, strict=True))
    return f"SELECT {', '.join(columns) or '1::DOUBLE'} FROM {scan(paths)}"


def needs_parsing(fields: Sequence[Field], request: Request) -> bool:
    """Say whether cells must be looked at: numbers stored as text, or --na spellings."""
    values = fields[: len(request.values)]
    return bool(request.options.na) or any(field.kind == "varchar" for field in values)


def read_parquet_rows(
    connection: "DuckDBPyConnection", source: Source, fields: Sequence[Field], request: Request
) -> Iterator[Row]:
    """Yield the wanted cells of each row."""
    import duckdb

    columns = [
        identifier(field.name) if role is Role.VALUE else field.read(role)
        for field, (_, role) in zip(fields, request.columns, strict=True)
    ]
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
