"""Parse a file once into a private Parquet snapshot, in bounded memory."""

import csv
import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from subsetdp.files.cells import Labels, Numbers
from subsetdp.files.contents import open_rows
from subsetdp.files.grid import Row
from subsetdp.files.locate.sources import Format, Source
from subsetdp.files.loose import near_misses
from subsetdp.files.request import Request, Role
from subsetdp.files.sql import file_literal, literal
from subsetdp.files.text.decoding import MAX_LINE, find_encoding
from subsetdp.files.text.delimited import find_layout, read_delimited
from subsetdp.files.text.plain import plain_queries
from subsetdp.files.text.records import is_json
from subsetdp.files.typed.tables import OPENERS, scan

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_MEMORY_LIMIT = "300MB"
_MAX_THREADS = 4
_FIRST_ROWS = 1000  # They show how the rest is likely to be written.


def snapshot_names(request: Request) -> list[str]:
    """Name a snapshot's columns, in a way that needs no quoting in any engine."""
    values = [f"value{index}" for index in range(len(request.values))]
    return values + [f"label{index}" for index in range(len(request.names) - len(values))]


def write_snapshot(
    connection: "DuckDBPyConnection", source: Source, request: Request, target: Path
) -> None:
    """Check every wanted cell of `source` and write them to `target`."""
    if request.options.loose_keys:
        exact = target.with_name("exact.parquet")
        _write(connection, source, request, exact)
        _copy(connection, _loosened(connection, exact, request), request, target)
        exact.unlink()
    else:
        _write(connection, source, request, target)


def _write(
    connection: "DuckDBPyConnection", source: Source, request: Request, target: Path
) -> None:
    spare, tidy = target.with_suffix(".text"), target.with_suffix(".csv")
    if source.format in OPENERS:
        typed = OPENERS[source.format](connection, source, request)
        if not typed.needs_parsing:
            return _copy(connection, typed.query(), request, target)
    elif source.format is Format.TEXT and _write_plain(connection, source, request, spare, target):
        return None
    with open_rows(connection, source, request, spare) as (rows, comma_country):
        query = _tidy(source, rows, request, tidy, _numbers(source, request, comma_country))
    _copy(connection, query, request, target)
    return tidy.unlink()


def _numbers(source: Source, request: Request, comma_country: bool) -> list[Numbers]:
    return [Numbers(source, name, request, comma_country=comma_country) for name in request.values]


def _write_plain(
    connection: "DuckDBPyConnection", source: Source, request: Request, spare: Path, target: Path
) -> bool:
    """Let DuckDB read delimited text, and say whether it could."""
    import duckdb

    encoding = find_encoding(source, request.options.encoding)
    if is_json(source, encoding):
        return False
    layout = find_layout(source, encoding, request)
    numbers = _numbers(source, request, layout.comma_country)
    with closing(read_delimited(source, layout, request)) as rows:
        for number, cells in itertools.islice(rows, _FIRST_ROWS):
            for column, cell in zip(numbers, cells, strict=False):
                column.read(cell, number)
    try:
        for query in plain_queries(source, layout, request, numbers, spare):
            with suppress(duckdb.Error):
                _copy(connection, query, request, target)
                for column in numbers:
                    column.finish()
                return True
    finally:
        spare.unlink(missing_ok=True)
    return False


def _loosened(connection: "DuckDBPyConnection", file: Path, request: Request) -> str:
    """Give SQL for a snapshot in which each near miss of a key is that key."""
    columns, keys = snapshot_names(request), request.options.loose_keys or ()
    for at, (name, (_, role)) in enumerate(zip(columns, request.columns, strict=True)):
        if role is Role.KEY:
            pairs = dict(near_misses(connection, f"SELECT {name} FROM {scan([file])}", keys))
            connection.execute(
                f"CREATE OR REPLACE TEMP TABLE misses{at} AS "
                "SELECT unnest($1::VARCHAR[]) AS label, unnest($2::VARCHAR[]) AS key",
                [list(pairs), list(pairs.values())],
            )
            columns[at] = f"coalesce((SELECT key FROM misses{at} WHERE label = {name}), {name})"
    return f"SELECT {', '.join(columns) or '*'} FROM {scan([file])}"


def _tidy(
    source: Source, rows: Iterable[Row], request: Request, path: Path, numbers: Sequence[Numbers]
) -> str:
    """Write the cells to `path` in one strict dialect, and give SQL that reads them."""
    labels = [Labels(source, *column, request) for column in request.columns[len(numbers) :]]
    with path.open("w", encoding="utf-8", newline="") as stream:
        write = csv.writer(stream, quoting=csv.QUOTE_ALL, lineterminator="\n").writerow
        for number, cells in rows:
            remaining = iter(cells)
            fields = ["1"]
            for values in numbers:
                fields += values.read(next(remaining), number)
            for texts in labels:
                fields.append(texts.read(next(remaining), number))
            write(fields)
    types, chosen = ["one: 'DOUBLE'"], []
    for index, values in enumerate(numbers):
        types += [f"point{index}: 'DOUBLE'", f"comma{index}: 'DOUBLE'"]
        column = f"point{index}" if values.decimal_mark() == "." else f"comma{index}"
        chosen.append(request.missing.without_codes(column))
        values.finish()
    for index in range(len(labels)):
        types.append(f"text{index}: 'VARCHAR'")
        chosen.append(f"text{index}")
    return (
        f"SELECT {', '.join(chosen) or 'one'} FROM read_csv({file_literal(path)}, "
        f"auto_detect = false, header = false, columns = {{{', '.join(types)}}}, "
        f"""delim = ',', quote = '"', escape = '"', new_line = '\\n', """
        f"max_line_size = {4 * MAX_LINE}, buffer_size = {8 * MAX_LINE}, hive_partitioning = false)"
    )


def _copy(connection: "DuckDBPyConnection", query: str, request: Request, target: Path) -> None:
    names = snapshot_names(request)
    with _bounded_memory(connection):
        connection.execute(
            f"COPY (FROM ({query}) AS cells({', '.join(names) or 'one'})) "
            f"TO {literal(str(target))} (FORMAT parquet)"
        )


@contextmanager
def _bounded_memory(connection: "DuckDBPyConnection") -> Iterator[None]:
    """Each thread holds its own buffers, so the limit on memory needs one on threads."""
    connection.execute(
        f"SET memory_limit = '{_MEMORY_LIMIT}'; "
        f"SET threads = {min(_MAX_THREADS, os.cpu_count() or 1)}"
    )
    try:
        yield
    finally:
        connection.execute("RESET memory_limit; RESET threads")
