"""What calamine does not report of an .ods workbook: its size, merges and disguised numbers."""

import re
import zipfile
from collections import defaultdict
from typing import NamedTuple
from xml.parsers import expat

import attrs

from subsetdp.files.locate.sources import Source

LAST_ROW = 2**20

_TABLE, _OFFICE = (f"urn:oasis:names:tc:opendocument:xmlns:{n}:1.0 " for n in ("table", "office"))
_CELLS = (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell")
_DISGUISE = re.compile(r"\A-?0[0-9]|%")
_MOST_MADE_UP = 5_000_000  # Cells that a file does not spell out. calamine holds each in memory.


class Merge(NamedTuple):
    """A range of cells shown as one. Rows count from 1 and columns from 0, ends included."""

    top: int
    left: int
    bottom: int
    right: int


@attrs.define
class Outline:
    """One sheet.

    Attributes:
        merges: Its merged cells.
        disguised: The columns in which a number is shown as a percentage or with leading zeros.
        rows: The last row that is filled.
        columns: How many columns there are, up to the last that is filled.
        spelt: How many cells the file spells out.
    """

    merges: list[Merge] = attrs.field(factory=list)
    disguised: set[int] = attrs.field(factory=set)
    rows: int = 0
    columns: int = 0
    spelt: int = 0


class _Scanner:
    def __init__(self) -> None:
        self.outlines: defaultdict[str, Outline] = defaultdict(Outline)
        self._sheet, self._top, self._next_row, self._left = Outline(), 0, 1, 0
        self._number_at: int | None = None

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        def count(what: str) -> int:
            return int(attributes.get(f"{_TABLE}number-{what}", 1))

        if tag == f"{_TABLE}table":
            self._sheet, self._next_row = self.outlines[attributes.get(f"{_TABLE}name", "")], 1
        elif tag == f"{_TABLE}table-row":
            self._top, self._left = self._next_row, 0
            self._next_row += count("rows-repeated")
        elif tag in _CELLS:
            sheet, top, left = self._sheet, self._top, self._left
            down, across = count("rows-spanned") - 1, count("columns-spanned") - 1
            if down or across:
                sheet.merges.append(Merge(top, left, min(top + down, LAST_ROW), left + across))
            self._left += count("columns-repeated")
            kind = attributes.get(f"{_OFFICE}value-type")
            self._number_at = left if kind in ("float", "percentage") else None
            sheet.disguised.update([left] * (kind == "percentage"))
            sheet.spelt += 1
            if kind:
                sheet.rows, sheet.columns = self._next_row - 1, max(sheet.columns, self._left)

    def text(self, shown: str) -> None:
        if self._number_at is not None and _DISGUISE.search(shown):
            self._sheet.disguised.add(self._number_at)


def ods_outlines(source: Source) -> dict[str, Outline]:
    """Scan each sheet, and refuse one that is far larger in memory than in the file."""
    scanner, parser = _Scanner(), expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler, parser.CharacterDataHandler = scanner.start, scanner.text
    with zipfile.ZipFile(source.path) as archive, archive.open("content.xml") as xml:
        parser.ParseFile(xml)
    for title, sheet in scanner.outlines.items():
        if sheet.rows * sheet.columns > 10 * sheet.spelt + _MOST_MADE_UP:
            raise source.error(
                f"the sheet {title!r} has cells as far as row {sheet.rows:,} and column "
                f"{sheet.columns:,}, but little between. Delete the stray ones, or save it as xlsx."
            )
    return scanner.outlines
