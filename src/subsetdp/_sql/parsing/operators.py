"""Arithmetic and comparisons, where constants and intervals give them another meaning."""

from __future__ import annotations

import math
from decimal import Decimal

from subsetdp._sql.kinds import COMPARISONS
from subsetdp._sql.tree import Node, call, constant, refusal
from subsetdp.files.dates.forms import DAY

_DECIMAL = {"add": Decimal.__add__, "subtract": Decimal.__sub__, "multiply": Decimal.__mul__}
_MONTH = 30 * DAY  # Where intervals are compared, as in DuckDB.


def operator(op: str, left: Node, right: Node) -> Node:
    """Write out a binary operator. An interval is a node of months and microseconds."""
    if left.op == right.op == "number" and op in _DECIMAL:
        # As SQL's decimals do, so that 0.06 + 0.01 is 0.07.
        exact = float(_DECIMAL[op](Decimal(repr(left.detail)), Decimal(repr(right.detail))))
        if math.isfinite(exact):
            return constant(exact)
    if "interval" not in (left.op, right.op):
        return call(op, left, right)
    if op in COMPARISONS:
        return call(op, span(left), span(right))
    if op == "subtract" and right.op == "interval":
        return operator("add", left, negated(right))
    other, interval = (left, right) if right.op == "interval" else (right, left)
    months, microseconds = interval.args
    if op == "add" and other.op == "interval":
        return call("interval", *map(operator, (op, op), other.args, interval.args))
    if op == "add":
        time = other if months == constant(0) else call("add_months", other, months)
        return call("shift", time, microseconds)
    if op == "multiply" and other.op != "interval":
        return call("interval", *(_times(other, part) for part in interval.args))
    raise misused_interval()


def negated(node: Node) -> Node:
    """Write out a minus sign."""
    if node.op == "interval":
        return call("interval", *map(negated, node.args))
    return constant(-node.detail) if node.op == "number" else call("negate", node)


def span(node: Node) -> Node:
    """Give the microseconds of an interval, or of the difference of two dates."""
    if node.op == "interval":
        return operator("add", _times(constant(_MONTH), node.args[0]), node.args[1])
    if node.op == "subtract":
        return call("elapsed", *node.args)
    raise misused_interval()


def misused_interval() -> ValueError:
    """Refuse an interval where it has no meaning."""
    return refusal(
        "This use of an INTERVAL",
        "Add it to a date, or compare it with the difference of two. DATE_DIFF gives a number.",
    )


def _times(factor: Node, part: Node) -> Node:
    return part if part == constant(0) else operator("multiply", factor, part)
