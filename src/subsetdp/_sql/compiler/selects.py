"""Copy one SELECT into relations: its joins, then its groups, then its windows."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from sqlglot import exp

from subsetdp._sql.compiler.joins import with_source
from subsetdp._sql.compiler.relations import (
    Grouped,
    Input,
    Joined,
    Outputs,
    Rows,
    Step,
    Subquery,
    Windowed,
    passed,
    provided,
    site_of,
)
from subsetdp._sql.compiler.scopes import (
    Lookup,
    Scope,
    calls_aggregate,
    is_grouped,
    own_parts,
    unwrapped,
)
from subsetdp._sql.parsing.grouping_sets import grouping_sets
from subsetdp._sql.parsing.statement import by_position, check_clauses, selected
from subsetdp._sql.parsing.syntax import read
from subsetdp._sql.parsing.tokens import shown
from subsetdp._sql.parsing.windows import Function, ordering, read_function, read_window
from subsetdp._sql.rows.projection import Derived
from subsetdp._sql.tree import Node, call, refusal

if TYPE_CHECKING:
    from subsetdp._sql.compiler.building import Builder


class Select:
    """One SELECT. Making it builds its FROM and WHERE.

    Attributes:
        scope: Its names.
        joined: Its rows, before any grouping.
    """

    def __init__(self, builder: Builder, tree: exp.Select, outer: Lookup | None) -> None:
        self._builder, self._parts, self._tree = builder, builder.parts, tree
        self.scope, self.joined = Scope(tree, outer), Joined([])
        self._known: dict[tuple[Any, bool], Node] = {}
        self._borrowed: set[Node] = set()
        self._grouped: Grouped | None = None
        self._keys: dict[Node, Node] = {}
        self._kept = self.joined
        self._windowed: Windowed | None = None
        if source := tree.args.get("from_"):
            self._join(exp.Join(), source.this)
        for join in tree.args.get("joins") or ():
            self._join(join, join.this)
        if where := tree.args.get("where"):
            self.joined.where += self._parts.conditions(self.of_row(where.this))

    def of_row(self, tree: Any) -> Node:
        """Read an expression about one row."""
        return read(tree, functools.partial(self.meaning, late=False))

    def rows(self) -> Rows:
        """Build the rest of it, where that is not released."""
        tree, clauses = self._tree, self._tree.args
        check_clauses(tree, "distinct")
        if not self.joined.inputs:
            check_no_rows(tree)
            return Rows(
                self.joined, [(i.alias, self.of_row(i.unalias())) for i in tree.expressions]
            )
        self._kept = self._group() if is_grouped(tree) or clauses.get("having") else self.joined
        if having := clauses.get("having"):
            self._kept.where += self._parts.conditions(self._late(having.this))
        self._windowed = Windowed(self._kept)
        outputs = [output for item in tree.expressions for output in self._outputs(item)]
        terms = clauses["order"].expressions if clauses.get("order") else ()
        order = [ordering(t, selected(t.this, outputs) or self._late(t.this)) for t in terms]
        tests = [self._late(clauses["qualify"].this)] if clauses.get("qualify") else []
        distinct: Any = clauses.get("distinct")
        on = distinct.args["on"].expressions if distinct and distinct.args.get("on") else ()
        partition = [selected(term, outputs) or self._late(term) for term in on]
        relation = self._windowed if self._windowed.windows else self._kept
        rows = Rows(Joined([Input(relation)], self._parts.conditions(*tests)), outputs, order)
        if partition:
            return self._builder.first_rows(rows, partition, slice(1), f"The {shown(distinct)}")
        return self._builder.distinct(rows, f"The {shown(tree)}") if distinct else rows

    def meaning(self, tree: Any, *, late: bool) -> Node | None:
        """Give the node for a name, a subquery or a call of several rows. See `syntax.Names`.

        A `late` expression comes after any grouping.
        """
        again = functools.partial(read, names=functools.partial(self.meaning, late=late))
        if isinstance(tree, exp.Column) and not tree.is_star:
            if (node := self._column(tree, late=late)) is None:
                raise self.scope.unknown(tree)
            return node
        if isinstance(tree, exp.Coalesce):  # What USING makes of a shared column.
            joins = self._tree.args.get("joins") or ()
            shared = [again(part) for part in (tree.this, *tree.expressions)]
            is_left = all(join.side in ("", "LEFT") for join in joins)
            return shared[0] if is_left else call("coalesce", *shared)
        if is_subquery(tree):
            return self._once(tree, late, lambda: self._subquery(tree, late))
        if not (isinstance(tree, exp.Window) or calls_aggregate(tree)):
            return None
        if late and isinstance(tree, exp.Window) and self._windowed:
            windowed, self._windowed = self._windowed, None  # One window cannot be in another.
            node = self._parts.window(windowed, read_window(tree, self._late), shown(tree, 90))
            self._windowed = windowed
            return node
        if late and self._grouped and not isinstance(tree, exp.Window):
            return self._parts.step(self._grouped, *read_function(tree, self.of_row))
        raise refusal(
            f"{shown(tree)} in this place",
            "Compute it in a subquery, or put a condition on it in HAVING or QUALIFY.",
        )

    def _outputs(self, item: Any) -> Outputs:
        """Read a selected column, or a * that sqlglot left because two columns share a name."""
        star = item.this if isinstance(item, exp.Column) else item
        if not isinstance(star, exp.Star) or any(star.args.values()) or self._grouped:
            return [(item.alias_or_name, self._late(item.unalias()))]
        sources = self.scope.sources.items()
        return [o for alias, own in sources if item.text("table") in ("", alias) for o in own]

    def _late(self, tree: Any) -> Node:
        return self._regrouped(read(tree, functools.partial(self.meaning, late=True)))

    def _column(self, tree: exp.Column, *, late: bool) -> Node | None:
        scope = self.scope
        if not (late and scope.prefers_alias(tree)) and (node := scope.column(tree)):
            return node
        if (meant := scope.alias(tree)) is not None and tree.parent_select is self._tree:
            names = functools.partial(self.meaning, late=late)
            return self._once(meant, late, lambda: read(meant, names))
        if scope.outer and tree.table.lower() not in scope.sources and (node := scope.outer(tree)):
            self._borrowed.add(node)
            return node
        return None

    def _once(self, tree: Any, late: bool, make: Callable[[], Node]) -> Node:
        """Give a subquery the same node each time, so that GROUP BY can name it."""
        if node := self._known.get((tree, False)) or self._known.get((tree, late)):
            return node
        self._known[tree, late] = node = make()
        return node

    def _subquery(self, tree: Any, late: bool) -> Node:
        def outer(name: exp.Column) -> Node | None:
            node = self._column(name, late=late)
            return self._regrouped(node) if node and late else node

        query = unwrapped(tree.args.get("query") or tree.this)
        rows, said = self._builder.query(query, outer), f"The subquery {shown(query, 90)}"
        if not isinstance(tree, exp.Exists) and len(rows.outputs) != 1:
            raise refusal(said, "Select just one column in it, or use EXISTS.")
        block = self._kept if late else self.joined
        if isinstance(tree, exp.Subquery) and rows.is_constant:
            block.subqueries += rows.subqueries
            return rows.outputs[0][1]
        subquery = Subquery(rows.required(said), said)
        block.subqueries.append(subquery)
        if isinstance(tree, exp.Exists):
            return Node("exists", detail=Step(subquery, Function("exists")))
        if isinstance(tree, exp.Subquery):
            return call("passed", rows.outputs[0][1], detail=Step(subquery, Function("only")))
        value = self._late(tree.this) if late else self.of_row(tree.this)
        subquery.test = self._parts.add("condition", call("=", value, rows.outputs[0][1]))
        return Node("exists", detail=Step(subquery, Function("in")))

    def _group(self) -> Joined:
        group: Any = self._tree.args.get("group")
        items = self._tree.expressions
        terms, *more = grouping_sets(group) if group else [[]]
        if more:
            raise refusal("ROLLUP, CUBE or GROUPING SETS in a subquery", "Use UNION ALL.")
        if group and group.args.get("all"):
            terms = [item.this for item in items if not self._is_late(item.this)]
        places = [("", Node("number", detail=float(at))) for at in range(len(items))]
        keys = []
        for term in terms:
            is_place = isinstance(term, exp.Literal) and not (
                term.is_string or group.args.get("all")
            )
            place = by_position(self.of_row(term), places, "GROUP BY") if is_place else None
            keys.append(self.of_row(items[int(place.detail)].this if place else term))
        said = f"The {shown(group)} in a subquery" if group else f"The subquery {shown(self._tree)}"
        self._grouped = Grouped(self.joined, said, [self._parts.add("key", key) for key in keys])
        self._keys = {key: passed(self._grouped, key) for key in keys if any(provided(key))}
        return Joined([Input(self._grouped)])

    def _is_late(self, tree: Any) -> bool:
        """Say whether a selected expression has an aggregate or a window, even through an alias."""
        parts = own_parts(tree)
        names = (p for p in parts if isinstance(p, exp.Column) and not self.scope.column(p))
        return any(isinstance(p, exp.Window) or calls_aggregate(p) for p in parts) or any(
            self._is_late(meant) for name in names if (meant := self.scope.alias(name))
        )

    def _regrouped(self, tree: Node) -> Node:
        """Write an expression in terms of the groups' keys and aggregates, or refuse it."""

        def visit(node: Node) -> Node | None:
            site = site_of(node)
            if node in self._keys or not (site or node in self._borrowed):
                return self._keys.get(node)
            is_late = isinstance(site, Windowed) and site.source is self._kept
            if is_late or node in self._borrowed or site in (self._grouped, *self._kept.subqueries):
                return node
            name = f" {node.detail!r}" if node.op == "column" else ""
            raise refusal(
                f"The bare column{name} in {shown(self._tree)}",
                "Put it in GROUP BY, or in an aggregate such as MIN.",
            )

        return tree.replaced(visit) if self._grouped else tree

    def _join(self, join: exp.Join, source: Any) -> None:
        def conditions() -> list[Derived]:
            on = join.args.get("on")
            return self._parts.conditions(self.of_row(on)) if on else []

        rows = self._builder.source(source, self.scope.outer)
        self.joined = with_source(self.joined, self.scope, source, rows, join.side, conditions)


def is_subquery(tree: Any) -> bool:
    """Say whether an expression is a subquery, EXISTS, or IN with a subquery."""
    is_in = isinstance(tree, exp.In) and tree.args.get("query") and not tree.args.get("negate")
    return bool(is_in) or isinstance(tree, exp.Subquery | exp.Exists)


def check_no_rows(select: exp.Select) -> None:
    """Refuse the clauses that would need rows, in a SELECT of constants and released values."""
    is_filtered = any(join.args.get("on") for join in select.args.get("joins") or ())
    if (
        is_filtered
        or is_grouped(select)
        or any(map(select.args.get, ("where", "having", "qualify")))
    ):
        raise refusal(
            f"{shown(select)}, which filters or groups one row of totals,",
            "Select those totals, and go on from the table that is returned.",
        )
