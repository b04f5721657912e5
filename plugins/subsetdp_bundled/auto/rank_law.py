"""The exponential mechanism that aims at a rank among all doubles."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from subsetdp.authoring import Column, Law, Unimodal, from_ordinal, to_ordinal
from subsetdp_bundled.auto.doubles import Doubles
from subsetdp_bundled.ranks import rank_score, rows_near


def quantile_law(column: Column, q: Fraction, epsilon: Fraction, measure: Doubles) -> Law:
    """Weigh each double t by the loss max(#{x < t} - qn, qn - #{x <= t}), for n rows.

    That is the rank error, except at a tie that holds rank qn, where it is minus the depth of qn
    within the tie. Not cutting it off at 0 doubles the tie's lead at no cost. Scores add that
    depth to every loss, which leaves the law as it is.

    Privacy: epsilon-DP for adding or removing one row. An added row raises a count by 0 or 1 and
    qn by q, so the loss moves by at most s = max(q, 1 - q). The weight is
    exp(-epsilon * loss / (2 s)). Neither n nor qn is rounded.
    """
    column = column.clip(*measure.limits)
    unit, target = q.denominator, q.numerator * column.count()
    rate = epsilon / (2 * max(q.numerator, unit - q.numerator))

    def ranks(ordinals: Sequence[int]) -> list[tuple[int, int]]:
        below, at_most = column.ranks([from_ordinal(ordinal) for ordinal in ordinals])
        return [(b * unit, a * unit) for b, a in zip(below.tolist(), at_most.tolist(), strict=True)]

    middle, near = landmarks(column, target, unit, rate)
    depth = tie_depth(*ranks([middle])[0], target)

    def scores(ordinals: Sequence[int]) -> list[int]:
        return [rank_score(below, at_most, target, depth) for below, at_most in ranks(ordinals)]

    return Unimodal(measure, scores, rate, near)


def tie_depth(below: int, at_most: int, target: int) -> int:
    """Say how far inside a tie's ranks the target lies, or 0 if it is not inside."""
    return max(min(target - below, at_most - target), 0)


def landmarks(column: Column, target: int, unit: int, rate: Fraction) -> tuple[int, list[int]]:
    """Give the row at rank `target / unit`, and as hints the doubles just past the rows near it."""
    if not column.count():
        return 0, []
    near = [to_ordinal(x) for x in rows_near(column, target / unit, 1 / float(rate * unit))]
    middle = to_ordinal(column.at([min(target // unit, column.count() - 1)]).item())
    return middle, [o - 1 for o in near if o <= middle] + [o + 1 for o in near if o >= middle]
