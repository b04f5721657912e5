"""The table-wide stages of each statistic, in order."""

from __future__ import annotations

from fractions import Fraction

import attrs

import subsetdp as sdp
from subsetdp.authoring import REST, Context, Method, Statistic
from subsetdp_bundled.pooled.bound_prior import cap_share
from subsetdp_bundled.pooled.budget_shares import only
from subsetdp_bundled.pooled.clipped_means import TwoSumMeans
from subsetdp_bundled.pooled.clipping import Ends
from subsetdp_bundled.pooled.group_pipelines import (
    BoundedByTable,
    Separately,
    TiltedQuantiles,
    WithinTable,
)
from subsetdp_bundled.pooled.outputs import GROUP_VALUES
from subsetdp_bundled.pooled.searches import (
    SPARE_ENDS,
    counting,
    far_check,
    locating,
    no_interval,
    sampling_cap,
    surveying,
)
from subsetdp_bundled.pooled.totals import recipes as totals
from subsetdp_bundled.pooled.totals.measures import VALUES
from subsetdp_bundled.properties.minimizers import Lp, Mean
from subsetdp_bundled.properties.quantile import Quantile
from subsetdp_bundled.summaries.statistics import Count, Quantiles, Sum, Totals

ENDS = 0.13  # The most of epsilon that finding an interval takes.
SPREADS_ALIKE = 0.5  # A variance feels a wide interval twice over, so groups must be more alike.


def automatic(statistic: Statistic, method: Method, context: Context) -> list[sdp.Stage] | None:
    """Give the default method's stages."""
    prop, layout = statistic.prop, context.layout
    if isinstance(statistic, Count):
        is_plain = layout.capped and not (layout.shared or layout.concentrated)
        return None if is_plain else totals.count_stages(statistic)
    if context.limits[0] == context.limits[1]:
        return None if context.layout.capped else capped(statistic, method, context)
    if isinstance(statistic, Sum):
        return totals.sum_stages(statistic, method)
    if prop in (Mean(), Lp(2)) or isinstance(statistic, Totals):
        return _means(statistic, method)
    start = [*counting(VALUES.terms), *sampling_cap(context)]
    if levels := _levels(statistic):
        last = sdp.Stage("groups", TiltedQuantiles(statistic, method, levels), REST)
        return [*start, *locating(), last]
    names = {stage.name for stage in statistic.parts(context, method)[0].stages}
    if "radii" in names and names <= {
        stage.name for stage in method.plan(_own(statistic, context))
    }:
        return _within(
            WithinTable(statistic, method),
            start,
            surveying(statistic, method, tolerance=SPREADS_ALIKE),
        )
    return bounded(statistic, method, context)


def bounded(statistic: Statistic, method: Method, context: Context) -> list[sdp.Stage] | None:
    """Give small groups the table's interval as bounds, if the statistic would search for one."""
    names = {stage.name for part in statistic.parts(context, method) for stage in part.stages}
    if "magnitude" not in names or statistic.additive or context.layout.groups == 1:
        return None if context.layout.capped else capped(statistic, method, context)
    start = [*counting(VALUES.terms), *sampling_cap(context)]
    return _within(BoundedByTable(statistic, method), start, surveying(statistic, method)[:2])


def _within(last: WithinTable, start: list[sdp.Stage], survey: list[sdp.Stage]) -> list[sdp.Stage]:
    ends = Ends(SPARE_ENDS / 2, all_values=True)
    return [
        *start,
        *locating(),
        *survey,
        sdp.Stage(
            "ends",
            ends,
            cap_share(SPARE_ENDS, 0.05, 0.2, lambda c: no_interval(c) and last.has_small(c)),
        ),
        far_check(lambda c: not no_interval(c)),
        sdp.Stage("groups", last, REST),
    ]


def _own(statistic: Statistic, context: Context) -> Context:
    return attrs.evolve(context, prop=statistic.prop or context.prop)


def capped(statistic: Statistic, method: Method, context: Context) -> list[sdp.Stage]:
    """Find a cap on a person's values, and then run each group as the method would."""
    last = sdp.Stage("groups", Separately(statistic, method), REST)
    if statistic.additive and not statistic.needs_values:
        return totals.count_stages(statistic)
    return [*counting(VALUES.terms), *sampling_cap(context), last]


def _levels(statistic: Statistic) -> tuple[Fraction, ...]:
    """Give a statistic's levels, if it is made of quantiles."""
    prop = Quantile(0.5) if statistic.prop == Lp(1) else statistic.prop
    if isinstance(prop, Quantile):
        return (prop.q,)
    return statistic.levels if isinstance(statistic, Quantiles) else ()


def _means(statistic: Statistic, method: Method) -> list[sdp.Stage]:
    """Find a centre. Then take two sums if a person gives one value, and otherwise residuals."""
    with_totals = isinstance(statistic, Totals)

    def simple(context: Context) -> bool:
        has_count = with_totals or GROUP_VALUES.given(context)
        return context.layout.values_each == 1 and not (has_count or context.layout.concentrated)

    ends = cap_share(SPARE_ENDS, 0.04, ENDS, lambda c: simple(c) and no_interval(c))
    return [
        *counting(VALUES.terms),
        *totals.rough_centre(lambda c: not simple(c) and totals.wants_a_rough_centre(c)),
        *locating(
            lambda c: simple(c) or totals.wants_a_centre(c),
            lambda c: simple(c) or totals.wants_a_scale(c),
        ),
        *surveying(statistic, method),
        sdp.Stage("ends", Ends(SPARE_ENDS), ends),
        far_check(simple),
        sdp.Stage("two sums", TwoSumMeans(), only(simple, REST)),
        *totals.residual_stages(with_totals=with_totals),
    ]
