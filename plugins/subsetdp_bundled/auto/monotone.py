"""The last stages for any monotone property: its estimate, a count of far rows, and a bar."""

from __future__ import annotations

import bisect
import functools
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import (
    REST,
    BothBars,
    Column,
    Context,
    DiscreteLaplace,
    ErrorBar,
    Floats,
    Independent,
    Interval,
    Law,
    Randomness,
    RowsBar,
    Share,
    Unimodal,
)
from subsetdp_bundled.auto.probes import feels_far_rows, jumps, leverages
from subsetdp_bundled.auto.shares import keeping_back
from subsetdp_bundled.mechanisms.inverse_sensitivity import InverseSensitivity
from subsetdp_bundled.tails import Tails, far_rows, fences
from subsetdp_bundled.tuning import Bars

_STEPS = 2**32
_SHARE = Fraction(3, 25)  # Of epsilon, for the bar.
_NATS = 9  # By which the right distance outweighs one within which nothing changes.
_OCTAVES = np.concatenate([np.arange(-20, -6, 2), np.arange(-6, 4, 0.5), np.arange(4, 64)])
_MASSES = np.gradient(_OCTAVES) * (1 + abs(_OCTAVES + 0.5) / 2) ** -3.0
_MASS_BELOW = np.append(0, np.ceil(_MASSES * 2**30).cumsum()).astype(np.int64).tolist()
_LIKELIEST = int(_MASSES.argmax())


@attrs.frozen
class _Ranges:
    """The prior on the distances, as a `Measure`. A black box is then asked about few of them."""

    first: int
    last: int

    def mass_below(self, index: int) -> int:
        return int(_MASS_BELOW[index])

    def draw(self, first: int, last: int, randomness: Randomness) -> int:
        ticket = _MASS_BELOW[first] + randomness.below(_MASS_BELOW[last + 1] - _MASS_BELOW[first])
        return bisect.bisect(_MASS_BELOW, ticket) - 1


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
        cap = changes + math.ceil(3 * _NATS / epsilon)
        ladder = InverseSensitivity().ladder_of(_near_rows(column, context)[0], cap, context)
        least, greatest = context.prop.span(*context.interval)
        distances = [0.0, *_distances(changes, context).tolist()]

        @functools.cache
        def needed(place: int) -> int:
            if place in (0, len(distances) - 1):
                return cap if place else 0
            below, above = value - distances[place], value + distances[place]
            down = ladder.down(below) if below > least else cap
            return min(down, ladder.up(above) if above < greatest else cap, cap)

        def scores(places: Sequence[int]) -> list[int]:
            return [
                min(needed(at + 1) - changes, 0) or max(needed(at) - changes, 0) for at in places
            ]

        return Unimodal(_Ranges(0, len(distances) - 2), scores, epsilon / 2, [_LIKELIEST])

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Scale the distance down to the estimate's few changes, unless the property can jump."""
        changes, noisy, prop = _changes(epsilon, context), context.noisy, context.prop
        distance, rows = float(_distances(changes, context)[draw]), noisy.get("error_bar")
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
            step and step * _as_changes(each / radius, leverage, context)  # Never 0 * inf.
            if radius and each < math.inf
            else each
            for each, leverage in zip(tails.excess, leverages(context), strict=True)
        ][:: 1 if prop.direction == "increasing" else -1]
        limits = prop.span(*context.bounds) if context.bounds else context.limits
        covers = f"the {prop.name}, unless a few rows lie far beyond the rest"
        values = _StepBar(noisy["value"], rows, step, least, (*excess,), limits, covers)
        return {**outputs, "error_bar": BothBars(shown, values)}


def _as_changes(radii: float, leverage: float, context: Context) -> float:
    """Say how many changes clipped rows are worth. Leverage counts only for a heavy tail."""
    heavy = min(math.log10(max(radii * float(context.epsilon) / Bars.LIGHT_TAIL, 1)), 1)
    return radii * Bars.CLIPPED_STEPS * math.pow(leverage, heavy)


def _changes(epsilon: Fraction, context: Context) -> int:
    return max(min(math.ceil(2 * _NATS / epsilon), int(context.noisy["count"]) // 3), 1)


def _distances(changes: int, context: Context) -> Floats:
    """List distances about that by which so many rows would move a mean, up to the whole span."""
    least, greatest = context.prop.span(*context.interval)
    parts = changes / max(float(context.noisy["count"]), changes) * 2**_OCTAVES
    with np.errstate(under="ignore"):
        return np.asarray(np.append(parts[parts < 1], 1) * (greatest - least))


def _for_the_bar(context: Context) -> Fraction:
    return _SHARE * context.epsilon


def monotone_stages() -> list[sdp.Stage]:
    """Assemble the stages that follow the interval."""
    estimate = sdp.Stage("estimate", FencedEstimate(steps=_STEPS), REST)
    return [
        *keeping_back([estimate], _for_the_bar),
        sdp.Stage("bars", PropertyBars(), Share("12% of epsilon", REST.rule)),
    ]
