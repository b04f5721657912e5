"""Write an expression whose columns have types in operations that no row can make fail."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from subsetdp._data.kinds import Kind
from subsetdp._data.labels import label_of, tidy
from subsetdp._sql.kinds import (
    ARITHMETIC,
    CHOICES,
    COMPARISONS,
    SUMS,
    common,
    is_test,
    kind_of,
    operands,
)
from subsetdp._sql.rows.constants import as_kind
from subsetdp._sql.tree import Node, call, constant, refusal
from subsetdp.files.dates.forms import DAY

_N, _S, _B, _T, _C = Kind
_KEEPS_FAILURE = (*SUMS, "multiply")  # Of infinity or NaN, these give one again.
_CONSTANTS = ("number", "text", "truth", "moment")
_CONVERSIONS = {
    (_S, _N): "parse",
    (_S, _T): "parse_time",
    (_B, _N): "indicator",
    (_B, _S): "spell_truth",
    (_N, _S): "spell_number",
    (_C, _S): "spell_clock",
}


def translate(node: Node, wanted: Kind) -> Node:
    """Translate an expression whose use needs this type."""
    kind = kind_of(node)
    if kind is None:
        for arg in node.args:  # It is NULL, but may still hold a mistake.
            translate(arg, kind_of(arg) or _N)
        return Node("null", detail=wanted.name)
    if node.op == "text" and wanted is not _S:
        return as_kind(node.detail, wanted)
    if node.op in CHOICES and kind is _S:
        kind = wanted
    if kind is not wanted and {kind, wanted} != {_N, _B}:
        how = "DATE_DIFF or a date part" if kind in (_T, _C) else "CAST"
        raise refusal(f"Using {kind.value} as {wanted.value}", f"Convert it with {how}.")
    return _convert(_plain(node, kind), kind, wanted)


def as_key(node: Node) -> Node:
    """Translate an expression to group or sort by, in a type that every engine can label."""
    kind = kind_of(node) or _S
    term = translate(node, kind)
    if kind is _T:
        return call("stamp", term, _convert(term, _T, _S))
    return term if kind is _N else _convert(term, kind, _S)


def _plain(node: Node, kind: Kind) -> Node:
    op, args = node.op, node.args
    if not args:
        return node
    if op in CHOICES:
        chosen = (translate(a, _B if is_test(node, at) else kind) for at, a in enumerate(args))
        return call(op, *chosen, detail=node.detail)
    if op in COMPARISONS or op == "in":
        return _compare(op, args)
    if op == "missing":
        return call(op, translate(args[0], kind_of(args[0]) or _S))
    if op == "cast":
        return _cast(args[0], kind, *node.detail)
    if op == "boundaries":
        return _boundaries(*args)
    if op in SUMS and _T in map(kind_of, args):
        return _dated_sum(op, *args)
    terms = [translate(arg, takes) for arg, takes in operands(node)]
    if op == "ticks":  # A time of day is a number of microseconds already.
        return terms[0]
    if op == "clock_of":
        return call("into", terms[0], DAY)
    if op in _KEEPS_FAILURE:
        terms = [term.args[0] if term.op == "finite" else term for term in terms]
    term = Node(op, tuple(terms), node.detail)
    return call("finite", term) if op in ARITHMETIC else term


def _dated_sum(op: str, first: Node, second: Node) -> Node:
    """Dates differ by a number of days, and a number that is added to one is days."""
    if kind_of(second) is _T and op == "subtract":
        return call("divide", call("elapsed", translate(first, _T), translate(second, _T)), DAY)
    time, days = (first, second) if kind_of(first) is _T else (second, first)
    step = DAY if op == "add" else -DAY
    return call("shift", translate(time, _T), call("multiply", translate(days, _N), step))


def _boundaries(end: Node, start: Node, unit: Node) -> Node:
    if common(map(kind_of, (end, start))) is _C:
        counts = (call("floor", call("divide", translate(t, _C), unit)) for t in (end, start))
        return call("subtract", *counts)
    floors = (call("floor_to", translate(time, _T), unit) for time in (end, start))
    return call("divide", call("elapsed", *floors), unit)


def _compare(op: str, sides: Sequence[Node]) -> Node:
    kind = common(map(kind_of, sides)) or _S
    subject, *others = terms = [translate(side, kind) for side in sides]
    if any(_leaf(term) == "label" for term in terms):
        subject, *others = (constant(tidy(t.detail)) if t.op == "text" else t for t in terms)
    fixed = [other for other in others if other.op in _CONSTANTS]
    if op != "in" or len(others) == 1:
        op = "=" if op == "in" else op
        return call(op, _facing(subject, others), _facing(others[0], [subject]))
    tests = [call("in", _facing(subject, fixed), *fixed)] if fixed else []
    tests += [call("=", subject, other) for other in others if other.op not in _CONSTANTS]
    return call("or", *tests)


def _leaf(term: Node) -> str:
    """Give a term's operation, looking through the subqueries that only pass it on."""
    return _leaf(term.args[0]) if term.op == "passed" else term.op


def _facing(term: Node, others: Sequence[Node]) -> Node:
    """Let a bare column meet the constants that it is compared with."""
    if _leaf(term) == "label" and constant("") in others:  # Empty text is missing in a column.
        return call("coalesce", term, "")
    cases = []
    for number in (other for other in others if other.op == "number" and _leaf(term) == "value"):
        with np.errstate(over="ignore"):
            widened = float(np.float32(number.detail))
        # A cell of 0.1 in single precision is 0.1, as it is when it is a key.
        if widened != number.detail and label_of(widened) == label_of(number.detail):
            cases += [call("=", term, widened), number]
    return call("case", *cases, term) if 0 < len(cases) <= 100 else term


def _cast(node: Node, wanted: Kind, name: str, *sizes: float) -> Node:
    kind = kind_of(node)
    if kind is None or (node.op == "text" and wanted in (_T, _C)) or wanted is _C:
        term = translate(node, wanted)
    else:
        term = _convert(translate(node, kind), kind, wanted)
    if name == "date":
        is_whole = term.op == "moment" and not term.detail % DAY
        return term if is_whole else call("floor_to", term, DAY)
    if name == "integer":
        return call("within", call("round" if node.op in _CONSTANTS else "rint", term), *sizes)
    if name == "decimal":
        scale, limit = 10.0 ** sizes[1], 10.0 ** sizes[0]
        whole = call("round", call("multiply", term, scale))
        return call("divide", call("within", whole, 1 - limit, limit), scale)
    if wanted is _N:
        term = call("single", term) if name == "float" else term
        return term if term.op == "finite" else call("finite", term)
    return term


def _convert(term: Node, kind: Kind, wanted: Kind) -> Node:
    if kind is wanted:
        return term
    if wanted is _B and kind in (_N, _S):
        return call("<>", _convert(term, kind, _N), 0)
    if (kind, wanted) == (_T, _S):
        return call("spell_time", term, call("spell_clock", call("into", term, DAY)))
    if (kind, wanted) not in _CONVERSIONS:
        raise refusal(f"A cast of {kind.value} to {wanted.value}", "Use a date part.")
    term = call(_CONVERSIONS[kind, wanted], term)
    return call("finite", term) if term.op == "parse" else term
