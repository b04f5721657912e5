"""The allow-list: copy what it names from sqlglot's tree into ours, and refuse all else."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from sqlglot import exp

from subsetdp._sql.parsing.aggregates import aggregate, is_aggregate
from subsetdp._sql.parsing.functions import function
from subsetdp._sql.parsing.operators import negated, operator
from subsetdp._sql.parsing.texts import joined, like
from subsetdp._sql.parsing.tokens import MARK, shown
from subsetdp._sql.parsing.windows import name_of, read_window
from subsetdp._sql.tree import NULL, Node, call, constant, refusal

Names: TypeAlias = Callable[[Any], Node | None]
"""Gives the meaning of a column or a subquery in one place of a query, and else None."""

_OPERATORS: dict[type, str] = {
    exp.Add: "add",
    exp.Sub: "subtract",
    exp.Mul: "multiply",
    exp.Div: "divide",
    exp.Mod: "mod",
    exp.Pow: "power",
    exp.EQ: "=",
    exp.NEQ: "<>",
    exp.LT: "<",
    exp.LTE: "<=",
    exp.GT: ">",
    exp.GTE: ">=",
}
_BITS = {"TINYINT": 8, "SMALLINT": 16, "INT": 32, "BIGINT": 64, "INT128": 128}
_TYPES = {
    **{name: ("integer", -(2.0 ** (bits - 1)), 2.0 ** (bits - 1)) for name, bits in _BITS.items()},
    **{f"U{name}": ("integer", 0.0, 2.0**bits) for name, bits in _BITS.items()},
    **dict.fromkeys(("TEXT", "VARCHAR", "CHAR"), ("text",)),
    **dict.fromkeys(("TIMESTAMP", "TIMESTAMPNTZ", "TIMESTAMPTZ", "DATETIME"), ("timestamp",)),
    **{name: (name.lower(),) for name in ("DOUBLE", "FLOAT", "BOOLEAN", "DATE", "TIME")},
}
_TESTS = (
    exp.Is,
    exp.NullSafeEQ,
    exp.NullSafeNEQ,
    exp.EQ,
    exp.NEQ,
    exp.LT,
    exp.LTE,
    exp.GT,
    exp.GTE,
)
_FIRST = "Compute it as a column first."
_ADVICE: dict[type, tuple[str, str]] = {
    exp.Star: ("A bare *", "Rows cannot be shown. Select aggregates, such as COUNT(*)."),
    exp.Interval: ("This INTERVAL", "Write it as in INTERVAL 3 DAY or INTERVAL (n) MONTH."),
    exp.Var: ("ORDER BY ALL", "List the columns to sort by."),
    exp.Placeholder: ("A parameter", "Write its value in the query."),
    exp.Distinct: ("DISTINCT inside a function", "Only COUNT(DISTINCT x) takes it."),
    **dict.fromkeys((exp.Any, exp.All), ("ANY or ALL", "Use IN, EXISTS, or MIN or MAX.")),
}


def read(tree: Any, names: Names) -> Node:
    """Copy an expression. `names` is asked first about each part of it."""
    if (known := names(tree)) is not None:
        return known

    def each(*trees: Any) -> list[Node]:
        return [read(item, names) for item in trees]

    def compared(*trees: Any) -> list[Node]:
        return [_long_id(item) or read(item, names) for item in trees]

    if tree.args.get("negate"):
        tree = tree.copy()
        tree.set("negate", None)
        return call("not", read(tree, names))
    _check_brackets(tree)
    if op := _OPERATORS.get(type(tree)):
        sides = compared if op in ("=", "<>") else each
        return operator(op, *sides(tree.this, tree.expression))
    match tree:
        case exp.Paren():
            return read(tree.this, names)
        case exp.Column() if isinstance(tree.this, exp.Identifier):
            return Node("column", detail=tree.name)
        case exp.Literal():
            return constant(tree.this if tree.is_string else _number(tree.this))
        case exp.Boolean():
            return constant(bool(tree.this))
        case exp.Null():
            return NULL
        case exp.Neg():
            return negated(read(tree.this, names))
        case exp.DPipe():
            return joined(*each(tree.this, tree.expression))
        case exp.IntDiv():
            return call("trunc", call("divide", *each(tree.this, tree.expression)))
        case exp.And() | exp.Or():
            return call(tree.key, *each(*tree.flatten()))
        case exp.Not():
            return call("not", *each(tree.this))
        case exp.Is() if isinstance(tree.expression, exp.Null):
            return call("missing", *each(tree.this))
        case exp.Is() if isinstance(tree.expression, exp.Boolean):
            test = call("and" if tree.expression.this else "not", *each(tree.this))
            return call("coalesce", test, False)
        case exp.NullSafeEQ() | exp.NullSafeNEQ():
            a, b = each(tree.this, tree.expression)
            neither = call("and", call("missing", a), call("missing", b))
            same = call("coalesce", call("=", a, b), neither)
            return same if isinstance(tree, exp.NullSafeEQ) else call("not", same)
        case exp.Between() if not tree.args.get("symmetric"):
            value, low, high = each(tree.this, tree.args["low"], tree.args["high"])
            return call("and", call(">=", value, low), call("<=", value, high))
        case exp.In() if tree.expressions:
            return call("in", *compared(tree.this, *tree.expressions))
        case exp.Like() | exp.ILike() | exp.Escape():
            return _like(tree, names)
        case exp.Case():
            return _case(tree, names)
        case exp.Cast() if not any(tree.args.get(key) for key in ("format", "default")):
            return _cast(read(tree.this, names), tree)
        case exp.CurrentDate() | exp.CurrentTimestamp() if not tree.this:
            return function("today" if isinstance(tree, exp.CurrentDate) else "now", [])
        case exp.StrPosition() if not tree.args.get("position"):
            return function("strpos", each(tree.this, tree.args["substr"]))
        case exp.Trim() if not tree.args.get("collation"):
            name = {"LEADING": "ltrim", "TRAILING": "rtrim"}.get(tree.args["position"], "trim")
            return function(name, each(*filter(None, (tree.this, tree.expression))))
        case exp.Extract():
            part = constant(tree.this.name.removeprefix(MARK))
            return function("date_part", [part, *each(tree.expression)])
        case exp.Substring():
            parts = (tree.args.get(key) for key in ("this", "start", "length"))
            return function("substr", each(*filter(None, parts)))
        case exp.Filter():
            return _filtered(*each(tree.this, tree.expression.this))
        case exp.WithinGroup() if isinstance(tree.this, exp.Anonymous):
            return _ordered_set(tree, names)
        case exp.Window():
            return read_window(tree, lambda part: read(part, names))
        case exp.Anonymous() if name_of(tree) in ("grouping", "grouping_id"):
            return call("grouping", *each(*tree.expressions))
        case exp.Anonymous():
            return _call(tree.name, tree.expressions, names)
    raise refusal(*_ADVICE.get(type(tree), (shown(tree), _FIRST)))


def _check_brackets(tree: Any) -> None:
    """Refuse the chains of tests that sqlglot groups in another way than DuckDB."""
    if isinstance(tree, exp.Predicate):
        operands = (o.this if isinstance(o, exp.Not) else o for o in tree.iter_expressions())
        if any(
            isinstance(operand, _TESTS) and not isinstance(tree, exp.In) for operand in operands
        ):
            raise refusal(f"The chain {shown(tree)}", "Put brackets around the inner comparison.")


def _long_id(tree: Any) -> Node | None:
    """Take a whole number that a double would round as text, so that it matches no other."""
    is_whole = isinstance(tree, exp.Literal) and tree.name.isdecimal() and len(tree.name) < 40
    return constant(tree.name) if is_whole and int(tree.name) >= 2**53 else None


def _cast(value: Node, tree: exp.Cast) -> Node:
    if getattr(tree.to.this, "name", "") == "INTERVAL":
        return function("interval", [value])
    return call(
        "try_cast" if isinstance(tree, exp.TryCast) else "cast", value, detail=_type(tree.to)
    )


def _number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.inf
    if not math.isfinite(number):
        raise refusal(f"The number {text[:30]}", "Write a decimal below 1e308.")
    return number


def _type(kind: exp.DataType) -> tuple[Any, ...]:
    name = getattr(kind.this, "name", "")
    sizes = [int(size.name) if size.name.isdecimal() else -1 for size in kind.expressions]
    if name == "DECIMAL":
        digits, places = [*(sizes or (18, 3)), 0][:2]
        if 0 <= places <= digits <= 38:
            return "decimal", digits, places
    elif name in _TYPES:
        return _TYPES[name]
    raise refusal(
        f"A cast to {shown(kind)}",
        "Cast to INTEGER, BIGINT, DOUBLE, DECIMAL, VARCHAR, BOOLEAN, DATE, TIME or TIMESTAMP.",
    )


def _case(tree: exp.Case, names: Names) -> Node:
    subject = tree.this and read(tree.this, names)
    parts = []
    for branch in tree.args["ifs"]:
        test = read(branch.this, names)
        parts += [call("=", subject, test) if subject else test, read(branch.args["true"], names)]
    default = tree.args.get("default")
    return call("case", *parts, read(default, names) if default else NULL)


def _like(tree: Any, names: Names) -> Node:
    escape = None
    if isinstance(tree, exp.Escape):
        tree, escape = tree.this, tree.expression.name
    if not (isinstance(tree, exp.Like | exp.ILike) and tree.expression.is_string):
        raise refusal("A pattern that is not a quoted text after LIKE", "Write LIKE 'a%', say.")
    subject, pattern = read(tree.this, names), tree.expression.name
    test = like(subject, pattern, escape, any_case=isinstance(tree, exp.ILike))
    return call("not", test) if tree.args.get("negate") else test


def _filtered(total: Node, test: Node) -> Node:
    if total.op != "aggregate":
        raise refusal("FILTER after anything but an aggregate", "Use CASE WHEN.")
    [value] = total.args or [constant(1)]
    return call("aggregate", call("case", test, value, NULL), detail=total.detail)


def _ordered_set(tree: exp.WithinGroup, names: Names) -> Node:
    name, (order, *more) = tree.this.name, tree.expression.expressions
    if more or order.args.get("desc") or "percentile" not in name.lower():
        raise refusal(shown(tree), "Write QUANTILE(column, level).")
    return _call(name, [order.this, *tree.this.expressions], names)


def _call(name: str, arguments: Sequence[Any], names: Names) -> Node:
    name = name.removeprefix(MARK).lower()
    if name == "count" and len(arguments) == 1:
        if isinstance(arguments[0], exp.Star) and not any(arguments[0].args.values()):
            arguments = []
        elif isinstance(arguments[0], exp.Distinct):
            name, arguments = "count distinct", arguments[0].expressions
    if not is_aggregate(name):
        return function(name, (read(argument, names) for argument in arguments))
    plain, named = [], {}
    for argument in arguments:
        if isinstance(argument, exp.PropertyEQ | exp.Kwarg):
            named[argument.this.name] = read(argument.expression, names)
        else:
            plain.append(read(argument, names))
    return aggregate(name, plain, named)
