"""Split a SELECT into what is computed on rows, what is released, and what follows from that."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
from sqlglot import exp

from subsetdp._sql.parsing.syntax import read
from subsetdp._sql.parsing.tokens import check_source, parse, shown
from subsetdp._sql.tree import MOST_CHARACTERS, Node, refusal

_CLAUSES = {"expressions", "from_", "where", "group", "having", "order", "limit", "offset"}
_OTHER_CLAUSES = {
    "distinct": ("SELECT DISTINCT with aggregates, GROUP BY or ON", "Use GROUP BY alone."),
    "into": ("SELECT INTO", "Save the table that is returned."),
}


@attrs.frozen
class Ordering:
    """One term of ORDER BY."""

    by: Node
    descending: bool
    nulls_first: bool


@attrs.frozen(kw_only=True)
class Statement:
    """A query that holds listed constructs only.

    `where` and `keys` are about one row. In the rest, columns occur only inside "aggregate"
    nodes, and a "key" node stands for one of `keys`. An expression about a row may name one of
    `aliases`, which it means only if the data has no such column.
    """

    where: Node | None
    keys: tuple[Node, ...]
    key_names: tuple[str, ...]
    outputs: tuple[tuple[str, Node], ...]
    having: Node | None
    order: tuple[Ordering, ...]
    rows: slice
    aliases: tuple[tuple[str, Node], ...]

    @property
    def afterwards(self) -> list[Node]:
        """The expressions that are about groups."""
        trees = [*(node for _, node in self.outputs), self.having, *(o.by for o in self.order)]
        return [tree for tree in trees if tree]

    @property
    def aggregates(self) -> list[Node]:
        """Each distinct aggregate, in the order of the query."""
        nodes = (node for tree in self.afterwards for node in tree.walk())
        return list(dict.fromkeys(node for node in nodes if node.op == "aggregate"))


def has_aggregate(tree: Node) -> bool:
    """Say whether an expression needs a group's rows."""
    return any(node.op == "aggregate" for node in tree.walk())


def read_statement(query: str) -> Statement:
    """Parse and check a query."""
    select = parse(query)
    tables = check_source(select, query)
    items = [(_heading(item), read(item.unalias(), tables)) for item in select.expressions]
    distinct, group = select.args.get("distinct"), select.args.get("group")
    is_grouped = group or any(has_aggregate(node) for _, node in items)
    if distinct and not (is_grouped or distinct.args.get("on")):
        select.set("distinct", None)
        group = exp.Group(all=True)
    for clause, value in select.args.items():
        if value and clause not in _CLAUSES:
            raise refusal(*_OTHER_CLAUSES.get(clause, (clause.upper(), "Leave it out.")))
    where, having = (
        select.args.get(clause) and read(select.args[clause].this, tables)
        for clause in ("where", "having")
    )
    keys = _keys(group, items, tables)
    if where and has_aggregate(where):
        raise refusal("An aggregate in WHERE", "Put the condition in HAVING.")
    outputs: list[tuple[str, Node]] = []
    for name, node in items:
        outputs.append((name, _grouped(node, list(keys), outputs)))
    order = []
    for term in select.args["order"].expressions if select.args.get("order") else ():
        node = read(term.this, tables)
        chosen = _by_position(node, outputs, "ORDER BY") or _by_alias(node, outputs)
        by = chosen or _grouped(node, list(keys), outputs)
        order.append(Ordering(by, bool(term.args.get("desc")), bool(term.args.get("nulls_first"))))
    columns = _certain(items)
    start, count = (_count(select.args.get(clause)) for clause in ("offset", "limit"))
    return Statement(
        where=where,
        keys=tuple(keys),
        key_names=tuple(keys.values()),
        outputs=tuple(outputs),
        having=having and _grouped(having, list(keys), outputs),
        order=tuple(order),
        rows=slice(start, None if count is None else (start or 0) + count),
        aliases=tuple(pair for pair in items if pair[0].lower() not in columns),
    )


def _heading(item: Any) -> str:
    named = isinstance(item, exp.Alias | exp.Column)
    return str(item.output_name) if named else shown(item, MOST_CHARACTERS)


def _keys(group: Any, items: Sequence[tuple[str, Node]], tables: set[str]) -> dict[Node, str]:
    """Give each distinct key, and a name for it."""
    if group is None:
        return {}
    if any(value for part, value in group.args.items() if part not in ("expressions", "all")):
        raise refusal("ROLLUP, CUBE or GROUPING SETS", "Run a query for each grouping.")
    keys: dict[Node, str] = {}
    if group.args.get("all"):
        totals: set[str] = set()
        for name, node in items:
            if has_aggregate(node) or totals & {column.lower() for column in _columns(node)}:
                totals |= {name.lower()} - {column.lower() for column in _columns(node)}
            elif _columns(node):
                keys.setdefault(node, name)
    columns = _certain(items)  # As in SQL, a column comes before an alias.
    for tree in group.expressions:
        if isinstance(tree, exp.Rollup | exp.Cube | exp.GroupingSets):
            raise refusal("ROLLUP, CUBE or GROUPING SETS", "Run a query for each grouping.")
        node = read(tree, tables)
        is_column = node.op == "column" and node.detail.lower() in columns
        alias = None if is_column else _by_alias(node, items)
        node = _by_position(node, items, "GROUP BY") or alias or node
        if has_aggregate(node):
            raise refusal("An aggregate in GROUP BY", "Group by columns, or expressions of them.")
        keys.setdefault(node, next((name for name, item in items if item == node), _heading(tree)))
    return keys


def _columns(tree: Node) -> list[str]:
    return [node.detail for node in tree.walk() if node.op == "column"]


def _certain(items: Sequence[tuple[str, Node]]) -> set[str]:
    """Give the names that must be columns, being selected before any alias could stand for them."""
    columns, aliases = set[str](), set[str]()
    for name, node in items:
        columns |= {column.lower() for column in _columns(node)} - aliases
        aliases.add(name.lower())
    return columns


def _by_position(node: Node, items: Sequence[tuple[str, Node]], clause: str) -> Node | None:
    if node.op != "number":
        return None
    if node.detail not in range(1, len(items) + 1):
        raise refusal(f"{clause} {node.detail:g}", f"Give a position from 1 to {len(items)}.")
    return items[int(node.detail) - 1][1]


def _by_alias(node: Node, items: Sequence[tuple[str, Node]]) -> Node | None:
    if node.op != "column":
        return None
    return next((item for name, item in items if name.lower() == node.detail.lower()), None)


def _grouped(tree: Node, keys: Sequence[Node], aliases: Sequence[tuple[str, Node]]) -> Node:
    """Write an expression in terms of keys and aggregates, or refuse it."""
    positions = {_folded(key): at for at, key in enumerate(keys)}
    positions |= {key: at for at, key in enumerate(keys)}

    def visit(node: Node, folded: Node) -> Node:
        position = positions.get(node, positions.get(folded))
        if position is not None:
            return Node("key", detail=position)
        if node.op == "aggregate":
            if any(map(has_aggregate, node.args)):
                raise refusal("An aggregate inside another", "Go on from the released table.")
            return node
        if node.op != "column":
            return Node(node.op, tuple(map(visit, node.args, folded.args)), node.detail)
        if alias := _by_alias(node, aliases):
            return alias
        raise refusal(
            f"The bare column {node.detail!r}",
            "It would show rows. Put it in GROUP BY, or in an aggregate such as AVG.",
        )

    return visit(tree, _folded(tree))


def _folded(node: Node) -> Node:
    detail = node.detail.lower() if node.op == "column" else node.detail
    return Node(node.op, tuple(map(_folded, node.args)), detail)


def _count(clause: Any) -> int | None:
    if clause is None:
        return None
    number = clause.args.get("expression")
    options = clause.args.get("limit_options")
    extra = clause.args.get("expressions") or (options and any(options.args.values()))
    if extra or not (isinstance(number, exp.Literal) and number.name.isdecimal()):
        raise refusal(shown(clause), "Write LIMIT or OFFSET with a whole number.")
    return int(number.name[:18])
