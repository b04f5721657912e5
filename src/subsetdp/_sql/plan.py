"""Check a query and its arguments without data, and say what it asks of each `Query`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs

from subsetdp._budget.amounts import Budget
from subsetdp._data.kinds import Kind
from subsetdp._data.labels import join_labels, label_of, split_label
from subsetdp._query.query import Query
from subsetdp._run.portions import portion
from subsetdp._run.source import Source
from subsetdp._sql.bounds import Bounds, bounds_of
from subsetdp._sql.kinds import kind_of
from subsetdp._sql.outputs import Afterwards, plan_afterwards
from subsetdp._sql.parsing.aggregates import Aggregate
from subsetdp._sql.parsing.statement import Statement
from subsetdp._sql.question import Question
from subsetdp._sql.rows.columns import Schema
from subsetdp._sql.rows.projection import Derived, Projection
from subsetdp._sql.tree import NOISY, Node, refusal

_SIZE_WEIGHT = Fraction(1, 100)
"""For a count that only turns n into n - 1. It matters where noise is small, and is exact there."""


@attrs.frozen(kw_only=True)
class Level:
    """One grouping of the rows. Only ROLLUP and its like have several.

    Attributes:
        places: The positions of its keys among the statement's.
        by: Their columns.
        keys: Its groups, if they are public.
        query: Its release, apart from counts of distinct values. With no other aggregate, this
            counts persons, or is None if there are no groups to choose either.
        distinct: The column and the cost of each count of distinct values, by its name.
        cost: Of all of it.
    """

    places: tuple[int, ...]
    by: Sequence[str]
    keys: tuple[Any, ...] | None
    query: Query | None
    distinct: Mapping[str, tuple[str, Budget]]
    cost: Budget


@attrs.frozen(kw_only=True)
class SqlPlan:
    """A checked query.

    Attributes:
        question: What was asked.
        projection: The table to release from.
        person: Its column of persons, if any.
        levels: The releases of that table.
        names: The name in those of each aggregate.
        sizes: For each aggregate, the name of the count of its values, if that is released.
        afterwards: What is computed from the releases.
        keys: The groups, if they are public.
        bounds: The caller's.
        cost: Of all the levels.
    """

    question: Question
    projection: Projection
    person: str | None
    levels: Sequence[Level]
    names: Mapping[Node, str]
    sizes: Mapping[Node, str]
    afterwards: Afterwards
    keys: tuple[Any, ...] | None
    bounds: Bounds
    cost: Budget

    @property
    def statement(self) -> Statement:
        """The question's."""
        return self.question.statement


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


def plan_question(
    question: Question, cost: Budget, keys: tuple[Any, ...] | None, bounds: Bounds
) -> SqlPlan:
    """Refuse all that can be refused without the data."""
    statement = question.statement
    _check(question, cost, keys)
    projection, by, asked = _projection(question, keys, bounds)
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
    person = next(
        (name for name, part in projection.columns.items() if part.role == "person"), None
    )
    limits = {name: part.bounds for name, part in projection.columns.items() if part.bounds}
    return SqlPlan(
        question=question,
        projection=projection,
        person=person,
        levels=[
            _level(places, [by[at] for at in places], keys, share, names, weights, person, limits)
            for places, share in _shares(statement, cost)
        ],
        names={node: names[pair] for node, pair in asked.items()},
        sizes={node: names[count] for node, count in counts.items() if count in names},
        afterwards=afterwards,
        keys=keys,
        bounds=bounds,
        cost=cost,
    )


def _check(question: Question, cost: Budget, keys: tuple[Any, ...] | None) -> None:
    statement = question.statement
    if not (question.reads_rows or (question.first and not question.has_rows)):
        raise refusal("A query with no aggregate and no GROUP BY", "Add one, such as COUNT(*).")
    if keys is not None and not statement.keys:
        raise ValueError("Groups are listed, but the query has no GROUP BY. Add one.")
    if statement.keys and keys is None and not cost.delta:
        raise ValueError(
            "Which groups exist is private, so GROUP BY needs either keys (a list that is known "
            "without the data) or delta (such as 1e-6, to choose them privately)."
        )


def _shares(statement: Statement, cost: Budget) -> Iterator[tuple[tuple[int, ...], Budget]]:
    """Divide the budget among the levels. Finer groups are smaller, so they get more of it."""
    levels = statement.levels if statement.keys or statement.nodes("aggregate") else ()
    weights, grouped = sum(1 + len(places) for places in levels), sum(map(bool, levels))
    for places in levels:
        delta = cost.delta / grouped if places else Fraction(0)
        yield places, portion(cost, Fraction(1 + len(places), weights), delta)


def _level(
    places: tuple[int, ...],
    by: Sequence[str],
    keys: tuple[Any, ...] | None,
    cost: Budget,
    names: Mapping[tuple[Aggregate, str | None], str],
    weights: Mapping[str, Fraction],
    person: str | None,
    bounds: Bounds,
) -> Level:
    keys = _keys_of(keys, places)
    distinct = {name: str(column) for (a, column), name in names.items() if a.name == "distinct"}
    statistics = {
        name: wanted.statistic() if column is None else (wanted.statistic(), column)
        for (wanted, column), name in names.items()
        if name not in distinct
    }
    chooses = bool(by) and keys is None
    others = len(statistics) + chooses if distinct else 1
    each = Fraction(1, others + len(distinct))
    own = portion(cost, others * each, cost.delta)
    query = None
    if others:
        query = Query(
            statistics or {"persons": "persons"},
            by=by[0] if len(by) == 1 else by or None,
            keys=keys,
            delta=own.delta or None,
            unit=person,
            max_rows=None if person is None else "auto",
            weights={n: weights[n] for n in statistics}
            if _SIZE_WEIGHT in weights.values()
            else None,
            bounds=bounds or None,
            epsilon=own.epsilon or None,
            rho=own.rho or None,
        )
    costs = {name: (column, portion(cost, each)) for name, column in distinct.items()}
    return Level(places=places, by=by, keys=keys, query=query, distinct=costs, cost=cost)


def _keys_of(keys: tuple[Any, ...] | None, places: tuple[int, ...]) -> tuple[Any, ...] | None:
    """Give the listed groups of one level."""
    if keys is None or not places:
        return None
    if not isinstance(keys[0], tuple | list) or len(keys[0]) == len(places):
        return keys
    parts = [tuple(key[at] for at in places) for key in keys]
    distinct = {join_labels([*map(label_of, part)]): part for part in parts}.values()
    return tuple(part if places[1:] else part[0] for part in distinct)


def _projection(
    question: Question, keys: tuple[Any, ...] | None, bounds: Bounds
) -> tuple[Projection, list[str], dict[Node, tuple[Aggregate, str | None]]]:
    """Give the table, the names of its keys, and each aggregate's statistic and column."""
    statement, unit, columns = question.statement, question.unit, _Names()
    if unit is not None:
        columns.add(Derived("person", Node("person", detail=unit)), unit)
    lists = _listed(keys, len(statement.keys))
    by = [
        columns.add(Derived("key", key, listed), name)
        for key, listed, name in zip(statement.keys, lists, statement.key_names, strict=True)
    ]
    aggregates = statement.nodes("aggregate")
    numbers = {
        node: Derived("value", node.args[0], bounds=bounds_of(node, question, bounds))
        for node in aggregates
        if not node.detail.counts
    }
    asked = {}
    for node in aggregates:
        wanted, part = _value(node, question, numbers)
        wish = part.node.detail if part and part.node.op == "column" else "expression"
        asked[node] = wanted, None if part is None else columns.add(part, wish)
    where = None if statement.where is None else Derived("condition", statement.where)
    derived = {name: part for part, name in columns.items()}
    return Projection(derived, where, _later(statement)).replaced(question.meanings.get), by, asked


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
        if node.op in (*NOISY, "grouping"):
            return Node("number", detail=0.0)
        return statement.keys[node.detail] if node.op == "key" else None

    tests = (statement.having, statement.qualify)
    operands = [arg for window in statement.nodes("window") for arg in window.args]
    return [
        Derived("condition" if tree in tests else "key", tree.replaced(of_rows))
        for tree in (*statement.afterwards, *operands)
        if tree.op != "key" and any(node.op == "key" for node in tree.walk())
    ]


def _value(
    node: Node, question: Question, numbers: Mapping[Node, Derived]
) -> tuple[Aggregate, Derived | None]:
    """Give the statistic, and what each row brings to it. That is None if every row counts."""
    wanted = attrs.evolve(node.detail, sample=False)
    counted = node.args[0] if node.args else None
    if counted and wanted.name == "distinct":
        if (of_persons := question.counted_persons(counted)) is None:
            return wanted, Derived("key", counted)
        wanted, counted = Aggregate("persons"), of_persons
    if counted is None or (wanted.counts and counted.op in ("number", "text", "truth")):
        return wanted, None
    own = Derived("value" if kind_of(counted) is Kind.NUMBER else "presence", counted)
    shared = next((part for part in numbers.values() if part.node == counted), own)
    return wanted, numbers.get(node, shared)
