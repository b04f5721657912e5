"""The functions of single rows that a query may call, each in terms of a few operations."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable

from subsetdp._sql.tree import NULL, Node, call, constant, refusal

START = "0001-01-01 00:00:00.000000"
"""A time is text of this form, so its parts are substrings and its order is the text's."""

_FIELDS = {"year": 0, "month": 5, "day": 8, "hour": 11, "minute": 14, "second": 17}
_SECONDS = {"day": 86_400, "hour": 3600, "minute": 60, "second": 1}
_MONTHS = {"year": 12, "quarter": 3, "month": 1}
_SAME_PART = {"dayofweek": "dow", "dayofyear": "doy", "dayofmonth": "day", "weekofyear": "week"}
_LONGEST = 2**30
_ZERO = constant(0)


def _whole(node: Node, name: str, least: int, most: int = _LONGEST) -> int:
    if node.op != "number" or node.detail % 1 or not least <= node.detail <= most:
        raise refusal(f"This argument of {name}", f"Give a whole number from {least} to {most}.")
    return int(node.detail)


def _part_name(node: Node, choices: Iterable[str]) -> str:
    name = str(node.detail).lower().removesuffix("s")
    name = _SAME_PART.get(name, name)
    if node.op != "text" or name not in choices:
        raise refusal(f"The date part {name!r}", f"Quote one of: {', '.join(choices)}.")
    return name


def _cast(value: Node, kind: str) -> Node:
    return call("cast", value, detail=(kind,))


def _round(value: Node, places: Node = _ZERO) -> Node:
    digits = _whole(places, "ROUND", -22, 22)
    if not digits:
        return call("round", value)
    there, back = ("multiply", "divide") if digits > 0 else ("divide", "multiply")
    scale = 10 ** abs(digits)
    return call(back, call("round", call(there, value, scale)), scale)


def _log(first: Node, second: Node | None = None) -> Node:
    if second is None:
        return call("log10", first)
    return call("divide", call("log10", second), call("log10", first))


def _substr(text: Node, start: Node, length: Node | None = None) -> Node:
    count = _LONGEST if length is None else _whole(length, "SUBSTR", 0)
    return call("substr", text, _whole(start, "SUBSTR", 1), count)


def _field(time: Node, name: str) -> Node:
    return call("field", time, _FIELDS[name] + 1, 4 if name == "year" else 2)


def _since_monday(time: Node) -> Node:
    return call("mod", call("days", time), 7)


def _day_of_year(time: Node) -> Node:
    before = call("subtract", call("days", time), call("days", _truncated("year", time)))
    return call("add", before, 1)


def _weekday(time: Node, shift: int) -> Node:
    """Give the day of the same week that lies `shift` days after its Monday."""
    return call(
        "date", call("add", call("subtract", call("days", time), _since_monday(time)), shift)
    )


def _count_of(part: str, time: Node) -> Node:
    """Count the whole years, days or other parts since the calendar began."""
    if part in _MONTHS:
        months = call("add", call("multiply", _field(time, "year"), 12), _field(time, "month"))
        return call("floor", call("divide", call("subtract", months, 1), _MONTHS[part]))
    count = call("days", time)
    for unit, ratio in (("hour", 24), ("minute", 60), ("second", 60)):
        if _SECONDS[unit] >= _SECONDS[part]:
            count = call("add", call("multiply", count, ratio), _field(time, unit))
    return count


_PARTS: dict[str, Callable[[Node], Node]] = {
    "quarter": lambda time: call("ceil", call("divide", _field(time, "month"), 3)),
    "week": lambda time: call("ceil", call("divide", _day_of_year(_weekday(time, 3)), 7)),
    "dow": lambda time: call("mod", call("add", call("days", time), 1), 7),
    "isodow": lambda time: call("add", _since_monday(time), 1),
    "doy": _day_of_year,
}


def _date_part(part: Node, time: Node) -> Node:
    name = _part_name(part, [*_FIELDS, *_PARTS])
    return _field(time, name) if name in _FIELDS else _PARTS[name](time)


def _truncated(name: str, time: Node) -> Node:
    if name == "week":
        return _weekday(time, 0)
    if name == "quarter":
        year, quarter, cases = call("cut", time, 4), _PARTS[name](time), []
        for number, month in enumerate(("01", "04", "07", "10"), 1):
            cases += [call("=", quarter, number), constant(f"-{month}-01")]
        start = call("join", call("substr", year, 1, 4), call("case", *cases, NULL))
        return _cast(start, "timestamp")
    return call("cut", time, _FIELDS[name] + (4 if name == "year" else 2))


def _date_diff(part: Node, start: Node, end: Node) -> Node:
    name = _part_name(part, [*_MONTHS, *_SECONDS])
    return call("subtract", _count_of(name, end), _count_of(name, start))


def _one(op: str) -> Callable[[Node], Node]:
    return lambda value: call(op, value)


def _several(op: str) -> Callable[..., Node]:
    return lambda first, *rest: call(op, first, *rest) if rest else first


def _part(name: str) -> Callable[[Node], Node]:
    return lambda time: _date_part(constant(name), time)


_UNARY = "abs sign floor ceil trunc sqrt exp ln log10 log2 lower upper trim length"
_FUNCTIONS: dict[str, Callable[..., Node]] = {
    **{name: _one(name) for name in _UNARY.split()},
    **{name: _several(name) for name in ("coalesce", "greatest", "least")},
    **{name: _part(name) for name in (*_FIELDS, "quarter", "week", "isodow", *_SAME_PART)},
    "round": _round,
    "log": _log,
    "power": lambda base, exponent: call("power", base, exponent),
    "mod": lambda number, divisor: call("mod", number, divisor),
    "if": lambda test, then, otherwise: call("case", test, then, otherwise),
    "nullif": lambda value, other: call("case", call("=", value, other), NULL, value),
    "substr": _substr,
    "left": lambda text, count: call("substr", text, 1, _whole(count, "LEFT", 0)),
    "right": lambda text, count: call("right", text, _whole(count, "RIGHT", 1)),
    "concat": lambda first, *rest: call(
        "join", "", *(call("coalesce", _cast(text, "text"), "") for text in (first, *rest))
    ),
    "date": lambda value: _cast(value, "date"),
    "date_part": _date_part,
    "date_trunc": lambda part, time: _truncated(
        _part_name(part, [*_FIELDS, "quarter", "week"]), time
    ),
    "date_diff": _date_diff,
}
_SAME = {
    "ceiling": "ceil",
    "pow": "power",
    "ifnull": "coalesce",
    "len": "length",
    "datepart": "date_part",
    "datetrunc": "date_trunc",
    "datediff": "date_diff",
}


def function(name: str, arguments: Iterable[Node]) -> Node:
    """Write out a call, or refuse it. The arguments are read only if the name is known."""
    build = _FUNCTIONS.get(_SAME.get(name, name))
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
