"""The table that a query is released from, described row by row."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import attrs

from subsetdp._sql.tree import Node

READINGS = ("value", "label", "person")
"""The ways to read a column, each as every other release reads it."""


@attrs.frozen
class Projection:
    """Columns that are computed from each row for which `where` holds.

    Privacy: each new row is a function of one old row and the query, cannot fail, and keeps its
    person, whose column is never computed. So neighbouring tables stay neighbours.

    Attributes:
        columns: Translated expressions, by names that hold only letters, digits and underscores.
        where: A translated condition, if any.
    """

    columns: Mapping[str, Node]
    where: Node | None

    @property
    def inputs(self) -> dict[Node, str]:
        """Each reading of a column, in the order of `READINGS`, and a name for it."""
        trees = filter(None, [*self.columns.values(), self.where])
        nodes = dict.fromkeys(n for tree in trees for n in tree.walk() if n.op in READINGS)
        ordered = sorted(nodes, key=lambda node: READINGS.index(node.op))
        return {node: f"c{at}" for at, node in enumerate(ordered)}

    def matched(self, names: Iterable[object]) -> Projection:
        """Spell columns as the data does. Letter case may differ, except in the person's."""
        present = [name for name in names if isinstance(name, str)]

        def visit(node: Node) -> Node:
            if node.op not in ("value", "label") or node.detail in present:
                return Node(node.op, tuple(map(visit, node.args)), node.detail)
            found = [name for name in present if name.lower() == node.detail.lower()]
            if len(found) > 1:
                raise ValueError(
                    f"{node.detail!r} could be the column {found[0]!r} or {found[1]!r}. "
                    "Write it as the data does."
                )
            return Node(node.op, detail=found[0]) if found else node

        columns = {name: visit(term) for name, term in self.columns.items()}
        return Projection(columns, self.where and visit(self.where))
