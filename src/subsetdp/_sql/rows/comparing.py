"""Decide as what the two sides of a comparison are read."""

from __future__ import annotations

import enum
from collections.abc import Iterable, Iterator, Mapping, Sequence

from subsetdp._data.kinds import Kind
from subsetdp._sql.kinds import CHOICES, EXTREMES, SUMS, common, kind_of, outcomes
from subsetdp._sql.rows.constants import is_label, is_whole_date, reading, shape_of
from subsetdp._sql.tree import Node, refusal

_N, _S, _B, _T, _C = Kind


class Use(enum.Enum):
    """A way to read a column that is not one type. The first three are left to the data."""

    ORDERED = "ordered"
    """A number, a date, a time of day or text."""
    OPERAND = "operand"
    """A number or a date."""
    TIMED = "timed"
    """A date or a time of day."""
    KEY = "key"
    """Text that is missing where the query's other uses find the column missing."""
    LOOSE = "loose"
    """Text in which a text file's 7.0 is 7."""
    ANSWER = "answer"
    """Text in which a text file's True and Yes are true."""
    LENIENT_NUMBER = "lenient value"
    LENIENT_TIME = "lenient time"


OPEN = (Use.ORDERED, Use.OPERAND, Use.TIMED)


def atoms(nodes: Iterable[Node]) -> Iterator[Node]:
    """Yield what these expressions may return, looking inside their choices."""
    for node in nodes:
        yield from atoms(outcomes(node)) if node.op in CHOICES else [node]


def is_open(node: Node) -> bool:
    """Say whether an expression of unknown type must know it to be computed."""
    if node.op in (*SUMS, *EXTREMES):
        return True
    return node.op in CHOICES and any(map(is_open, outcomes(node)))


def for_order(sides: Sequence[Node], kinds: Mapping[str, Kind], *, returned: bool) -> Kind | Use:
    """Choose for < and its like, or for an extreme, whose constants may be `returned`."""
    parts = [atom for atom in atoms(sides) if atom.op != "null"]
    shapes = {shape_of(part.detail) for part in parts if part.op == "text"}
    found = [kind_of(part, kinds) for part in parts if part.op != "text"]
    known = common(found)
    if known is _T and (shapes == {_C} or _C in found):
        return _C
    if known is _B and None in found:
        return _N
    if known or not found:
        return known or _S
    if shapes - {_N}:
        return _S if _S in shapes else _T if _T in shapes else _C
    if shapes and (returned or any(p.op == "text" and p not in sides for p in parts)):
        raise refusal(
            "A quoted number among columns that are put in order",
            "Write it without quotes, or CAST the columns to text.",
        )
    return Use.OPERAND if any(part.op in SUMS for part in parts) else Use.ORDERED


def for_equality(sides: Sequence[Node], kinds: Mapping[str, Kind]) -> Kind | Use:
    """Choose for = and its like. Where the query implies no type, cells are compared as keys."""
    parts = list(atoms(sides))
    texts = [part.detail for part in parts if part.op == "text"]
    others = [part for part in parts if part.op not in ("text", "null")]
    if any(part.op != "column" for part in others) or any(map(is_open, sides)) or not others:
        return for_order(sides, kinds, returned=False)
    implied = common(kind_of(column, kinds) for column in others)
    if not texts:
        return implied or Use.LOOSE
    if all(shape_of(text) is _C for text in texts):
        return _C
    if implied is not _N and all(map(is_whole_date, texts)):
        return _T
    if implied and all(reading(text, implied) and not _is_long(text) for text in texts):
        return implied
    if all(is_label(text, _N) for text in texts):
        return Use.LOOSE
    is_bare = all(side.op not in CHOICES for side in sides)
    return Use.ANSWER if is_bare and texts[0].lower() in ("true", "false") else _S


def _is_long(text: str) -> bool:
    return text.isdecimal() and float(text) >= 2**53
