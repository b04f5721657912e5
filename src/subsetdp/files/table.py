"""Open the wanted columns of one or more files as a DuckDB relation."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import attrs

from subsetdp.files.parquet import Field, find_fields, needs_parsing, scan
from subsetdp.files.request import FileError, ReadOptions, Request, as_texts
from subsetdp.files.snapshot import snapshot_fields, write_snapshot
from subsetdp.files.sources import Format, Source, find_sources
from subsetdp.files.sql import connect, identifier

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection, DuckDBPyRelation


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
    """

    # A relation's repr runs it and prints rows.
    relation: "DuckDBPyRelation" = attrs.field(repr=False)
    connection: "DuckDBPyConnection" = attrs.field(repr=False)
    files: tuple[Path, ...] = attrs.field(repr=False)
    columns: Mapping[str, str]
    pinned: bool


@contextmanager
def open_table(
    source: str | os.PathLike[str],
    *,
    values: str | Iterable[str] = (),
    labels: str | Iterable[str] = (),
    unit: str | None = None,
    options: ReadOptions | None = None,
) -> Iterator[Table]:
    """Check a file and yield its wanted columns.

    Parquet is scanned in place. Other formats are parsed once, every wanted cell of
    them, into a temporary folder that only this user can read.

    Args:
        source: A path, a folder, a glob, or "-" for standard input. CSV, TSV, JSON
            Lines, Parquet and xlsx are told apart by content, gzipped or not.
        values: Columns to read as numbers.
        labels: Columns to read as text.
        unit: A column that identifies people, read as text. Unlike in `labels`,
            spellings such as NA mean that it is missing.
        options: Answers to what the file leaves ambiguous.

    Raises:
        FileError: The file is missing, damaged or ambiguous.
    """
    request = Request(
        values=as_texts(values),
        labels=tuple(dict.fromkeys(as_texts(labels) + as_texts(() if unit is None else unit))),
        unit=unit,
        options=options or ReadOptions(),
    )
    with tempfile.TemporaryDirectory(prefix="subsetdp-") as folder:
        scratch = Path(folder)
        sources = find_sources(os.fspath(source), scratch)
        with connect(scratch) as connection:
            table = _in_place(connection, sources, request, scratch)
            yield table or _snapshots(connection, sources, request, scratch)


def _in_place(
    connection: "DuckDBPyConnection", sources: Sequence[Source], request: Request, scratch: Path
) -> Table | None:
    """Use the files themselves if all are Parquet with the same, ready, columns."""
    if any(source.format is not Format.PARQUET for source in sources):
        return None
    first, *others = (find_fields(connection, source, request) for source in sources)
    # DuckDB would cast every file to the first one's types, rounding 1.5 to 2.
    if needs_parsing(first, request) or any(fields != first for fields in others):
        return None
    files = [source.path for source in sources]
    copied = all(file.is_relative_to(scratch) for file in files)
    return _table(connection, files, first, request, pinned=copied)


def _snapshots(
    connection: "DuckDBPyConnection", sources: Sequence[Source], request: Request, scratch: Path
) -> Table:
    import duckdb

    files = [scratch / f"snapshot-{number}.parquet" for number in range(len(sources))]
    for source, file in zip(sources, files, strict=True):
        try:
            write_snapshot(connection, source, request, file)
        except (OSError, duckdb.Error) as error:
            # DuckDB's own message may quote a row.
            raise FileError(
                f"{source.name}: its temporary copy could not be written "
                f"({type(error).__name__}). Set TMPDIR to a folder with more room."
            ) from None
    return _table(connection, files, snapshot_fields(request), request, pinned=True)


def _table(
    connection: "DuckDBPyConnection",
    files: Sequence[Path],
    fields: Sequence[Field],
    request: Request,
    *,
    pinned: bool,
) -> Table:
    named = dict(zip(request.names, fields, strict=True))
    columns = ", ".join(
        f"{field.as_value() if name in request.values else field.as_label()} AS {identifier(name)}"
        for name, field in named.items()
    )
    return Table(
        relation=connection.sql(f"SELECT {columns or '1::DOUBLE AS row'} FROM {scan(files)}"),
        connection=connection,
        files=tuple(files),
        columns={name: field.name for name, field in named.items()},
        pinned=pinned,
    )
