"""What a caller asks of a file, and the error raised when the file cannot answer."""

import io
from collections.abc import Iterable
from typing import Any

import attrs


class FileError(ValueError):
    """A file is missing, damaged or ambiguous. The message says what settles it."""


def as_texts(texts: str | Iterable[str]) -> tuple[str, ...]:
    """Take one string as one item rather than as its characters."""
    items = (texts,) if isinstance(texts, str) else tuple(texts)
    if not all(isinstance(item, str) for item in items):
        raise TypeError(f"Expected a string or a list of strings, not {texts!r}.")
    return items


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


@attrs.frozen(kw_only=True)
class Request:
    """The columns to read. `labels` includes the unit, if there is one."""

    values: tuple[str, ...]
    labels: tuple[str, ...]
    unit: str | None
    options: ReadOptions

    def __attrs_post_init__(self) -> None:
        """Refuse a name asked for twice, in any letter case, as SQL cannot tell them apart."""
        lowered = [name.lower() for name in self.names]
        for name in self.names:
            if not name.strip():
                raise ValueError("A column name is empty.")
            if lowered.count(name.lower()) > 1:
                raise ValueError(f"Column {name!r} is asked for twice. Give each column one role.")

    @property
    def names(self) -> tuple[str, ...]:
        """Every wanted column, values first: the order in which readers give cells."""
        return self.values + self.labels
