"""Split a SELECT into what is computed on rows, what is released, and what follows from that."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import attrs
from sqlglot import exp

from subsetdp._sql.parsing.grouping_sets import grouping_sets
from subsetdp._sql.parsing.syntax import Names, read
from subsetdp._sql.parsing.tokens import shown
from subsetdp._sql.parsing.windows import Ordering, ordering
from subsetdp._sql.tree import MOST_CHARACTERS, NOISY, Node, call, refusal

_Items: TypeAlias = Sequence[tuple[str, Node]]

_CLAUSES = {"expressions", "from_", "joins", "where", "group", "having", "windows", "qualify"}
_CLAUSES |= {"order", "limit", "offset"}
_OTHER_CLAUSES = {
    "distinct": ("SELECT DISTINCT with aggregates, GROUP BY or ON", "Use GROUP BY alone."),
    "into": ("SELECT INTO", "Save the table that is returned."),
}
_OF_GROUPS = ("aggregate", "window", "grouping")


@attrs.frozen(kw_only=True)
class Statement:
    """A query that holds listed constructs only.

    `where` and `keys` are about one row. In the rest, columns occur only inside "aggregate"
    nodes, and a "key" node stands for one of `keys`. An expression about a row may name one of
    `aliases`, which it means only if the data has no such column. Each of `levels` lists the
    positions of the keys in one grouping.
    """

    where: Node | None
    keys: tuple[Node, ...]
    key_names: tuple[str, ...]
    levels: tuple[tuple[int, ...], ...]
    outputs: tuple[tuple[str, Node], ...]
    having: Node | None
    qualify: Node | None
    order: tuple[Ordering, ...]
    rows: slice
    aliases: tuple[tuple[str, Node], ...]

    @property
    def afterwards(self) -> list[Node]:
        """The expressions that are about groups."""
        trees = [*(node for _, node in self.outputs), self.having, self.qualify]
        return [tree for tree in (*trees, *(term.by for term in self.order)) if tree]

    def nodes(self, op: str) -> list[Node]:
        """Give each distinct node of one kind in those expressions, in the order of the query."""
        nodes = (node for tree in self.afterwards for node in tree.walk())
        return list(dict.fromkeys(node for node in nodes if node.op == op))


def has_aggregate(tree: Node) -> bool:
    """Say whether an expression needs a group's rows, or other groups."""
    return any(tree.outermost(*_OF_GROUPS))


def has_noise(tree: Node) -> bool:
    """Say whether an expression about groups uses more than their keys."""
    return any(tree.outermost(*NOISY))


def heading(item: Any) -> str:
    """Name a selected column."""
    if "heading" in item.meta:
        return str(item.meta["heading"])
    named = isinstance(item, exp.Alias | exp.Column)
    return str(item.output_name) if named else shown(item, MOST_CHARACTERS)


def check_clauses(select: exp.Select, *more: str) -> None:
    """Refuse the clauses that are not read."""
    for clause, value in select.args.items():
        if value and clause not in _CLAUSES and clause not in more:
            raise refusal(*_OTHER_CLAUSES.get(clause, (clause.upper(), "Leave it out.")))


def read_statement(select: exp.Select, names: Names, *, filtered: bool = False) -> Statement:
    """Check a SELECT, apart from its FROM. If its rows come `filtered`, its WHERE is left out."""
    items = _items(select, names)
    distinct, group = select.args.get("distinct"), select.args.get("group")
    is_grouped = group or any(has_aggregate(node) for _, node in items)
    lists_keys = bool(distinct and not (is_grouped or distinct.args.get("on")))
    check_clauses(select, *["distinct"] * lists_keys)
    where = None if filtered else _clause(select, "where", names)
    having, qualify = (_clause(select, clause, names) for clause in ("having", "qualify"))
    keys, levels = _keys(exp.Group(all=True) if lists_keys else group, items, names)
    if where and has_aggregate(where):
        raise refusal("An aggregate in WHERE", "Put the condition in HAVING.")
    outputs: list[tuple[str, Node]] = []
    for name, node in items:
        outputs.append((name, _grouped(node, list(keys), outputs)))
    having = having and _grouped(having, list(keys), outputs)
    if having and any(having.outermost("window")):
        raise refusal("A window in HAVING", "Put the condition in QUALIFY.")
    columns = _certain(items)
    return Statement(
        where=where,
        keys=tuple(keys),
        key_names=tuple(keys.values()),
        levels=levels,
        outputs=tuple(outputs),
        having=having,
        qualify=qualify and _grouped(qualify, list(keys), outputs),
        order=_order(select, names, list(keys), outputs),
        rows=limits(select),
        aliases=tuple(pair for pair in items if pair[0].lower() not in columns),
    )


def continued(inner: Statement, select: exp.Select, names: Names) -> Statement:
    """Merge a SELECT with no aggregate into the one that it reads, whose outputs `names` gives."""
    check_clauses(select)
    outputs, where = _items(select, names), _clause(select, "where", names)
    order, rows = _order(select, names, None, outputs), limits(select)
    own_windows = select.args.get("qualify") or any(
        window.parent_select is select for window in select.find_all(exp.Window)
    )
    is_windowed = bool(inner.nodes("window"))
    is_cut = inner.rows != slice(None) and (where or order or own_windows or rows != slice(None))
    if is_cut or (own_windows and is_windowed and (where or inner.qualify)):
        raise refusal(
            "Going on from released rows after their LIMIT, or after a test of their window,",
            "Run the inner query, and go on from the table that it returns.",
        )
    tests = [inner.qualify, where if is_windowed else None, _clause(select, "qualify", names)]
    return attrs.evolve(
        inner,
        outputs=tuple(outputs),
        having=_all([inner.having, None if is_windowed else where]),
        qualify=_all(tests),
        order=order or inner.order,
        rows=inner.rows if rows == slice(None) else rows,
    )


def limits(query: exp.Query) -> slice:
    """Give the rows that LIMIT and OFFSET keep."""
    start, count = (_count(query.args.get(clause)) for clause in ("offset", "limit"))
    return slice(start, None if count is None else (start or 0) + count)


def by_position(node: Node, items: _Items, clause: str) -> Node | None:
    """Give the selected expression that a number stands for."""
    if node.op != "number":
        return None
    if node.detail not in range(1, len(items) + 1):
        raise refusal(f"{clause} {node.detail:g}", f"Give a position from 1 to {len(items)}.")
    return items[int(node.detail) - 1][1]


def selected(term: Any, items: _Items) -> Node | None:
    """Give the selected expression that a term of ORDER BY names, by its position or heading."""
    if isinstance(term, exp.Literal) and term.name.isdecimal() and not term.is_string:
        return by_position(Node("number", detail=float(term.name[:18])), items, "ORDER BY")
    is_name = isinstance(term, exp.Column) and not term.table
    return _by_alias(Node("column", detail=term.name), items) if is_name else None


def _items(select: exp.Select, names: Names) -> list[tuple[str, Node]]:
    return [(heading(item), read(item.unalias(), names)) for item in select.expressions]


def _clause(select: exp.Select, clause: str, names: Names) -> Node | None:
    return read(select.args[clause].this, names) if select.args.get(clause) else None


def _all(tests: Sequence[Node | None]) -> Node | None:
    given = [test for test in tests if test]
    return call("and", *given) if given[1:] else next(iter(given), None)


def _order(
    select: exp.Select, names: Names, keys: Sequence[Node] | None, outputs: _Items
) -> tuple[Ordering, ...]:
    """Read ORDER BY. Without `keys`, its names are already about groups."""
    order = []
    for term in select.args["order"].expressions if select.args.get("order") else ():
        if (by := selected(term.this, outputs)) is None:
            by = read(term.this, names)
            by = by if keys is None else _grouped(by, keys, outputs)
        order.append(ordering(term, by))
    return tuple(order)


def _keys(
    group: Any, items: _Items, names: Names
) -> tuple[dict[Node, str], tuple[tuple[int, ...], ...]]:
    """Give each distinct key with a name for it, and the levels."""
    keys: dict[Node, str] = {}
    if group is None:
        return keys, ((),)
    if group.args.get("all"):
        totals: set[str] = set()
        for name, node in items:
            if has_aggregate(node) or totals & {column.lower() for column in _columns(node)}:
                totals |= {name.lower()} - {column.lower() for column in _columns(node)}
            elif _columns(node):
                keys.setdefault(node, name)
        return keys, (tuple(range(len(keys))),)
    columns = _certain(items)  # As in SQL, a column comes before an alias.

    def position(tree: Any) -> int:
        node = read(tree, names)
        is_column = node.op == "column" and node.detail.lower() in columns
        alias = None if is_column else _by_alias(node, items)
        is_place = isinstance(tree.unnest(), exp.Literal)
        node = (by_position(node, items, "GROUP BY") if is_place else alias) or node
        if has_aggregate(node):
            raise refusal("An aggregate in GROUP BY", "Group by columns, or expressions of them.")
        keys.setdefault(node, next((name for name, item in items if item == node), heading(tree)))
        return list(keys).index(node)

    levels = [tuple(sorted({*map(position, terms)})) for terms in grouping_sets(group)]
    if len(set(levels)) < len(levels):
        raise refusal("The same grouping twice", "Name each column once in GROUP BY.")
    return keys, tuple(levels)


def _columns(tree: Node) -> list[str]:
    return [node.detail for node in tree.walk() if node.op == "column"]


def _certain(items: _Items) -> set[str]:
    """Give the names that must be columns, being selected before any alias could stand for them."""
    columns, aliases = set[str](), set[str]()
    for name, node in items:
        columns |= {column.lower() for column in _columns(node)} - aliases
        aliases.add(name.lower())
    return columns


def _by_alias(node: Node, items: _Items) -> Node | None:
    if node.op != "column":
        return None
    return next((item for name, item in items if name.lower() == node.detail.lower()), None)


def _grouped(tree: Node, keys: Sequence[Node], aliases: _Items) -> Node:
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
            args = tuple(map(visit, node.args, folded.args))
            if node.op == "grouping" and {arg.op for arg in args} != {"key"}:
                raise refusal("This call of GROUPING", "Give it terms of GROUP BY.")
            return Node(node.op, args, node.detail)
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
