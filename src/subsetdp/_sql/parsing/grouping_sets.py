"""Write out ROLLUP, CUBE and GROUPING SETS as lists of terms."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any

from sqlglot import exp

from subsetdp._sql.tree import refusal

MOST_LEVELS = 16


def grouping_sets(group: exp.Group) -> list[list[Any]]:
    """Give the terms of each grouping. A plain GROUP BY has one."""
    if group.args.get("totals"):
        raise refusal("WITH TOTALS", "Write GROUP BY ROLLUP (a, b).")
    clauses = ("expressions", "rollup", "cube", "grouping_sets")
    terms = [term for clause in clauses for term in group.args.get(clause) or ()]
    choices = _limited(itertools.product(*map(_sets, terms)))
    return [list(itertools.chain(*choice)) for choice in choices]


def _sets(term: Any) -> list[list[Any]]:
    if isinstance(term, exp.GroupingSets):
        return _limited(each for inner in term.expressions for each in _sets(inner))
    if not isinstance(term, exp.Rollup | exp.Cube):
        return [_members(term)]
    if not (parts := [_members(part) for part in term.expressions]):
        raise refusal("WITH ROLLUP or WITH CUBE", "Write GROUP BY ROLLUP (a, b).")
    sizes = range(len(parts), -1, -1)
    chosen: Iterable[Iterable[list[Any]]] = (parts[:size] for size in sizes)
    if isinstance(term, exp.Cube):
        chosen = (some for size in sizes for some in itertools.combinations(parts, size))
    return _limited(list(itertools.chain(*some)) for some in chosen)


def _members(term: Any) -> list[Any]:
    return list(term.expressions) if isinstance(term, exp.Tuple) else [term]


def _limited(levels: Iterable[Any]) -> list[Any]:
    found = list(itertools.islice(levels, MOST_LEVELS + 1))
    if len(found) > MOST_LEVELS:
        raise refusal(
            f"A query of more than {MOST_LEVELS} groupings",
            "Each takes a share of the budget, so list those that you need in GROUPING SETS.",
        )
    return found
