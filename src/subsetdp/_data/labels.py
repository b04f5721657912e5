"""What a key and a person are: text that depends on the one cell, whatever its type or route."""

from __future__ import annotations

import datetime
import enum
import math
import re
import unicodedata
import uuid
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from subsetdp._data.groups import Label
from subsetdp._data.values import MISSING_TYPES

_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_PART = re.compile(r"((?:[^\\|]|\\.)*)\|", re.DOTALL)
_ESCAPE = re.compile(r"\\(.)", re.DOTALL)


class Spelling:
    """The constants of the rules for labels, for an engine that spells them in its own language.

    Text has its `SPACES` made plain, its `PADDING` stripped, and is put in Unicode's form NFC.
    The patterns mean the same to Python, RE2 and Java. `subsetdp.testing.check_engine` tests the
    whole definition, which the threat model states.

    Attributes:
        SPACES: Characters that look like a space.
        PADDING: Characters that cannot be seen at either end of a text.
        PLAIN: A pattern for the commonest texts that need none of this.
        MISSING: A pattern for the ways in which exports write a missing value.
        NOBODY: A pattern for the ids of no one: those, and spreadsheets' error cells. Taken as
            ids, they would make one person of strangers.
        WHOLE: Whole floats below this size are written as integers.
        SHORT: A double that equals a float32, and that this format would round, is written as
            that float32. So 0.1 stays 0.1 when its column is widened.
    """

    SPACES = "\u00a0\u2007\u2009\u202f\u3000"
    PADDING = " \t\n\r\0\ufeff\u200b"
    PLAIN = "[!-~](?:[ -~]*[!-~])?"
    MISSING = r"(?i:na|n/a|#n/a|<na>|-?nan|null|none|\\n)"
    NOBODY = rf"(?i:{MISSING}|#[^!?]+[!?]|#nv|#n/[bd]|#getting_data|###+|err:5[0-9][0-9])"
    WHOLE = 1e37
    SHORT = "%.11e"


_SPACES = dict.fromkeys(map(ord, Spelling.SPACES), " ")
_NOBODY = re.compile(Spelling.NOBODY, re.ASCII)  # Python alone takes a dotless i for an i.


def tidy(text: str) -> str:
    """Remove differences that nobody can see: padding, kinds of space, accents' encoding."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_SPACES))
    return text.strip(Spelling.PADDING)


def as_person(label: Label) -> Label:
    """Give the person that a label names, if any."""
    return None if label is None or _NOBODY.fullmatch(label) else label


def label_of(key: Any) -> Label:
    """Give a key's text. Equal numbers get the same text, and so do a date and its midnight."""
    if isinstance(key, enum.Enum):
        return label_of(key.value)
    if isinstance(key, str | uuid.UUID):
        return tidy(str(key)) or None
    if isinstance(key, bool | np.bool_):
        return "true" if key else "false"
    if isinstance(key, int | np.integer) and not isinstance(key, np.timedelta64):
        return str(int(key))
    if isinstance(key, float | np.floating):
        return _float_label(key)
    if isinstance(key, Decimal):
        return _decimal_label(key)
    if type(key).__name__ in MISSING_TYPES:
        return None
    if isinstance(key, np.datetime64):
        return moment_label(key, zoned=False)
    if isinstance(key, datetime.datetime):
        offset = key.utcoffset()
        clock = np.datetime64(datetime.datetime.combine(key.date(), key.time()), "us")
        return moment_label(clock - np.timedelta64(offset or 0, "us"), zoned=offset is not None)
    if isinstance(key, datetime.date):
        return key.isoformat()
    if isinstance(key, datetime.time):
        return key.replace(tzinfo=None).isoformat()
    if isinstance(key, bytes):
        return label_of(key.decode() if re.fullmatch(b"[ -~]*", key) else key.hex())
    if type(key).__name__ == "Period":
        return str(key)
    if type(key).__name__ == "Interval":  # What pandas.cut gives.
        opening, closing = "(["[key.closed_left], ")]"[key.closed_right]
        return f"{opening}{label_of(key.left)}, {label_of(key.right)}{closing}"
    raise TypeError(
        "Keys and units must be text, numbers, booleans, dates or times. Convert them first."
    )


def moment_label(moment: np.datetime64, *, zoned: bool) -> Label:
    """Write a moment to the microsecond. If `zoned`, it is in UTC, where no hour comes twice."""
    if np.isnat(moment):
        return None
    text = str(moment.astype("datetime64[us]")).replace("T", " ").removesuffix(".000000")
    return f"{text}+00:00" if zoned else text.removesuffix(" 00:00:00")


def _float_label(key: float | np.floating[Any]) -> Label:
    if math.isnan(key):
        return None
    if key.is_integer() and abs(float(key)) < Spelling.WHOLE:
        return str(int(key))
    if isinstance(key, float) and float(Spelling.SHORT % key) != key:
        with np.errstate(all="ignore"):
            key = np.float32(key) if float(np.float32(key)) == key else key
    return repr(float(str(key)))  # A narrow float keeps its own shortest digits.


def _decimal_label(key: Decimal) -> Label:
    if not key.is_finite() or not key:
        return None if key.is_nan() else label_of(float(key))
    text = format(key, "f")
    return text.rstrip("0").removesuffix(".") if "." in text else text


def join_labels(labels: Sequence[Label]) -> Label:
    """Make one label of several, with bars between them and a backslash before any that they hold.

    A missing label is empty text there. A single label stays as it is.
    """
    if len(labels) == 1:
        return labels[0]
    return "|".join((label or "").replace("\\", "\\\\").replace("|", "\\|") for label in labels)


def split_label(label: Label, count: int) -> tuple[Label, ...]:
    """Invert `join_labels` for this many keys."""
    if count == 1:
        return (label,)
    return tuple(_ESCAPE.sub(r"\1", part) or None for part in _PART.findall(f"{label}|"))


def reading_order(label: Label) -> tuple[int, Decimal, str]:
    """Sort numbers by size, then other text, then the missing label."""
    if label is None:
        return 2, Decimal(0), ""
    return (0, Decimal(label), label) if _NUMBER.fullmatch(label) else (1, Decimal(0), label)
