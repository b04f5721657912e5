"""Check a query and its arguments without data, and say what it asks of a `Query`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs

from subsetdp._arguments import Number, positive
from subsetdp._budget.amounts import Budget
from subsetdp._query.query import Query
from subsetdp._sql.aggregates import Aggregate
from subsetdp._sql.meaning import Kind, Meaning, kind_of
from subsetdp._sql.projection import Projection
from subsetdp._sql.statement import Ordering, Statement, has_aggregate, read_statement
from subsetdp._sql.tree import NULL, Node, call, refusal

_SIZE_WEIGHT = Fraction(1, 100)
"""For a count that only turns n into n - 1. It matters where noise is small, and is exact there."""
_CASTS = {Kind.NUMBER: "double", Kind.TEXT: "text", Kind.TRUTH: "boolean", Kind.TIME: "timestamp"}


@attrs.frozen
class Output:
    """A selected column. It is a figure if it is a number with noise in it."""

    name: str
    term: Node
    is_figure: bool = False


@attrs.frozen(kw_only=True)
class SqlPlan:
    """A checked query.

    Attributes:
        statement: What was asked.
        projection: The table to release from.
        query: The one release of that table.
        names: The name in `query` of each aggregate.
        sizes: For each aggregate, the name of the count of its values, if that is released.
        outputs: The result's columns. These and the rest are translated, and read the key in
            place n as the column n.
        having: The condition on groups, if any.
        order: How to sort them.
    """

    statement: Statement
    projection: Projection
    query: Query
    names: Mapping[Node, str]
    sizes: Mapping[Node, str]
    outputs: tuple[Output, ...]
    having: Node | None
    order: tuple[Ordering, ...]


class _Names(dict[Any, str]):
    """Gives each thing one plain name, which differs from the others in more than letter case."""

    def add(self, thing: Any, wish: str) -> str:
        if thing not in self:
            taken = {name.lower() for name in self.values()} | {"warnings", "notes"}
            name = re.sub(r"[\W_]+", "_", wish).strip("_")[:60] or "x"
            while name.lower() in taken or name.endswith(("_low", "_high")):
                name += "2"
            self[thing] = name
        return self[thing]


def plan_query(
    text: str,
    *,
    epsilon: Number,
    delta: Number | None,
    unit: str | None,
    keys: Iterable[Any] | None,
) -> SqlPlan:
    """Refuse all that can be refused without the data."""
    statement = read_statement(text)
    _check_arguments(statement, delta, unit, keys)
    # The first pass finds the columns that hold numbers, so that COUNT(x) counts what AVG(x) takes.
    first, *_ = _translate(statement, unit, Meaning())
    numbers = (node.detail for node in first.inputs if node.op == "value")
    projection, by, asked = _translate(statement, unit, Meaning(numbers))
    names = _Names()
    for name, node in statement.outputs:
        if node in asked:
            names.add(asked[node], name)
    for wanted, column in asked.values():
        names.add((wanted, column), f"{wanted.name} {column or ''}")
    weights = dict.fromkeys(names.values(), Fraction(1))
    counts = {node: (Aggregate("count"), column) for node, (_, column) in asked.items()}
    for node, count in counts.items():
        if node.detail.sample:
            weights.setdefault(names.add(count, f"count {count[1]}"), _SIZE_WEIGHT)
    statistics = {
        name: wanted.statistic() if column is None else (wanted.statistic(), column)
        for (wanted, column), name in names.items()
    }
    outputs = tuple(_output(name, node, statement) for name, node in statement.outputs)
    _check_outputs(outputs)
    person = next((name for name, term in projection.columns.items() if term.op == "person"), None)
    query = Query(
        statistics,
        by=by[0] if len(by) == 1 else by or None,
        keys=keys,
        delta=delta if by else None,
        unit=person,
        max_rows=None if unit is None else "auto",
        weights=weights if _SIZE_WEIGHT in weights.values() else None,
        epsilon=epsilon,
    )
    return SqlPlan(
        statement=statement,
        projection=projection,
        query=query,
        names={node: names[pair] for node, pair in asked.items()},
        sizes={node: names[count] for node, count in counts.items() if count in names},
        outputs=outputs,
        having=statement.having and Meaning().of(_keyed(statement.having, statement), Kind.TRUTH),
        order=tuple(
            attrs.evolve(term, by=Meaning().natural(_keyed(term.by, statement))[0])
            for term in statement.order
        ),
    )


def _keyed(node: Node, statement: Statement) -> Node:
    """Read each key from its label, as the type that its expression has."""
    if node.op == "aggregate":
        return node
    if node.op != "key":
        return Node(node.op, tuple(_keyed(arg, statement) for arg in node.args), node.detail)
    column, kind = Node("column", detail=node.detail), kind_of(statement.keys[node.detail])
    return column if kind is None else call("cast", column, detail=(_CASTS[kind],))


def _output(name: str, node: Node, statement: Statement) -> Output:
    if node.op == "key":
        return Output(name, node)
    keyed = _keyed(node, statement)
    if kind_of(keyed) is Kind.NUMBER and has_aggregate(keyed):
        return Output(name, Meaning().of(keyed, Kind.NUMBER), is_figure=True)
    return Output(name, Meaning().key(keyed))


def _check_arguments(
    statement: Statement, delta: Number | None, unit: str | None, keys: Iterable[Any] | None
) -> None:
    if not isinstance(unit, str | None):
        raise TypeError(f"unit must be one column's name, not {type(unit).__name__}.")
    if delta is not None:
        Budget(0, positive(delta, "delta"))
    if keys is not None and not statement.keys:
        raise ValueError("Groups are listed, but the query has no GROUP BY. Add one.")
    if statement.keys and keys is None and delta is None:
        raise ValueError(
            "Which groups exist is private, so GROUP BY needs either keys (a list that is known "
            "without the data) or delta (such as 1e-6, to choose them privately)."
        )
    if Node("column", detail=unit) in statement.keys:
        raise refusal(f"GROUP BY the unit {unit!r}", "Each group would be one person.")


def _check_outputs(outputs: Sequence[Output]) -> None:
    if not any(output.is_figure for output in outputs):
        raise refusal("A query that selects no aggregate", "Add one as a number, such as COUNT(*).")
    taken = {"warnings", "notes"}
    for output in outputs:
        for ending in ("", "_low", "_high") if output.is_figure else ("",):
            if (heading := output.name + ending) in taken:
                raise refusal(f"A second column called {heading!r}", "Rename one with AS.")
            taken.add(heading)


def _translate(
    statement: Statement, unit: str | None, meaning: Meaning
) -> tuple[Projection, list[str], dict[Node, tuple[Aggregate, str | None]]]:
    """Give the table, the names of its keys, and each aggregate's statistic and column."""
    columns = _Names()  # By role and expression, since a key and a value may be the same.
    if unit is not None:
        columns.add(("unit", Node("person", detail=unit)), unit)
    by = [
        columns.add((at, meaning.key(key)), name)
        for at, (key, name) in enumerate(zip(statement.keys, statement.key_names, strict=True))
    ]
    asked = {}
    for node in statement.aggregates:
        wanted, term = attrs.evolve(node.detail, sample=False), _value(node, unit, meaning)
        wish = term.detail if term and term.op == "value" else "expression"
        asked[node] = wanted, None if term is None else columns.add(("value", term), wish)
    where = statement.where and meaning.of(statement.where, Kind.TRUTH)
    return Projection({name: term for (_, term), name in columns.items()}, where), by, asked


def _value(node: Node, unit: str | None, meaning: Meaning) -> Node | None:
    """Give the number that each row brings to an aggregate, or None if every row counts."""
    if not node.detail.counts:
        return meaning.of(node.args[0], Kind.NUMBER)
    counted = node.args[0] if node.args else None
    if counted and node.detail.name == "persons":
        counted = _persons(counted, unit)
    if counted is None or counted.op in ("number", "text", "truth"):
        return None
    term, kind = meaning.natural(counted)
    absent = call("case", call("missing", term), meaning.of(NULL, Kind.NUMBER), 1)
    return term if kind is Kind.NUMBER else absent


def _persons(counted: Node, unit: str | None) -> Node | None:
    """Read COUNT(DISTINCT unit), perhaps under a condition, as the rows that count."""
    if counted.op == "case" and len(counted.args) == 3 and counted.args[2] == NULL:
        return call("case", counted.args[0], _persons(counted.args[1], unit) or 1, NULL)
    if counted.op != "column" or unit is None or counted.detail.lower() != unit.lower():
        raise refusal(
            "COUNT(DISTINCT ...) of anything but the unit",
            "To count persons, name their column as the unit. Otherwise GROUP BY it.",
        )
    return None
