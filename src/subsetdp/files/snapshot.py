"""Parse a file once into a private Parquet snapshot, in bounded memory."""

import csv
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from subsetdp.files.cells import Labels, Numbers, has_decimal_comma
from subsetdp.files.delimited import find_layout, read_delimited
from subsetdp.files.grid import Row
from subsetdp.files.jsonlines import is_json, read_json_lines
from subsetdp.files.parquet import find_fields, needs_parsing, read_parquet_rows, typed_query
from subsetdp.files.plain import plain_query
from subsetdp.files.request import Request
from subsetdp.files.sources import Format, Source
from subsetdp.files.sql import file_literal, literal
from subsetdp.files.text import MAX_LINE, find_encoding
from subsetdp.files.workbook import open_sheet

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_MEMORY_LIMIT = "300MB"
_MAX_THREADS = 4


def snapshot_names(request: Request) -> list[str]:
    """Name a snapshot's columns, in a way that needs no quoting in any engine."""
    values = [f"value{index}" for index in range(len(request.values))]
    return values + [f"label{index}" for index in range(len(request.names) - len(values))]


def write_snapshot(
    connection: "DuckDBPyConnection", source: Source, request: Request, target: Path
) -> None:
    """Check every wanted cell of `source` and write them to `target`."""
    import duckdb

    def save(rows: Iterable[Row], *, comma_country: bool = False) -> None:
        tidy = target.with_suffix(".csv")
        _copy(connection, _tidy(source, rows, request, tidy, comma_country), request, target)
        tidy.unlink()

    if source.format is Format.PARQUET:
        fields = find_fields(connection, source, request)
        if needs_parsing(fields, request):
            return save(read_parquet_rows(connection, source, fields, request))
        return _copy(connection, typed_query([source.path], fields, request), request, target)
    if source.format is Format.WORKBOOK:
        with open_sheet(source, request) as (top, rows):
            return save(rows, comma_country=has_decimal_comma(top))
    encoding = find_encoding(source, request.options.encoding)
    if is_json(source, encoding):
        return save(read_json_lines(source, encoding, request))
    layout = find_layout(source, encoding, request)
    if query := plain_query(source, layout, request):
        with suppress(duckdb.Error):
            return _copy(connection, query, request, target)
    return save(read_delimited(source, layout, request), comma_country=layout.comma_country)


def _tidy(
    source: Source, rows: Iterable[Row], request: Request, path: Path, comma_country: bool
) -> str:
    """Write the cells to `path` in one strict dialect, and give SQL that reads them."""
    numbers = [
        Numbers(source, name, request, comma_country=comma_country) for name in request.values
    ]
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
        chosen.append(f"point{index}" if values.decimal_mark() == "." else f"comma{index}")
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
