"""One private quantile over all doubles, and what several have in common."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, ClassVar

import attrs

import subsetdp as sdp
from subsetdp.authoring import REST, Column, Context, Law, RowsBar, Share, as_level, from_ordinal
from subsetdp_bundled.auto.doubles import Doubles, doubles
from subsetdp_bundled.auto.focus import focus_stages, focused
from subsetdp_bundled.auto.quantile_bars import QuantileBars, with_bars
from subsetdp_bundled.auto.rank_law import quantile_law
from subsetdp_bundled.mechanisms.count import NoisyCount, too_few_rows
from subsetdp_bundled.tuning import Ranks

__all__ = ["PrivateQuantile", "candidates", "counting_stages", "quantile_law", "quantile_stages"]

_RANK_ERROR = "roughly, the rank error: the rows by which the value is too high (+) or too low (-)"

_FEWEST = 50  # Rows times epsilon. Below this no level is reliable.
_DOUBTFUL = 300  # The first count's noise is 50, so it cannot tell less than this from _FEWEST.


def candidates(context: Context) -> Doubles:
    """Return the base measure: one that is handed down, or one about the rows, or all doubles."""
    noisy = context.noisy
    if "measure" in noisy:
        measure: Doubles = noisy["measure"]
        return measure
    plain = doubles(context.limits, context.bounds is not None)
    if "centre" in noisy and "scale" in noisy:
        return focused(plain, noisy["centre"], noisy["scale"])
    return plain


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
        return max(self._margin(epsilon, context) / tail, _FEWEST / float(epsilon))

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Aim at the reachable level."""
        level = reachable(self.q, self._margin(epsilon, context), context)
        return quantile_law(column, level, epsilon, candidates(context))

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the double, and say if the level had to move."""
        margin = self._margin(epsilon, context)
        level = reachable(self.q, margin, context)
        scale = float(2 * max(level, 1 - level) / epsilon)
        return {
            "value": published(draw, context),
            "error_bar": rank_bar(draw, scale, level - self.q, context),
            "warning": shortage(level != self.q, margin, context),
        }

    def _margin(self, epsilon: Fraction, context: Context) -> float:
        nats = Ranks.MARGIN_NATS * (Ranks.FOCUSED_MARGIN if context.noisy.get("scale") else 1)
        return nats * float(2 * max(self.q, 1 - self.q) / epsilon)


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
    focus = focus_stages(float(min(q, 1 - q) / (2 * max(q, 1 - q))))
    estimate = sdp.Stage("estimate", PrivateQuantile(q), REST)
    return [*counting_stages(), *focus, *with_bars([estimate], QuantileBars((q,)))]
