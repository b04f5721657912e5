"""Read CSV and TSV row by row, so that every fault is found and placed."""

import csv
import itertools
import re
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing

import attrs

from subsetdp.files import grid
from subsetdp.files.cells import has_decimal_comma
from subsetdp.files.grid import Header, Row
from subsetdp.files.locate.sources import Source
from subsetdp.files.request import Request
from subsetdp.files.text.decoding import (
    ENCODING_ADVICE,
    MAX_LINE,
    is_garbled,
    open_text,
    read_lines,
)

MAX_COLUMNS = 100_000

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
    width: int
    """The most fields that a row at the top has, from the header down."""
    ragged: bool
    """Whether others have fewer."""
    regular: bool
    """Whether the top is UTF-8, with one kind of line end."""

    @property
    def least(self) -> int:
        """The fewest fields that a row may have."""
        names = enumerate(self.header.names, 1)
        return max((count for count, name in names if name.strip()), default=1)


def find_layout(source: Source, encoding: str, request: Request) -> Layout:
    """Choose the delimiter under which the top of the file has the wanted columns."""
    with closing(read_lines(source, encoding)) as lines:
        limit = (request.options.header_row or 0) + grid.HEADER_SEARCH_ROWS
        head = list(itertools.islice(lines, limit))
    hint = _EXCEL_HINT.fullmatch(head[0]) if head else None
    if hint:
        head[0] = "\n"
    candidates = request.options.delimiter or (hint[1] if hint else _DELIMITERS + _NO_DELIMITER)
    tops = {mark: list(split(source, head, mark, strict=False)) for mark in candidates}

    if any(len(cells) > MAX_COLUMNS for top in tops.values() for _, cells in top):
        raise source.error(f"it has over {MAX_COLUMNS:,} columns, the limit. Export fewer.")

    def fit(mark: str) -> tuple[bool, bool, int, bool]:
        (number, cells), complete = grid.likely_header(tops[mark], request)
        below = [len(row) for at, row in tops[mark] if at > number and grid.filled(row)]
        even = len(cells) > 1 and 2 * below.count(len(cells)) >= len(below)
        return complete, even, len(cells), mark == _NO_DELIMITER

    delimiter = max(candidates, key=fit)
    top = tops[delimiter]
    if any("\0" in line for line in head[:1]):
        raise source.error(f"this is not {encoding} text. {ENCODING_ADVICE}")
    header = grid.find_header(source, top, request)
    widths = {len(cells) for at, cells in top if at > header.row and cells} | {len(header.names)}
    return Layout(
        encoding=encoding,
        delimiter=delimiter,
        header=header,
        comma_country=delimiter == ";" or has_decimal_comma(top),
        width=max(widths),
        ragged=len(widths) > 1,
        regular=encoding in ("utf-8", "utf-8-sig") and _is_regular(source, encoding),
    )


def _is_regular(source: Source, encoding: str) -> bool:
    with open_text(source, encoding) as text:
        return not is_garbled(text.read(1 << 16)) and not isinstance(text.newlines, tuple)


def read_delimited(source: Source, layout: Layout, request: Request) -> Generator[Row, None, None]:
    """Yield the wanted cells of each row of data."""
    header = layout.header
    most, least = len(header.names), layout.least
    with closing(read_lines(source, layout.encoding)) as lines:
        rows = split(source, lines, layout.delimiter, strict=True, lenient_rows=header.row)
        for number, cells in grid.data_rows(source, rows, header, request):
            if len(cells) != most and (len(cells) < least or grid.filled(cells[most:])):
                raise source.error(
                    f"it has {len(cells)} field(s) where the header has {most}. Quote fields that "
                    "hold the delimiter, or see --delimiter, --header-row and --encoding. "
                    "Leave out notes below the table with --footer-rows.",
                    number,
                )
            yield number, [cells[index] for index in header.wanted]


def split(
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
