"""Read a worksheet of an xlsx workbook."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from subsetdp.files import grid
from subsetdp.files.grid import Row
from subsetdp.files.request import FileError, Request
from subsetdp.files.sources import Source


@contextmanager
def open_sheet(source: Source, request: Request) -> Iterator[tuple[list[Row], Iterator[Row]]]:
    """Yield the sheet's top rows, and the wanted cells of each of its rows of data."""
    with warnings.catch_warnings(), ExitStack() as stack:
        # openpyxl warns about styles that it skips, and quotes cells when it does.
        warnings.filterwarnings("ignore", module="openpyxl")
        sheet = _choose_sheet(source, stack.enter_context(_load(source, saved=True)), request)
        formulas = stack.enter_context(_load(source, saved=False))[sheet.title]
        top = grid.read_top(_rows(source, sheet), request)
        header = grid.find_header(source, top, request)
        yield top, _wanted_cells(source, sheet, formulas, header, request)


@contextmanager
def _load(source: Source, *, saved: bool) -> Iterator[Any]:
    """Open the workbook, showing formulas' saved results if `saved`, else their text."""
    import openpyxl  # Slow to import, and most runs read no workbook.

    with source.open() as stream:
        with _damage_reported(source):
            book = openpyxl.load_workbook(stream, read_only=True, data_only=saved)
        with closing(book):
            yield book


@contextmanager
def _damage_reported(source: Source) -> Iterator[None]:
    try:
        yield
    except Exception:  # The zip, XML and xlsx readers share no base class.
        raise source.error(
            "this is a damaged workbook, or a zip file that is not xlsx. Unzip it, or save it "
            "again as xlsx or CSV."
        ) from None


def _choose_sheet(source: Source, book: Any, request: Request) -> Any:
    name = request.options.sheet
    sheets = [sheet for sheet in book.worksheets if name or sheet.sheet_state == "visible"]
    if name:
        fitting = [sheet for sheet in sheets if sheet.title.casefold() == name.casefold()]
        problem = f"there is no sheet {name!r}"
    else:
        tops = [(sheet, grid.read_top(_rows(source, sheet), request)) for sheet in sheets]
        used = [(sheet, top) for sheet, top in tops if any(grid.filled(row) for _, row in top)]
        if len(used) <= 1 and sheets:
            return (used or tops)[0][0]
        fitting = [sheet for sheet, top in used if grid.likely_header(top, request)[1]]
        problem = f"{len(fitting) or 'no'} sheets have the wanted columns"
    if len(fitting) != 1:
        titles = ", ".join(repr(sheet.title) for sheet in sheets)
        raise source.error(f"{problem}. Choose with --sheet among {titles}.")
    return fitting[0]


def _cells(source: Source, sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # Some writers state too small a size, which would hide rows.
    with _damage_reported(source):
        yield from sheet.iter_rows()


def _rows(source: Source, sheet: Any) -> Iterator[Row]:
    for number, cells in enumerate(_cells(source, sheet), 1):
        yield number, [cell.value for cell in cells]


def _wanted_cells(
    source: Source, sheet: Any, formulas: Any, header: grid.Header, request: Request
) -> Iterator[Row]:
    rows = _rows_with_formulas(source, sheet, formulas, header)
    for number, cells in grid.data_rows(source, rows, header, request):
        wanted = [cells[index] if index < len(cells) else None for index in header.wanted]
        for cell in wanted:
            if isinstance(cell, FileError):
                raise cell
        yield number, wanted


def _rows_with_formulas(
    source: Source, sheet: Any, formulas: Any, header: grid.Header
) -> Iterator[Row]:
    """Put an error in place of a formula never calculated, which would pass for an empty cell."""
    twins = enumerate(_cells(source, formulas), 1)
    for number, cells in enumerate(_cells(source, sheet), 1):
        values = [cell.value for cell in cells]
        doubtful = [
            index
            for index in header.wanted
            if index < len(cells) and values[index] is None and cells[index].data_type == "n"
        ]
        if doubtful:
            twin = next(row for at, row in twins if at == number)
            for index in doubtful:
                if twin[index].data_type == "f":
                    values[index] = source.error(
                        "a formula has no saved result. Open the workbook in a spreadsheet "
                        "and save it again.",
                        number,
                    )
        yield number, values
