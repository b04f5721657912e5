"""Choose a workbook's sheet, and read its table."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from subsetdp.files import grid
from subsetdp.files.grid import Row
from subsetdp.files.locate.sources import Source
from subsetdp.files.request import FileError, Request
from subsetdp.files.sheets.books import Sheet, open_book
from subsetdp.files.sheets.outline import Merge


@contextmanager
def open_sheet(
    source: Source, request: Request
) -> Iterator[tuple[list[Row], grid.Header, Iterator[Row]]]:
    """Yield the sheet's top rows, its header, and the wanted cells of each of its rows of data."""
    with open_book(source) as sheets:
        sheet = _choose_sheet(source, sheets, request)
        top = grid.read_top(sheet.rows(), request)
        header = grid.find_header(source, top, request)
        yield top, header, _wanted_cells(source, sheet, header, request)


def _choose_sheet(source: Source, book: Sequence[Sheet], request: Request) -> Sheet:
    name = request.options.sheet
    sheets = [sheet for sheet in book if name or sheet.visible]
    if name:
        fitting = [sheet for sheet in sheets if sheet.title.casefold() == name.casefold()]
        problem = f"there is no sheet {name!r}"
    else:
        tops = [(sheet, grid.read_top(sheet.rows(), request)) for sheet in sheets]
        used = [(sheet, top) for sheet, top in tops if any(grid.filled(row) for _, row in top)]
        if len(used) <= 1 and sheets:
            return (used or tops)[0][0]
        fitting = [sheet for sheet, top in used if grid.likely_header(top, request)[1]]
        problem = f"{len(fitting) or 'no'} sheets have the wanted columns"
    if len(fitting) != 1:
        titles = ", ".join(repr(sheet.title) for sheet in sheets)
        raise source.error(f"{problem}. Choose with --sheet among {titles}.")
    return fitting[0]


def _wanted_cells(
    source: Source, sheet: Sheet, header: grid.Header, request: Request
) -> Iterator[Row]:
    merges = [merge for merge in sheet.merges() if merge.top > header.row]
    rows = _unmerged(sheet.rows(header.wanted), merges, header.wanted)
    for number, cells in grid.data_rows(source, rows, header, request):
        wanted = [cells[index] if index < len(cells) else None for index in header.wanted]
        for cell in wanted:
            if isinstance(cell, FileError):
                raise cell
        yield number, wanted
    for name, index in zip(request.names, header.wanted, strict=True):
        if sheet.is_disguised(index):
            request.note(
                f"column {name!r} is read as it is stored, not as it may be shown: 12.5% is 0.125, "
                "and 007 is 7."
            )


def _unmerged(rows: Iterable[Row], merges: Iterable[Merge], wanted: Sequence[int]) -> Iterator[Row]:
    """Put a merged cell's value in every row that it spans, and in the wanted columns."""
    starting = defaultdict(list)
    for merge in merges:
        starting[merge.top].append(merge)
    spanning: list[tuple[Merge, object]] = []
    remaining, number = iter(rows), 0
    while (row := next(remaining, None)) or any(merge.bottom > number for merge, _ in spanning):
        number, cells = row or (number + 1, [])
        spanning = [(merge, cell) for merge, cell in spanning if merge.bottom >= number]
        spanning += [(m, cells[m.left]) for m in starting.get(number, ()) if m.left < len(cells)]
        for merge, cell in spanning:
            for index in (merge.left, *(at for at in wanted if merge.left < at <= merge.right)):
                cells = [*cells, *[None] * (index + 1 - len(cells))]
                cells[index] = cell
        yield number, cells
