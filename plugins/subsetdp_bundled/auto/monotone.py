"""The last stages for any monotone property: its estimate, a count of far rows, and a bar."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import (
    REST,
    BothBars,
    Choice,
    Column,
    Context,
    DiscreteLaplace,
    ErrorBar,
    Floats,
    Independent,
    Interval,
    Law,
    RowsBar,
    Share,
)
from subsetdp_bundled.auto.probes import feels_far_rows, jumps, leverages
from subsetdp_bundled.auto.shares import keeping_back
from subsetdp_bundled.mechanisms.inverse_sensitivity import InverseSensitivity
from subsetdp_bundled.tails import Tails, far_rows, fences
from subsetdp_bundled.tuning import Bars

_STEPS = 2**32
_SHARE = Fraction(3, 25)  # Of epsilon, for the bar.
_NATS = 6  # By which the right distance outweighs one within which nothing changes.
_OCTAVES = np.concatenate([np.arange(-20, -6, 2), np.arange(-6, 4, 0.5), np.arange(4, 40)])
_MASSES = np.gradient(_OCTAVES) * (1 + abs(_OCTAVES + 0.5) / 2) ** -3.0


def _near_rows(column: Column, context: Context) -> tuple[Column, tuple[int, int]]:
    """Set apart the far rows, and count them, unless the property would not notice them."""
    far = far_rows(column, fences(context), context) if feels_far_rows(context) else (0, 0)
    return column.trim(*far), far


@attrs.frozen
class FencedEstimate(InverseSensitivity):
    """An `InverseSensitivity` on the rows within the fences, with a count of those beyond each.

    Privacy: epsilon-DP for adding or removing one row. Its own value decides whether it is far. If
    so, it moves only one count, by 1, and that has discrete Laplace noise of scale 1 / epsilon. If
    not, it reaches only the estimate, which is epsilon-DP.
    """

    gives = ("value", "far")

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Join the two laws."""
        near, far = _near_rows(column, context)
        estimate = InverseSensitivity.law(self, near, epsilon, context)
        return Independent([estimate, DiscreteLaplace(far, 1 / epsilon)])

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Add the warning, and what the bar needs to know of the rows that were clipped."""
        outputs = InverseSensitivity.interpret(self, draw[0], epsilon, context)
        if not feels_far_rows(context):
            return outputs
        tails = Tails.counted(draw[1], fences(context), epsilon, context)
        bar = _ClippedRows(*attrs.astuple(outputs["error_bar"]), tails=tails)
        return {**outputs, "far": draw[1], "error_bar": bar, "warning": tails.warning}


@attrs.frozen
class _ClippedRows(RowsBar):
    tails: Tails = attrs.field(kw_only=True)


@attrs.frozen
class _StepBar(ErrorBar):
    """Carries a bar in rows over to the data's unit.

    Attributes:
        step: How far one change moves the statistic.
        least: The bar's least half-width.
        excess: How far below and above the value clipping may have left the truth, at 95%.
    """

    value: float
    rows: ErrorBar
    step: float
    least: float
    excess: tuple[float, ...]
    limits: tuple[float, float]
    covers: str

    def interval(self, confidence: float) -> Interval:
        noise = max(self.rows.interval(confidence).high * self.step, self.least)
        stretch = math.log1p(-confidence) / math.log(0.05)
        below, above = (math.hypot(noise, stretch * excess) for excess in self.excess)
        low, high = max(self.value - below, self.limits[0]), min(self.value + above, self.limits[1])
        return Interval(low, high, confidence, "value", self.covers)

    def noise_only(self) -> ErrorBar:
        return attrs.evolve(self, excess=(0.0, 0.0), covers="the statistic of the clipped rows")


@attrs.frozen
class PropertyBars(sdp.Mechanism):
    """Release the `distance` from the value that k changes of rows would move the property.

    Privacy: epsilon-DP for adding or removing one row. Let m(t) changes reach a distance t on
    either side. The loss of the range (a, b] is max(k - m(b), m(a) - k, 0). A row moves each count
    of a `Ladder` by at most 1, and the weight is exp(-epsilon * loss / 2).
    """

    needs = ("value", "count")
    reads = ("low", "high")
    gives = ("value", "distance")

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Weigh the ranges between consecutive distances. The last holds the whole span."""
        changes, value = _changes(epsilon, context), context.noisy["value"]
        cap = changes + math.ceil(4 * _NATS / epsilon)
        ladder = InverseSensitivity().ladder_of(_near_rows(column, context)[0], cap, context)
        least, greatest = context.prop.span(*context.interval)
        distances, masses = _distances(changes, context)
        needed = [
            min(
                ladder.up(value + t) if value + t < greatest else cap,
                ladder.down(value - t) if value - t > least else cap,
                cap,
            )
            for t in distances[:-1].tolist()
        ]
        pairs = zip([0, *needed], [*needed, cap], strict=True)
        losses = [max(changes - far, near - changes, 0) for near, far in pairs]
        return Choice(masses.tolist(), losses, epsilon / 2)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Scale the distance down to the estimate's few changes, unless the property can jump."""
        changes, noisy, prop = _changes(epsilon, context), context.noisy, context.prop
        distance, rows = float(_distances(changes, context)[0][draw]), noisy.get("error_bar")
        outputs = {"value": noisy["value"], "distance": distance}
        tails = rows.tails if isinstance(rows, _ClippedRows) else Tails((0, 0), (0, 0))
        if not isinstance(rows, RowsBar) or tails.hidden:
            return outputs
        step, least, shown = distance / changes, 0.0, rows
        if jumps(context):
            # A gap has up to all the steps, and a tie has one.
            least, shown = distance, attrs.evolve(rows, slack=rows.scale * math.log(_STEPS))
        low, high = context.interval
        radius = max(abs(end - noisy.get("centre", low / 2 + high / 2)) for end in (low, high))
        excess = [
            Bars.CLIPPED_STEPS * leverage * step * (each / radius)
            if radius and each < math.inf
            else each
            for each, leverage in zip(tails.excess, leverages(context), strict=True)
        ][:: 1 if prop.direction == "increasing" else -1]
        limits = prop.span(*context.bounds) if context.bounds else context.limits
        covers = f"the {prop.name}, unless a few rows lie far beyond the rest"
        values = _StepBar(noisy["value"], rows, step, least, (*excess,), limits, covers)
        return {**outputs, "error_bar": BothBars(shown, values)}


def _changes(epsilon: Fraction, context: Context) -> int:
    return max(math.ceil(min(2 * _NATS / epsilon, float(context.noisy["count"]) / 3)), 1)


def _distances(changes: int, context: Context) -> tuple[Floats, Floats]:
    """List distances and their masses, about where that many rows would take a mean."""
    least, greatest = context.prop.span(*context.interval)
    parts = changes / max(context.noisy["count"], changes) * 2**_OCTAVES
    stop = int(parts.searchsorted(1)) + 1
    with np.errstate(under="ignore"):
        return np.minimum(parts[:stop], 1) * (greatest - least), _MASSES[:stop]


def _for_the_bar(context: Context) -> Fraction:
    return _SHARE * context.epsilon


def monotone_stages() -> list[sdp.Stage]:
    """Assemble the stages that follow the interval."""
    estimate = sdp.Stage("estimate", FencedEstimate(steps=_STEPS), REST)
    return [
        *keeping_back([estimate], _for_the_bar),
        sdp.Stage("bars", PropertyBars(), Share("12% of epsilon", REST.rule)),
    ]
