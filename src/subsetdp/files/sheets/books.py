"""The sheets of xlsx, .xls and .ods workbooks, as rows and merged ranges.

openpyxl reads xlsx because it streams, and shows formulas and error cells. calamine reads the rest.
"""

import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import cache, partial
from typing import IO, Any

import attrs

from subsetdp.files.grid import Row
from subsetdp.files.locate.formats import reader
from subsetdp.files.locate.sources import Format, Source
from subsetdp.files.request import FileError
from subsetdp.files.sheets.outline import LAST_ROW, Merge, ods_outlines

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*?ref=["']([$A-Z0-9:]+)""")
_RECALCULATE = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_STRICT = b"purl.oclc.org/ooxml/spreadsheetml"
_DISGUISE = re.compile(r"%|(?<![.#,0?])00")  # A percentage, or leading zeros.


@attrs.frozen
class Sheet:
    """A worksheet.

    Attributes:
        title: Its name.
        visible: Whether it is shown.
        rows: Reads it. It may be given columns in which to put a FileError for unsaved formulas.
        merges: Finds its merged cells.
        is_disguised: Says whether one of those columns, once read, may show a number as another.
    """

    title: str
    visible: bool
    rows: Callable[..., Iterator[Row]]
    merges: Callable[[], list[Merge]]
    is_disguised: Callable[[int], bool]


@contextmanager
def open_book(source: Source) -> Iterator[list[Sheet]]:
    """Open every worksheet."""
    with warnings.catch_warnings(), ExitStack() as stack:
        # openpyxl warns about styles that it skips, and quotes cells when it does.
        warnings.filterwarnings("ignore", module="openpyxl")
        with _damage_reported(source):
            sheets = (_xlsx if source.format is Format.XLSX else _calamine)(source, stack)
        yield sheets


@contextmanager
def _damage_reported(source: Source) -> Iterator[None]:
    try:
        yield
    except BaseException as error:  # The readers share no base class, and Rust's may panic.
        failed = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        if isinstance(error, FileError) or not failed:
            raise
        raise source.error(
            f"this looks like {source.format.value}, but it does not open as one. Save it again "
            "as xlsx or CSV, with no password."
        ) from None


def _sheet(title: str, visible: bool, *readers: Callable[..., Any]) -> Sheet:
    rows, merges, is_disguised = (partial(read, title) for read in readers)
    return Sheet(title, visible, rows, merges, is_disguised)


def _xlsx(source: Source, stack: ExitStack) -> list[Sheet]:
    import openpyxl  # Slow to import, and most runs read no workbook.

    @cache
    def book(*, saved: bool) -> Any:
        """Open the workbook, showing formulas' saved results if `saved`, else their text."""
        stream = stack.enter_context(source.path.open("rb"))
        loaded = openpyxl.load_workbook(stream, read_only=True, data_only=saved)
        return stack.enter_context(closing(loaded))

    archive = stack.enter_context(zipfile.ZipFile(source.path))
    # openpyxl reports this request where a workbook does not make it.
    heads = [archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")]
    stale = any(map(_RECALCULATE.search, heads))
    if any(_STRICT in head for head in heads):
        raise source.error(
            "this is a Strict Open XML workbook, which is not read. Save it as an ordinary "
            "Excel Workbook (.xlsx), or as CSV."
        )
    formats: defaultdict[tuple[str, int], set[str]] = defaultdict(set)

    def cells(title: str, *, saved: bool) -> Iterator[tuple[int, Any]]:
        with _damage_reported(source):
            sheet = book(saved=saved)[title]
            sheet.reset_dimensions()  # Some writers state too small a size, which would hide rows.
            yield from enumerate(sheet.iter_rows(), 1)

    @cache
    def markup(title: str) -> tuple[bool, list[Merge]]:
        with _damage_reported(source), archive.open(book(saved=True)[title]._worksheet_path) as xml:
            return _scan(xml)

    def rows(title: str, checked: Sequence[int] = ()) -> Iterator[Row]:
        wanted, formulas = checked, cells(title, saved=False)
        checked = checked if checked and markup(title)[0] else ()
        for number, row in cells(title, saved=True):
            values = [cell.value for cell in row]
            for at in wanted:
                if at < len(row) and type(values[at]) in (int, float):
                    formats[title, at].add(row[at].number_format)
            if doubtful := [at for at in checked if at < len(row) and _is_unsaved(row[at], stale)]:
                twin = next(found for at, found in formulas if at == number)
                for index in (at for at in doubtful if twin[at].data_type == "f"):
                    values[index] = source.error(
                        "a formula has no saved result. Open the workbook in a spreadsheet, let "
                        "it recalculate, and save it again.",
                        number,
                    )
            yield number, values

    def merges(title: str) -> list[Merge]:
        return markup(title)[1]

    def is_disguised(title: str, index: int) -> bool:
        return any(map(_DISGUISE.search, formats[title, index]))

    return [
        _sheet(s.title, s.sheet_state == "visible", rows, merges, is_disguised)
        for s in book(saved=True).worksheets
    ]


def _is_unsaved(cell: Any, stale: bool) -> bool:
    """Say whether a cell holds what writers leave in place of a formula's result."""
    return cell.value in (None, 0, "") if stale else cell.value is None and cell.data_type == "n"


def _scan(xml: IO[bytes]) -> tuple[bool, list[Merge]]:
    """Find whether a sheet has formulas, and its merges, which openpyxl's streaming skips."""
    from openpyxl.utils import range_boundaries

    has_formulas, merges, rest = False, [], b""
    while block := xml.read(1 << 20):
        whole, _, rest = (rest + block).rpartition(b">")
        has_formulas = has_formulas or _FORMULA.search(whole + b">") is not None
        for reference in _MERGE.findall(whole) if b"mergeCell" in whole else ():
            left, top, right, bottom = (end or 1 for end in range_boundaries(reference.decode()))
            merges.append(Merge(top, left - 1, min(bottom, LAST_ROW), right - 1))
    return has_formulas, merges


def _calamine(source: Source, stack: ExitStack) -> list[Sheet]:
    library = reader(source, "python_calamine", "formats")
    outlines = ods_outlines(source) if source.format is Format.ODS else None
    book = library.CalamineWorkbook.from_filelike(stack.enter_context(source.path.open("rb")))

    def rows(title: str, checked: Sequence[int] = ()) -> Iterator[Row]:
        with _damage_reported(source):
            return enumerate(book.get_sheet_by_name(title).to_python(skip_empty_area=False), 1)

    def merges(title: str) -> list[Merge]:
        with _damage_reported(source):
            if outlines is not None:
                return outlines[title].merges
            ranges = book.get_sheet_by_name(title).merged_cell_ranges or ()
        return [Merge(top + 1, left, bottom + 1, right) for (top, left), (bottom, right) in ranges]

    def is_disguised(title: str, index: int) -> bool:
        return outlines is None or index in outlines[title].disguised  # calamine shows no formats.

    visible = library.SheetVisibleEnum.Visible
    return [
        _sheet(s.name, s.visible == visible, rows, merges, is_disguised)
        for s in book.sheets_metadata
        if s.typ == library.SheetTypeEnum.WorkSheet
    ]
