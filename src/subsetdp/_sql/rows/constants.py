"""Read quoted constants as numbers, dates and times. Unlike a row, a constant may be refused."""

from __future__ import annotations

import math
import re
from decimal import Decimal

from subsetdp._data.kinds import Kind
from subsetdp._data.labels import label_of
from subsetdp._sql.tree import Node, constant, refusal
from subsetdp.files.dates import forms

NUMERAL = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TRUTHS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0"), False),
}
_ADVICE = {
    Kind.TIME: "Write a real day, year first, as in '2024-01-31'. For text, CAST the other side.",
    Kind.CLOCK: "Write it as in '09:30'. For text, CAST the other side.",
}


def shape_of(text: str) -> Kind:
    """Say what a text looks like, whatever its digits are."""
    shape = re.sub("[0-9]", "1", text.strip())
    if re.fullmatch(NUMERAL, shape):
        return Kind.NUMBER
    if forms.written(shape):
        return Kind.TIME
    return Kind.TEXT if forms.time_of_day(shape) is None else Kind.CLOCK


def is_whole_date(text: str) -> bool:
    """Say whether a text has a year of four digits, a month and a day. 1.2.10 may be a version."""
    has_parts = len(re.findall(r"[0-9]+|[^\W\d_]{3,}", text)) > 2
    return shape_of(text) is Kind.TIME and has_parts and not forms.has_short_year(text)


def is_label(text: str, kind: Kind) -> bool:
    """Say whether a typed cell with this value would be spelt this way."""
    if kind is Kind.NUMBER and shape_of(text) is kind and len(text) < 400:
        in_full = "e" not in text.lower() and text == label_of(Decimal(text))
        return in_full or text == label_of(float(text))
    return kind is Kind.TRUTH and text in ("true", "false")


def reading(text: str, wanted: Kind) -> Node | None:
    """Give the constant of this type that a text spells, if there is just one."""
    text = text.strip()
    if wanted is Kind.NUMBER:
        fits = re.fullmatch(NUMERAL, text) and math.isfinite(float(text))
        return constant(float(text)) if fits else None
    if wanted is Kind.TRUTH:
        return constant(_TRUTHS[text.lower()]) if text.lower() in _TRUTHS else None
    if wanted is Kind.CLOCK and (clock := forms.time_of_day(text)) is not None:
        return constant(clock)
    found = forms.written(text + "-01" * bool(re.fullmatch("[0-9]{4}", text)))
    moments: set[int | None] = set(found.values()) or {forms.numeric(text).get(forms.Form.DIGITS)}
    if len(moments) > 1 or (moment := moments.pop()) is None or forms.has_short_year(text):
        return None
    if wanted is Kind.CLOCK:
        return constant(moment % forms.DAY)
    return Node("moment", detail=min(max(moment, forms.FIRST), forms.LAST - 1))


def as_kind(text: str, wanted: Kind) -> Node:
    """Read a quoted constant, or refuse it."""
    if (found := reading(text, wanted)) is None:
        advice = _ADVICE.get(wanted, "CAST the other side to text.")
        raise refusal(f"Using {text[:40]!r} as {wanted.value}", advice)
    return found
