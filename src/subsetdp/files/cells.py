"""Turn cells into numbers and labels."""

import re
from collections.abc import Iterable, Sequence
from datetime import timedelta
from decimal import Decimal

from subsetdp._data.labels import Spelling, as_person, label_of, tidy
from subsetdp.files.request import Request, Role
from subsetdp.files.sources import Source
from subsetdp.files.text import ENCODING_ADVICE, is_garbled

_MISSING = re.compile(Spelling.MISSING)
_WORDS = {"true": "1", "false": "0"} | {
    sign + word: sign + "inf" for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")
}
_SPACES = dict.fromkeys(map(ord, Spelling.SPACES), " ")
# Full-width forms, the minus sign and the Swiss apostrophe. NFKC would also turn 10² into 102.
_TO_ASCII = (
    {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)} | {0x2212: "-", 0x2019: "'"} | _SPACES
)
_CURRENCY = re.compile(r"([+-]?)([$€£¥₹]) ?(.+)|()(.+?) ?([$€£¥₹])")
_WHOLE = re.compile(r"-?[0-9]+")


def _notation(decimal: str, thousands: str) -> re.Pattern[str]:
    marks = re.escape(thousands) + " '"
    grouped = rf"[1-9][0-9]{{0,2}}(?P<mark>[{marks}])[0-9]{{3}}(?:(?P=mark)[0-9]{{3}})*"
    lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if thousands == "," else ""
    return re.compile(
        rf"(?P<sign>[+-]?)(?={re.escape(decimal)}?[0-9])(?P<whole>[0-9]*|{grouped}{lakhs})"
        rf"(?:{re.escape(decimal)}(?P<fraction>[0-9]*))?(?P<exponent>[eE][+-]?[0-9]+)?"
    )


_NOTATIONS = {".": _notation(".", ","), ",": _notation(",", ".")}
_GROUPING = str.maketrans("", "", ",. '")


def _read(text: str, decimal: str) -> str | None:
    """Rewrite a number that has this decimal mark in plain notation, if it is one."""
    match = _NOTATIONS[decimal].fullmatch(text)
    if match is None:
        return None
    whole = match["whole"].translate(_GROUPING) or "0"
    return f"{match['sign']}{whole}.{match['fraction'] or 0}{match['exponent'] or ''}"


def missing_spellings(request: Request) -> frozenset[str]:
    """List, in lower case, what the caller says means "missing"."""
    return frozenset(tidy(text).lower() for text in ("", *request.options.na))


def has_decimal_comma(rows: Iterable[tuple[int, Sequence[object]]]) -> bool:
    """Say whether some cell, in any column, is a number only if its comma is a decimal mark."""
    texts = (
        cell.strip().translate(_SPACES) for _, row in rows for cell in row if isinstance(cell, str)
    )
    return any(_read(text, ",") and not _read(text, ".") for text in texts)


class Numbers:
    """Read one column's numbers under both decimal marks until the whole column decides.

    A row can settle a doubt or cause a refusal, but it never changes how the rest
    of an accepted file is read. Otherwise one person could move everyone's values.
    """

    def __init__(self, source: Source, name: str, request: Request, *, comma_country: bool):
        """Start a column. In a `comma_country` file, 1.234 alone is not taken as a decimal."""
        self._source, self._name, self._options = source, name, request.options
        self._comma_country = comma_country
        self._missing = missing_spellings(request)
        self._currency: str | None = None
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
        text = str(cell).strip(Spelling.PADDING)
        if not text.isascii():
            text = text.translate(_TO_ASCII).strip()
        lowered = text.lower()
        spelt = (label_of(cell) or "") if isinstance(cell, float | Decimal) else lowered
        if {lowered, spelt} & self._missing or _MISSING.fullmatch(text):
            return "", ""
        if lowered in _WORDS:
            return _WORDS[lowered], _WORDS[lowered]
        if not isinstance(cell, str) or _WHOLE.fullmatch(text):
            return text, text
        return self._read_text(text, row)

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
        symbol = None
        if money := _CURRENCY.fullmatch(text):
            symbol, text = (money[2], money[1] + money[3]) if money[2] else (money[6], money[5])
        if self._options.decimal:
            point = comma = _read(text, self._options.decimal)
        else:
            point, comma = _read(text, "."), _read(text, ",")
        if point is None and comma is None:
            if is_garbled(text):
                raise self._source.error(f"the text does not decode. {ENCODING_ADVICE}", row)
            mark = self._options.decimal
            suffix = f" with the decimal mark {mark!r}" if mark else ""
            return self._invalid(f"text that is not a number{suffix}.", row)
        if symbol:
            self._currency = self._currency or symbol
            if symbol != self._currency:
                raise self._source.error(
                    f"column {self._name!r} mixes currencies. Convert them to one.", row
                )
        if point is None or comma is None:
            self._needs.setdefault("." if comma is None else ",", row)
        elif point != comma:
            self._doubts.setdefault("." if "." in text else ",", row)
        return point or "", comma or ""

    def _invalid(self, found: str, row: int) -> tuple[str, str]:
        if self._options.drop_invalid:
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


class Labels:
    """Read one column's cells as text, so that 007 stays 007."""

    def __init__(self, source: Source, name: str, role: Role, request: Request):
        """Start a column."""
        self._source, self._name, self._role = source, name, role
        self._missing = missing_spellings(request)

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
        return "" if text.lower() in self._missing else text
