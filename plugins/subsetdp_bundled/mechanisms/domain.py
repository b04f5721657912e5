"""Keep the interval clear of the ends of a property's domain, where one row could swamp it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import Choice, Column, Context, Floats, Independent, Law, Share

_HALVINGS = 30
_MASSES = 2.0 ** -np.arange(_HALVINGS + 1)
_SHARE = Fraction(1, 8)


def _candidates(side: int, context: Context) -> Floats:
    """List points from the centre to the low (0) or high (1) end, each half as far from it."""
    ends = context.prop.within_domain(*context.interval)
    centre = min(max(context.noisy.get("centre", sum(ends) / 2), ends[0]), ends[1])
    if ends[side] == context.interval[side]:
        return np.full(len(_MASSES), ends[side])
    with np.errstate(under="ignore"):
        points = ends[side] + (centre - ends[side]) * np.append(_MASSES[:-1], 0)
    return np.asarray(points.clip(*sorted((ends[side], centre))))


@attrs.frozen
class DomainEnds(sdp.Mechanism):
    """Move `low` and `high` inwards from the domain's ends, by ratios, until rows are met.

    Privacy: epsilon-DP for adding or removing one row. An end has weight exp(-epsilon * k), for k
    rows strictly beyond it. An added row lowers each weight, and their total, by a factor between
    1 and exp(epsilon). It lies on one side of the centre, so it moves one end.
    """

    reads = ("centre", "low", "high")
    gives = ("low", "high")

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Weigh each end's candidates by the rows beyond them."""
        column = column.clip(*context.prop.within_domain(*context.interval))
        below, _ = column.ranks(_candidates(0, context))
        _, at_most = column.ranks(_candidates(1, context))
        beyond = below, column.count() - at_most
        return Independent(Choice(_MASSES.tolist(), rows.tolist(), epsilon) for rows in beyond)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the two ends."""
        low, high = (float(_candidates(side, context)[place]) for side, place in enumerate(draw))
        return {"low": low, "high": high}


def _if_reached(context: Context) -> Fraction:
    reached = context.prop.within_domain(*context.interval) != context.interval
    return context.remaining * _SHARE * reached


def with_domain(stages: list[sdp.Stage], prop: sdp.Property) -> list[sdp.Stage]:
    """Put `DomainEnds` before the estimate, if the property's domain has an end."""
    if all(map(math.isinf, prop.domain)):
        return stages
    share = Share(f"{_SHARE} of the rest if the interval reaches its end", _if_reached, _SHARE)
    place = [stage.name for stage in stages].index("estimate")
    return [*stages[:place], sdp.Stage("domain", DomainEnds(), share), *stages[place:]]
