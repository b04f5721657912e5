"""The table-wide stages of each statistic, in order."""

from __future__ import annotations

import math
from fractions import Fraction

import attrs

import subsetdp as sdp
from subsetdp.authoring import REST, Context, Method, Statistic
from subsetdp_bundled.auto.centre import centre_stages
from subsetdp_bundled.auto.extent import extent_stages
from subsetdp_bundled.pooled import means, own
from subsetdp_bundled.pooled.caps import MARKS, Cap, Ends, Level, Measure, cap_share
from subsetdp_bundled.pooled.far import FarPersons
from subsetdp_bundled.pooled.groups import BoundedByTable, Separately, TiltedQuantiles, WithinTable
from subsetdp_bundled.pooled.search import CountPersons, Sizes, Survey, pooled
from subsetdp_bundled.pooled.sizing import (
    When,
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
from subsetdp_bundled.pooled.totals import GroupTotals
from subsetdp_bundled.properties.minimizers import Lp, Mean
from subsetdp_bundled.properties.quantile import Quantile
from subsetdp_bundled.summaries.statistics import Count, Quantiles, Sum

VALUES, SUMS = Measure("values", "values"), Measure("sums", "sum")
FIRST, RESIDUALS = Measure("first", "sum", centred=True), Measure("residuals", "sum", centred=True)

# Persons that a cap spares, in groups over epsilon. See `spared`.
SPARE_TOTALS = 1.0
SPARE_MEANS = 1.5
SPARE_ENDS = 1.0
SPARE_WEIGHTS = 1.5
SPARE_SAMPLES = 6.0  # A cap that samples values costs every group its whole factor of epsilon.

WEIGHTS = 0.18  # Of epsilon, for the sizes of small groups that means are divided by.
ENDS = 0.13  # The most of epsilon that finding an interval takes.
FAR_CHECK = Fraction(3, 100)  # It notices about 170/epsilon persons.
SMALL_CAP = 4
SPREADS_ALIKE = 0.5  # A variance feels a wide interval twice over, so groups must be more alike.
CENTRE_NATS = 18  # As for `per_person`.
DOUBTFUL = 250  # Persons times epsilon. The first count's noise is 50.
CHECKS_FROM = 600  # The same. With fewer, checks and refinements cost more than they save.
SURVEY_FROM = 1500  # Persons times epsilon. From here some group may be large.
SURVEY_GROUPS_FROM = 150  # The same, in an average group. From here unlike ones can go alone.
TWO_ROUNDS_FROM = 250  # The same, in an average group.
GAUSSIAN_FROM = 8  # Groups. With fewer, Laplace noise is always less.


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
    start = [*_counting("values"), *_sampling_cap(context)]
    if levels := _levels(statistic):
        last = sdp.Stage("groups", TiltedQuantiles(statistic, method, levels), REST)
        return [*start, *_locating(), last]
    names = {stage.name for stage in statistic.parts(context, method)[0].stages}
    if "radii" in names and names <= {
        stage.name for stage in method.plan(_own(statistic, context))
    }:
        return _within(
            WithinTable(statistic, method),
            start,
            _surveying(statistic, method, tolerance=SPREADS_ALIKE),
        )
    return bounded(statistic, method, context)


def bounded(statistic: Statistic, method: Method, context: Context) -> list[sdp.Stage] | None:
    """Give small groups the table's interval as bounds, if the statistic would search for one."""
    names = {stage.name for part in statistic.parts(context, method) for stage in part.stages}
    if "magnitude" not in names or statistic.additive or context.layout.groups == 1:
        return None if context.layout.capped else capped(statistic, method, context)
    start = [*_counting("values"), *_sampling_cap(context)]
    return _within(BoundedByTable(statistic, method), start, _surveying(statistic, method)[:2])


def _within(last: WithinTable, start: list[sdp.Stage], survey: list[sdp.Stage]) -> list[sdp.Stage]:
    ends = Ends(SPARE_ENDS / 2, all_values=True)
    return [
        *start,
        *_locating(),
        *survey,
        sdp.Stage(
            "ends",
            ends,
            cap_share(SPARE_ENDS, 0.05, 0.2, lambda c: _no_interval(c) and last.has_small(c)),
        ),
        _far(None, lambda c: not _no_interval(c)),
        sdp.Stage("groups", last, REST),
    ]


def _own(statistic: Statistic, context: Context) -> Context:
    return attrs.evolve(context, prop=statistic.prop or context.prop)


def capped(statistic: Statistic, method: Method, context: Context) -> list[sdp.Stage]:
    """Find a cap on a person's values, and then run each group as the method would."""
    last = sdp.Stage("groups", Separately(statistic, method), REST)
    if statistic.additive and not statistic.needs_values:
        return _counts(context)
    return [*_counting("values"), *_sampling_cap(context), last]


def _levels(statistic: Statistic) -> tuple[Fraction, ...]:
    """Give a statistic's levels, if it is made of quantiles."""
    prop = Quantile(0.5) if statistic.prop == Lp(1) else statistic.prop
    if isinstance(prop, Quantile):
        return (prop.q,)
    return statistic.levels if isinstance(statistic, Quantiles) else ()


def _counting(kind: str) -> list[sdp.Stage]:
    """Count cheaply, and again only if the whole table may be too small."""
    again = share("if persons seem few", lambda _: 1, 0.05, 0.05, lambda c: strength(c) < DOUBTFUL)
    return [
        sdp.Stage("count", CountPersons(kind), Fraction(1, 50)),
        sdp.Stage("recount", CountPersons(kind), again),
    ]


def _locating(when: When = always, scaled: When = always) -> list[sdp.Stage]:
    """Search as for a column. Every group gains from a good centre, so it is always refined."""
    stages = []
    for stage in centre_stages():
        if stage.name == "centre":
            refine = per_person(CENTRE_NATS, 0.005, 0.1, lambda c: c.noisy.get("centre") != 0)
            stage = attrs.evolve(stage, share=refine)
        elif stage.name == "crowd's centre":  # A crowd of flags has its centre already.
            unsettled = only(lambda c: c.noisy.get("centre") not in MARKS, stage.share)
            stage = attrs.evolve(stage, share=unsettled)
        elif stage.name == "sides":
            stage = attrs.evolve(
                stage, share=only(lambda c: strength(c) >= CHECKS_FROM, stage.share)
            )
        stages.append(stage)
    scale = [stage for stage in extent_stages() if stage.name.startswith("scale")]
    return [*pooled(stages, when), *pooled(scale, lambda c: when(c) and scaled(c))]


def _worth_surveying(context: Context) -> bool:
    large = strength(context) >= SURVEY_FROM or group_strength(context) >= SURVEY_GROUPS_FROM
    return large and context.layout.groups > 1


def _surveying(
    statistic: Statistic, method: Method, *, ends: bool = True, tolerance: float = 1.0
) -> list[sdp.Stage]:
    """Find the groups that can go alone, let them, and count the persons who are left."""
    alone = own.Alone(statistic, method)
    survey = share("14/group", lambda c: 14 / group_strength(c), 0.015, 0.05, _worth_surveying)
    sizes = share("9/group", lambda c: 9 / group_strength(c), 0.02, 0.06, _some_unlike)
    shared = cap_share(SPARE_ENDS, 0.03, 0.06, lambda c: alone.leaves_few(c) and _no_interval(c))
    left = share(
        "if some went alone",
        lambda _: 0,
        0.03,
        0.03,
        lambda c: bool(c.layout.done) and "low" not in c.noisy,
    )
    return [
        sdp.Stage("survey", Survey(tolerance), survey),
        sdp.Stage("sizes", Sizes(), sizes),
        *[sdp.Stage("shared ends", Ends(SPARE_ENDS), shared)] * ends,
        sdp.Stage("groups alone", alone),
        sdp.Stage("all alone", own.AllAlone(statistic, method), REST),
        sdp.Stage("count of the rest", CountPersons("values" if ends else "sum"), left),
    ]


def _some_unlike(context: Context) -> bool:
    return any(context.noisy.get("unlike", ()))


def _own_scales(*, centred: bool) -> sdp.Stage:
    sized = share("32/group", own.scales_share, 0.01, 0.2, lambda c: bool(own.unlike(c)))
    return sdp.Stage("own scales", own.OwnScales(centred), sized)


def _capping(
    measure: Measure, factor: float, most: float, when: When, *, gaussian: bool = False
) -> list[sdp.Stage]:
    """Find a level and a cap, and with delta also a cap for Gaussian noise."""
    nats = 14 if measure.kind == "values" else 22
    stages = [
        sdp.Stage(f"{measure.name} level", Level(measure), per_person(nats, 0.003, 0.12, when)),
        sdp.Stage(
            f"{measure.name} cap", Cap(measure, factor), cap_share(factor, 0.025, most, when)
        ),
    ]
    if gaussian:

        def wide(context: Context) -> bool:
            typical = values_cap(context)
            return when(context) and min(context.layout.groups, typical) >= GAUSSIAN_FROM

        l2 = Cap(attrs.evolve(measure, norm="l2"), factor)
        stages.append(sdp.Stage(f"{measure.name} l2 cap", l2, cap_share(factor, 0.025, most, wide)))
    return stages


def _far(measure: Measure | None, when: When = always) -> sdp.Stage:
    """Check for far persons, where the table is large enough to hold more than noise could hide."""
    sized = only(lambda c: when(c) and strength(c) >= SURVEY_FROM, FAR_CHECK)
    return sdp.Stage("far persons" if measure else "far values", FarPersons(measure), sized)


def _many_values(context: Context) -> bool:
    """Say whether a cap on values is worth finding. The caller's will do, if it is small."""
    most = context.layout.values_each
    return most is None or most > (SMALL_CAP if context.layout.capped else 1)


def _sampling_cap(context: Context) -> list[sdp.Stage]:
    return [] if context.layout.capped else _capping(VALUES, SPARE_SAMPLES, 0.05, _many_values)


def _no_interval(context: Context) -> bool:
    return "low" not in context.noisy


def _counts(context: Context) -> list[sdp.Stage]:
    return [
        *_counting("values"),
        *_capping(VALUES, SPARE_TOTALS, 0.12, always, gaussian=bool(context.layout.delta)),
        _far(VALUES, lambda c: c.layout.values_each is None),
        sdp.Stage("totals", GroupTotals(VALUES), REST),
    ]


def _sums(statistic: Statistic, method: Method, context: Context) -> list[sdp.Stage]:
    gaussian = bool(context.layout.delta) and context.layout.values_each != 1
    return [
        *_counting("sum"),
        *_locating(_worth_surveying),
        *_surveying(statistic, method, ends=False),
        _own_scales(centred=False),
        *_capping(SUMS, SPARE_TOTALS, 0.15, always, gaussian=gaussian),
        _far(SUMS),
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
        plenty = strength(context) >= CHECKS_FROM or _worth_surveying(context)
        return single(context) or plenty or context.noisy["centre"] in MARKS

    stages = [
        *_counting("values"),
        *_capping(VALUES, SPARE_WEIGHTS, 0.05, _many_values),
        *_locating(scaled=scaled),
        *_surveying(statistic, method),
        sdp.Stage(
            "ends",
            Ends(SPARE_ENDS),
            cap_share(SPARE_ENDS, 0.04, ENDS, lambda c: single(c) and _no_interval(c)),
        ),
        _far(None, simple),
        sdp.Stage("two sums", means.TwoSumMeans(), only(simple, REST)),
    ]
    if context.layout.values_each == 1:
        return stages
    first = share("40/group", lambda c: 40 / _weight_strength(c), 0.03, 0.15, large)
    return [
        *stages,
        sdp.Stage("middle", means.Middle(), per_person(40, 0.003, 0.05, scaled)),
        _own_scales(centred=True),
        sdp.Stage(
            "weights", means.Weights(VALUES), share("less if groups are large", weights, 0.01, 0.3)
        ),
        _capping(FIRST, SPARE_MEANS, 0.02, large)[0],
        sdp.Stage("first means", means.FirstMeans(FIRST), first),
        *_capping(RESIDUALS, SPARE_MEANS, 0.12, always, gaussian=bool(context.layout.delta)),
        _far(RESIDUALS),
        sdp.Stage("residuals", means.ResidualMeans(RESIDUALS), REST),
    ]
