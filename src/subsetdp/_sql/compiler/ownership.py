"""Label each relation by the rules, and tie together the rows that must have the same person.

Privacy rests on the ties and flags that are set here, which `writing` turns into SQL. The query's
equalities only decide whether it is accepted, and which two sides a tie is between.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import Any

import attrs

from subsetdp._sql.compiler import rules
from subsetdp._sql.compiler.relations import (
    SAME,
    Column,
    Grouped,
    Joined,
    Relation,
    Scan,
    Step,
    Subquery,
    Tie,
    Union,
    Windowed,
    provided,
    site_of,
    under,
)
from subsetdp._sql.compiler.rules import OWNED, PUBLIC, Label
from subsetdp._sql.rows.projection import Derived
from subsetdp._sql.tree import Node, refusal


def identified(node: Node) -> Any:
    """Say what an expression names where it is not NULL, as `Declared.identifies` does."""
    if isinstance(node.detail, Column):
        return node.detail.scan.table.identifies(node.detail.name)
    if node.op == "coalesce" or (isinstance(node.detail, Step) and node.detail.function == SAME):
        things = set(map(identified, node.args))
        return things.pop() if len(things) == 1 else None
    return None


@attrs.frozen(eq=False, slots=False)
class Side:
    """A labelled relation.

    Its `public` parts are not its own. One may be tied to an outer row, whose person is another.
    """

    relation: Relation
    label: Label
    public: Container[Relation]

    @functools.cached_property
    def _parts(self) -> list[Relation]:
        return list(under(self.relation, self.public))

    @property
    def scans(self) -> list[Scan]:
        """Its private tables, the nearest to the person first."""
        scans = (s for s in self._parts if isinstance(s, Scan) and not s.table.is_public)
        return sorted(scans, key=_steps)

    def has(self, node: Node) -> bool:
        """Say whether an expression is made from its rows alone."""
        return all(site_of(part) in self._parts for part in provided(node))

    def always_identifies(self, node: Node) -> bool:
        """Say whether an expression's value has one person, and no outer join makes it NULL."""
        return bool(identified(node)) and self.has(node) and not self._may_lack(node)

    def _may_lack(self, node: Node) -> bool:
        if node.op != "coalesce":
            return self._is_optional(site_of(node)) or any(map(self._may_lack, node.args))
        for join in (part for part in self._parts if isinstance(part, Joined)):
            sides = (Side(each.relation, OWNED, self.public) for each in join.inputs)
            if _is_full(join) and all(any(map(s.always_identifies, node.args)) for s in sides):
                return self._is_optional(join)
        return all(map(self._may_lack, node.args))

    def _is_optional(self, site: Relation | Subquery | None) -> bool:
        return any(
            site in [*under(each.relation)]
            for join in self._parts
            if isinstance(join, Joined)
            for each in join.inputs
            if each.join != "join" or _is_full(join)
        )


class Ownership:
    """Labels relations. Without a `unit` each row is a person, and may only be filtered."""

    def __init__(self, unit: str | None) -> None:
        self._unit = unit
        self.labels: dict[Relation, Label] = {}

    @property
    def scans(self) -> list[Scan]:
        """The tables that have been labelled."""
        return [relation for relation in self.labels if isinstance(relation, Scan)]

    def label(self, relation: Relation, outer: Sequence[Side] = ()) -> Side:
        """Label a relation. In a subquery, `outer` are the owned rows that it is computed for."""
        match relation:
            case Scan():
                label = PUBLIC if relation.table.is_public else OWNED
            case Joined():
                label = self._joined(relation, outer)
            case Grouped():
                source = self.label(relation.source, outer)
                if outer and source.label is OWNED and not relation.keys:
                    hint = _hint(outer, source)
                    self._apply("subquery", (OWNED, OWNED), relation.said, hint, implied=False)
                label = self._within("group", source, relation.keys, relation.said)
                relation.is_owned = label is OWNED
            case Windowed():
                label = (source := self.label(relation.source, outer)).label
                for call in relation.windows:
                    step = "limit" if call.is_limit else "window"
                    self._within(step, source, call.partition, call.said)
                relation.is_owned = label is OWNED
            case Union():
                label, *others = (self.label(branch, outer).label for branch in relation.branches)
                for other in others:
                    label = self._apply("union", (label, other), relation.said, "", implied=True)
        self.labels[relation] = label
        return Side(relation, label, {r for r, its in self.labels.items() if its is PUBLIC})

    def _apply(
        self, step: str, labels: tuple[Label, ...], said: str, hint: str, *, implied: bool
    ) -> Label:
        if self._unit is None and OWNED in labels:
            raise refusal(
                f"Without a unit, {said[0].lower()}{said[1:]}",
                "It combines rows, so name the column that says whose each row is as the unit.",
            )
        return rules.apply(step, labels, said, hint, implied=implied)

    def _within(self, step: str, source: Side, keys: Iterable[Derived], said: str) -> Label:
        implied = any(source.always_identifies(key.node) for key in keys)
        hint = next((name for scan in source.scans for name in scan.table.ids), "")
        return self._apply(step, (source.label,), said, hint, implied=implied)

    def _joined(self, join: Joined, outer: Sequence[Side]) -> Label:
        sides = [self.label(each.relation, outer) for each in join.inputs]
        owned = [side for side in sides if side.label is OWNED]
        teams = self._teams(join, sides)
        join.ties = []
        everyone = [list(outer), *teams]
        while found := _pair(everyone, _equal(part.node for part in join.where)):
            tie, first, second = found
            join.ties.append(tie)
            everyone[first] += everyone.pop(second)
        label, is_confined = sides[0].label, bool(owned) and len(everyone) == 1
        for each, side in zip(join.inputs[1:], sides[1:], strict=True):
            team = next((team for team in everyone if owned and owned[0] in team), [])
            hint = _hint(team, side, by_name=all(map(_is_plain, (*team, side))))
            implied = side in team and (each.join == "join" or bool(each.ties))
            label = self._apply(each.join, (label, side.label), each.said, hint, implied=implied)
        for subquery in join.subqueries:
            self.subquery(subquery, [*owned, *outer])
        kept = [s for s, each in zip(sides, join.inputs, strict=True) if each.join != "left join"]
        nearest = sorted((s for s in kept if s in owned), key=lambda s: _steps(s.scans[0]))
        join.owners = [side.relation for side in nearest[: 1 + _is_full(join)]]
        return PUBLIC if is_confined else label

    def _teams(self, join: Joined, sides: Sequence[Side]) -> list[list[Side]]:
        """Give each owned input a team, but tie that of an outer join to an earlier one by ON."""
        teams: list[list[Side]] = []
        for each, side in zip(join.inputs, sides, strict=True):
            each.ties = []
            if side.label is OWNED:
                classes = _equal(part.node for part in each.on)
                ties = ((team, tie) for team in teams if (tie := _tie(team, [side], classes)))
                team, tie = next(ties, ([], None))
                each.ties += [tie] if tie else []
                teams += [] if team else [team]
                team.append(side)
        return teams

    def subquery(self, subquery: Subquery, outer: Sequence[Side] = ()) -> None:
        """Label a subquery, which is computed for rows that these owned sides make."""
        side, tie = self.label(subquery.relation, outer), None
        if subquery.test and side.always_identifies(subquery.test.node.args[1]):
            tie = _tie(outer, [side], _equal([subquery.test.node]))
        labels = OWNED if outer else PUBLIC, side.label
        if side.label is OWNED:
            self._apply("subquery", labels, subquery.said, _hint(outer, side), implied=bool(tie))
        subquery.ties = [tie] if tie else []


def _is_full(join: Joined) -> bool:
    return any(each.join == "full join" for each in join.inputs)


def _steps(scan: Scan) -> int:
    return len([*scan.table.chain()])


def _pair(
    teams: Sequence[Sequence[Side]], classes: Sequence[Sequence[Node]]
) -> tuple[Tie, int, int] | None:
    for first, second in itertools.combinations(range(len(teams)), 2):
        if tie := _tie(teams[first], teams[second], classes):
            return tie, first, second
    return None


def _tie(
    firsts: Sequence[Side], seconds: Sequence[Side], classes: Sequence[Sequence[Node]]
) -> Tie | None:
    """Find equal expressions on the two sides that name the same thing, which has one person."""
    pairs = (pair for equal in classes for pair in itertools.permutations(equal, 2))
    for a, b in ((a, b) for a, b in pairs if identified(a) and identified(a) == identified(b)):
        for first, second in itertools.product(firsts, seconds):
            if first.has(a) and second.has(b):
                if a.op == b.op == "column":  # This saves following both sides' links.
                    return Tie(a.detail, b.detail)
                return Tie(first.relation, second.relation)
    return None


def _equal(conditions: Iterable[Node]) -> list[list[Node]]:
    """Give the classes of ids that are equal wherever all these conditions hold."""
    classes: list[list[Node]] = []
    for pair in (pair for condition in conditions for pair in _equalities(condition)):
        met = [equal for equal in classes if any(node in equal for node in pair)]
        classes = [equal for equal in classes if equal not in met]
        classes.append(list(dict.fromkeys(itertools.chain(*met, pair))))
    return classes


def _equalities(condition: Node) -> Iterator[tuple[Node, ...]]:
    if condition.op == "=" and all(map(identified, condition.args)):
        yield condition.args
    elif condition.op == "and":
        for arg in condition.args:
            yield from _equalities(arg)
    elif condition.op == "or":
        first, *others = (list(_equalities(arg)) for arg in condition.args)
        yield from (p for p in first if all(p in each or p[::-1] in each for each in others))


def _is_plain(side: Side) -> bool:
    """Say whether a side is one stored table, whose alias the join can use."""
    relation = side.relation
    return isinstance(
        relation.inputs[0].relation if isinstance(relation, Joined) else relation, Scan
    )


def _hint(earlier: Sequence[Side], side: Side, *, by_name: bool = True) -> str:
    """Name an equality that would tie a side to the others."""
    for first, second in itertools.product((s for e in earlier for s in e.scans), side.scans):
        for a, b in itertools.product(first.table.ids, second.table.ids):
            if first.table.identifies(a) == second.table.identifies(b):
                if first.alias == second.alias or not by_name:
                    both = a if a == b else f"{a} and {b}"
                    return f"an equality of the two sides' unchanged {both}"
                return f"{second.alias}.{b} = {first.alias}.{a}"
    return "a join for each link between the two, and an equality of that link's columns"
