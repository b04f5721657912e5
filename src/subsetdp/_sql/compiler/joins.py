"""Add one source of FROM to those before it. A right join becomes a left one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from subsetdp._sql.compiler.relations import Input, Joined, Outputs, Relation, Rows, passed
from subsetdp._sql.compiler.scopes import Scope
from subsetdp._sql.parsing.tokens import shown
from subsetdp._sql.rows.projection import Derived
from subsetdp._sql.tree import refusal


def with_source(
    earlier: Joined,
    scope: Scope,
    source: Any,
    rows: Rows,
    side: str,
    conditions: Callable[[], list[Derived]],
) -> Joined:
    """Join some rows, and put their names in the scope. `conditions` then reads ON."""
    alias = source.alias.lower()
    said = f"The join with {shown(source.this) if alias.startswith('_') else repr(alias)}"
    if not side:
        scope.sources[alias] = rows.outputs
        earlier.inputs += [] if rows.is_constant else [Input(rows.relation, said)]
        earlier.subqueries += rows.subqueries
        earlier.where += conditions()
        return earlier
    if not earlier.inputs:
        raise refusal(said, "Put a table before it.")
    relation, outputs = rows.required(said), rows.outputs
    if side != "RIGHT":
        relation = Joined([Input(relation)])
        outputs = _optional(relation, outputs)
    if side != "LEFT":
        scope.sources |= {name: _optional(earlier, own) for name, own in scope.sources.items()}
    scope.sources[alias] = outputs
    subqueries, on = len(earlier.subqueries), conditions()
    if len(earlier.subqueries) > subqueries:
        raise refusal("A subquery in the ON of an outer join", "Filter in a subquery in FROM.")
    if side == "LEFT":
        earlier.inputs.append(Input(relation, said, "left join", on))
        return earlier
    if side == "RIGHT":
        return Joined([Input(Joined([Input(relation), Input(earlier, said, "left join", on)]))])
    return Joined([Input(Joined([Input(earlier), Input(relation, said, "full join", on)]))])


def _optional(side: Relation, outputs: Outputs) -> Outputs:
    """Have a side of an outer join compute its columns, so they are NULL where it is absent."""
    return [(name, node if node.op == "column" else passed(side, node)) for name, node in outputs]
