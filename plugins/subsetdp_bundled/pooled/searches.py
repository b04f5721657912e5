"""The runs of table-wide stages that recipes share, with their shares of epsilon."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

import attrs

import subsetdp as sdp
from subsetdp.authoring import REST, Context, Method, Share, Statistic, Terms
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
)
from subsetdp_bundled.pooled.clipping import MARKS, Ends
from subsetdp_bundled.pooled.outliers import FarPersons
from subsetdp_bundled.pooled.outputs import (
    CENTRE,
    COUNT,
    COUNT_NOISE,
    LOW,
    ROWS_COMPLETE,
    UNLIKE,
    VALUES_CAP,
    VALUES_LEVEL,
)
from subsetdp_bundled.pooled.parallel_groups import AllAlone, Alone
from subsetdp_bundled.pooled.sampling_bounds import Cap, Level
from subsetdp_bundled.pooled.survey import CountPersons, Sizes, Survey, pooled
from subsetdp_bundled.pooled.totals.measures import SUMS, VALUES

# Persons that a cap spares, in groups over epsilon. See `spared`.
SPARE_ENDS = 1.0
SPARE_SAMPLES = 6.0  # A cap that samples values costs every group its whole factor of epsilon.

FAR_CHECK = Fraction(3, 100)  # It notices about 170/epsilon persons.
CENTRE_NATS = 18  # As for `per_person`.
DOUBTFUL = 250  # Persons times epsilon. The first count's noise is 50.
CHECKS_FROM = 600  # The same. With fewer, checks and refinements cost more than they save.
SURVEY_FROM = 1500  # Persons times epsilon. From here some group may be large.
SURVEY_GROUPS_FROM = 150  # The same, in an average group. From here unlike ones can go alone.
_COUNT = 0.02  # Of epsilon.
_CHECK_NATS, _CHECKS_COUNT_FROM = 10, 200  # For checking the plan's count against one column.


def counting(terms: Callable[[Context], Terms], when: When = always) -> list[sdp.Stage]:
    """Count the persons cheaply, and again if they seem few. A count from the plan may do."""

    def first(context: Context) -> float:
        if not COUNT.given(context):
            return _COUNT * float(context.epsilon) * when(context)
        has_all = context.layout.all_rows or ROWS_COMPLETE.get(context, False)
        may_differ = terms != VALUES.terms or not has_all
        if not (when(context) and may_differ and strength(context) >= _CHECKS_COUNT_FROM):
            return 0.0
        return max(min(_CHECK_NATS / strength(context), 2 * _COUNT), 0.002) * float(context.epsilon)

    def is_doubtful(context: Context) -> bool:
        return COUNT_NOISE.given(context) and strength(context) < DOUBTFUL

    again = share("if persons seem few", lambda _: 1, 0.05, 0.05, is_doubtful)
    return [
        sdp.Stage("count", CountPersons(terms), Share("2%, unless the plan has counted", first)),
        sdp.Stage("recount", CountPersons(terms), again),
    ]


def locating(when: When = always, scaled: When = always) -> list[sdp.Stage]:
    """Search as for a column. Every group gains from a good centre, so it is always refined."""
    stages = []
    for stage in centre_stages():
        if stage.name == "centre":
            refine = per_person(CENTRE_NATS, 0.005, 0.1, lambda c: CENTRE.get(c, None) != 0)
            stage = attrs.evolve(stage, share=refine)
        elif stage.name == "crowd's centre":  # A crowd of flags has its centre already.
            unsettled = only(lambda c: CENTRE.get(c, None) not in MARKS, stage.share)
            stage = attrs.evolve(stage, share=unsettled)
        elif stage.name == "sides":
            stage = attrs.evolve(
                stage, share=only(lambda c: strength(c) >= CHECKS_FROM, stage.share)
            )
        stages.append(stage)
    scale = [stage for stage in extent_stages() if stage.name.startswith("scale")]
    return [*pooled(stages, when), *pooled(scale, lambda c: CENTRE.given(c) and scaled(c))]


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
        lambda c: bool(c.layout.done) and not LOW.given(c),
    )
    return [
        sdp.Stage("survey", Survey(tolerance), survey),
        sdp.Stage("sizes", Sizes(), sizes),
        *[sdp.Stage("shared ends", Ends(SPARE_ENDS), shared)] * ends,
        sdp.Stage("groups alone", alone),
        sdp.Stage("all alone", AllAlone(statistic, method), REST),
        sdp.Stage("count of the rest", CountPersons((VALUES if ends else SUMS).terms), left),
    ]


def _some_unlike(context: Context) -> bool:
    return any(UNLIKE.get(context, ()))


def own_scales(*, centred: bool) -> sdp.Stage:
    """Give the groups that are unlike the table a scale of their own."""
    sized = share(
        "32/group", group_scales.scales_share, 0.01, 0.2, lambda c: bool(group_scales.unlike(c))
    )
    return sdp.Stage("own scales", group_scales.OwnScales(centred), sized)


def far_check(when: When = always) -> sdp.Stage:
    """Check for far persons, where the table is large enough to hold more than noise could hide."""
    sized = only(lambda c: when(c) and strength(c) >= SURVEY_FROM, FAR_CHECK)
    return sdp.Stage("far values", FarPersons(), sized)


def many_values(context: Context) -> bool:
    """Say whether a person may give several values."""
    return context.layout.values_each != 1


def sampling_cap(context: Context) -> list[sdp.Stage]:
    """Find how many values a person keeps, unless the caller has said."""
    stages = [
        sdp.Stage(VALUES_LEVEL, Level(), per_person(14, 0.003, 0.12, many_values)),
        sdp.Stage(
            VALUES_CAP, Cap(SPARE_SAMPLES), cap_share(SPARE_SAMPLES, 0.025, 0.05, many_values)
        ),
    ]
    return [] if context.layout.capped else stages


def no_interval(context: Context) -> bool:
    """Say whether the table's interval is still to be found."""
    return not LOW.given(context)
