"""Open the wanted columns of one or more files as a DuckDB relation."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, cast

import attrs

from subsetdp.files.contents import headers
from subsetdp.files.locate.finding import find_sources
from subsetdp.files.locate.sources import Format, Source
from subsetdp.files.names import fold
from subsetdp.files.request import FileError, ReadOptions, Request, Role, as_texts
from subsetdp.files.scratch import private_folder
from subsetdp.files.snapshot import snapshot_names, write_snapshot
from subsetdp.files.sql import connect, identifier
from subsetdp.files.typed.fields import Field
from subsetdp.files.typed.relation import write_relation
from subsetdp.files.typed.tables import open_parquet, scan

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection, DuckDBPyRelation

# Parquet files, the wanted columns' names in them, and SQL that reads those columns. If it leaves
# the labels unspelt, the columns' fields follow.
_Scan = tuple[list[Path], list[str], str, Sequence[Field]]


@attrs.frozen(eq=False)
class Unspelt:
    """A table whose labels are still as they are stored, so each distinct one can be spelt once.

    Attributes:
        sql: Gives the columns, under the table's names.
        fields: How each column that is to be a label is stored, and its role.
    """

    sql: str
    fields: Mapping[str, tuple[Field, Role]]

    def spelt(self, name: str) -> str:
        """Give SQL for one of the columns, as a `Table` has it."""
        if name not in self.fields:
            return identifier(name)
        field, role = self.fields[name]
        return attrs.evolve(field, name=name).read(role)

    def relation(
        self, connection: "DuckDBPyConnection", names: Iterable[str]
    ) -> "DuckDBPyRelation":
        """Give the relation of a `Table`."""
        named = ", ".join(f"{self.spelt(name)} AS {identifier(name)}" for name in names)
        return connection.sql(f"SELECT {named or '1::DOUBLE AS row'} FROM ({self.sql})")


@attrs.frozen(kw_only=True, eq=False)
class Table:
    """Columns of checked files, valid until `open_table`'s block ends.

    Attributes:
        relation: The columns under the names asked for: values as DOUBLE, labels as
            VARCHAR. NULL is missing, and so is NaN. If no column was asked for, it
            has one constant column, "row".
        connection: The private connection that `relation` belongs to.
        files: The Parquet files behind it: the user's own, or snapshots.
        columns: The name that each wanted column has in `files`.
        pinned: Whether `files` are private snapshots, which cannot change.
        unit: The column that was read as persons' ids, if any.
        options: How it was read.
    """

    # A relation's repr runs it and prints rows.
    relation: "DuckDBPyRelation" = attrs.field(repr=False)
    connection: "DuckDBPyConnection" = attrs.field(repr=False)
    files: tuple[Path, ...] = attrs.field(repr=False)
    columns: Mapping[str, str]
    pinned: bool
    unit: str | None = None
    options: ReadOptions = attrs.field(factory=ReadOptions, repr=False)
    _unspelt: "Unspelt | None" = attrs.field(default=None, repr=False)


def unspelt(table: Table) -> Unspelt:
    """Give a table's columns as they are stored, unless its relation has been replaced."""
    known, query = table._unspelt, table.relation.sql_query()
    if known and known.relation(table.connection, table.columns).sql_query() == query:
        return known
    return Unspelt(query, {})


@contextmanager
def open_table(
    source: "str | os.PathLike[str] | DuckDBPyRelation",
    *,
    values: str | Iterable[str] = (),
    labels: str | Iterable[str] = (),
    unit: str | None = None,
    options: ReadOptions | None = None,
    aliases: Mapping[str, str] | None = None,
) -> Iterator[Table]:
    """Check a file and yield its wanted columns.

    Parquet is scanned in place. Other formats are parsed once, every wanted cell of
    them, into a temporary folder that only this user can read.

    Args:
        source: A path, a folder, a glob, or "-" for standard input. Formats are told apart
            by content. Or a DuckDB relation, which is run once and needs exact column names.
        values: Columns to read as numbers.
        labels: Columns to read as text.
        unit: A column that identifies people, read as text. Unlike in `labels`,
            spellings such as NA mean that it is missing.
        options: Answers to what the file leaves ambiguous.
        aliases: The file's name for any column that is asked for under another. With
            them, one column can serve in several roles.

    Raises:
        FileError: The file is missing, damaged or ambiguous.
    """
    roles = _roles(as_texts(values), as_texts(labels), unit)
    with open_files(source, options or ReadOptions()) as files:
        columns = {name: ((aliases or {}).get(name, name), role) for name, role in roles.items()}
        yield files.table(columns)


@contextmanager
def open_files(
    source: "str | os.PathLike[str] | DuckDBPyRelation", options: ReadOptions
) -> Iterator["Files"]:
    """Find the files, and start a private connection and folder for reading them."""
    with private_folder() as scratch:
        is_relation = type(source).__name__ == "DuckDBPyRelation"
        location = "" if is_relation else os.fspath(cast("str", source))
        sources = [] if is_relation else find_sources(location, options.member, scratch)
        with connect(scratch) as connection:
            relation = cast("DuckDBPyRelation", source) if is_relation else None
            yield Files(
                sources, relation, connection, scratch, Request(columns=(), options=options)
            )


@attrs.define(eq=False, repr=False)
class Files:
    """Files, or a relation, that can be read more than once.

    Attributes:
        sources: The files. A relation has none until it is copied.
        relation: The relation, if it is one.
        connection: A private connection.
        scratch: A private folder.
        request: The options, and the notes that were made so far.
    """

    sources: Sequence[Source]
    relation: "DuckDBPyRelation | None"
    connection: "DuckDBPyConnection"
    scratch: Path
    request: Request

    def asking(self, columns: Iterable[tuple[str, Role]]) -> Request:
        """Give the request for some columns."""
        return attrs.evolve(self.request, columns=tuple(columns))

    def copy_relation(self, columns: Iterable[tuple[str, Role]], *, numerals: bool) -> Request:
        """Run the relation, once. Give the request for those columns of the copy.

        With `numerals`, values may be stored as text.
        """
        assert self.relation is not None
        copy = self.scratch / "relation.parquet"
        self.sources = [Source(name="The relation", path=copy, format=Format.PARQUET)]
        return write_relation(self.relation, self.asking(columns), copy, numerals=numerals)

    def table(self, columns: Mapping[str, tuple[str, Role]]) -> Table:
        """Check and read columns, values first, under new names."""
        request, folder = self.asking(columns.values()), Path(tempfile.mkdtemp(dir=self.scratch))
        if not self.sources:
            request = self.copy_relation(columns.values(), numerals=False)
        if not columns:
            self._check_alike(request)
        files, stored, query, fields = _in_place(
            self.connection, self.sources, request
        ) or _snapshots(self.connection, self.sources, request, folder)
        named = ", ".join(f"#{at} AS {identifier(name)}" for at, name in enumerate(columns, 1))
        labels = {
            name: (field, role)
            for (name, (_, role)), field in zip(columns.items(), fields, strict=False)
            if role in (Role.KEY, Role.UNIT)
        }
        rows = Unspelt(f"SELECT {named or '1'} FROM ({query})", labels)
        return Table(
            relation=rows.relation(self.connection, columns),
            unspelt=rows,
            connection=self.connection,
            files=tuple(files),
            columns=dict(zip(columns, stored, strict=True)),
            pinned=all(file.is_relative_to(self.scratch) for file in files),
            unit=next((name for name, (_, role) in columns.items() if role is Role.UNIT), None),
            options=request.options,
        )

    def _check_alike(self, request: Request) -> None:
        """Where no column is named, nothing else tells a part of the table from a README."""
        if len(self.sources) < 2:
            return
        first, expected = self.sources[0], set[str]()
        for source in self.sources:
            found = headers(self.connection, source, request, self.scratch / "spare")
            names = {fold(name) for header in found for name in header if name.strip()}
            if not expected:
                first, expected = source, names
            elif names and 2 * len(names & expected) <= min(len(names), len(expected)):
                raise source.error(
                    f"its columns are not those of {first.name}, so the two are not one table. "
                    "Name the files that you want with a quoted glob, such as '*.csv'."
                )


def _roles(values: tuple[str, ...], labels: tuple[str, ...], unit: str | None) -> dict[str, Role]:
    """Refuse a name asked for twice, in any letter case, as SQL cannot tell them apart."""
    texts = dict.fromkeys(labels, Role.KEY)
    texts |= dict.fromkeys(as_texts(() if unit is None else unit), Role.UNIT)
    seen: dict[str, str] = {}
    for name in (*values, *texts):
        if not name.strip():
            raise ValueError("A column name is empty.")
        if name.lower() in seen:
            raise ValueError(
                f"Columns {seen[name.lower()]!r} and {name!r} are one name to SQL. Give each "
                "column one role, and names that differ in more than letter case."
            )
        seen[name.lower()] = name
    return dict.fromkeys(values, Role.VALUE) | texts


def _in_place(
    connection: "DuckDBPyConnection", sources: Sequence[Source], request: Request
) -> _Scan | None:
    """Use the files themselves if all are Parquet with the same, ready, columns."""
    if any(source.format is not Format.PARQUET for source in sources):
        return None
    if request.options.loose_keys:
        return None
    first, *others = (open_parquet(connection, source, request) for source in sources)
    # DuckDB would cast every file to the first one's types, rounding 1.5 to 2, and it matches
    # their columns without regard to letter case.
    if first.needs_parsing or any(other.fields != first.fields for other in others):
        return None
    if any(field.has_twin or field.constant is not None for field in first.fields):
        return None
    files = [source.path for source in sources]
    query = attrs.evolve(first, table=scan(files)).query(in_place=True)
    return files, [field.name for field in first.fields], query, first.fields


def _snapshots(
    connection: "DuckDBPyConnection", sources: Sequence[Source], request: Request, scratch: Path
) -> _Scan:
    import duckdb

    files = [scratch / f"snapshot-{number}.parquet" for number in range(len(sources))]
    for source, file in zip(sources, files, strict=True):
        try:
            write_snapshot(connection, source, request, file)
        except (OSError, duckdb.Error) as error:
            # DuckDB's own message may quote a row.
            raise FileError(
                f"{source.name}: it could not be copied ({type(error).__name__}). If it is not "
                "damaged, set TMPDIR to a folder with more room."
            ) from None
    return files, snapshot_names(request), f"FROM {scan(files)}", ()
