"""Bars for a group's quantiles. One that is too small to measure is taken to be like the table."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs

import subsetdp as sdp
from subsetdp.authoring import (
    BothBars,
    Column,
    Context,
    ErrorBar,
    Independent,
    Interval,
    Law,
    Share,
)
from subsetdp_bundled.auto.quantile_bars import (
    QuantileBars,
    bars_in_rows,
    released,
    repeated,
    with_bars,
)
from subsetdp_bundled.auto.shares import leaving_all
from subsetdp_bundled.pooled.outputs import COUNT

_FEWEST = 300  # Rows times epsilon a level. A smaller group is taken to be as dense as the table.
_DOUBTFUL = 200  # Below this, count again. The table's measure makes a miscount less harmful.
_SPAN = 6.5  # Scales over which a group's rows are taken to spread.
_SAMPLED = 1.3  # Widens a bar, for the values that a cap left out.
_COVERS = "roughly, the group's true quantile"


@attrs.frozen
class _DenseBar(ErrorBar):
    """Scales a bar in rows by the distance between rows. For `whole` rows its ends are whole."""

    value: float
    rows: ErrorBar
    gap: float
    whole: bool
    limits: tuple[float, float]

    def interval(self, confidence: float) -> Interval:
        rows = self.rows.interval(confidence)
        low, high = (self.value - self.gap * x for x in (max(rows.high, 0), min(rows.low, 0)))
        if self.whole:
            low, high = float(math.floor(low)), float(math.ceil(high))
        low, high = max(low, self.limits[0]), min(high, self.limits[1])
        return Interval(low, high, confidence, "value", _COVERS)


@attrs.frozen
class GroupBars(QuantileBars):
    """A `QuantileBars`, as private as that, which does not look at a group of few rows.

    Attributes:
        centre: The table's.
        scale: The table's.
        sampled: Whether a cap left out some of the values.
    """

    centre: float
    scale: float
    sampled: bool = False

    def epsilon(self, context: Context) -> float:
        """Ask for next to nothing where the rows are few."""
        few = self._few(context)
        return float(context.epsilon) / 1000 if few else QuantileBars.epsilon(self, context)

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Count as for a column, or draw nothing."""
        few = self._few(context)
        return Independent([]) if few else QuantileBars.law(self, column, epsilon, context)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give each value both bars."""
        if not self._few(context):
            return QuantileBars.interpret(self, draw, epsilon, context)
        whole = self.scale >= 2 and float(self.centre).is_integer()
        bars = [
            rows
            and BothBars(rows, _DenseBar(x, rows, self._gap(x, context), whole, context.limits))
            for x, rows in zip(released(context), bars_in_rows(context), strict=True)
        ]
        return {**repeated(context), "error_bars": bars}

    def _few(self, context: Context) -> bool:
        return bool(COUNT.of(context) * context.epsilon < _FEWEST * len(self.levels))

    def _gap(self, value: float, context: Context) -> float:
        """Guess the distance between rows, from the table's scale. It grows in the tails."""
        scale = self.scale or abs(self.centre) or 1.0
        stretch = 1 + min(abs(value - self.centre) / scale, 20) / 2
        rows = max(float(COUNT.of(context)), 10 / float(context.epsilon))
        return min(_SPAN * scale * stretch / rows * (_SAMPLED if self.sampled else 1), 1e280)


def _recount(context: Context) -> Fraction:
    return context.epsilon * int(COUNT.of(context) * context.epsilon < _DOUBTFUL)


def group_stages(stages: Sequence[sdp.Stage], bars: GroupBars) -> list[sdp.Stage]:
    """Fit a column's stages to a group: cheaper counts, and these bars in place of its own."""
    cheaper: dict[str, Share | Fraction] = {
        "count": Fraction(3, 100),
        "recount": Share("7% of epsilon if rows seem few", _recount, Fraction(7, 100)),
    }
    counts = [attrs.evolve(s, share=cheaper[s.name]) for s in stages if s.name in cheaper]
    others = [leaving_all(s) for s in stages if s.name not in (*cheaper, "bars")]
    return [*counts, *with_bars(others, bars)]
