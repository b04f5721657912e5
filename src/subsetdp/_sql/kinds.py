"""The type of each operation, and of its operands."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from types import MappingProxyType

from subsetdp._data.kinds import Kind
from subsetdp._sql.tree import NOISY, Node

_N, _S, _B, _T, _C = Kind
COMPARISONS = ("=", "<>", "<", "<=", ">", ">=")
EXTREMES = ("greatest", "least", "extreme")
CHOICES = ("case", "coalesce", "passed", *EXTREMES)
"""They return one of their operands. `compiler.relations.Step` explains "passed" and "extreme"."""
SUMS = ("add", "subtract")
CASTS = ("cast", "try_cast")
ARITHMETIC = (*SUMS, "multiply", "divide", "mod", "power", "exp", "ln", "log10", "log2", "sqrt")
EXACT = ("negate", "abs", "sign", "floor", "ceil", "trunc", "round")

SIGNATURES: dict[str, tuple[Kind, ...]] = {
    **dict.fromkeys((*ARITHMETIC, *EXACT, "count", "total"), (_N, _N)),
    **dict.fromkeys(("and", "or", "not"), (_B, _B)),
    **dict.fromkeys(("lower", "upper", "trim", "ltrim", "rtrim", "replace"), (_S, _S)),
    **dict.fromkeys(("join", "separated", "unzoned", "unpadded", "answer", "known"), (_S, _S)),
    **dict.fromkeys(("like", "starts", "ends", "contains"), (_B, _S)),
    **dict.fromkeys(("length", "strpos"), (_N, _S)),
    **dict.fromkeys(("lpad", "rpad"), (_S, _S, _N, _S)),
    "slice": (_S, _S, _N),
    "split_part": (_S, _S, _S, _N),
    "digits": (_S, _N),
    **dict.fromkeys(("months", "week", "day", "doy", "elapsed"), (_N, _T)),
    **dict.fromkeys(("shift", "add_months", "floor_to"), (_T, _T, _N)),
    "into": (_N, _T, _N),
    "month_start": (_T, _N),
    "clock_of": (_C, _T),
    "ticks": (_N, _C),
}
"""What each operation gives, and what it takes. The last type stands for any further operands."""

_FIXED = {
    **dict.fromkeys(("number", "value", "lenient value", "boundaries"), _N),
    **dict.fromkeys((*NOISY, "grouping", "tally"), _N),
    **dict.fromkeys(("text", "label"), _S),
    **dict.fromkeys(("truth", *COMPARISONS, "in", "missing", "exists"), _B),
    **dict.fromkeys(("moment", "time", "lenient time"), _T),
    "clock": _C,
}
_TARGETS = {"text": _S, "boolean": _B, "date": _T, "timestamp": _T, "time": _C}
_NONE: Mapping[str, Kind] = MappingProxyType({})


def kind_of(node: Node, columns: Mapping[str, Kind] = _NONE) -> Kind | None:
    """Give an expression's type, or None if that of a column or of NULL would decide it."""
    if node.op == "column":
        return columns.get(node.detail)
    if node.op in CASTS:
        return _TARGETS.get(node.detail[0], _N)
    if node.op in CHOICES:
        return common(kind_of(outcome, columns) for outcome in outcomes(node))
    if node.op in SUMS:
        first, second = (kind_of(arg, columns) for arg in node.args)
        if node.op == "add":
            return _T if _T in (first, second) else first and second and _N
        return _N if second is _T or first not in (_T, None) else second and first
    return SIGNATURES[node.op][0] if node.op in SIGNATURES else _FIXED.get(node.op)


def operands(node: Node) -> Iterator[tuple[Node, Kind]]:
    """Pair the operands of an operation that has a signature with their types."""
    takes = SIGNATURES[node.op][1:]
    return ((arg, takes[min(at, len(takes) - 1)]) for at, arg in enumerate(node.args))


def outcomes(choice: Node) -> Sequence[Node]:
    """Give the operands that a choice may return."""
    return (*choice.args[1::2], choice.args[-1]) if choice.op == "case" else choice.args


def is_test(choice: Node, place: int) -> bool:
    """Say whether an operand of a choice is a condition of its CASE."""
    return choice.op == "case" and place % 2 == 0 and place < len(choice.args) - 1


def common(kinds: Iterable[Kind | None]) -> Kind | None:
    """Give the type that the others are converted to."""
    present = set(kinds)
    return next((kind for kind in (_T, _C, _N, _B, _S) if kind in present), None)
