"""Find what a column holds where the query needs to know and does not say, as in a < b.

Privacy: each cell has a kind of its own, and a column is accepted only if no cell has another kind
that this use could take. So a row can cause or end a complaint, but of two accepted tables that
differ by one person, both read their common rows alike. A column with no cells is NULL. What is
found here changes only the operations that asked, and not keys, equality or the plan.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from subsetdp._data.kinds import Kind
from subsetdp._data.labels import Spelling
from subsetdp._sql.readers.reader import Reader, Tally
from subsetdp._sql.rows.comparing import Use
from subsetdp._sql.tree import NULL, Node
from subsetdp.files import notation
from subsetdp.files.cells import is_number
from subsetdp.files.dates import forms
from subsetdp.files.request import FileError, Role

_N, _S, _B, _T, _C = Kind
_LEAVES: Mapping[Use, Mapping[Kind, str]] = {
    Use.ORDERED: {_N: "value", _S: "label", _B: "label", _T: "time", _C: "clock"},
    Use.OPERAND: {_N: "value", _B: "value", _T: "time"},
    Use.TIMED: {_N: "time", _T: "time", _C: "clock"},
}
_WORDS = {"true", "false", *notation.ANSWERS}
_CAST = "Say what it holds with CAST, as in CAST(x AS DOUBLE), DATE or VARCHAR."


def by_declared_type(leaf: Node, reader: Reader) -> Node | None:
    """Settle an open column without its cells, if it can be."""
    declared = reader.declared(leaf.detail)
    if declared in (None, _S):
        return None
    if declared not in _LEAVES[Use(leaf.op)]:
        raise reader.error(
            f"column {leaf.detail!r} holds {declared.value}, which does not fit here."
        )
    return Node(_LEAVES[Use(leaf.op)][declared], detail=leaf.detail)


def by_cells(leaves: Sequence[Node], reader: Reader) -> dict[Node, Node]:
    """Settle open columns by the shapes of their labels, which have 1 for every digit."""
    aliases = {name: f"c{at}" for at, name in enumerate(dict.fromkeys(n.detail for n in leaves))}
    rows = reader.load({alias: (name, Role.KEY) for name, alias in aliases.items()})
    found: dict[str, dict[Kind | None, list[Tally]]] = {}
    for name, alias in aliases.items():
        found[name] = {}
        for shape in rows.tally(f"translate({alias}, '023456789', '111111111')", alias):
            found[name].setdefault(_kind(shape.text, reader), []).append(shape)
    return {
        leaf: _settled(leaf.detail, Use(leaf.op), found[leaf.detail], reader) for leaf in leaves
    }


def _kind(shape: str, reader: Reader) -> Kind | None:
    if re.fullmatch(Spelling.MISSING, shape):
        return None
    if shape.lower() in _WORDS:
        return _B
    if shape.isalpha() and shape.isascii() and shape.lower() not in notation.WORDS:
        return _S
    if is_number(shape):
        return _N
    pattern = reader.request.options.date_format
    if forms.written(shape) or (pattern and forms.by_format(shape, pattern) is not None):
        return _T
    return _S if forms.time_of_day(shape) is None else _C


def _settled(name: str, use: Use, found: Mapping[Kind | None, list[Tally]], reader: Reader) -> Node:
    def complaint(kind: Kind | None, problem: str) -> FileError:
        return reader.misfit(name, found[kind][0].first, f"column {name!r} {problem}")

    sizes = {kind: sum(shape.rows for shape in found[kind]) for kind in found if kind}
    fitting = sorted((kind for kind in sizes if kind in _LEAVES[use]), key=sizes.__getitem__)
    if not found or (not sizes and use is not Use.ORDERED):
        return NULL
    if not sizes:
        raise complaint(
            None, "holds only NA or the like. If that means 'missing', pass it to --na."
        )
    if not fitting:
        raise complaint(min(sizes, key=sizes.__getitem__), "holds neither numbers nor dates.")
    leaf = _LEAVES[use][fitting[-1]]
    if odd := [kind for kind in fitting if _LEAVES[use][kind] != leaf]:
        raise complaint(
            odd[0],
            f"has {_NOUNS[odd[0]]} among {_NOUNS[fitting[-1]]}, so the query could have two "
            f"meanings. Pass what means 'missing' to --na. {_CAST}",
        )
    if leaf == "value" and use is Use.ORDERED and reader.declared(name) is _S:
        raise complaint(_N, f"is text that holds numerals, and '10' comes before '9'. {_CAST}")
    if leaf == "value" and use is Use.OPERAND and _are_dates(found.get(_N, [])):
        raise complaint(_N, f"holds numbers that look like dates, such as 20240131. {_CAST}")
    return Node(leaf, detail=name)


_NOUNS = {_N: "numbers", _S: "text", _B: "text", _T: "dates", _C: "times of day"}


def _are_dates(shapes: Sequence[Tally]) -> bool:
    """Recognize 20240131, and the milliseconds that pandas writes in JSON for a date."""

    def is_date(label: str) -> bool:
        readings = forms.numeric(label) if len(label) > 7 else {}
        return forms.Form.DIGITS in readings or not readings.get(forms.Form.UNIX_MS, 1) % forms.DAY

    return bool(shapes) and all(is_date(shape.first) and is_date(shape.last) for shape in shapes)
