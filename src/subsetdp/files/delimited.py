"""Read CSV and TSV row by row, so that every fault is found and placed."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from contextlib import closing

import attrs

from subsetdp.files import grid
from subsetdp.files.cells import has_decimal_comma
from subsetdp.files.grid import Header, Row
from subsetdp.files.request import Request
from subsetdp.files.sources import Source
from subsetdp.files.text import ENCODING_ADVICE, MAX_LINE, read_lines

_DELIMITERS = ",;\t|"
# A one-column file has no delimiter, so that 12,5 stays one cell.
_NO_DELIMITER = "\x1f"
_EXCEL_HINT = re.compile(r'"?sep=([^"\n])"?\n')


@attrs.frozen(kw_only=True)
class Layout:
    """How a delimited file is written."""

    encoding: str
    delimiter: str
    header: Header
    comma_country: bool
    """Whether it shows signs of a locale where 1.234 means a thousand and more."""


def find_layout(source: Source, encoding: str, request: Request) -> Layout:
    """Choose the delimiter under which the top of the file has the wanted columns."""
    with closing(read_lines(source, encoding)) as lines:
        limit = (request.options.header_row or 0) + grid.HEADER_SEARCH_ROWS
        head = list(itertools.islice(lines, limit))
    hint = _EXCEL_HINT.fullmatch(head[0]) if head else None
    if hint:
        head[0] = "\n"
    candidates = request.options.delimiter or (hint[1] if hint else _DELIMITERS + _NO_DELIMITER)
    tops = {mark: list(_split(source, head, mark, strict=False)) for mark in candidates}

    def fit(mark: str) -> tuple[bool, bool, int, bool]:
        (number, cells), complete = grid.likely_header(tops[mark], request)
        below = [len(row) for at, row in tops[mark] if at > number and grid.filled(row)]
        even = len(cells) > 1 and 2 * below.count(len(cells)) >= len(below)
        return complete, even, len(cells), mark == _NO_DELIMITER

    delimiter = max(candidates, key=fit)
    top = tops[delimiter]
    if any("\0" in line for line in head[:1]):
        raise source.error(f"this is not {encoding} text. {ENCODING_ADVICE}")
    return Layout(
        encoding=encoding,
        delimiter=delimiter,
        header=grid.find_header(source, top, request),
        comma_country=delimiter == ";" or has_decimal_comma(top),
    )


def read_delimited(source: Source, layout: Layout, request: Request) -> Iterator[Row]:
    """Yield the wanted cells of each row of data."""
    header = layout.header
    most = len(header.names)
    least = max((index + 1 for index, name in enumerate(header.names) if name.strip()), default=0)
    with closing(read_lines(source, layout.encoding)) as lines:
        rows = _split(source, lines, layout.delimiter, strict=True, lenient_rows=header.row)
        for number, cells in grid.data_rows(source, rows, header, request):
            if len(cells) != most and (len(cells) < least or grid.filled(cells[most:])):
                raise source.error(
                    f"it has {len(cells)} field(s) where the header has {most}. Quote fields that "
                    "hold the delimiter, or see --delimiter, --header-row and --encoding. "
                    "Leave out notes below the table with --footer-rows.",
                    number,
                )
            yield number, [cells[index] for index in header.wanted]


def _split(
    source: Source, lines: Iterable[str], delimiter: str, *, strict: bool, lenient_rows: int = 0
) -> Iterator[Row]:
    """Split lines into fields. Quotes are checked only if `strict`, after `lenient_rows`."""
    # The limit is process-wide, so it is only ever raised.
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
    remaining = iter(lines)
    number = 0
    try:
        for checked, count in ((False, lenient_rows), (strict, None)):
            reader = csv.reader(
                remaining, delimiter=delimiter, skipinitialspace=True, strict=checked
            )
            for cells in itertools.islice(reader, count):
                number += 1
                yield number, cells
    except csv.Error:
        raise source.error(
            "a quoted field is not closed, or text follows its closing quote. "
            'Write a quote inside a field as "", or see --delimiter.',
            number + 1,
        ) from None
