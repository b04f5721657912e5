"""Find the header and the data among the rows of a CSV file or a worksheet."""

import itertools
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence

import attrs

from subsetdp.files.locate.sources import Source
from subsetdp.files.names import fold, no_such_column, positions
from subsetdp.files.request import Request

# A row's number in its file, from 1, and its cells.
Row = tuple[int, Sequence[object]]

HEADER_SEARCH_ROWS = 100

_TOTAL_WORDS = "(?:grand |sub)?totals?|sum|summe|gesamt|totale|totaal|итого|合计|合計"
_TOTAL = re.compile(rf"(?:{_TOTAL_WORDS}) ?:?", re.IGNORECASE)
_NUMERAL = re.compile(r"\W*\d[\d\W]*(?:[eE][+-]?\d+)?")
_PROSE = re.compile(r"[^\W\d] [^\W\d]")
_YEAR = re.compile(r"(?:19|20)\d\d")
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
    if request.names and given != 0 and (matches := list(_matches(rows, request))):
        # A title may repeat a column's name, but it stands alone in its row.
        return next((row for row in matches if filled(row[1]) > 1), matches[0]), True
    usual = Counter(filled(cells) for _, cells in rows).most_common(1)[0][0]
    return rows[0] if given == 0 else _first_as_full(rows, usual), given == 0 or not request.names


def _first_as_full(rows: Sequence[Row], usual: int) -> Row:
    # A header may leave one column, the index, unnamed.
    least = usual if usual <= 2 and not _starts_blank(rows[0]) else usual - 1
    return next(row for row in rows if filled(row[1]) >= least)


def _rival(top: Sequence[Row], header: int, request: Request) -> int | None:
    """Find a row above the header that would be the header of this file less one row.

    That file would be accepted too, so one row would decide whether those in between are data.
    """
    rows = [row for row in top if filled(row[1])]
    if not request.names:
        counts = Counter(filled(cells) for _, cells in rows)
        # In a longer file, a row that joins the top also pushes one out.
        close = max(counts.values()) - (1 if len(top) < HEADER_SEARCH_ROWS else 2)
        rivals = (_first_as_full(rows, usual)[0] for usual in counts if counts[usual] >= close)
        return min((number for number in rivals if number < header), default=None)
    first, title = next(_matches(rows, request), (header, ()))
    if first >= header:
        return None
    at = next(index for index, cell in enumerate(title) if filled([cell]))
    between = [cells for number, cells in rows if first < number < header]
    if between:
        return (
            None if all(_is_subtitle(cells[at : at + 1], request) for cells in between) else first
        )
    below = [cells for number, cells in rows if number >= header]
    narrow = set(map(filled, below[1:])) == {1}
    return first if narrow or filled(below[0][:at]) else None  # It may leave an index unnamed.


def _is_subtitle(cells: Sequence[object], request: Request) -> bool:
    """Say whether a cell under a title is prose, for which a column of numbers would be refused."""
    text, strict = "".join(_texts(cells)), request.values and not request.lenient
    strict = strict and not request.options.drop_invalid
    return bool(strict and _PROSE.search(text) and not request.missing.matches(text))


def _matches(rows: Iterable[Row], request: Request) -> Iterator[Row]:
    """Yield the rows that hold every wanted name and are not data that happens to."""
    wanted = {fold(name) for name in request.names}
    # A word on top of a column of numbers is no value. Any other name, such as 1, could be.
    telling = _has_word(request.values)
    fullest = 0
    for row in rows:
        count = filled(row[1])
        if wanted <= {fold(cell) for cell in _texts(row[1])} and (telling or count > fullest):
            yield row
        fullest = max(fullest, count)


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
    elif _looks_like_data(names) and not (complete and (given or _has_word(request.names))):
        if request.names and not complete:
            raise no_such_column(source, [], _first_absent(request.names, names), _HEADER_ADVICE)
        raise source.error(f"this looks like data, not a header. {_HEADER_ADVICE}", number)
    elif complete and not given and (rival := _rival(top, number, request)):
        raise source.error(
            f"either this or row {rival} could be the header. If this is data, quote the fields "
            "that hold a delimiter. Otherwise name the header with --header-row.",
            number,
        )
    advice = _HEADER_ADVICE if len(names) > 1 else f"{_HEADER_ADVICE} See also --delimiter."
    return Header(row=number, names=names, wanted=positions(source, names, request, advice))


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
    if footer is None and has_totals(last[1]):
        raise source.error(
            "the last row looks like a row of totals. Pass --footer-rows 1 to leave it out, "
            "or --footer-rows 0 if it is data.",
            last[0],
        )


def has_totals(cells: Sequence[object]) -> bool:
    """Say whether a row is labelled as one of totals."""
    return any(_TOTAL.fullmatch(cell.strip()) for cell in _texts(cells))


def _looks_like_data(cells: Sequence[str]) -> bool:
    return any(_NUMERAL.fullmatch(cell) and not _YEAR.fullmatch(cell.strip()) for cell in cells)


def _has_word(names: Sequence[str]) -> bool:
    return any(not _NUMERAL.fullmatch(name) for name in names)


def _first_absent(names: Sequence[str], cells: Sequence[str]) -> str:
    present = {fold(cell) for cell in cells}
    return next((name for name in names if fold(name) not in present), names[0])


def _texts(cells: Sequence[object]) -> list[str]:
    return ["" if cell is None else str(cell) for cell in cells]


def _starts_blank(row: Row) -> bool:
    return _is_blank(row[1][:1])


def _is_blank(cells: Sequence[object]) -> bool:
    for cell in cells:  # A generator costs more, and this runs on every row.
        if cell is not None and (not isinstance(cell, str) or cell.strip()):
            return False
    return True
