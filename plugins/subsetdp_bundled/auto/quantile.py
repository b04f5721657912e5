"""Private quantiles over all doubles: one alone, or several for one budget."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, ClassVar

import attrs

import subsetdp as sdp
from subsetdp.authoring import (
    REST,
    Column,
    Context,
    Law,
    RowsBar,
    Share,
    Unimodal,
    as_level,
    from_ordinal,
    to_ordinal,
)
from subsetdp_bundled.auto.doubles import Doubles
from subsetdp_bundled.mechanisms.count import NoisyCount, too_few_rows
from subsetdp_bundled.ranks import rank_score, rows_near

_RANK_ERROR = "roughly, the rank error: the rows by which the value is too high (+) or too low (-)"
MARGIN_NATS = 12
"""How far a target must be from the outermost row to outweigh all the doubles beyond it."""

_FEWEST = 50  # Rows times epsilon. Below this no level is reliable.
_DOUBTFUL = 300  # The first count's noise is 50, so it cannot tell less than this from _FEWEST.


def candidates(context: Context) -> Doubles:
    """Return the base measure for these public limits."""
    return Doubles(context.limits, favour_ends=context.bounds is not None)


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


def published(ordinal: int, context: Context) -> float:
    """Turn a drawn double into a value, rounded to the resolution if there is one."""
    value = from_ordinal(ordinal)
    if context.resolution is None:
        return value
    multiple = round(Fraction(value) / context.resolution) * context.resolution
    return min(max(float(multiple), context.limits[0]), context.limits[1])


def rank_bar(ordinal: int, scale: float, moved: Fraction, context: Context) -> RowsBar:
    """Make the error bar of a drawn double whose level was `moved` inwards by that much.

    A decimal of one or two digits has so much base mass that it can win from further away.
    """
    value, count = from_ordinal(ordinal), max(context.noisy.get("count", 0), 0)
    slack = scale * math.log1p(count / scale) if float(f"{value:.1e}") == value else 0.0
    return RowsBar(scale, _RANK_ERROR, float(moved) * count, slack)


def reachable(q: Fraction, rows: float, context: Context) -> Fraction:
    """Move a level inwards until about `rows` rows lie beyond it, going by the noisy count.

    Past the outermost row every double has the same loss, so a target near it gives wild values.
    """
    if "count" not in context.noisy:
        return q
    edge = rows / max(context.noisy["count"], 2 * rows)
    if edge <= q <= 1 - edge:
        return q
    inset = Fraction(math.ceil(edge * 2**40), 2**40)
    return inset if q < edge else 1 - inset


def shortage(moved: bool, needed: float, context: Context) -> str | None:
    """Warn, from the noisy count, if there are too few rows for any level or for these ones."""
    if "count" not in context.noisy:
        return None
    if warning := too_few_rows(context.noisy["count"], _FEWEST / float(context.epsilon)):
        return warning
    if not moved:
        return None
    return (
        f"Too few rows lie beyond the level for this epsilon (roughly {needed:,.0f} are needed), "
        "so a level nearer the median was estimated. Raise epsilon or add rows."
    )


@attrs.frozen
class PrivateQuantile(sdp.Mechanism):
    """Release the quantile at level `q`. After a noisy `count`, it also guards extreme levels.

    Privacy: see `quantile_law`. The level depends on the rows only through the noisy count.
    """

    gives = ("value",)

    q: Fraction = attrs.field(converter=as_level, repr=lambda q: f"{float(q):g}")
    examples: ClassVar = ({"q": 0.9},)

    def rows_needed(self, epsilon: Fraction, context: Context) -> float:
        """Leave the margin beyond the level."""
        tail = float(min(self.q, 1 - self.q)) or 0.01
        return max(self._margin(epsilon) / tail, _FEWEST / float(epsilon))

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Aim at the reachable level."""
        level = reachable(self.q, self._margin(epsilon), context)
        return quantile_law(column, level, epsilon, candidates(context))

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the double, and say if the level had to move."""
        margin = self._margin(epsilon)
        level = reachable(self.q, margin, context)
        scale = float(2 * max(level, 1 - level) / epsilon)
        return {
            "value": published(draw, context),
            "error_bar": rank_bar(draw, scale, level - self.q, context),
            "warning": shortage(level != self.q, margin, context),
        }

    def _margin(self, epsilon: Fraction) -> float:
        return float(MARGIN_NATS * 2 * max(self.q, 1 - self.q) / epsilon)


def _recount(context: Context) -> Fraction:
    doubtful = context.noisy["count"] * context.epsilon < _DOUBTFUL
    return context.epsilon if doubtful else Fraction(0)


def counting_stages() -> list[sdp.Stage]:
    """Count cheaply, and again with less noise only if the rows may be too few."""
    again = Share(
        "1/10 of epsilon if rows seem few", _recount, most=Fraction(1, 10), needs=("count",)
    )
    return [
        sdp.Stage("count", NoisyCount(), Fraction(1, 50)),
        sdp.Stage("recount", NoisyCount(), again),
    ]


def quantile_stages(q: Fraction) -> list[sdp.Stage]:
    """Assemble the default method for one quantile."""
    return [*counting_stages(), sdp.Stage("estimate", PrivateQuantile(q), REST)]
