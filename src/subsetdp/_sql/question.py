"""A SELECT of aggregates, with what it needs to know of the rows that it reads."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
from sqlglot import exp

from subsetdp._sql.parsing.statement import Statement, read_statement
from subsetdp._sql.parsing.tokens import check_table, shown
from subsetdp._sql.tree import NULL, Node, call, constant, refusal


@attrs.frozen(eq=False, repr=False)
class Question:
    """One release's worth of a query.

    Attributes:
        statement: What is asked.
        unit: A name for the persons, or None if each row is one.
        persons: The columns that name the row's person, and whether they always do.
        meanings: What each column stands for, where the rows come from joins or subqueries.
        first: The scalar subqueries that it needs, in an order in which they can be released.
        has_rows: Whether it has a FROM, beside those.
    """

    statement: Statement
    unit: str | None
    persons: Mapping[Node, bool]
    meanings: Mapping[Node, Node] = attrs.field(factory=dict)
    first: Sequence[Question] = ()
    has_rows: bool = True

    @property
    def reads_rows(self) -> bool:
        """Whether anything is released from its own rows."""
        return bool(self.statement.keys or self.statement.nodes("aggregate"))

    def counted_persons(self, counted: Node) -> Node | None:
        """Read COUNT(DISTINCT unit) as the rows that count. Give None for any other value."""
        if counted.op == "case" and len(counted.args) == 3 and counted.args[2] == NULL:
            inner = self.counted_persons(counted.args[1])
            return inner and call("case", counted.args[0], inner, NULL)
        if counted not in self.persons:
            return None
        return constant(1) if self.persons[counted] else counted


def plain_question(tree: Any, text: str, unit: str | None) -> Question | None:
    """Read a query that any engine can run on one table. Give None if it needs the compiler."""
    is_nested = any(query is not tree for query in tree.find_all(exp.Query))
    if is_nested or tree.args.get("joins"):
        return None
    if not (source := tree.args.get("from_")):
        raise refusal("A query without FROM", "Write FROM with any plain name for the data.")
    check_table(source.this, text)
    tables = {source.this.name.lower(), source.this.alias.lower()}
    persons = {}

    def check_name(part: Any) -> None:
        if isinstance(part, exp.Column) and part.table and part.table.lower() not in tables:
            raise refusal(f"The name {shown(part)}", 'If it is one column, "quote" all of it.')
        if isinstance(part, exp.Column) and unit and part.name.lower() == unit.lower():
            persons[Node("column", detail=part.name)] = True

    question = Question(read_statement(tree, check_name), unit, persons)
    if Node("column", detail=unit) in question.statement.keys:
        raise refusal(f"GROUP BY the unit {unit!r}", "Each group would be one person.")
    counts = (n for n in question.statement.nodes("aggregate") if n.detail.name == "distinct")
    return question if all(question.counted_persons(node.args[0]) for node in counts) else None
