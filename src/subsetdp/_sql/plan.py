"""Check a query and its arguments without data, and say what it asks of a `Query`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

import attrs

from subsetdp._arguments import Number, positive
from subsetdp._budget.amounts import Budget
from subsetdp._data.kinds import Kind
from subsetdp._data.labels import split_label
from subsetdp._query.query import Query
from subsetdp._run.source import Source, as_keys
from subsetdp._sql.kinds import kind_of
from subsetdp._sql.outputs import Afterwards, plan_afterwards
from subsetdp._sql.parsing.aggregates import Aggregate
from subsetdp._sql.parsing.statement import Statement, read_statement
from subsetdp._sql.rows.columns import Schema
from subsetdp._sql.rows.projection import Derived, Projection
from subsetdp._sql.tree import NULL, Node, call, refusal

_SIZE_WEIGHT = Fraction(1, 100)
"""For a count that only turns n into n - 1. It matters where noise is small, and is exact there."""


@attrs.frozen(kw_only=True)
class SqlPlan:
    """A checked query.

    Attributes:
        statement: What was asked.
        projection: The table to release from.
        query: The one release of that table. With no aggregate, it counts persons.
        names: The name in `query` of each aggregate.
        sizes: For each aggregate, the name of the count of its values, if that is released.
        afterwards: What is computed from the release.
    """

    statement: Statement
    projection: Projection
    query: Query
    names: Mapping[Node, str]
    sizes: Mapping[Node, str]
    afterwards: Afterwards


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
    epsilon: Number | None,
    rho: Number | None = None,
    delta: Number | None,
    unit: str | None,
    keys: Iterable[Any] | None,
) -> SqlPlan:
    """Refuse all that can be refused without the data."""
    statement, keys = read_statement(text), as_keys(keys)
    _check_arguments(statement, delta, unit, keys)
    projection, by, asked = _projection(statement, unit, keys)
    projection.typed(Schema())[0].translated()
    kinds = projection.kinds()
    afterwards = plan_afterwards(statement, [kinds[name] for name in by])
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
    person = next(
        (name for name, part in projection.columns.items() if part.role == "person"), None
    )
    query = Query(
        statistics or {"persons": "persons"},
        by=by[0] if len(by) == 1 else by or None,
        keys=keys,
        delta=delta if by else None,
        unit=person,
        max_rows=None if unit is None else "auto",
        weights=weights if _SIZE_WEIGHT in weights.values() else None,
        epsilon=epsilon,
        rho=rho,
    )
    return SqlPlan(
        statement=statement,
        projection=projection,
        query=query,
        names={node: names[pair] for node, pair in asked.items()},
        sizes={node: names[count] for node, count in counts.items() if count in names},
        afterwards=afterwards,
    )


def _check_arguments(
    statement: Statement, delta: Number | None, unit: str | None, keys: Iterable[Any] | None
) -> None:
    if not isinstance(unit, str | None):
        raise TypeError(f"unit must be one column's name, not {type(unit).__name__}.")
    if delta is not None:
        Budget(0, positive(delta, "delta"))
    if not (statement.keys or statement.aggregates):
        raise refusal("A query with no aggregate and no GROUP BY", "Add one, such as COUNT(*).")
    if keys is not None and not statement.keys:
        raise ValueError("Groups are listed, but the query has no GROUP BY. Add one.")
    if statement.keys and keys is None and delta is None:
        raise ValueError(
            "Which groups exist is private, so GROUP BY needs either keys (a list that is known "
            "without the data) or delta (such as 1e-6, to choose them privately)."
        )
    if Node("column", detail=unit) in statement.keys:
        raise refusal(f"GROUP BY the unit {unit!r}", "Each group would be one person.")


def _projection(
    statement: Statement, unit: str | None, keys: tuple[Any, ...] | None
) -> tuple[Projection, list[str], dict[Node, tuple[Aggregate, str | None]]]:
    """Give the table, the names of its keys, and each aggregate's statistic and column."""
    columns = _Names()
    if unit is not None:
        columns.add(Derived("person", Node("person", detail=unit)), unit)
    lists = _listed(keys, len(statement.keys))
    by = [
        columns.add(Derived("key", key, listed), name)
        for key, listed, name in zip(statement.keys, lists, statement.key_names, strict=True)
    ]
    numbers = {node.args[0] for node in statement.aggregates if not node.detail.counts}
    asked = {}
    for node in statement.aggregates:
        part = _value(node, unit, numbers)
        wish = part.node.detail if part and part.node.op == "column" else "expression"
        column = None if part is None else columns.add(part, wish)
        asked[node] = attrs.evolve(node.detail, sample=False), column
    where = None if statement.where is None else Derived("condition", statement.where)
    derived = {name: part for part, name in columns.items()}
    return Projection(derived, where, _later(statement)), by, asked


def _listed(keys: tuple[Any, ...] | None, count: int) -> list[tuple[str, ...] | None]:
    """Give the labels that are listed for each term of GROUP BY."""
    if keys is None:
        return [None] * count
    labels = Source(by="k" if count == 1 else [*map(str, range(count))], keys=keys).labels or ()
    parts = zip(*(split_label(label, count) for label in labels), strict=True)
    return [tuple(dict.fromkeys(filter(None, part))) for part in parts]


def _later(statement: Statement) -> list[Derived]:
    """Give the expressions about groups that compute with keys, in terms of the keys' columns."""

    def of_rows(node: Node) -> Node | None:
        if node.op == "aggregate":
            return Node("number", detail=0.0)
        return statement.keys[node.detail] if node.op == "key" else None

    return [
        Derived("condition" if tree is statement.having else "key", tree.replaced(of_rows))
        for tree in statement.afterwards
        if tree.op != "key" and any(node.op == "key" for node in tree.walk())
    ]


def _value(node: Node, unit: str | None, numbers: set[Node]) -> Derived | None:
    """Give the number that each row brings to an aggregate, or None if every row counts."""
    counted = node.args[0] if node.args else None
    if counted and node.detail.name == "persons":
        counted = _persons(counted, unit)
    if counted is None or (node.detail.counts and counted.op in ("number", "text", "truth")):
        return None
    is_number = counted in numbers or kind_of(counted) is Kind.NUMBER
    return Derived("value" if is_number else "presence", counted)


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
