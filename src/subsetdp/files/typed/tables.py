"""Read Parquet and Arrow, whose columns have types, by SQL. Only their metadata is checked."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from subsetdp._data.values import DURATION_ADVICE
from subsetdp.files import notation
from subsetdp.files.grid import Row
from subsetdp.files.locate.formats import reader
from subsetdp.files.locate.sources import Format, Source
from subsetdp.files.names import positions
from subsetdp.files.request import FileError, Request, Role
from subsetdp.files.sql import file_literal
from subsetdp.files.typed.fields import NOT_LABELS, NUMBERS, PERIOD, Field

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection, DuckDBPyRelation

_DURATIONS = ("interval", "timedelta")


@attrs.frozen
class Typed:
    """SQL for a table, the names of all its columns, and the wanted fields."""

    table: str
    header: Sequence[str]
    fields: Sequence[Field]
    request: Request

    def query(self, *, in_place: bool = False) -> str:
        """Give SQL for the wanted columns, if they need no parsing. `in_place`, none is spelt."""
        unspelt = (Role.KEY, Role.UNIT) if in_place else ()
        columns = (
            field.sql if role in unspelt else field.read(role, in_place=in_place)
            for field, role in self._roles
        )
        return f"SELECT {', '.join(columns) or '1::DOUBLE'} FROM {self.table}"

    @property
    def needs_parsing(self) -> bool:
        """Whether cells must be looked at: numbers stored as text, or --na spellings."""
        texts = (field.kind == "varchar" for field, role in self._roles if role is Role.VALUE)
        return bool(self.request.options.na) or any(texts)

    def rows(self, connection: "DuckDBPyConnection", source: Source) -> Iterator[Row]:
        """Yield the wanted cells of each row."""
        import duckdb

        columns = [f.sql if role is Role.VALUE else f.read(role) for f, role in self._roles]
        try:
            result = connection.execute(f"SELECT {', '.join([*columns, '0'])} FROM {self.table}")
            batches = iter(lambda: result.fetchmany(10_000), [])
            yield from enumerate((cells[:-1] for batch in batches for cells in batch), 1)
        except duckdb.Error:
            raise _damaged(source) from None

    @property
    def _roles(self) -> list[tuple[Field, Role]]:
        return [(f, role) for f, (_, role) in zip(self.fields, self.request.columns, strict=True)]


def scan(paths: Iterable[Path]) -> str:
    """Give SQL that reads Parquet files. A folder called x=1 must not replace a column x."""
    listed = ", ".join(map(file_literal, paths))
    return f"read_parquet([{listed}], hive_partitioning = false)"


def open_parquet(connection: "DuckDBPyConnection", source: Source, request: Request) -> Typed:
    """Describe the wanted columns, and refuse types that cannot serve."""
    import duckdb

    path = file_literal(source.path)
    try:
        relation = connection.sql(f"FROM {scan([source.path])}")
        schema = connection.sql(f"SELECT name, num_children FROM parquet_schema({path})").fetchall()
        notes = dict(
            connection.sql(f"SELECT key, value FROM parquet_kv_metadata({path})").fetchall()
        )
    except duckdb.Error:
        raise _damaged(source) from None
    # These are the file's own names. Beside id, DuckDB would call ID "ID_1".
    names, nested = [], 0
    for name, children in schema[1:]:
        if not nested:
            names.append(name)
        nested = max(nested - 1, 0) + (children or 0)
    fields = _fields(source, relation, names, notes, request)
    return Typed(scan([source.path]), _header(source, names), fields, request)


def open_arrow(connection: "DuckDBPyConnection", source: Source, request: Request) -> Typed:
    """Load the wanted columns of an Arrow file or stream."""
    arrow, feather = (reader(source, name, "formats") for name in ("pyarrow", "pyarrow.feather"))
    with source.open() as stream:
        start, header = stream.read(4), list[str]()
    try:
        if start == b"ARRO":
            with arrow.ipc.open_file(source.path) as file:
                header = _header(source, file.schema.names)
                wanted = {at for at in positions(source, header, request) if at < len(file.schema)}
            table = feather.read_table(source.path, sorted(wanted) or [0])
        elif start == b"FEA1":
            table = feather.read_table(source.path)
        else:
            with arrow.ipc.open_stream(source.path) as batches:
                table = batches.read_all()
        table.validate(full=True)
    except (arrow.ArrowException, OSError):
        raise _damaged(source) from None
    names, notes = table.column_names, table.schema.metadata or {}
    connection.register("arrow", table.rename_columns([f"c{at}" for at in range(len(names))]))
    fields = _fields(source, connection.sql("FROM arrow"), names, notes, request)
    return Typed("arrow", header or _header(source, names), fields, request)


OPENERS = {Format.PARQUET: open_parquet, Format.ARROW: open_arrow}


def _header(source: Source, names: Sequence[str]) -> list[str]:
    return [*names, *(name for name in source.partition if name not in names)]


def _fields(
    source: Source,
    relation: "DuckDBPyRelation",
    names: Sequence[str],
    notes: dict[bytes, Any],
    request: Request,
) -> list[Field]:
    header, disguised = _header(source, names), _pandas_types(notes)
    fields, lowered = [], [name.lower() for name in names]
    for (name, role), at in zip(request.columns, positions(source, header, request), strict=True):
        if at >= len(names):
            cell = source.partition[header[at]]
            is_number = role is Role.VALUE and re.fullmatch(notation.plain("."), cell)
            fields.append(Field(name, "double" if is_number else "varchar", constant=cell))
            continue
        declared = relation.types[at]
        kind = disguised.get(names[at], declared.id)
        if not _serves(kind, role):
            raise source.error(
                f"column {name!r} holds {disguised.get(names[at], declared)}, not "
                f"{'numbers' if role is Role.VALUE else 'labels'}. "
                + (DURATION_ADVICE if kind.startswith(_DURATIONS) else "Convert it first.")
            )
        digits = [int(str(size)) for _, size in declared.children] if kind == "decimal" else []
        has_twin = lowered.count(lowered[at]) > 1 or relation.columns[at] != names[at]
        fields.append(Field(relation.columns[at], kind, tuple(digits), has_twin))
    return fields


def _serves(kind: str, role: Role) -> bool:
    if role is Role.VALUE:
        return kind in NUMBERS or kind == "varchar"
    if kind.startswith("period"):
        return PERIOD.fullmatch(kind) is not None
    return kind not in NOT_LABELS and not kind.startswith(_DURATIONS)


def _pandas_types(notes: dict[bytes, Any]) -> dict[str, str]:
    """Find the periods and durations, which are stored as bare integers."""
    try:
        kinds = {c["field_name"]: c["numpy_type"] for c in json.loads(notes[b"pandas"])["columns"]}
        return {name: k for name, k in kinds.items() if k.startswith(("period", "timedelta"))}
    except (ValueError, TypeError, LookupError, AttributeError):  # Not written by pandas.
        return {}


def _damaged(source: Source) -> FileError:
    kind = source.format.value.partition(" ")[2]
    return source.error(f"the {kind} is damaged or cut short. Copy it again.")
