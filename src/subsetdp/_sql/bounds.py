"""Match the caller's bounds to the aggregates whose values they limit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from subsetdp._sql.compiler.relations import Column
from subsetdp._sql.question import Question
from subsetdp._sql.tree import NULL, Node

Bounds: TypeAlias = Mapping[str, tuple[float, float]]


def bounds_of(aggregate: Node, question: Question, bounds: Bounds) -> tuple[float, float] | None:
    """Give the bounds under an aggregate's name in the result, or else under its column's."""
    given = {name.lower(): pair for name, pair in bounds.items()}
    return next((given[name] for name in _names(aggregate, question) if name in given), None)


def check_used(bounds: Bounds, questions: Sequence[Question]) -> None:
    """Refuse bounds that would limit nothing, or two different things."""
    meanings: dict[str, set[object]] = {}
    for question in questions:
        for node in question.statement.nodes("aggregate"):
            for name, meaning in _names(node, question).items():
                meanings.setdefault(name, set()).add(meaning)
    clear = [name for name, own in meanings.items() if len(own) == 1]
    choices = f" Choose from: {', '.join(clear)}." * bool(clear)
    for name in bounds:
        if name.lower() not in meanings:
            raise ValueError(
                f"There are bounds for {name!r}, but no aggregate takes just that column. For an "
                f"expression, give them under the name of the aggregate in the result.{choices}"
            )
        if name.lower() not in clear:
            raise ValueError(
                f"There are bounds for {name!r}, but the query has several things of that name. "
                f"Add the table's name, or use that of the aggregate in the result.{choices}"
            )


def _names(aggregate: Node, question: Question) -> dict[str, object]:
    """Give the names for an aggregate's values, the most exact first, with what they stand for."""
    if aggregate.detail.counts or not aggregate.args:
        return {}
    value = aggregate.args[0]
    while value.op == "case" and len(value.args) == 3 and value.args[2] == NULL:  # As from FILTER.
        value = value.args[1]
    names = [name for name, node in question.statement.outputs if node == aggregate]
    meaning: object = value
    stored = question.meanings.get(value, value).detail
    if isinstance(stored, Column):
        meaning = f"{stored.scan.table.name}.{stored.name}"
        names += [f"{stored.scan.alias}.{stored.name}", str(meaning), stored.name]
    if value.op == "column":
        names.append(value.detail)
        meaning = value.detail.lower() if meaning is value else meaning
    return dict.fromkeys(map(str.lower, names), meaning)
