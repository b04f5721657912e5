"""List the groups of a query whose keys all come from public tables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from subsetdp._sql.compiler.relations import Input, Joined, Relation, provided, site_of, under
from subsetdp._sql.compiler.rules import PUBLIC, Label
from subsetdp._sql.rows.projection import Derived
from subsetdp._sql.tree import Node


class Listing(NamedTuple):
    """Public rows that hold every value of the keys at these places.

    If they are `optional`, the keys may also be what they are where an outer join has no match.
    """

    places: list[int]
    rows: Joined
    optional: bool


def public_listings(
    rows: Joined, keys: Sequence[Node], labels: Mapping[Relation, Label], parts: Iterable[Derived]
) -> list[Listing] | None:
    """Find the public tables behind the keys, with the conditions that are about those alone.

    Privacy: no private table takes part, so the list is the same whoever is in the data.
    """
    pieces = list(_pieces(rows, labels, optional=False))
    inputs = [piece for piece in pieces if isinstance(piece, _Piece)]

    def used(node: Node) -> set[int] | None:
        sites = [site_of(part) for part in provided(node)]
        found = [[at for at, i in enumerate(inputs) if s in [*under(i.relation)]] for s in sites]
        is_public = sites and all(found) and not any(node.outermost("released"))
        return {places[0] for places in found} if is_public else None

    uses = [used(key) for key in keys]
    # Public rows that a released value filters are not known before the charge.
    is_late = any(any(part.node.outermost("released")) for part in parts if part not in pieces)
    if is_late or not keys or not all(uses):
        return None
    sure = {at for at, each in enumerate(inputs) if not each.optional}
    tests = [(p, own) for p in pieces if isinstance(p, Derived) and (own := used(p.node))]
    tests = [(test, own) for test, own in tests if own <= sure]
    teams: list[set[int]] = []
    for own in filter(None, [*uses, *(own for _, own in tests)]):
        met = [team for team in teams if team & own]
        teams = [*(team for team in teams if not team & own), own.union(*met)]
    if any(team - sure and len(team) > 1 for team in teams):
        return None
    listings = [
        Listing(
            [at for at, own in enumerate(uses) if own and own <= team],
            Joined(
                [Input(inputs[at].relation) for at in sorted(team)],
                [test for test, own in tests if own <= team],
            ),
            not team <= sure,
        )
        for team in teams
    ]
    return [listing for listing in listings if listing.places]


class _Piece(NamedTuple):
    relation: Relation
    optional: bool


def _pieces(rows: Relation, labels: Mapping[Relation, Label], *, optional: bool) -> Iterator[Any]:
    """Yield the public relations that are joined in, and the conditions that every row meets."""
    if labels[rows] is PUBLIC:
        yield _Piece(rows, optional)
    elif isinstance(rows, Joined):
        yield from () if optional else rows.where
        is_full = any(each.join == "full join" for each in rows.inputs)
        for each in rows.inputs:
            is_outer = is_full or each.join != "join"
            yield from _pieces(each.relation, labels, optional=optional or is_outer)
