"""Turn a quantile's bar in rows into one in the data's unit, by how densely the rows lie."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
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
    ErrorBar,
    Independent,
    Interval,
    Law,
    Share,
)
from subsetdp_bundled.pooled.outputs import COUNT

_OCTAVES = np.arange(-40, 24, 0.5)
_MASSES = (1 + np.maximum(_OCTAVES / 2, -_OCTAVES / 3)) ** -4.0
_NATS = 3  # How far the rows within a flank outweigh an empty one.
_WANTED, _LEAST, _MOST = 40, Fraction(1, 40), Fraction(1, 10)  # See `Flanks.epsilon`.
_FEWEST = 300  # Rows times epsilon a level. A smaller group is taken to be as dense as the table.
_DOUBTFUL = 200  # Below this, count again. The table's measure makes a miscount less harmful.
_SPAN = 6.5  # Scales over which a group's rows are taken to spread.
_SAMPLED = 1.3  # Widens a bar, for the values that a cap left out.
_COVERS = "roughly, the group's true quantile"


@attrs.frozen
class _DenseBar(ErrorBar):
    """Scales a bar in rows by the distance a row, below the value and above it."""

    value: float
    rows: ErrorBar
    gaps: tuple[float, float]
    limits: tuple[float, float]

    def interval(self, confidence: float) -> Interval:
        rows = self.rows.interval(confidence)
        low = max(self.value - max(rows.high, 0) * self.gaps[0], self.limits[0])
        high = min(self.value - min(rows.low, 0) * self.gaps[1], self.limits[1])
        return Interval(low, high, confidence, "value", _COVERS)


@attrs.frozen
class Flanks(sdp.Mechanism):
    """Release, on each side of each quantile, a distance within which a set number of rows lie.

    Privacy: epsilon-DP for adding or removing one row. A row lies on one side of each of m values,
    so it moves the losses of m of the laws, each by at most 1, and their rate is epsilon / (2 m).

    Attributes:
        centre: The table's.
        scale: The table's.
        levels: How many quantiles there are.
        sampled: Whether a cap left out some of the values.
    """

    centre: float
    scale: float
    levels: int = 1
    sampled: bool = False
    needs = (COUNT,)
    gives = ("value", "values")

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Weigh each distance by how far the rows within it are from that number."""
        values, laws = _values(context), []
        if self._few(context):
            return Independent([])
        rate = epsilon / (2 * len(values))
        for value in values:
            radii = np.append(0, self._radii(value, rate, context))
            below, at_most = column.ranks(np.concatenate([value - radii, value + radii]))
            for ranks in (below[: len(radii)], at_most[len(radii) :]):
                within = abs(ranks - ranks[0])
                short, over = _rows(rate, context) - within[1:], within[:-1] - _rows(rate, context)
                laws.append(
                    Choice(_MASSES.tolist(), np.maximum(np.maximum(short, over), 0).tolist(), rate)
                )
        return Independent(laws)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give each value both bars."""
        values, noisy, both = _values(context), context.noisy, []
        rate = epsilon / (2 * len(values))
        in_rows = noisy["error_bars"] if "values" in noisy else [noisy["error_bar"]]
        for place, (value, bar) in enumerate(zip(values, in_rows, strict=True)):
            gaps = [self._gap(value, context)] * 2
            if draw:
                radii = self._radii(value, rate, context)
                gaps = [
                    float(radii[i]) / _rows(rate, context) for i in draw[2 * place : 2 * place + 2]
                ]
            low, high = (gap * (_SAMPLED if self.sampled else 1) for gap in gaps)
            both.append(BothBars(bar, _DenseBar(value, bar, (low, high), context.limits)))
        return {"error_bars": both}

    def epsilon(self, context: Context) -> Fraction:
        """Ask for a part that falls as rows are added, and next to nothing where they are few."""
        if self._few(context):
            return context.epsilon / 1000
        part = _WANTED * self.levels / (COUNT.of(context) * context.epsilon)
        return context.epsilon * min(max(Fraction(round(1000 * part), 1000), _LEAST), _MOST)

    def _few(self, context: Context) -> bool:
        return bool(COUNT.of(context) * context.epsilon < _FEWEST * self.levels)

    def _gap(self, value: float, context: Context) -> float:
        """Guess the distance between rows, from the table's scale. It grows in the tails."""
        scale = self.scale or abs(self.centre) or 1.0
        stretch = 1 + min(abs(value - self.centre) / scale, 20) / 2
        return min(
            _SPAN * scale * stretch / max(float(COUNT.of(context)), 10 / float(context.epsilon)),
            1e280,
        )

    def _radii(self, value: float, rate: Fraction, context: Context) -> Any:
        with np.errstate(all="ignore"):
            return np.minimum(self._gap(value, context) * _rows(rate, context) * 2**_OCTAVES, 1e290)


def _values(context: Context) -> Sequence[float]:
    return list(context.noisy.get("values") or [context.noisy["value"]])


def _rows(rate: Fraction, context: Context) -> int:
    """Say how many rows a flank holds: enough to stand out, but well inside the group."""
    return max(int(min(float(_NATS / rate), COUNT.of(context) / 4)), 1)


def _recount(context: Context) -> Fraction:
    return context.epsilon * int(COUNT.of(context) * context.epsilon < _DOUBTFUL)


def flank_stages(stages: Sequence[sdp.Stage], flanks: Flanks) -> list[sdp.Stage]:
    """Follow a quantile's stages with the flanks, keeping their share back from those."""
    cheaper: dict[str, Share | Fraction | None] = {
        "count": Fraction(3, 100),
        "recount": Share("7% of epsilon if rows seem few", _recount, Fraction(7, 100)),
    }
    kept = []
    for stage in stages:
        share = cheaper.get(stage.name, stage.share)
        if isinstance(share, Share) and stage.name not in cheaper:
            share = attrs.evolve(share, rule=functools.partial(_less_flanks, share.rule, flanks))
        kept.append(attrs.evolve(stage, share=share))
    return [*kept, sdp.Stage("flanks", flanks, REST)]


def _less_flanks(rule: Callable[[Context], Any], flanks: Flanks, context: Context) -> Any:
    return rule(attrs.evolve(context, remaining=context.remaining - flanks.epsilon(context)))
