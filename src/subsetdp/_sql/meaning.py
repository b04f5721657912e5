"""Give an expression its types, and write it in operations that no row can make fail.

A column has no type of its own, since an inferred one would let a row change how others are read.
Each use reads it as a value ("value" nodes) or as a key's text ("label" nodes), and a time or a
cast is read from that text.
"""

from __future__ import annotations

import datetime
import enum
import re
from collections.abc import Iterable, Sequence

from subsetdp._data.labels import tidy
from subsetdp._sql.functions import START, function
from subsetdp._sql.operations import NUMERAL, TIME
from subsetdp._sql.tree import NULL, Node, call, constant, refusal


class Kind(enum.Enum):
    """The type of an expression."""

    NUMBER = "a number"
    TEXT = "text"
    TRUTH = "a condition"
    TIME = "a date"


_N, _S, _B, _T = Kind
_KEEPS_FAILURE = ("add", "subtract", "multiply")  # Of infinity or NaN, these give one again.
ARITHMETIC = (*_KEEPS_FAILURE, "divide", "mod", "power", "exp", "ln", "log10", "log2", "sqrt")
EXACT = ("negate", "abs", "sign", "floor", "ceil", "trunc", "round")
# What each operation gives, and what it takes. The last type stands for any further operands.
_SIGNATURES: dict[str, tuple[Kind, ...]] = {
    **dict.fromkeys(ARITHMETIC + EXACT, (_N, _N)),
    **dict.fromkeys(("lower", "upper", "trim", "join"), (_S, _S)),
    **dict.fromkeys(("substr", "right"), (_S, _S, _N)),
    **dict.fromkeys(("and", "or", "not"), (_B, _B)),
    "length": (_N, _S),
    "like": (_B, _S),
    "field": (_N, _T, _N),
    "days": (_N, _T),
    "cut": (_T, _T, _N),
    "date": (_T, _N),
}
_COMPARISONS = ("=", "<>", "<", "<=", ">", ">=")
_CHOICES = ("case", "coalesce", "greatest", "least")
_CONSTANTS = {"number": _N, "text": _S, "truth": _B}
_FIXED = _CONSTANTS | {"aggregate": _N} | dict.fromkeys((*_COMPARISONS, "in", "missing"), _B)
_CASTS = {"text": _S, "boolean": _B, "date": _T, "timestamp": _T}
_EXACT_BELOW = 2.0**53


def kind_of(node: Node) -> Kind | None:
    """Give an expression's type, or None if only its use can tell."""
    if node.op == "cast":
        return _CASTS.get(node.detail[0], _N)
    if node.op in _CHOICES:
        return _common(_outcomes(node))
    return _SIGNATURES[node.op][0] if node.op in _SIGNATURES else _FIXED.get(node.op)


def _outcomes(node: Node) -> Sequence[Node]:
    return (*node.args[1::2], node.args[-1]) if node.op == "case" else node.args


def _common(nodes: Iterable[Node]) -> Kind | None:
    kinds = set(map(kind_of, nodes))
    return next((kind for kind in (_T, _N, _B, _S) if kind in kinds), None)


def _is_time(node: Node) -> bool:
    return node.op == "text" and re.fullmatch(TIME, node.detail) is not None


class Meaning:
    """Translates expressions. `numbers` are the columns that the query also computes with."""

    def __init__(self, numbers: Iterable[str] = ()) -> None:
        self._numbers = frozenset(numbers)

    def of(self, node: Node, wanted: Kind) -> Node:
        """Translate an expression whose use needs this type."""
        if node.op == "null":
            return Node("null", detail=wanted.name)
        if node.op == "column" and wanted is _N:
            return Node("value", detail=node.detail)
        kind = kind_of(node)
        if node.op == "column":
            return self._convert(Node("label", detail=node.detail), _S, wanted)
        if node.op in _CHOICES and kind is None:
            return self._choice(node, wanted)
        if node.op == "text" and wanted is not _S:
            return _quoted(node.detail, wanted)
        assert kind is not None
        if wanted not in (kind, _S) and (kind, wanted) not in ((_N, _B), (_B, _N), (_S, _T)):
            how = "DATE_DIFF or a date part" if kind is _T else "CAST"
            raise refusal(f"Using {kind.value} as {wanted.value}", f"Convert it with {how}.")
        return self._convert(self._plain(node, kind), kind, wanted)

    def natural(self, node: Node) -> tuple[Node, Kind]:
        """Translate an expression whose use takes any type."""
        kind = kind_of(node) or (_N if self._is_numeric(node) else _S)
        return self.of(node, kind), kind

    def key(self, node: Node) -> Node:
        """Translate an expression to group by, as a number or as text."""
        return self.of(node, _N if kind_of(node) is _N else _S)

    def _is_numeric(self, node: Node) -> bool:
        if node.op in _CHOICES:
            return any(map(self._is_numeric, _outcomes(node)))
        return node.op == "column" and node.detail in self._numbers

    def _plain(self, node: Node, kind: Kind) -> Node:
        op, args = node.op, node.args
        if op in _CHOICES:
            return self._choice(node, kind)
        if op in _COMPARISONS:
            return self._compare(op, *args)
        if op == "in":
            return self._among(args[0], args[1:])
        if op == "missing":
            return call(op, self.natural(args[0])[0])
        if op == "cast":
            return self._cast(args[0], *node.detail)
        if op in _CONSTANTS or op == "aggregate":
            return node
        if op == "subtract" and _common(args) is _T:
            return self.of(function("date_diff", [constant("day"), args[1], args[0]]), _N)
        takes = _SIGNATURES[op][1:]
        terms = [self.of(arg, takes[min(at, len(takes) - 1)]) for at, arg in enumerate(args)]
        if op == "cut":
            kept = int(args[1].detail)
            return call("join", call("substr", terms[0], 1, kept), START[kept:])
        if op == "field":
            return call("digits", call("substr", *terms))
        if op in _KEEPS_FAILURE:
            terms = [term.args[0] if term.op == "finite" else term for term in terms]
        return call("finite", call(op, *terms)) if op in ARITHMETIC else call(op, *terms)

    def _choice(self, node: Node, kind: Kind) -> Node:
        last = len(node.args) - 1
        tests = range(0, last, 2) if node.op == "case" else ()
        terms = (self.of(arg, _B if at in tests else kind) for at, arg in enumerate(node.args))
        return call(node.op, *terms)

    def _compare(self, op: str, left: Node, right: Node) -> Node:
        sides = (left, right)
        if NULL in sides:
            return self.of(NULL, _B)
        kind = _common(sides)
        open_ended = None in map(kind_of, sides)
        if kind is _S and open_ended and any(map(_is_time, sides)):
            kind = _T
        elif kind is _S and open_ended:
            numeral = any(s.op == "text" and re.fullmatch(NUMERAL, s.detail) for s in sides)
            kind = None if numeral and op not in ("=", "<>") else kind
        if kind is None and any(map(self._is_numeric, sides)):
            kind = _N
        terms = [self.of(side, kind or _S) for side in sides]
        if any(term.op == "label" for term in terms):
            terms = [constant(tidy(t.detail)) if t.op == "text" else t for t in terms]
        if constant("") in terms:  # Empty text is missing in a column, so = '' must find that.
            terms = [call("coalesce", term, "") for term in terms]
        if kind is not None:
            return call(op, *terms)
        a, b = (self._convert(term, _S, _N) for term in terms)
        # Long ids may be one double, so their texts decide.
        decided = call(
            "or", call("<>", a, b), call("<", call("abs", call("add", a, b)), _EXACT_BELOW)
        )
        return call("case", decided, call(op, a, b), call(op, *terms))

    def _among(self, subject: Node, options: Sequence[Node]) -> Node:
        tests = [self._compare("=", subject, option) for option in options]
        first = tests[0].args[:1]
        if all(t.op == "=" and t.args[:1] == first and t.args[1].op in _CONSTANTS for t in tests):
            return call("in", *first, *(test.args[1] for test in tests))
        return call("or", *tests)

    def _cast(self, node: Node, name: str, *sizes: float) -> Node:
        wanted = _CASTS.get(name, _N)
        if node.op == "text" and wanted is _T:
            term = _quoted(node.detail, _T)
        elif wanted is _S or node == NULL:
            term = self.of(node, wanted)
        else:
            term = self._convert(*self.natural(node), wanted)
        if name == "date":
            return call("join", call("substr", term, 1, 10), START[10:])
        if name == "integer":
            return call("within", call("rint", term), *sizes)
        if name == "decimal":
            scale, limit = 10.0 ** sizes[1], 10.0 ** sizes[0]
            whole = call("round", call("multiply", term, scale))
            return call("divide", call("within", whole, 1 - limit, limit), scale)
        if wanted is _N:
            term = call("single", term) if name == "float" else term
            return term if term.op == "finite" else call("finite", term)
        return term

    def _convert(self, term: Node, kind: Kind, wanted: Kind) -> Node:
        if kind is wanted:
            return term
        if wanted is _B and kind is not _T:
            return call("<>", self._convert(term, kind, _N), 0)
        if (kind, wanted) not in _CONVERSIONS:
            raise refusal(f"A cast of {kind.value} to {wanted.value}", "Use a date part.")
        term = call(_CONVERSIONS[kind, wanted], term)
        return call("finite", term) if term.op == "parse" else term


_CONVERSIONS = {
    (_S, _N): "parse",
    (_S, _T): "time",
    (_B, _N): "indicator",
    (_B, _S): "spell_truth",
    (_N, _S): "spell_number",
    (_T, _S): "spell_time",
}


def _quoted(text: str, wanted: Kind) -> Node:
    """Read a quoted constant. Unlike a row, it may be refused."""
    if wanted is _N and re.fullmatch(NUMERAL, text) and abs(float(text)) < float("inf"):
        return constant(float(text))
    if wanted is _B and text.lower() in ("true", "false"):
        return constant(text.lower() == "true")
    if wanted is _T and (match := re.fullmatch(TIME, text)):
        try:
            time = datetime.datetime.fromisoformat(match[1])
        except ValueError:
            pass
        else:
            return constant(time.isoformat(" ", "microseconds"))
    advice = (
        "Write a real day, as '2024-01-31'." if wanted is _T else "CAST the other side to text."
    )
    raise refusal(f"Using {text[:40]!r} as {wanted.value}", advice)
