"""Keys and persons' ids as text, so that they match whatever type a column was given."""

from __future__ import annotations

import datetime
import enum
import math
import re
import uuid
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from subsetdp._data.groups import Label
from subsetdp._data.values import _MISSING_TYPES

_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_PART = re.compile(r"((?:[^\\|]|\\.)*)\|", re.DOTALL)
_ESCAPE = re.compile(r"\\(.)", re.DOTALL)


def label_of(key: Any) -> Label:
    """Give a key's text. Equal numbers get the same text, and so do a date and its midnight."""
    if isinstance(key, enum.Enum):
        return label_of(key.value)
    if isinstance(key, str | uuid.UUID):
        return str(key) or None
    if isinstance(key, bool | np.bool_):
        return "true" if key else "false"
    if isinstance(key, np.datetime64):
        return label_of(key.astype("datetime64[us]").item())
    if isinstance(key, int | np.integer) and not isinstance(key, np.timedelta64):
        return str(int(key))
    if isinstance(key, float | np.floating):
        if math.isnan(key):
            return None
        return str(int(key)) if key.is_integer() else str(key)
    if isinstance(key, Decimal):
        return _decimal_label(key)
    if type(key).__name__ in _MISSING_TYPES:
        return None
    if isinstance(key, datetime.datetime):
        moment = key if key.tzinfo is None else key.astimezone(datetime.UTC)
        return moment.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(key, datetime.date):
        return key.isoformat()
    if type(key).__name__ == "Period":
        return str(key)
    if type(key).__name__ == "Interval":  # What pandas.cut gives.
        opening, closing = "(["[key.closed_left], ")]"[key.closed_right]
        return f"{opening}{label_of(key.left)}, {label_of(key.right)}{closing}"
    raise TypeError("Keys and units must be text, numbers, booleans or dates. Convert them first.")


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
