"""The stages of a count, a sum and a mean, with their shares of the statistic's budget."""

from __future__ import annotations

import math

import subsetdp as sdp
from subsetdp.authoring import REST, Context, Method, Share, Statistic
from subsetdp_bundled.auto.centre import Centre, Magnitude
from subsetdp_bundled.pooled.budget_shares import When, always, per_person, share, strength
from subsetdp_bundled.pooled.clipped_means import Middle
from subsetdp_bundled.pooled.outputs import CENTRE, GIVERS, GROUP_VALUES, SCALE, SIGNS
from subsetdp_bundled.pooled.searches import (
    counting,
    locating,
    own_scales,
    surveying,
    worth_surveying,
)
from subsetdp_bundled.pooled.survey import CountPersons, Pooled
from subsetdp_bundled.pooled.totals.contribution_bound import ContributionBound, givers, is_tied
from subsetdp_bundled.pooled.totals.counts import GroupCounts, Weights
from subsetdp_bundled.pooled.totals.means import GroupMeans
from subsetdp_bundled.pooled.totals.measures import RESIDUALS, SUMS, VALUES, Measure, centres_of
from subsetdp_bundled.pooled.totals.signs import SignCheck
from subsetdp_bundled.pooled.totals.sums import GroupSums

# Nats from all persons, and the least and the most share. A failed search costs the whole total.
BOUND = 26, 0.018, 0.25
BOUND_ON_VALUES = 14, 0.01, 0.18
SIGN_CHECK = 25, 0.005, 0.04
GIVER_COUNT = 10, 0.003, 0.04
ROUGH_MAGNITUDE, ROUGH_CENTRE = (20, 0.003, 0.22), (14, 0.003, 0.1)
MIDDLE = 70, 0.003, 0.07
OWN_COUNT = 0.26, 0.46  # Of what is left: where it only divides, and where it is released too.

# Persons times the statistic's epsilon. With fewer, a stage costs more than it saves.
CENTRE_FROM = 65
CHECKS_FROM = 300
MIDDLE_FROM = 700
CHECKED_CENTRE_FROM = 1500, 400  # In epsilon, and in zCDP.


def count_stages(statistic: Statistic) -> list[sdp.Stage]:
    """Find a contribution bound, unless a person counts once, and release."""
    last = sdp.Stage("totals", GroupCounts(of_persons=statistic.of_persons), REST)
    return [*counting(VALUES.terms, _needs_a_bound), _bounding(VALUES, _needs_a_bound), last]


def sum_stages(statistic: Statistic, method: Method) -> list[sdp.Stage]:
    """Give unlike groups a scale of their own, check the signs, find a bound and release."""
    return [
        *counting(SUMS.terms),
        *locating(worth_surveying),
        *surveying(statistic, method, ends=False),
        own_scales(centred=False),
        _bounding(SUMS),
        sdp.Stage("totals", GroupSums(), REST),
    ]


def residual_stages(*, with_totals: bool) -> list[sdp.Stage]:
    """From a centre on: count the values if the query has not, and release the residuals."""

    def counts(context: Context) -> float:
        part = OWN_COUNT[with_totals] * _needs_a_count(context)
        return float(context.remaining) * (math.sqrt(part) if context.layout.concentrated else part)

    def may_be_tied(context: Context) -> bool:
        is_round = float(centres_of(context)[0]).is_integer() or is_tied(context)
        return is_round and strength(context) >= CHECKS_FROM

    return [
        sdp.Stage("middle", Middle(), per_person(*MIDDLE, _wants_a_middle)),
        own_scales(centred=True),
        _sign_check(),
        _bounding(VALUES, lambda c: _needs_a_count(c) and _needs_a_bound(c)),
        sdp.Stage("weights", Weights(), Share("unless the query has counted the rows", counts)),
        sdp.Stage(
            "givers", CountPersons(RESIDUALS.terms, GIVERS), per_person(*GIVER_COUNT, may_be_tied)
        ),
        _bounding(RESIDUALS),
        sdp.Stage("residuals", GroupMeans(with_totals=with_totals), REST),
    ]


def rough_centre(when: When) -> list[sdp.Stage]:
    """Find a centre in two steps, with none of the checks that few persons cannot pay for."""

    def is_open(context: Context) -> bool:
        return when(context) and CENTRE.of(context) != 0

    return [
        sdp.Stage("rough magnitude", Pooled(Magnitude()), per_person(*ROUGH_MAGNITUDE, when)),
        sdp.Stage("rough centre", Pooled(Centre()), per_person(*ROUGH_CENTRE, is_open)),
    ]


def wants_a_rough_centre(context: Context) -> bool:
    """Say whether they can pay for a rough one only. With none, a mean is a sum over a count."""
    return strength(context) >= CENTRE_FROM and not wants_a_centre(context)


def wants_a_centre(context: Context) -> bool:
    """Say whether the persons can pay for the search that a column gets."""
    return strength(context) >= CHECKED_CENTRE_FROM[context.layout.concentrated]


def wants_a_scale(context: Context) -> bool:
    """Say whether a later stage will use it."""
    is_long = context.layout.values_each != 1 and strength(context) >= MIDDLE_FROM
    return is_long or worth_surveying(context)


def _wants_a_middle(context: Context) -> bool:
    """Many rows multiply a centre's distance from the mean, so there the median will not do."""
    is_long = context.layout.values_each != 1 and strength(context) >= MIDDLE_FROM
    return is_long and CENTRE.given(context) and SCALE.get(context, 0.0) > 0


def _needs_a_bound(context: Context) -> bool:
    return VALUES.limit(context) > (2 if context.layout.capped else 1)


def _needs_a_count(context: Context) -> bool:
    return not GROUP_VALUES.given(context)


def _sign_check() -> sdp.Stage:
    def is_open(context: Context) -> bool:
        return context.limits[0] < 0 and strength(context) >= CHECKS_FROM

    return sdp.Stage(SIGNS, SignCheck(), per_person(*SIGN_CHECK, is_open))


def _bounding(measure: Measure, when: When = always) -> sdp.Stage:
    nats, least, most = BOUND_ON_VALUES if measure is VALUES else BOUND

    def wanted(context: Context) -> float:
        return nats / (givers(context) * float(context.epsilon))

    sized = share(f"{nats}/persons", wanted, least, most, when)
    return sdp.Stage(measure.cap, ContributionBound(measure), sized)
