"""Turn cells into numbers and labels."""

import enum
import math
import re
from collections.abc import Iterable, Sequence
from datetime import timedelta
from decimal import Decimal

from subsetdp._data.groups import Label
from subsetdp._data.labels import Spelling, as_person, label_of
from subsetdp.files import notation
from subsetdp.files.locate.sources import Origin, Source
from subsetdp.files.request import Request, Role
from subsetdp.files.text.decoding import ENCODING_ADVICE, is_garbled

_MISSING = re.compile(Spelling.MISSING)
_SPACES = dict.fromkeys(map(ord, Spelling.SPACES), " ")
# Full-width forms, the minus sign and the Swiss apostrophe. NFKC would also turn 10² into 102.
_TO_ASCII = (
    {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)} | {0x2212: "-", 0x2019: "'"} | _SPACES
)
_SYMBOL = re.compile(f"[{notation.CURRENCIES}%]")
_HARMLESS = re.compile(f"^-| (?=[{notation.CURRENCIES}%]$)")
_WHOLE = re.compile(r"-?[0-9]+")


class Kind(enum.Enum):
    """What a column of numbers holds. Mixed, they would be on different scales."""

    PLAIN = "plain numbers"
    PERCENT = "percentages"
    ANSWER = "Yes and No"


def has_decimal_comma(rows: Iterable[tuple[int, Sequence[object]]]) -> bool:
    """Say whether some cell, in any column, is a number only if its comma is a decimal mark."""
    texts = (cell.strip() for _, row in rows for cell in row if isinstance(cell, str))
    undress = notation.undress
    return any(
        "," in text and undress(text, ",", "") and not undress(text, ".", "") for text in texts
    )


def is_number(label: str) -> bool:
    """Say whether `Numbers` could read a label as anything but Yes or No."""
    text = label.translate(_TO_ASCII).strip()
    symbol = found[0] if (found := _SYMBOL.search(text)) else ""
    return text.lower() in notation.WORDS or any(notation.undress(text, m, symbol) for m in ".,")


class Numbers:
    """Read one column's numbers under both decimal marks until the whole column decides.

    A row can settle a doubt or cause a refusal, but it never changes how the rest
    of an accepted file is read. Otherwise one person could move everyone's values.

    Attributes:
        kind: What the cells so far are.
        symbol: Their currency sign or %, if any.
        seen: Their characters, but for a leading minus and the space before a final symbol.
    """

    def __init__(self, source: Origin, name: str, request: Request, *, comma_country: bool):
        """Start a column. In a `comma_country` file, 1.234 alone is not taken as a decimal."""
        self._source, self._name, self._options = source, name, request.options
        self._request, self._comma_country = request, comma_country
        self._missing = request.missing
        self.kind: Kind | None = None
        self.symbol, self.seen = "", set[str]()
        # The first row that needs each decimal mark, and the first where it could group thousands.
        self._needs: dict[str, int] = {}
        self._doubts: dict[str, int] = {}

    def read(self, cell: object, row: int) -> tuple[str, str]:
        """Give the cell in plain notation under a decimal point, and under a decimal comma."""
        if cell is None:
            return "", ""
        if isinstance(cell, bool):
            cell = int(cell)
        if not isinstance(cell, str | int | float | Decimal):
            return self._invalid(f"a {type(cell).__name__} where a number should be.", row)
        spelt = label_of(cell)
        if spelt is None or self._missing.matches(spelt):
            return "", ""
        text = str(cell).strip(Spelling.PADDING)
        if not text.isascii():
            text = text.translate(_TO_ASCII).strip()
        lowered = text.lower()
        if not text or self._missing.matches(text) or _MISSING.fullmatch(text):
            return "", ""
        if lowered in notation.WORDS:
            return notation.WORDS[lowered], notation.WORDS[lowered]
        if lowered in notation.ANSWERS:
            self._require(Kind.ANSWER, row)
            return notation.ANSWERS[lowered], notation.ANSWERS[lowered]
        if not isinstance(cell, str) or _WHOLE.fullmatch(text):
            if spelt != "0":
                self._require(Kind.PLAIN, row)
            return text, text
        self.seen.update(_HARMLESS.sub("", cell.strip()))
        return self._read_text(text, row)

    def likely_marks(self) -> list[str]:
        """List the decimal marks that the rest of the column may turn out to have."""
        if self._options.decimal or self._needs:
            return [self._options.decimal or next(iter(self._needs))]
        return [",", "."] if self._comma_country else [".", ","]

    def open_doubts(self, mark: str) -> str:
        """Give the marks that, before three digits, could yet have the column refused."""
        if self._options.decimal or "." in self._needs:
            return ""
        if self._needs:
            return "."
        return "," if mark == "." and not self._comma_country else ".,"

    def finish(self) -> None:
        """Hold an accepted column to the scale of the other files, and note what it is."""
        scales = self._request.scales.setdefault(self._name, set())
        scales |= {self.kind or "", self.symbol} - {""}
        if len(scales & set(Kind)) > 1 or len(scales - set(Kind)) > 1:
            raise self._source.error(
                f"column {self._name!r} differs from another file's in its currency, or in "
                "holding percentages or Yes and No. Write all in one way."
            )
        if self.kind is Kind.PERCENT:
            self._request.note(f"column {self._name!r} holds percentages: 50% is read as 50.")

    def decimal_mark(self) -> str:
        """Decide, once every cell is read."""
        if self._options.decimal:
            return self._options.decimal
        if len(self._needs) == 2:
            raise self._source.error(
                f"column {self._name!r} has a decimal point in row {self._needs['.']} and a "
                f"decimal comma in row {self._needs[',']}. Correct one, or pass --decimal with "
                "--drop-invalid."
            )
        # Alone, 1.234 may be read with a decimal point, so no other row may make it 1234.
        if "." in self._doubts and "," in self._needs:
            raise self._ask(self._doubts["."])
        if self._doubts and not self._needs and (self._comma_country or "," in self._doubts):
            raise self._ask(min(self._doubts.values()))
        return next(iter(self._needs), ".")

    def _read_text(self, text: str, row: int) -> tuple[str, str]:
        symbol = found[0] if (found := _SYMBOL.search(text)) else ""
        point, comma = (notation.undress(text, self._options.decimal or m, symbol) for m in ".,")
        if point is None and comma is None:
            if is_garbled(text):
                raise self._source.error(f"the text does not decode. {ENCODING_ADVICE}", row)
            mark = self._options.decimal
            suffix = f" with the decimal mark {mark!r}" if mark else ""
            return self._invalid(f"text that is not a number{suffix}.", row)
        self._require(Kind.PERCENT if symbol == "%" else Kind.PLAIN, row)
        self.symbol = self.symbol or symbol
        if symbol not in ("", self.symbol):
            raise self._source.error(
                f"column {self._name!r} mixes currencies. Convert them to one.", row
            )
        if point is None or comma is None:
            self._needs.setdefault("." if comma is None else ",", row)
        elif point != comma:
            self._doubts.setdefault("." if "." in text else ",", row)
        return point or "", comma or ""

    def _require(self, kind: Kind, row: int) -> None:
        self.kind = self.kind or kind
        if kind is not self.kind:
            raise self._source.error(
                f"column {self._name!r} has a cell that is not a number like those above it: it "
                f"mixes {self.kind.value} with {kind.value}. Write all in one way, or pass what "
                "means 'missing' to --na.",
                row,
            )

    def _invalid(self, found: str, row: int) -> tuple[str, str]:
        if self._options.drop_invalid:
            return "", ""
        if self._name in self._request.lenient:
            self._request.note(
                f"column {self._name!r} has cells that are not numbers. They are read as missing."
            )
            return "", ""
        raise self._source.error(
            f"column {self._name!r} has {found} If it means 'missing', pass it to --na, or "
            "pass --drop-invalid for all such cells. Leave out a row of units with --skip-rows, "
            "and notes below the table with --footer-rows.",
            row,
        )

    def _ask(self, row: int) -> Exception:
        return self._source.error(
            f"column {self._name!r} has a mark before three digits, which could be a decimal "
            "mark or group thousands. Name the decimal mark with --decimal . or --decimal ,",
            row,
        )


def read_numbers(
    origin: Origin, name: str, request: Request, cells: Iterable[tuple[int, Label]]
) -> list[float]:
    """Read all of a column's distinct labels, each with a row that has it. NaN is missing."""
    column = Numbers(origin, name, request, comma_country=False)
    readings = [column.read(label, row) for row, label in cells]
    side = ".,".index(column.decimal_mark())
    column.finish()
    numbers = (float(reading[side] or "nan") for reading in readings)
    return [math.nan if number in request.missing.codes else number for number in numbers]


class Labels:
    """Read one column's cells as text, so that 007 stays 007."""

    def __init__(self, source: Source, name: str, role: Role, request: Request):
        """Start a column."""
        self._source, self._name, self._role = source, name, role
        self._missing = request.missing

    def read(self, cell: object, row: int) -> str:
        """Give the cell's text, or "" if it is missing. NA is a fine key (Namibia), but nobody."""
        if isinstance(cell, list | dict):
            raise self._source.error(f"column {self._name!r} is nested. Flatten it first.", row)
        label = label_of(str(cell) if isinstance(cell, timedelta) else cell)
        text = (as_person(label) if self._role is Role.UNIT else label) or ""
        if not text.isascii() and is_garbled(text):
            raise self._source.error(
                f"column {self._name!r} has text that does not decode. {ENCODING_ADVICE}", row
            )
        return "" if self._missing.matches(text) else text
