"""Match the caller's bounds to the aggregates whose values they limit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from subsetdp._sql.question import Question
from subsetdp._sql.tree import NULL, Node

Bounds: TypeAlias = Mapping[str, tuple[float, float]]


def bounds_of(aggregate: Node, question: Question, bounds: Bounds) -> tuple[float, float] | None:
    """Give the bounds under an aggregate's name in the result, or else under its column's."""
    given = {_plain(name): pair for name, pair in bounds.items()}
    return next((given[name] for name in _names(aggregate, question) if name in given), None)


def check_used(bounds: Bounds, questions: Sequence[Question]) -> None:
    """Refuse bounds that would limit nothing, as they are probably misspelt."""
    names = dict.fromkeys(
        name
        for question in questions
        for node in question.statement.nodes("aggregate")
        for name in _names(node, question)
    )
    if unused := [name for name in bounds if _plain(name) not in names]:
        raise ValueError(
            f"There are bounds for {unused[0]!r}, but no aggregate takes just that column. "
            "For an expression, give them under the name of the aggregate in the result."
            + f" Choose from: {', '.join(names)}."
            * bool(names)
        )


def _names(aggregate: Node, question: Question) -> list[str]:
    if aggregate.detail.counts or not aggregate.args:
        return []
    value = aggregate.args[0]
    while value.op == "case" and len(value.args) == 3 and value.args[2] == NULL:  # As from FILTER.
        value = value.args[1]
    names = [name for name, node in question.statement.outputs if node == aggregate]
    return list(map(_plain, names + [str(value.detail)] * (value.op == "column")))


def _plain(name: str) -> str:
    return name.rpartition(".")[2].lower()
