"""Find what a name stands for in one SELECT."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
from sqlglot import exp

from subsetdp._sql.compiler.relations import Column, Outputs
from subsetdp._sql.database.layout import spelling
from subsetdp._sql.parsing.aggregates import is_aggregate
from subsetdp._sql.parsing.tokens import shown
from subsetdp._sql.parsing.windows import is_exact_aggregate, name_of
from subsetdp._sql.tree import Node, refusal
from subsetdp.files.names import fold

_LATE = ("having", "qualify", "order")

Lookup = Callable[[exp.Column], Node | None]


def calls_aggregate(tree: Any) -> bool:
    """Say whether this is a call of an aggregate, and not the function of a window."""
    whole = tree.parent if isinstance(tree.parent, exp.Filter) and tree.arg_key == "this" else tree
    is_window = isinstance(whole.parent, exp.Window) and whole.arg_key == "this"
    name = name_of(tree)
    return bool(name) and not is_window and (is_exact_aggregate(tree) or is_aggregate(name))


def own_parts(tree: Any) -> list[Any]:
    """List the parts of a SELECT or an expression, without those of its subqueries."""
    return list(tree.walk(prune=lambda part: part is not tree and isinstance(part, exp.Query)))


def is_grouped(select: Any) -> bool:
    """Say whether a query is a SELECT with a row for each group."""
    return isinstance(select, exp.Select) and bool(
        select.args.get("group") or any(map(calls_aggregate, own_parts(select)))
    )


def is_correlated(query: Any) -> bool:
    """Say whether a subquery uses a table of the queries around it."""
    own = {table.alias for table in query.find_all(exp.Table, exp.Subquery)}
    return any(column.table and column.table not in own for column in query.find_all(exp.Column))


def is_about_groups(tree: Any, select: exp.Select) -> bool:
    """Say whether a part of a grouped SELECT is outside its aggregates, WHERE and GROUP BY."""
    while tree.parent not in (None, select) and not calls_aggregate(tree):
        tree = tree.parent
    return not calls_aggregate(tree) and tree.arg_key in ("expressions", *_LATE)


def unwrapped(tree: Any) -> Any:
    """Take the brackets off a query."""
    while isinstance(tree, exp.Subquery) and not any(map(tree.args.get, ("order", "limit"))):
        tree = tree.this
    return tree


@attrs.define(repr=False)
class Scope:
    """The names in a SELECT: its tables' columns, its aliases, and those of outer queries."""

    select: exp.Select
    outer: Lookup | None = None
    sources: dict[str, Outputs] = attrs.field(factory=dict)

    def column(self, tree: exp.Column) -> Node | None:
        """Look among the columns of this SELECT's own tables."""
        found = []
        for alias, outputs in self.sources.items():
            if tree.table.lower() in ("", alias):
                alike = [pair for pair in outputs if fold(pair[0]) == fold(tree.name)]
                stored = [n for n, node in alike if getattr(node.detail, "name", None) == n]
                if len(set(stored)) > 1 and all(isinstance(n.detail, Column) for _, n in alike):
                    spelling(tree.name, stored, "column")
                exact = [node for name, node in alike if name.lower() == tree.name.lower()]
                found += [(alias, (exact or [alike[0][1]])[0])] if alike else []
        if found[1:] and not self._is_shared(tree.name):
            raise refusal(
                f"The bare name {tree.name!r}, which {found[0][0]!r} and {found[1][0]!r} share,",
                f"Write its table before it, as in {found[0][0]}.{tree.name}.",
            )
        return found[0][1] if found else None

    def alias(self, tree: exp.Column) -> Any:
        """Give the selected expression that has this name, unless the name is inside it."""
        items = () if tree.table else self.select.expressions
        item = next((item for item in items if item.alias.lower() == tree.name.lower()), None)
        later: Any = tree
        while item is not None and later is not None and later.parent is not self.select:
            later = later.parent
        is_earlier = later is not None and later.arg_key == "expressions"
        return None if item is None or (is_earlier and later.index <= item.index) else item.this

    def prefers_alias(self, tree: exp.Column) -> bool:
        """Say whether an alias comes before a column, as it does in HAVING outside aggregates."""
        if self.alias(tree) is None or not is_grouped(self.select):
            return False
        around: Any = tree
        while around.parent not in (None, self.select) and not calls_aggregate(around):
            around = around.parent
        group = self.select.args.get("group")
        is_key = group and any(term.name.lower() == tree.name.lower() for term in group.expressions)
        return around.arg_key in _LATE and not is_key

    def unknown(self, tree: exp.Column) -> ValueError:
        """Complain of a name that stands for nothing."""
        if tree.table and tree.table.lower() not in self.sources:
            return refusal(
                f"The name {shown(tree)}",
                'No table has that name there. If it is one column, "quote" all of it.',
            )
        sources = (s for alias, s in self.sources.items() if tree.table.lower() in ("", alias))
        try:
            spelling(tree.name, dict.fromkeys(name for s in sources for name, _ in s), "column")
        except ValueError as complaint:
            return complaint
        raise AssertionError("The column was looked for.")

    def _is_shared(self, name: str) -> bool:
        """Say whether the name was in USING, so that its tables agree on it."""
        joins = self.select.args.get("joins") or ()
        return not any(join.side in ("RIGHT", "FULL") for join in joins) and any(
            fold(name) in join.meta.get("using", ()) for join in joins
        )
