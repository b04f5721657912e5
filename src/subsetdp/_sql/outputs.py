"""Plan what follows the noise: the selected columns, HAVING, windows and ORDER BY."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import attrs

from subsetdp._data.kinds import Kind
from subsetdp._sql.parsing.statement import Statement, has_noise
from subsetdp._sql.parsing.windows import window_parts
from subsetdp._sql.rows.columns import Schema
from subsetdp._sql.rows.projection import Derived, Projection
from subsetdp._sql.tree import NOISY, Node, call, refusal

_CASTS = {Kind.NUMBER: "double", Kind.TRUTH: "boolean", Kind.TIME: "timestamp", Kind.CLOCK: "time"}


@attrs.frozen
class Output:
    """A selected column. It is a figure if it is a number with noise in it."""

    name: str
    node: Node
    is_figure: bool


@attrs.frozen
class Afterwards:
    """The expressions about groups.

    Attributes:
        outputs: The result's columns.
        projection: Each expression that must be computed, from a table of the released groups.
        names: The name in `projection` of each such expression.
        inputs: The name in that table of each key, aggregate, window and released subquery.
    """

    outputs: Sequence[Output]
    projection: Projection
    names: Mapping[Node, str]
    inputs: Mapping[Node, str]


def plan_afterwards(statement: Statement, kinds: Sequence[Kind | None]) -> Afterwards:
    """Check these expressions, given the type of each key."""
    inputs = {Node("key", detail=at): f"key {at + 1}" for at in range(len(kinds))}
    numbers = [node for op in (*NOISY, "grouping") for node in statement.nodes(op)]
    inputs |= {node: f"aggregate {at}" for at, node in enumerate(numbers, 1)}

    def as_column(node: Node) -> Node | None:
        if node.op != "key":
            return Node("value", detail=inputs[node]) if node in inputs else None
        column, kind = Node("column", detail=inputs[node]), kinds[node.detail]
        if kind is None or statement.keys[node.detail].op == "column":
            return column
        return call("cast", column, detail=(_CASTS.get(kind, "text"),))

    shown = [*(node for _, node in statement.outputs), *(term.by for term in statement.order)]
    shown += [arg for window in statement.nodes("window") for arg in window.args]
    names = {tree: f"x{at}" for at, tree in enumerate(dict.fromkeys(shown)) if tree not in inputs}
    columns = {name: Derived("key", tree.replaced(as_column)) for tree, name in names.items()}
    for name, test in (("having", statement.having), ("qualify", statement.qualify)):
        if test:
            columns[name] = Derived("condition", test.replaced(as_column))
    found = Projection(columns).kinds()
    values = [value for window in statement.nodes("window") for value in window_parts(window)[0]]
    for tree, name in names.items():
        if (has_noise(tree) or tree in values) and found[name] in (Kind.NUMBER, None):
            columns[name] = attrs.evolve(columns[name], role="value")
    projection = Projection(columns)
    projection.typed(Schema())[0].translated()

    def is_number(node: Node) -> bool:
        return columns[names[node]].role == "value" if node in names else node.op != "key"

    if not all(map(is_number, values)):
        raise refusal(
            "A window function of a key or a text",
            "Give it an aggregate, as in SUM(SUM(x)) OVER (ORDER BY month).",
        )
    figures = [has_noise(node) and is_number(node) for _, node in statement.outputs]
    named = headings([name for name, _ in statement.outputs], figures)
    outputs = [*map(Output, named, (node for _, node in statement.outputs), figures)]
    return Afterwards(outputs, projection, names, inputs)


def headings(names: Sequence[str], figures: Sequence[bool]) -> list[str]:
    """Number a repeated name, as DuckDB does in a frame."""
    found, taken = list[str](), {"warnings", "notes"}
    for name, is_figure in zip(names, figures, strict=True):
        heading, number = name, 0
        while heading in found or (number and heading in names):
            number += 1
            heading = f"{name}_{number}"
        found.append(heading)
        for ending in ("", "_low", "_high") if is_figure else ("",):
            if heading + ending in taken:
                raise refusal(f"A second column called {heading + ending!r}", "Rename one with AS.")
            taken.add(heading + ending)
    return found
