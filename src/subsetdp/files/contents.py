"""Ask a file of any format for its columns' names, their declared types, or its rows of cells."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from subsetdp._data.kinds import Kind
from subsetdp.files.cells import has_decimal_comma
from subsetdp.files.grid import Row
from subsetdp.files.locate.sources import Format, Source
from subsetdp.files.request import Request
from subsetdp.files.sheets.workbook import open_sheet
from subsetdp.files.text.decoding import find_encoding
from subsetdp.files.text.delimited import find_layout, read_delimited
from subsetdp.files.text.records import is_json, read_records, whole_records
from subsetdp.files.typed import survey
from subsetdp.files.typed.tables import OPENERS

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection


@contextmanager
def open_rows(
    connection: "DuckDBPyConnection", source: Source, request: Request, spare: Path
) -> Iterator[tuple[Iterator[Row], bool]]:
    """Yield the wanted cells of each row, and whether the file shows signs of decimal commas."""
    if source.format in OPENERS:
        yield OPENERS[source.format](connection, source, request).rows(connection, source), False
    elif source.format in survey.READERS:
        yield survey.read_survey(source, request), False
    elif source.format is not Format.TEXT:
        with open_sheet(source, request) as (top, _, rows):
            yield rows, has_decimal_comma(top)
    elif is_json(source, encoding := find_encoding(source, request.options.encoding)):
        with closing(read_records(connection, source, encoding, request, spare)) as records:
            yield records, False
    else:
        layout = find_layout(source, encoding, request)
        with closing(read_delimited(source, layout, request)) as lines:
            yield lines, layout.comma_country


def headers(
    connection: "DuckDBPyConnection", source: Source, request: Request, spare: Path
) -> set[tuple[str, ...]]:
    """Give all the columns' names, beside the wanted ones. JSON records may differ in theirs."""
    names: Sequence[str]
    if source.format in OPENERS:
        names = OPENERS[source.format](connection, source, request).header
    elif source.format in survey.READERS:
        names = survey.column_names(source, request)
    elif source.format is not Format.TEXT:
        with open_sheet(source, request) as (_, header, _):
            names = header.names
    elif is_json(source, encoding := find_encoding(source, request.options.encoding)):
        records = whole_records(connection, source, encoding, spare)
        return {tuple(map(str, record)) for _, record in records}
    else:
        names = find_layout(source, encoding, request).header.names
    return {tuple(names)}


def has_types(source: Source) -> bool:
    """Say whether a file declares its columns' types."""
    return source.format in OPENERS or source.format in survey.READERS


def declared_kinds(
    connection: "DuckDBPyConnection", source: Source, request: Request
) -> Sequence[Kind | None]:
    """Give each wanted column's type in a file that `has_types`."""
    if source.format in OPENERS:
        return [f.declared for f in OPENERS[source.format](connection, source, request).fields]
    return survey.declared_kinds(source, request)
