"""The functions of dates and times, each in terms of a few operations."""

from __future__ import annotations

import datetime
import functools
import re
from collections.abc import Callable, Iterable

from subsetdp._data.kinds import Kind
from subsetdp._sql.kinds import kind_of
from subsetdp._sql.parsing.arguments import quoted
from subsetdp._sql.parsing.operators import negated, operator, span
from subsetdp._sql.tree import NULL, Node, call, constant, refusal
from subsetdp.files.dates.forms import DAY, MONTHS, SECOND

_CLOCK = {"hour": 3600 * SECOND, "minute": 60 * SECOND, "second": SECOND}
_FIXED = {"week": 7 * DAY, "day": DAY, **_CLOCK, "millisecond": 1000, "microsecond": 1}
_IN_MONTHS = {"decade": 120, "year": 12, "quarter": 3, "month": 1}
_SAME_PART = {
    "dayofweek": "dow",
    "weekday": "dow",
    "dayofyear": "doy",
    "dayofmonth": "day",
    "weekofyear": "week",
    "min": "minute",
    "sec": "second",
    "mon": "month",
}
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_AMOUNT = r"\s*([+-]?[0-9]{1,15}(?:\.[0-9]{1,6})?)\s*([A-Za-z]+)\s*"
_EPOCH = Node("moment", detail=0)


def _part_name(node: Node, choices: Iterable[str]) -> str:
    name = str(node.detail).lower().removesuffix("s")
    name = _SAME_PART.get(name, name)
    if node.op != "text" or name not in choices:
        raise refusal(f"The date part {name!r}", f"Quote one of: {', '.join(choices)}.")
    return name


def _whole(number: Node, unit: float) -> Node:
    return number if unit == 1 else call("trunc", call("divide", number, unit))


def _month(time: Node) -> Node:
    return call("add", call("mod", call("months", time), 12), 1)


def _since_monday(time: Node) -> Node:
    return _whole(call("into", time, _FIXED["week"]), DAY)


def _of_clock(name: str, microseconds: Node) -> Node:
    return call("mod", _whole(microseconds, _CLOCK[name]), 24 if name == "hour" else 60)


_PARTS: dict[str, Callable[[Node], Node]] = {
    "year": lambda time: _whole(call("months", time), 12),
    "quarter": lambda time: call("ceil", call("divide", _month(time), 3)),
    "month": _month,
    **{name: functools.partial(call, name) for name in ("week", "day", "doy")},
    "dow": lambda time: call("mod", call("add", _since_monday(time), 1), 7),
    "isodow": lambda time: call("add", _since_monday(time), 1),
    "isoyear": lambda time: _PARTS["year"](call("shift", _start("week", time), 3 * DAY)),
    "decade": lambda time: _whole(call("months", time), 120),
    "epoch": lambda time: call("divide", call("elapsed", time, _EPOCH), SECOND),
}


def _date_part(part: Node, time: Node) -> Node:
    name = _part_name(part, [*_PARTS, *_CLOCK])
    is_span = time.op == "subtract" and kind_of(time.args[1]) is not Kind.NUMBER
    if name == "epoch" and (is_span or time.op == "interval"):
        return call("divide", span(time), SECOND)
    if name in _CLOCK:
        return _of_clock(name, span(time) if is_span else call("ticks", time))
    return _whole(span(time), DAY) if is_span and name == "day" else _PARTS[name](time)


def _start(name: str, time: Node) -> Node:
    if name in _FIXED:
        return call("floor_to", time, _FIXED[name])
    size = _IN_MONTHS[name]
    return call("month_start", call("multiply", _whole(call("months", time), size), size))


def _date_diff(part: Node, start: Node, end: Node) -> Node:
    """Count the boundaries between two times. Weeks are runs of seven days, as in DuckDB."""
    name = _part_name(part, [*_IN_MONTHS, *_FIXED])
    if name in _IN_MONTHS:
        return call(
            "subtract", *(_whole(call("months", t), _IN_MONTHS[name]) for t in (end, start))
        )
    if _FIXED[name] < DAY:
        return call("boundaries", end, start, _FIXED[name])
    return _whole(call("elapsed", _start("day", end), _start("day", start)), _FIXED[name])


def _date_sub(part: Node, start: Node, end: Node) -> Node:
    """Count the whole parts between two times, as for an age."""
    name = _part_name(part, [*_IN_MONTHS, *_FIXED])
    if name in _FIXED:
        return _whole(call("elapsed", end, start), _FIXED[name])

    def months(first: Node, last: Node) -> Node:
        most = call("subtract", call("months", last), call("months", first))
        return call("subtract", most, call(">", call("add_months", first, most), last))

    forwards = call(">=", call("elapsed", end, start), 0)
    signed = call("case", forwards, months(start, end), negated(months(end, start)))
    return _whole(signed, _IN_MONTHS[name])


def _interval(amount: Node, unit: Node | None = None) -> Node:
    if unit is None:
        text = amount.detail if amount.op == "text" else ""
        if not re.fullmatch(f"(?:{_AMOUNT}){{1,9}}", text):
            raise refusal("This INTERVAL", "Write it as in INTERVAL 3 DAY or '1 year 2 months'.")
        terms = (_amount(constant(float(n)), constant(u)) for n, u in re.findall(_AMOUNT, text))
        return functools.reduce(functools.partial(operator, "add"), terms)
    if amount.op == "text" and re.fullmatch(" *[+-]?[0-9]{1,15} *", amount.detail):
        amount = constant(float(amount.detail))
    if _part_name(unit, [*_IN_MONTHS, *_FIXED]) == "second":
        return _amount(amount, unit)
    whole = constant(int(amount.detail)) if amount.op == "number" else call("trunc", amount)
    return _amount(whole, unit)


def _amount(number: Node, unit: Node) -> Node:
    name = _part_name(unit, [*_IN_MONTHS, *_FIXED])
    if name in _FIXED:
        return call("interval", 0, operator("multiply", number, constant(_FIXED[name])))
    months = operator("multiply", number, constant(_IN_MONTHS[name]))
    if months.op == "number" and months.detail % 1:
        raise refusal("An INTERVAL with part of a month", "Give it in days.")
    return call("interval", months, 0)


def _make_date(year: Node, month: Node, day: Node) -> Node:
    months = call("add", call("multiply", year, 12), call("subtract", month, 1))
    time = call(
        "shift", call("month_start", months), call("multiply", call("subtract", day, 1), DAY)
    )
    is_real = call("and", call("=", _month(time), month), call("=", call("day", time), day))
    return call("case", is_real, time, NULL)


def _name(names: Iterable[str], place: Node) -> Node:
    """Choose a name by its place, from 0."""
    table = "".join(name.ljust(9) for name in names)
    return call("rtrim", call("slice", table, call("count", call("multiply", place, 9)), 9), " ")


def _digits(part: str, width: int, modulus: int = 0) -> Callable[[Node], Node]:
    def write(time: Node) -> Node:
        number = _of_clock(part, call("ticks", time)) if part in _CLOCK else _PARTS[part](time)
        return call("digits", call("mod", number, modulus) if modulus else number, width)

    return write


_CODES: dict[str, Callable[[Node], Node]] = {
    "Y": _digits("year", 4),
    "y": _digits("year", 2, 100),
    "G": _digits("isoyear", 4),
    "m": _digits("month", 2),
    "V": _digits("week", 2),
    "d": _digits("day", 2),
    "j": _digits("doy", 3),
    "w": _digits("dow", 1),
    "u": _digits("isodow", 1),
    "H": _digits("hour", 2),
    "M": _digits("minute", 2),
    "S": _digits("second", 2),
    "I": lambda time: call(
        "digits", call("add", call("mod", call("add", _part("hour")(time), 11), 12), 1), 2
    ),
    "p": lambda time: _name(("AM", "PM"), _whole(call("ticks", time), DAY / 2)),
    "B": lambda time: _name(MONTHS, call("mod", call("months", time), 12)),
    "b": lambda time: call("slice", _CODES["B"](time), 0, 3),
    "A": lambda time: _name(_WEEKDAYS, _since_monday(time)),
    "a": lambda time: call("slice", _CODES["A"](time), 0, 3),
    "%": lambda _: constant("%"),
}


def _strftime(time: Node, pattern: Node) -> Node:
    if time.op == "text" and "%" in time.detail:
        time, pattern = pattern, time
    parts = []
    for piece in re.findall("%.?|[^%]+", quoted(pattern, "STRFTIME"), re.DOTALL):
        if piece[0] == "%" and piece[1:] not in _CODES:
            raise refusal(f"{piece!r} in STRFTIME", f"Use %{', %'.join(_CODES)}.")
        parts.append(_CODES[piece[1]](time) if piece[0] == "%" else constant(piece))
    return call("join", call("slice", _CODES["w"](time), 0, 0), *parts)  # NULL for no time.


def _part(name: str) -> Callable[[Node], Node]:
    return lambda time: _date_part(constant(name), time)


def _today() -> Node:
    return call("cast", datetime.datetime.now(datetime.UTC).date().isoformat(), detail=("date",))


def _now() -> Node:
    now = datetime.datetime.now(datetime.UTC).isoformat(timespec="minutes")
    return call("cast", now, detail=("timestamp",))


def _date_add(time: Node, interval: Node) -> Node:
    return operator("add", call("cast", time, detail=("timestamp",)), interval)


_NAMED_PARTS = [*_PARTS, *_CLOCK, "dayofweek", "weekday", "dayofyear", "dayofmonth", "weekofyear"]
FUNCTIONS: dict[str, Callable[..., Node]] = {
    **{name: _part(name) for name in _NAMED_PARTS if name not in ("dow", "doy")},
    "date": lambda value: call("cast", value, detail=("date",)),
    "date_part": _date_part,
    "date_trunc": lambda part, time: _start(_part_name(part, [*_IN_MONTHS, *_FIXED]), time),
    "date_diff": _date_diff,
    "date_sub": _date_sub,
    "date_add": _date_add,
    "interval": _interval,
    "make_date": _make_date,
    "last_day": lambda time: call(
        "shift", call("month_start", call("add", call("months", time), 1)), -DAY
    ),
    "to_timestamp": lambda seconds: call("shift", _EPOCH, call("multiply", seconds, SECOND)),
    "dayname": _CODES["A"],
    "monthname": _CODES["B"],
    "strftime": _strftime,
    "today": _today,
    "now": _now,
}
