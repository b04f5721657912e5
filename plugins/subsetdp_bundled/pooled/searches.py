"""The runs of table-wide stages that recipes share, with their shares of epsilon."""

from __future__ import annotations

from fractions import Fraction

import attrs

import subsetdp as sdp
from subsetdp.authoring import REST, Context, Method, Statistic
from subsetdp_bundled.auto.centre import centre_stages
from subsetdp_bundled.auto.extent import extent_stages
from subsetdp_bundled.pooled import group_scales
from subsetdp_bundled.pooled.bound_prior import cap_share
from subsetdp_bundled.pooled.budget_shares import (
    When,
    always,
    group_strength,
    only,
    per_person,
    share,
    strength,
    values_cap,
)
from subsetdp_bundled.pooled.clipping import MARKS, Ends
from subsetdp_bundled.pooled.outliers import FarPersons
from subsetdp_bundled.pooled.parallel_groups import AllAlone, Alone
from subsetdp_bundled.pooled.sampling_bounds import Cap, Level, Measure
from subsetdp_bundled.pooled.survey import CountPersons, Sizes, Survey, pooled

VALUES, SUMS = Measure("values", "values"), Measure("sums", "sum")

# Persons that a cap spares, in groups over epsilon. See `spared`.
SPARE_TOTALS = 1.0
SPARE_MEANS = 1.5
SPARE_ENDS = 1.0
SPARE_WEIGHTS = 1.5
SPARE_SAMPLES = 6.0  # A cap that samples values costs every group its whole factor of epsilon.

FAR_CHECK = Fraction(3, 100)  # It notices about 170/epsilon persons.
SMALL_CAP = 4  # Values a person. Below a caller's cap this small, a search gains too little.
CENTRE_NATS = 18  # As for `per_person`.
DOUBTFUL = 250  # Persons times epsilon. The first count's noise is 50.
CHECKS_FROM = 600  # The same. With fewer, checks and refinements cost more than they save.
SURVEY_FROM = 1500  # Persons times epsilon. From here some group may be large.
SURVEY_GROUPS_FROM = 150  # The same, in an average group. From here unlike ones can go alone.
GAUSSIAN_FROM = 8  # Groups. With fewer, Laplace noise is always less.


def counting(kind: str) -> list[sdp.Stage]:
    """Count cheaply, and again only if the whole table may be too small."""
    again = share("if persons seem few", lambda _: 1, 0.05, 0.05, lambda c: strength(c) < DOUBTFUL)
    return [
        sdp.Stage("count", CountPersons(kind), Fraction(1, 50)),
        sdp.Stage("recount", CountPersons(kind), again),
    ]


def locating(when: When = always, scaled: When = always) -> list[sdp.Stage]:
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


def worth_surveying(context: Context) -> bool:
    """Say whether some group may have the persons to go alone."""
    large = strength(context) >= SURVEY_FROM or group_strength(context) >= SURVEY_GROUPS_FROM
    return large and context.layout.groups > 1


def surveying(
    statistic: Statistic, method: Method, *, ends: bool = True, tolerance: float = 1.0
) -> list[sdp.Stage]:
    """Find the groups that can go alone, let them, and count the persons who are left."""
    alone = Alone(statistic, method)
    survey = share("14/group", lambda c: 14 / group_strength(c), 0.015, 0.05, worth_surveying)
    sizes = share("9/group", lambda c: 9 / group_strength(c), 0.02, 0.06, _some_unlike)
    shared = cap_share(SPARE_ENDS, 0.03, 0.06, lambda c: alone.leaves_few(c) and no_interval(c))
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
        sdp.Stage("all alone", AllAlone(statistic, method), REST),
        sdp.Stage("count of the rest", CountPersons("values" if ends else "sum"), left),
    ]


def _some_unlike(context: Context) -> bool:
    return any(context.noisy.get("unlike", ()))


def own_scales(*, centred: bool) -> sdp.Stage:
    """Give the groups that are unlike the table a scale of their own."""
    sized = share(
        "32/group", group_scales.scales_share, 0.01, 0.2, lambda c: bool(group_scales.unlike(c))
    )
    return sdp.Stage("own scales", group_scales.OwnScales(centred), sized)


def capping(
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


def far_check(measure: Measure | None, when: When = always) -> sdp.Stage:
    """Check for far persons, where the table is large enough to hold more than noise could hide."""
    sized = only(lambda c: when(c) and strength(c) >= SURVEY_FROM, FAR_CHECK)
    return sdp.Stage("far persons" if measure else "far values", FarPersons(measure), sized)


def many_values(context: Context) -> bool:
    """Say whether a cap on values is worth finding. The caller's will do, if it is small."""
    most = context.layout.values_each
    return most is None or most > (SMALL_CAP if context.layout.capped else 1)


def sampling_cap(context: Context) -> list[sdp.Stage]:
    """Find how many values a person keeps, unless the caller has said."""
    return [] if context.layout.capped else capping(VALUES, SPARE_SAMPLES, 0.05, many_values)


def no_interval(context: Context) -> bool:
    """Say whether the table's interval is still to be found."""
    return "low" not in context.noisy
