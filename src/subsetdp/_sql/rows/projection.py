"""The table that a query is released from, described row by row."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Literal

import attrs

from subsetdp._data.kinds import Kind
from subsetdp._sql.kinds import kind_of
from subsetdp._sql.rows.columns import Columns, Schema
from subsetdp._sql.rows.comparing import OPEN
from subsetdp._sql.rows.growth import Growth
from subsetdp._sql.rows.meaning import as_key, translate
from subsetdp._sql.tree import NULL, Node, call

OPEN_LEAVES = tuple(use.value for use in OPEN)


@attrs.frozen
class Derived:
    """A computed column.

    Attributes:
        role: What it gives: a person's id, a key, a number, 1 unless it is NULL, or a truth value.
        node: Its expression.
        listed: The labels that a key may have, if they are public.
        bounds: What a value is clamped to. Aggregates share a column only if these agree.
    """

    role: Literal["person", "key", "value", "presence", "condition"]
    node: Node
    listed: tuple[str, ...] | None = None
    bounds: tuple[float, float] | None = None

    def typed(self, columns: Columns) -> Node:
        """Say how each column of the expression is read."""
        match self.role:
            case "person":
                return self.node
            case "key":
                return columns.key(self.node, self.listed)
            case "presence":
                return call("case", columns.is_missing(self.node), NULL, 1)
        return columns.of(self.node, Kind.NUMBER if self.role == "value" else Kind.TRUTH)

    def translated(self, typed: Node) -> Node:
        """Write the typed expression in operations."""
        if self.role in ("person", "key"):
            return typed if self.role == "person" else as_key(typed)
        return translate(typed, Kind.TRUTH if self.role == "condition" else Kind.NUMBER)


@attrs.frozen
class Projection:
    """Columns that are computed from each row for which a condition holds.

    Privacy: each new row is a function of one old row and the query, cannot fail, and keeps its
    person, whose column is never computed. So neighbouring tables stay neighbours.

    Attributes:
        columns: By names that hold only letters, digits and underscores.
        where: The condition, if any.
        later: What the query does with its keys after the noise. It too says what they hold.
    """

    columns: Mapping[str, Derived]
    where: Derived | None = None
    later: Sequence[Derived] = ()

    @property
    def parts(self) -> list[Derived]:
        """The columns, then the condition, then the later expressions."""
        return [*self.columns.values(), *filter(None, [self.where]), *self.later]

    def nodes(self, *ops: str) -> Iterator[Node]:
        """Yield each node of these kinds."""
        return (node for part in self.parts for node in part.node.walk() if node.op in ops)

    def replaced(self, change: Callable[[Node], Node | None]) -> Projection:
        """Apply `Node.replaced` to every expression."""

        def visit(part: Derived) -> Derived:
            return attrs.evolve(part, node=part.node.replaced(change))

        columns = {name: visit(part) for name, part in self.columns.items()}
        return Projection(columns, self.where and visit(self.where), [*map(visit, self.later)])

    def typed(self, schema: Schema) -> tuple[Projection, Columns]:
        """Give each column its meaning, as far as the query and the declared types tell it."""
        meanings = Columns(lambda columns: [part.typed(columns) for part in self.parts], schema)

        def visit(part: Derived) -> Derived:
            return attrs.evolve(part, node=part.typed(meanings))

        columns = {name: visit(part) for name, part in self.columns.items()}
        later = [*map(visit, self.later)]
        return Projection(columns, self.where and visit(self.where), later), meanings

    def translated(self) -> Projection:
        """Write a typed projection in operations. A column that is still open counts as NULL."""
        closed = self.replaced(lambda node: NULL if node.op in OPEN_LEAVES else None)
        growth = Growth()

        def visit(part: Derived) -> Derived:
            return attrs.evolve(part, node=growth.limited(part.translated(part.node)))

        columns = {name: visit(part) for name, part in closed.columns.items()}
        return Projection(columns, closed.where and visit(closed.where))

    def kinds(self) -> dict[str, Kind | None]:
        """Give the type of each column, where the query alone decides it."""
        typed, _ = self.typed(Schema())
        return {name: kind_of(part.node) for name, part in typed.columns.items()}
