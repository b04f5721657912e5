"""Find the header and the data among the rows of a CSV file or a worksheet."""

import itertools
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence

import attrs

from subsetdp.files.names import fold, no_such_column, positions
from subsetdp.files.request import Request
from subsetdp.files.sources import Source

# A row's number in its file, from 1, and its cells.
Row = tuple[int, Sequence[object]]

HEADER_SEARCH_ROWS = 100

TOTAL_WORDS = "(?:grand |sub)?totals?|sum|summe|gesamt|totale|totaal|итого|合计|合計"
_TOTAL = re.compile(rf"(?:{TOTAL_WORDS}) ?:?", re.IGNORECASE)
_NUMERAL = re.compile(r"\W*\d[\d\W]*(?:[eE][+-]?\d+)?")
_HEADER_ADVICE = "If another row names the columns, give it with --header-row (0 for none)."


@attrs.frozen(kw_only=True)
class Header:
    """The row that names the columns (0 if none does) and where the wanted ones are."""

    row: int
    names: Sequence[str]
    wanted: Sequence[int]


def read_top(rows: Iterable[Row], request: Request) -> list[Row]:
    """Take the rows among which to look for the header."""
    return list(itertools.islice(rows, (request.options.header_row or 0) + HEADER_SEARCH_ROWS))


def filled(cells: Sequence[object]) -> int:
    """Count the cells that are not blank."""
    return sum(1 for cell in _texts(cells) if cell.strip())


def likely_header(top: Sequence[Row], request: Request) -> tuple[Row, bool]:
    """Pick the row most like a header, and say whether it has every wanted column."""
    given = request.options.header_row
    rows = [row for row in top if filled(row[1]) and (not given or row[0] == given)]
    if not rows:
        return (0, []), False
    wanted = {fold(name) for name in request.names}
    if wanted and given != 0:
        matches = [row for row in rows if wanted <= {fold(cell) for cell in _texts(row[1])}]
        if matches:
            # A title may repeat a column's name, but it stands alone in its row.
            return next((row for row in matches if filled(row[1]) > 1), matches[0]), True
    usual = Counter(filled(cells) for _, cells in rows).most_common(1)[0][0]
    # A header may leave one column, the index, unnamed.
    least = usual if usual <= 2 and not _starts_blank(rows[0]) else usual - 1
    first = rows[0] if given == 0 else next(row for row in rows if filled(row[1]) >= least)
    return first, given == 0 or not wanted


def find_header(source: Source, top: Sequence[Row], request: Request) -> Header:
    """Locate the wanted columns, or complain without quoting what may be a row of data."""
    given = request.options.header_row
    (number, cells), complete = likely_header(top, request)
    if not cells:
        if given:
            raise source.error("--header-row points at an empty row.", given)
        raise source.error("the file is empty. Export it again.")
    names = _texts(cells)
    if given == 0:
        number, names = 0, [str(index) for index in range(1, len(cells) + 1)]
    elif not (complete and request.names) and any(_NUMERAL.fullmatch(name) for name in names):
        folded = {fold(name) for name in names}
        for name in request.names:
            if fold(name) not in folded:
                raise no_such_column(source, [], name, _HEADER_ADVICE)
        if given is None:
            raise source.error(f"this looks like data, not a header. {_HEADER_ADVICE}", number)
    advice = _HEADER_ADVICE if len(names) > 1 else f"{_HEADER_ADVICE} See also --delimiter."
    return Header(row=number, names=names, wanted=positions(source, names, request.names, advice))


def data_rows(
    source: Source, rows: Iterable[Row], header: Header, request: Request
) -> Iterator[Row]:
    """Yield the non-empty rows between the header and the footer."""
    footer = request.options.footer_rows
    start = header.row + request.options.skip_rows
    held: deque[Row] = deque()
    last: Row = (0, [])
    for row in rows:
        if row[0] > start and not _is_blank(row[1]):
            held.append(row)
            if len(held) > (footer or 0):
                last = held.popleft()
                yield last
    if footer is None and any(_TOTAL.fullmatch(cell.strip()) for cell in _texts(last[1])):
        raise source.error(
            "the last row looks like a row of totals. Pass --footer-rows 1 to leave it out, "
            "or --footer-rows 0 if it is data.",
            last[0],
        )


def _texts(cells: Sequence[object]) -> list[str]:
    return ["" if cell is None else str(cell) for cell in cells]


def _starts_blank(row: Row) -> bool:
    return _is_blank(row[1][:1])


def _is_blank(cells: Sequence[object]) -> bool:
    for cell in cells:  # A generator costs more, and this runs on every row.
        if cell is not None and (not isinstance(cell, str) or cell.strip()):
            return False
    return True
