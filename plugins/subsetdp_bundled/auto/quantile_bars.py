"""Give quantiles error bars in the data's unit, and check their ranks, from the rows about them."""

from __future__ import annotations

import functools
import itertools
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
    Interval,
    Law,
    RowsBar,
    Share,
)
from subsetdp_bundled.auto.centre import POWERS
from subsetdp_bundled.auto.shares import keeping_back, strength
from subsetdp_bundled.auto.spacing import Flank, Spacing, occupied
from subsetdp_bundled.tuning import Spacings

_ABOUT_VALUE = np.arange(-52, 24)  # Powers of 2 from the value's own size.
_BETWEEN = 14  # The cells on each side of a value, up to half way to the next level's.
_TIE = 5  # The noise scales of rows at a value that make it a tie.
_UNSURE = (
    "Too few rows lie beyond this level to tell how far off they are, so the error bar may be too "
    "short. Raise epsilon, or ask for a level nearer the middle."
)
_INHERITED = 1.4  # Widens the bar of one level among many, whose error has a longer tail.
_WHOLE = 0.1  # A bar that reaches this far from a whole value goes on to the next.
_WORST_NATS = 80  # The most base mass that any double can lose by.
_COVERS = "the quantile of the rows"


@attrs.frozen
class _ValueBar(ErrorBar):
    """Carries a bar in rows over to the data's unit. Each pair is for below the value, then above.

    Attributes:
        spacings: None for a side on which the quantile plainly does not lie.
        least: How far the bar reaches at least.
        others: How many rows lie from the value to each level's, and those levels' values.
    """

    value: float
    rows: ErrorBar
    noise: float
    spacings: tuple[Spacing | None, ...] = attrs.field(eq=False, repr=False)
    least: tuple[float, ...]
    limits: tuple[float, float]
    others: tuple[Floats, Sequence[float]] = attrs.field(eq=False, repr=False)

    def interval(self, confidence: float) -> Interval:
        rows, slack = self.rows.interval(confidence), -Spacings.SLACK * math.log1p(-confidence) / 3
        below, above = (
            max(spacing.distance(max(needed, 0) / self.noise + slack, confidence), least)
            if spacing
            else 0.0
            for spacing, needed, least in zip(
                self.spacings, (rows.high, -rows.low), self.least, strict=True
            )
        )
        ranks = _INHERITED * np.array([-rows.high, -rows.low], float)
        lowest, highest = np.interp(ranks, *self.others).tolist()
        below, above = max(below, self.value - lowest), max(above, highest - self.value)
        if self.value.is_integer():  # The rows may all be whole, in ties too small to see.
            below, above = (math.ceil(x) if x > _WHOLE else x for x in (below, above))
        low, high = max(self.value - below, self.limits[0]), min(self.value + above, self.limits[1])
        return Interval(low, high, confidence, "value", _COVERS)


@attrs.frozen
class QuantileBars(sdp.Mechanism):
    """Count the rows at each released value, and in cells that double in width away from it.

    Privacy: epsilon-DP for adding or removing one row. The cells are disjoint and depend only on
    earlier noisy outputs, so a row moves one count by 1. Each has discrete Laplace noise of scale
    1 / epsilon.

    Attributes:
        levels: The quantiles' levels, increasing.
    """

    levels: tuple[Fraction, ...] = attrs.field(repr=lambda qs: str([float(q) for q in qs]))
    needs = ("count",)
    gives = ("value", "values")

    def epsilon(self, context: Context) -> float:
        """Ask for more where few rows lie beyond the outermost level."""
        wanted, least, most = Spacings.SHARE
        beyond = strength(context) * float(min(self.levels[0], 1 - self.levels[-1]))
        return min(max(wanted / max(beyond, 1), least), most) * float(context.epsilon)

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Centre the noise on the counts. A cell holds its end that is further from the value."""
        column, cuts = column.clip(*context.limits), _cuts(*_public(context))
        edges = np.concatenate([[*lower[::-1], at, at, *upper] for lower, at, upper in cuts])
        sizes = [size for lower, _, upper in cuts for size in (len(lower) + 1, len(upper) + 1)]
        inclusive = np.repeat([False, True] * len(cuts), sizes)
        below, at_most = column.ranks(edges)
        ranks = np.maximum.accumulate(np.where(inclusive, at_most, below))
        counts = np.diff(ranks, prepend=0, append=column.count())
        return DiscreteLaplace(counts, 1 / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give each value both bars, and warn if its rank is plainly off."""
        values, noise = released(context), float(1 / epsilon)
        survey = _Survey(_cuts(*_public(context)), np.array(draw, float) / noise, noise)
        bars, missed, count = [], 0.0, max(float(context.noisy["count"]), 1.0)
        is_unsure = False
        ranks = np.array(self.levels, float) * count
        for value, level, rows in zip(values, self.levels, bars_in_rows(context), strict=True):
            if not isinstance(rows, RowsBar):
                bars.append(rows)
                continue
            aimed = float(level) + rows.offset / count
            others = ranks - aimed * count, values
            bar, off, unsure = survey.bars(value, aimed, rows, others, context)
            bars.append(bar)
            missed, is_unsure = max(missed, off), is_unsure or unsure
        warning = (
            f"The value lies about {missed:,.0f} rows from the quantile, probably because the rows "
            "there are very close together. Raise epsilon, give bounds or subtract a public offset."
        )
        # A warning is about all the levels, and one of many is judged by its neighbours too.
        other = _UNSURE if is_unsure and len(values) == 1 else None
        return {**repeated(context), "error_bars": bars, "warning": warning if missed else other}


class _Survey:
    """The noisy counts, in noise scales, as each value sees them."""

    def __init__(self, cuts: Sequence[tuple[Floats, float, Floats]], counts: Floats, noise: float):
        self._cuts, self._counts, self._noise = cuts, counts, noise
        self._values = [at for _, at, _ in cuts]
        starts = itertools.accumulate((len(a) + len(b) + 2 for a, _, b in cuts), initial=1)
        self._ties = [
            start + len(lower) for start, (lower, _, _) in zip(starts, cuts, strict=False)
        ]
        seen = occupied(counts)
        self._totals, self._cells = (np.append(0, x.cumsum()) for x in (counts * seen, seen))

    def bars(
        self,
        value: float,
        level: float,
        rows: RowsBar,
        others: tuple[Floats, list[float]],
        context: Context,
    ) -> tuple[BothBars, float, bool]:
        """Give a value's bars, the rows by which it plainly missed, and if a gap may be hidden."""
        place = self._values.index(value)
        tie, total = self._ties[place], self._totals[-1]
        found = self._totals[tie], total - self._totals[tie + 1]
        # A side's rows count by the other's share. Some are in cells too small to stand out.
        cells = self._cells[tie], self._cells[-1] - self._cells[tie + 1]
        noises = math.sqrt((1 - level) ** 2 * (cells[0] + 1) + level**2 * (cells[1] + 1))
        doubt = Spacings.LOST * len(self._values) + 4 * noises
        everyone = max(context.noisy["count"] / self._noise, total)
        shares, flanks = (level, 1 - level), [self._flank(place, s, context) for s in (0, 1)]
        excess = [rows - share * total for rows, share in zip(found, shares, strict=True)]
        tied = bool(self._counts[tie] > _TIE)

        spacings: dict[int, Spacing] = {}
        likely = (abs(value) / 2**16, abs(value) * 4) if value else (1e-3, 1e7)
        for side in sorted((0, 1), key=lambda side: -found[side]):
            if excess[side] >= -doubt * (0.6 if tied and not found[side] else 1):
                flank = flanks[side]
                spacings[side] = Spacing.of(flank, shares[side] * everyone, likely, tied=tied)
                if flank.holding(
                    1
                ):  # The fuller side comes first, and shows the other where to look.
                    likely = flank.holding(1) / 2, flank.holding(found[side] * 0.9) * 2

        # A tie or a gap can win from many rows away, so then only rows that were seen will do.
        is_rough = tied or any(spacing.gap_chance > 0.5 for spacing in spacings.values())
        least = tuple(
            flank.holding(over + doubt) if over > doubt else flank.holding(1) * is_rough
            for flank, over in zip(flanks, excess, strict=True)
        )
        missed = max(excess) * self._noise if max(excess) > doubt else 0.0
        widths = [
            min((excess[side] + doubt) * self._noise, max(_WORST_NATS * rows.scale, 2 * missed))
            for side, spacing in spacings.items()
            if spacing.gap_chance > Spacings.UNEVEN_CHANCE
        ]
        slack = max([rows.slack, Spacings.HIDDEN * self._noise * bool(spacings), *widths])
        sides, even = (spacings.get(0), spacings.get(1)), attrs.evolve(rows, slack=0)
        values = _ValueBar(value, even, self._noise, sides, least, context.limits, others)
        is_unsure = not tied and any(spacing.may_hide_gap for spacing in spacings.values())
        return BothBars(attrs.evolve(rows, slack=slack), values), missed, is_unsure

    def _flank(self, place: int, side: int, context: Context) -> Flank:
        """Take a side's cells. Rows that are in none lie no further than the next value but one."""
        (lower, at, upper), tie, step = self._cuts[place], self._ties[place], 2 * side - 1
        edges = upper if side else lower
        counts = self._counts[tie + step :: step][: len(edges)]
        further = place + 2 * step
        limit = context.limits[side]
        end = self._values[further] if 0 <= further < len(self._values) else limit
        return Flank(abs(edges - at), counts, self._noise, abs(end - at))


def released(context: Context) -> list[float]:
    """List the values that the earlier stages gave."""
    noisy = context.noisy
    return list(map(float, noisy["values"] if "values" in noisy else [noisy["value"]]))


def bars_in_rows(context: Context) -> list[ErrorBar | None]:
    """List those values' bars."""
    return list(
        context.noisy.get("error_bars") or [context.noisy.get("error_bar")] * len(released(context))
    )


def repeated(context: Context) -> dict[str, Any]:
    """Give the estimate again, so that it stays among the last step's outputs."""
    return {name: context.noisy[name] for name in ("value", "values") if name in context.noisy}


def _public(context: Context) -> tuple[tuple[float, ...], tuple[float, float]]:
    return tuple(sorted(set(released(context)))), context.limits


@functools.lru_cache(maxsize=2)  # `law` and `interpret` both ask.
def _cuts(
    values: tuple[float, ...], limits: tuple[float, float]
) -> list[tuple[Floats, float, Floats]]:
    """Give each value's edges below it and above it, outwards."""
    found = []
    for place, value in enumerate(values):
        size = math.frexp(value)[1]
        powers = np.union1d(POWERS, size + _ABOUT_VALUE) if value else POWERS
        powers = powers[(powers < 1000) & (powers >= (size - 52 if value else -1074))]
        sides = []
        for step, limit in zip((-1, 1), limits, strict=True):
            is_inner = 0 <= place + step < len(values)
            end = value / 2 + values[place + step] / 2 if is_inner else limit
            with np.errstate(under="ignore"):
                edges = value + step * np.ldexp(1.0, powers)
            edges = np.append(edges[step * (end - edges) > 0], [end] * (end != value))
            sides.append(edges[edges != value][-_BETWEEN if is_inner else 0 :])
        found.append((sides[0], value, sides[1]))
    return found


def with_bars(stages: Sequence[sdp.Stage], bars: QuantileBars) -> list[sdp.Stage]:
    """Follow the stages that estimate quantiles with their bars, whose share they leave alone."""
    share = Share("8% to 22% of epsilon", REST.rule)
    return [*keeping_back(stages, bars.epsilon), sdp.Stage("bars", bars, share)]
