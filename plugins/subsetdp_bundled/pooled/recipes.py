"""The table-wide stages of each statistic, in order."""

from __future__ import annotations

import math
from fractions import Fraction

import attrs

import subsetdp as sdp
from subsetdp.authoring import REST, Context, Method, Statistic
from subsetdp_bundled.pooled import means
from subsetdp_bundled.pooled.bound_prior import cap_share
from subsetdp_bundled.pooled.budget_shares import (
    always,
    group_strength,
    only,
    per_person,
    share,
    single,
    strength,
    values_cap,
    values_level,
)
from subsetdp_bundled.pooled.clipping import MARKS, Ends
from subsetdp_bundled.pooled.group_pipelines import (
    BoundedByTable,
    Separately,
    TiltedQuantiles,
    WithinTable,
)
from subsetdp_bundled.pooled.sampling_bounds import Measure
from subsetdp_bundled.pooled.searches import (
    CHECKS_FROM,
    SPARE_ENDS,
    SPARE_MEANS,
    SPARE_TOTALS,
    SPARE_WEIGHTS,
    SUMS,
    VALUES,
    capping,
    counting,
    far_check,
    locating,
    many_values,
    no_interval,
    own_scales,
    sampling_cap,
    surveying,
    worth_surveying,
)
from subsetdp_bundled.pooled.totals import GroupTotals
from subsetdp_bundled.properties.minimizers import Lp, Mean
from subsetdp_bundled.properties.quantile import Quantile
from subsetdp_bundled.summaries.statistics import Count, Quantiles, Sum

FIRST, RESIDUALS = Measure("first", "sum", centred=True), Measure("residuals", "sum", centred=True)
WEIGHTS = 0.18  # Of epsilon, for the sizes of small groups that means are divided by.
ENDS = 0.13  # The most of epsilon that finding an interval takes.
SPREADS_ALIKE = 0.5  # A variance feels a wide interval twice over, so groups must be more alike.
TWO_ROUNDS_FROM = 250  # Persons times epsilon, in an average group.


def automatic(statistic: Statistic, method: Method, context: Context) -> list[sdp.Stage] | None:
    """Give the default method's stages."""
    prop = statistic.prop
    if isinstance(statistic, Count):
        return None if context.layout.capped else _counts(context)
    if context.limits[0] == context.limits[1]:
        return None if context.layout.capped else capped(statistic, method, context)
    if isinstance(statistic, Sum):
        return _sums(statistic, method, context)
    if prop in (Mean(), Lp(2)):
        return _means(statistic, method, context)
    start = [*counting("values"), *sampling_cap(context)]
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
    start = [*counting("values"), *sampling_cap(context)]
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
        far_check(None, lambda c: not no_interval(c)),
        sdp.Stage("groups", last, REST),
    ]


def _own(statistic: Statistic, context: Context) -> Context:
    return attrs.evolve(context, prop=statistic.prop or context.prop)


def capped(statistic: Statistic, method: Method, context: Context) -> list[sdp.Stage]:
    """Find a cap on a person's values, and then run each group as the method would."""
    last = sdp.Stage("groups", Separately(statistic, method), REST)
    if statistic.additive and not statistic.needs_values:
        return _counts(context)
    return [*counting("values"), *sampling_cap(context), last]


def _levels(statistic: Statistic) -> tuple[Fraction, ...]:
    """Give a statistic's levels, if it is made of quantiles."""
    prop = Quantile(0.5) if statistic.prop == Lp(1) else statistic.prop
    if isinstance(prop, Quantile):
        return (prop.q,)
    return statistic.levels if isinstance(statistic, Quantiles) else ()


def _counts(context: Context) -> list[sdp.Stage]:
    return [
        *counting("values"),
        *capping(VALUES, SPARE_TOTALS, 0.12, always, gaussian=bool(context.layout.delta)),
        far_check(VALUES, lambda c: c.layout.values_each is None),
        sdp.Stage("totals", GroupTotals(VALUES), REST),
    ]


def _sums(statistic: Statistic, method: Method, context: Context) -> list[sdp.Stage]:
    gaussian = bool(context.layout.delta) and context.layout.values_each != 1
    return [
        *counting("sum"),
        *locating(worth_surveying),
        *surveying(statistic, method, ends=False),
        own_scales(centred=False),
        *capping(SUMS, SPARE_TOTALS, 0.15, always, gaussian=gaussian),
        far_check(SUMS),
        sdp.Stage("totals", GroupTotals(SUMS), REST),
    ]


def _weight_strength(context: Context) -> float:
    """Give an average group's values times epsilon, in units of the most that a person gives."""
    return group_strength(context) * min(1.3 * values_level(context) / values_cap(context), 1)


def _means(statistic: Statistic, method: Method, context: Context) -> list[sdp.Stage]:
    def simple(context: Context) -> bool:
        return single(context) or "low" in context.noisy

    def large(context: Context) -> bool:
        # A median of its own is a poorer centre for a group than the mean is for the table.
        return _weight_strength(context) >= TWO_ROUNDS_FROM / (
            2 if "scales" in context.noisy else 1
        )

    def weights(context: Context) -> float:
        return WEIGHTS * min(math.sqrt(TWO_ROUNDS_FROM / 4 / _weight_strength(context)), 1)

    def scaled(context: Context) -> bool:
        """Residuals find their own level, so a small table needs a scale only for flags."""
        plenty = strength(context) >= CHECKS_FROM or worth_surveying(context)
        return single(context) or plenty or context.noisy["centre"] in MARKS

    stages = [
        *counting("values"),
        *capping(VALUES, SPARE_WEIGHTS, 0.05, many_values),
        *locating(scaled=scaled),
        *surveying(statistic, method),
        sdp.Stage(
            "ends",
            Ends(SPARE_ENDS),
            cap_share(SPARE_ENDS, 0.04, ENDS, lambda c: single(c) and no_interval(c)),
        ),
        far_check(None, simple),
        sdp.Stage("two sums", means.TwoSumMeans(), only(simple, REST)),
    ]
    if context.layout.values_each == 1:
        return stages
    first = share("40/group", lambda c: 40 / _weight_strength(c), 0.03, 0.15, large)
    return [
        *stages,
        sdp.Stage("middle", means.Middle(), per_person(40, 0.003, 0.05, scaled)),
        own_scales(centred=True),
        sdp.Stage(
            "weights", means.Weights(VALUES), share("less if groups are large", weights, 0.01, 0.3)
        ),
        capping(FIRST, SPARE_MEANS, 0.02, large)[0],
        sdp.Stage("first means", means.FirstMeans(FIRST), first),
        *capping(RESIDUALS, SPARE_MEANS, 0.12, always, gaussian=bool(context.layout.delta)),
        far_check(RESIDUALS),
        sdp.Stage("residuals", means.ResidualMeans(RESIDUALS), REST),
    ]
