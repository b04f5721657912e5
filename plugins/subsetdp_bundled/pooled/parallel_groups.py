"""Release groups that are large, or unlike the table, by pipelines of their own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import (
    Context,
    EachGroup,
    Method,
    Part,
    Statistic,
)
from subsetdp_bundled.pooled.budget_shares import group_strengths, single, strength, values_level
from subsetdp_bundled.pooled.group_scales import (
    CENTRE_NATS,
    MEDIUM,
    SPREAD_NATS,
    OwnCentre,
    OwnEnds,
    OwnScale,
    in_group,
    table_start,
    unlike,
)
from subsetdp_bundled.pooled.outputs import SIZE_NOISE, SIZES
from subsetdp_bundled.summaries.statistics import Totals

# Persons times epsilon, in one group.
LARGE = 1500  # From here a group's own search costs it little.
_RADII_FROM = 400  # From here it has the rows to push against a wider prior.
_FEW_LEFT = 600  # With less in all the small groups, they take the whole table's interval.

_OWN_ENDS = Fraction(1, 5)  # Of a medium group's epsilon.


def is_on_its_own(statistic: Statistic, context: Context) -> bool:
    """Say whether a statistic may run pure pipelines, and has no other totals to agree with."""
    layout = context.layout
    return not (isinstance(statistic, Totals) or layout.concentrated or layout.shared)


def values_in(place: int, context: Context) -> float:
    """Estimate a group's number of values from the survey's persons, on the low side."""
    if not SIZES.given(context):
        return 0.0
    persons = float(SIZES.of(context)[place] - 1.5 * SIZE_NOISE.of(context))
    return persons * values_level(context)


def own_parts(
    statistic: Statistic, method: Method, size: float, epsilon: Fraction, context: Context
) -> list[Part]:
    """Plan a group of about `size` values alone. A medium one starts from the table's search."""
    rows = size * float(epsilon)
    if rows >= LARGE:
        return statistic.parts(in_group(epsilon, context), method)

    def stages(own: Context) -> list[sdp.Stage]:
        default = [attrs.evolve(stage, spared_by=None) for stage in method.stages(own)]
        if "radii" not in (names := [stage.name for stage in default]):
            return default
        radii = names.index("radii")
        parts = [
            min(Fraction(math.ceil(nats * 1000 / rows), 1000), Fraction(1, 5))
            for nats in (CENTRE_NATS, SPREAD_NATS)
        ]
        return [
            sdp.Stage("own centre", OwnCentre(), parts[0]),
            sdp.Stage("own scale", OwnScale(), parts[1]),
            *(
                [sdp.Stage("own ends", OwnEnds(), _OWN_ENDS)]
                if rows < _RADII_FROM
                else [default[radii]]
            ),
            *default[radii + 1 :],
        ]

    given = in_group(epsilon, context, **table_start(context), count=size, untied=size, tied=False)
    return statistic.parts(given, attrs.evolve(method, stages=stages))


@attrs.frozen
class Alone(EachGroup):
    """Where a person gives one value, release the large and the unlike groups on their own."""

    statistic: Statistic
    method: Method = attrs.field(repr=False)
    apart = True
    gives = ("releases",)

    def chosen(self, context: Context) -> Sequence[int]:
        """Go by the survey. A total needs every value, so no cap that was found will do for it."""
        lone = context.layout.values_each == 1 if self.statistic.additive else single(context)
        if not SIZES.given(context) or not lone or not is_on_its_own(self.statistic, context):
            return []
        return sorted(
            {*np.flatnonzero(group_strengths(context) >= LARGE).tolist(), *unlike(context)}
        )

    def parts(self, place: int, epsilon: Fraction, context: Context) -> Sequence[Part]:
        """Plan the group's own pipelines."""
        size = SIZES.of(context)[place] - SIZE_NOISE.of(context) / 2
        return own_parts(self.statistic, self.method, size, epsilon, context)

    def leaves_few(self, context: Context) -> bool:
        """Say whether the other groups will have too few persons to find an interval."""
        chosen = self.chosen(context)
        gone = sum(SIZES.of(context)[place] for place in chosen) * float(context.epsilon)
        return 0 < len(chosen) < context.layout.groups and strength(context) - gone < _FEW_LEFT


@attrs.frozen
class AllAlone(EachGroup):
    """Under the caller's caps, release every group on its own if all can and most are unlike."""

    statistic: Statistic
    method: Method = attrs.field(repr=False)
    gives = ("releases",)

    def values_each(self, context: Context) -> int:
        """Take the caller's limit."""
        return context.layout.values_each or 1

    def chosen(self, context: Context) -> Sequence[int]:
        """Take all the groups, or none."""
        places = context.layout.open
        if not is_on_its_own(self.statistic, context):
            return []
        if not context.layout.capped or 2 * len(unlike(context)) <= len(places):
            return []
        epsilon = float(context.remaining) / self.values_each(context)
        return places if min(values_in(p, context) for p in places) * epsilon >= MEDIUM else []

    def parts(self, place: int, epsilon: Fraction, context: Context) -> Sequence[Part]:
        """Plan the group's own pipelines."""
        return own_parts(self.statistic, self.method, values_in(place, context), epsilon, context)
