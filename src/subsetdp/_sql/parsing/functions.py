"""The functions of single rows that a query may call, each in terms of a few operations."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterable

from subsetdp._sql.parsing import dates, texts
from subsetdp._sql.parsing.arguments import whole
from subsetdp._sql.tree import NULL, Node, call, constant, refusal

_ZERO = constant(0)


def _round(value: Node, places: Node = _ZERO) -> Node:
    digits = whole(places, "ROUND", -22, 22)
    if not digits:
        return call("round", value)
    there, back = ("multiply", "divide") if digits > 0 else ("divide", "multiply")
    scale = 10 ** abs(digits)
    return call(back, call("round", call(there, value, scale)), scale)


def _log(first: Node, second: Node | None = None) -> Node:
    if second is None:
        return call("log10", first)
    return call("divide", call("log10", second), call("log10", first))


def _one(op: str) -> Callable[[Node], Node]:
    return lambda value: call(op, value)


def _several(op: str) -> Callable[..., Node]:
    return lambda first, *rest: call(op, first, *rest) if rest else first


_UNARY = "abs sign floor ceil trunc sqrt exp ln log10 log2 lower upper length"
_FUNCTIONS: dict[str, Callable[..., Node]] = {
    **{name: _one(name) for name in _UNARY.split()},
    **{name: _several(name) for name in ("coalesce", "greatest", "least")},
    "round": _round,
    "log": _log,
    "power": lambda base, exponent: call("power", base, exponent),
    "mod": lambda number, divisor: call("mod", number, divisor),
    "if": lambda test, then, otherwise: call("case", test, then, otherwise),
    "nullif": lambda value, other: call("case", call("=", value, other), NULL, value),
    "pi": lambda: constant(math.pi),
    **texts.FUNCTIONS,
    **dates.FUNCTIONS,
}
_SAME = {
    "ceiling": "ceil",
    "pow": "power",
    "ifnull": "coalesce",
    "len": "length",
    "datepart": "date_part",
    "datetrunc": "date_trunc",
    "datediff": "date_diff",
    "datesub": "date_sub",
    "instr": "strpos",
    "prefix": "starts_with",
    "suffix": "ends_with",
    "lcase": "lower",
    "ucase": "upper",
    "char_length": "length",
}


def function(name: str, arguments: Iterable[Node]) -> Node:
    """Write out a call, or refuse it. The arguments are read only if the name is known."""
    build = _FUNCTIONS.get(_SAME.get(name, name))
    if name.endswith(("strptime", "to_date")):
        raise refusal(
            name.upper(), "Use the column as a date, and name its form with --date-format."
        )
    if build is None:
        raise refusal(
            f"The unknown function {name.upper()}",
            "Compute it as a column first, or use an aggregate that `subsetdp plugins` lists, "
            f"or one of: {', '.join(sorted(_FUNCTIONS)).upper()}.",
        )
    given, signature = list(arguments), inspect.signature(build)
    try:
        signature.bind(*given)
    except TypeError:
        raise refusal(
            f"{name.upper()} with {len(given)} argument(s)",
            f"It takes ({', '.join(signature.parameters)}).",
        ) from None
    return build(*given)
