"""What a caller asks of a file, and the error raised when the file cannot answer."""

import enum
import io
import logging
from collections.abc import Iterable
from typing import Any

import attrs

from subsetdp._data.labels import tidy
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
        drop_invalid: Treat a value that is not a number as missing, not as an error.
        member: The file to read in a zip of several.
        codes: Take a Stata or SPSS file's codes as keys, not their value labels.
        loose_keys: The keys to which a label is changed if it differs only in case, accents,
            punctuation or a final .0. The flag passes those of --keys.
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


class Role(enum.Enum):
    """What a column is read as."""

    VALUE = enum.auto()
    KEY = enum.auto()
    UNIT = enum.auto()


@attrs.frozen(kw_only=True)
class Request:
    """The columns to read, in the order in which readers give cells. One may have several roles.

    Attributes:
        columns: Each one's name and role.
        options: Answers to what the file leaves ambiguous.
        matches: For each name, the spellings taken for it so far, and those passed over.
        scales: For each column of values, the kinds of number and the symbols so far.
    """

    columns: tuple[tuple[str, Role], ...]
    options: ReadOptions
    matches: dict[str, tuple[set[str], set[str]]] = attrs.field(factory=dict, eq=False)
    scales: dict[str, set[object]] = attrs.field(factory=dict, eq=False)
    _notes: set[str] = attrs.field(factory=set, eq=False)

    def note(self, text: str) -> None:
        """Tell the data holder, once, how a file was read. No release may depend on that."""
        if text not in self._notes:
            self._notes.add(text)
            logging.getLogger("subsetdp").warning("Note: %s", text)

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
