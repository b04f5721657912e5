"""What a caller asks of a file, and the error raised when the file cannot answer."""

import datetime
import enum
import io
import logging
import re
from collections.abc import Iterable
from typing import Any

import attrs

from subsetdp._data.labels import tidy
from subsetdp.files.dates.forms import COUNTS
from subsetdp.files.missing import Missing, missing_codes


class FileError(ValueError):
    """A file is missing, damaged or ambiguous. The message says what settles it."""


def as_texts(texts: str | Iterable[str]) -> tuple[str, ...]:
    """Take one string as one item rather than as its characters."""
    items = (texts,) if isinstance(texts, str) else tuple(texts)
    if not all(isinstance(item, str) for item in items):
        raise TypeError(f"Expected a string or a list of strings, not {texts!r}.")
    return items


def _as_keys(keys: str | Iterable[str] | None) -> tuple[str, ...] | None:
    return None if keys is None else tuple(map(tidy, as_texts(keys)))


def _check_encoding(_: object, __: object, encoding: str | None) -> None:
    if encoding is None:
        return
    try:
        io.TextIOWrapper(io.BytesIO(), encoding)
    except LookupError:
        raise ValueError(
            f"{encoding!r} is not a text encoding. Try utf-8, utf-16, cp1252 or gbk."
        ) from None


def _spell_delimiter(delimiter: str | None) -> str | None:
    return "\t" if delimiter in ("tab", "\\t") else delimiter


def _check_delimiter(_: object, __: object, delimiter: str | None) -> None:
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise ValueError(
            "The delimiter must be 'tab' or one character other than a quote or a line end, "
            f"not {delimiter!r}."
        )


def _check_decimal(_: object, __: object, decimal: str | None) -> None:
    if decimal not in (None, ".", ","):
        raise ValueError(f"The decimal mark must be '.' or ',', not {decimal!r}.")


def _check_count(_: object, field: "attrs.Attribute[Any]", count: object) -> None:
    if count is not None and (type(count) is not int or count < 0):
        raise ValueError(f"{field.name} must be a whole number from 0 up, not {count!r}.")


def _check_order(_: object, __: object, day_first: Any) -> None:
    if not isinstance(day_first, bool | None):
        raise TypeError(f"day_first must be True, False or None, not {day_first!r}.")


def _check_date_format(_: object, __: object, pattern: str | None) -> None:
    if pattern is None or pattern in COUNTS:
        return
    try:
        moment = datetime.datetime(2001, 2, 3, 4, 5, tzinfo=datetime.UTC)
        if re.search("%[YyGHI]", pattern) and moment.strptime(moment.strftime(pattern), pattern):
            return
    except (TypeError, ValueError, re.error):
        pass
    raise ValueError(
        f"The date format must be a pattern such as '%d/%m/%Y', or one of {', '.join(COUNTS)}. "
        f"{pattern!r} is neither."
    )


@attrs.frozen(kw_only=True)
class ReadOptions:
    """Answers to what a file may leave ambiguous. Each has a flag of the same name.

    Attributes:
        encoding: The encoding of text without a byte-order mark; UTF-8 by default.
        delimiter: The character between fields, or "tab".
        decimal: The decimal mark, "." or ",". The other one then groups thousands.
        header_row: The row that names the columns, from 1. With 0 there is none, and
            the columns are called "1", "2" and so on.
        skip_rows: How many rows below the header are not data, such as a row of units.
        footer_rows: How many non-empty rows at the end are not data, such as totals.
        sheet: The name of the worksheet to read.
        na: More spellings of a missing value.
        drop_invalid: Treat a cell that is not the number or date wanted as missing.
        member: The file to read in a zip of several.
        codes: Take a Stata or SPSS file's codes as keys, not their value labels.
        loose_keys: The keys to which a label is changed if it differs only in case, accents,
            punctuation or a final .0. The flag passes those of --keys.
        day_first: Whether 04/03/2024 is in March. If False (--month-first), it is in April.
        date_format: How dates are written: a pattern for `datetime.strptime`, or "excel",
            "unix", "unix-ms", "unix-us" or "unix-ns" for numbers. ISO dates are always read.
    """

    encoding: str | None = attrs.field(default=None, validator=_check_encoding)
    delimiter: str | None = attrs.field(
        default=None, converter=_spell_delimiter, validator=_check_delimiter
    )
    decimal: str | None = attrs.field(default=None, validator=_check_decimal)
    header_row: int | None = attrs.field(default=None, validator=_check_count)
    skip_rows: int = attrs.field(default=0, validator=_check_count)
    footer_rows: int | None = attrs.field(default=None, validator=_check_count)
    sheet: str | None = None
    na: tuple[str, ...] = attrs.field(default=(), converter=as_texts)
    drop_invalid: bool = False
    member: str | None = None
    codes: bool = False
    loose_keys: tuple[str, ...] | None = attrs.field(default=None, converter=_as_keys)
    day_first: bool | None = attrs.field(default=None, validator=_check_order)
    date_format: str | None = attrs.field(default=None, validator=_check_date_format)


class Role(enum.Enum):
    """What a column is read as."""

    VALUE = enum.auto()
    KEY = enum.auto()
    UNIT = enum.auto()
    TIME = enum.auto()
    """A key's text, or microseconds since 1970 where typed dates are scanned in place."""


@attrs.frozen(kw_only=True)
class Request:
    """The columns to read, in the order in which readers give cells. One may have several roles.

    Attributes:
        columns: Each one's name and role.
        options: Answers to what the file leaves ambiguous.
        lenient: The columns in which a cell that does not fit is missing, with a note.
        matches: For each name, the spellings taken for it so far, and those passed over.
        scales: For each column of values, the kinds of number and the symbols so far.
    """

    columns: tuple[tuple[str, Role], ...]
    options: ReadOptions
    lenient: frozenset[str] = frozenset()
    matches: dict[str, tuple[set[str], set[str]]] = attrs.field(factory=dict, eq=False)
    scales: dict[str, set[object]] = attrs.field(factory=dict, eq=False)
    _notes: set[str] = attrs.field(factory=set, eq=False)

    def note(self, text: str) -> None:
        """Tell the data holder, once, how a file was read. No release may depend on that."""
        if text not in self._notes:
            self._notes.add(text)
            logging.getLogger("subsetdp").warning("Note: %s", text)

    def options_for(self, name: str) -> ReadOptions:
        """Give the options by which one column's cells are read."""
        lenient = name in self.lenient
        return attrs.evolve(self.options, drop_invalid=True) if lenient else self.options

    @property
    def missing(self) -> Missing:
        """What the caller says means "missing"."""
        return missing_codes(self.options.na, self.options.decimal)

    @property
    def names(self) -> tuple[str, ...]:
        """Every wanted column."""
        return tuple(name for name, _ in self.columns)

    @property
    def values(self) -> tuple[str, ...]:
        """The columns of numbers, which come first."""
        return tuple(name for name, role in self.columns if role is Role.VALUE)
