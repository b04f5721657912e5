"""What each step of a query takes and gives.

A relation is OWNED if each of its rows has one person, and depends on that person's stored rows and
on public ones alone. It is PUBLIC if it depends on no one's. A subquery that is tied to the person
of the row it is computed for counts as PUBLIC too, as it adds nothing of anyone else's to that row.
Filters and computed columns keep the label. Only the outer aggregate and scalar subqueries release.

A rule that is `within` a person is always written with the person in its condition, grouping or
partition. That makes it private whatever the query says. It is accepted only if the query's own
equalities imply the same, so that the answer is still SQL's.
"""

from __future__ import annotations

import enum
from typing import NamedTuple

from subsetdp._sql.tree import refusal


class Label(enum.Enum):
    """Whose a relation's rows are."""

    PUBLIC = enum.auto()
    OWNED = enum.auto()


class Rule(NamedTuple):
    """What a step gives, or None if it is refused. The `remedy` may use a `hint`."""

    gives: Label | None
    within: bool = False
    remedy: str = ""


PUBLIC, OWNED = Label
_PAIRS = "It would mix the rows of different persons. Add {hint} to its condition, with AND."
_UNMATCHED = (
    "Which public rows have no match depends on everyone. Use a plain JOIN, or put the private "
    "table first in a LEFT JOIN."
)
_FILTERED = (
    "It would filter public rows by what persons did. Select from the private table, and JOIN the "
    "public one to it."
)
_LOOKS = (
    "It would read other persons' rows. Add {hint} to its WHERE, with AND. A subquery that gives "
    "one aggregate and uses nothing from outside it needs no such condition."
)
_GROUPS = (
    "Its groups would mix persons. Add {hint} to it. Only the outermost query may group many "
    "persons together, and you can go on from the table that it returns."
)
_PARTITIONS = "It would see other persons' rows. Add {hint} to its PARTITION BY or DISTINCT ON."
_LIMITS = (
    "Which rows it keeps would depend on other persons. Filter by a fixed value, or keep each "
    "person's first rows with QUALIFY ROW_NUMBER() OVER (PARTITION BY {hint} ORDER BY ...) <= n."
)
_NOBODY = "The public rows would belong to no person. Query them apart, which costs nothing."

RULES: dict[tuple[str, tuple[Label, ...]], Rule] = {
    ("join", (OWNED, PUBLIC)): Rule(OWNED),
    ("join", (PUBLIC, OWNED)): Rule(OWNED),
    ("join", (OWNED, OWNED)): Rule(OWNED, True, _PAIRS),
    ("left join", (OWNED, PUBLIC)): Rule(OWNED),
    ("left join", (PUBLIC, OWNED)): Rule(None, remedy=_UNMATCHED),
    ("left join", (OWNED, OWNED)): Rule(OWNED, True, _PAIRS),
    ("full join", (OWNED, PUBLIC)): Rule(None, remedy=_UNMATCHED),
    ("full join", (PUBLIC, OWNED)): Rule(None, remedy=_UNMATCHED),
    ("full join", (OWNED, OWNED)): Rule(OWNED, True, _PAIRS),
    ("subquery", (OWNED, PUBLIC)): Rule(OWNED),
    ("subquery", (PUBLIC, OWNED)): Rule(None, remedy=_FILTERED),
    ("subquery", (OWNED, OWNED)): Rule(OWNED, True, _LOOKS),
    ("union", (OWNED, PUBLIC)): Rule(None, remedy=_NOBODY),
    ("union", (PUBLIC, OWNED)): Rule(None, remedy=_NOBODY),
    ("union", (OWNED, OWNED)): Rule(OWNED),
    ("group", (OWNED,)): Rule(OWNED, True, _GROUPS),
    ("window", (OWNED,)): Rule(OWNED, True, _PARTITIONS),
    ("limit", (OWNED,)): Rule(None, remedy=_LIMITS),
}
"""Any step on PUBLIC relations alone gives a PUBLIC one."""


def apply(step: str, labels: tuple[Label, ...], said: str, hint: str, *, implied: bool) -> Label:
    """Give a step's label, or refuse it. `implied` says if it keeps to one person by itself."""
    if OWNED not in labels:
        return PUBLIC
    rule = RULES[step, labels]
    if rule.gives is None or (rule.within and not implied):
        raise refusal(said, rule.remedy.format(hint=hint))
    return rule.gives
