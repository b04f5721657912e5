"""Each group's mean: from two sums if a person gives one value, or else from shrunk residuals."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from subsetdp.authoring import (
    Column,
    Context,
    DiscreteLaplace,
    Floats,
    Grid,
    Law,
    PerGroup,
    Pool,
    TableMechanism,
)
from subsetdp_bundled.pooled import error_bars
from subsetdp_bundled.pooled.budget_shares import values_cap, values_level
from subsetdp_bundled.pooled.clipping import MARKS
from subsetdp_bundled.pooled.sampling_bounds import centres_of
from subsetdp_bundled.pooled.shrinkage import PULLED, pulled
from subsetdp_bundled.pooled.totals import Noisy, Totals, cap_note, finite, saturated, shares_of

_STEPS = 2**32
_ENOUGH = 2.5  # A group's noisy size must be this many times its noise's deviation.
_MIDDLE_REACH = 4  # Scales either side of the centre, within which the table's mean is found.
_AT_AN_END = 0.7  # A mean this far along the way from the centre to an end is of clipped values.


def _two_sums(column: Column, grid: Grid) -> tuple[int, int]:
    [total] = column.sums([grid])
    return total, column.count() * _STEPS - total


@attrs.frozen
class Middle(TableMechanism):
    """Release a rough mean of the whole table, as every group's `centres`.

    Privacy: epsilon-DP. A person's one value has distances to the two ends of an interval that add
    up to S steps, and their two totals have noise of scale S / epsilon.
    """

    needs = ("centre", "scale")
    gives = ("centres",)

    def law(self, pool: Pool, epsilon: Fraction, context: Context) -> Law:
        """Centre the noise on the exact totals."""
        return DiscreteLaplace(_two_sums(pool.sample, self._grid(context)), _STEPS / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Divide."""
        grid, weight = self._grid(context), sum(draw)
        part = min(max(draw[0] / weight, 0), 1) if weight > 0 else 0.5
        return {"centres": PerGroup([grid.value(part * grid.last)] * context.layout.groups)}

    def _grid(self, context: Context) -> Grid:
        centre, reach = context.noisy["centre"], _MIDDLE_REACH * context.noisy["scale"]
        low, high = context.limits
        return Grid.between(max(centre - reach, low), min(centre + reach, high), _STEPS)


@attrs.frozen
class TwoSumMeans(TableMechanism):
    """Release each group's mean of one value a person, clamped to the table's interval.

    Privacy: epsilon-DP. A person's one value is in one group. Its distances to the two ends add up
    to S steps, and every total has discrete Laplace noise of scale S / epsilon.
    """

    needs = ("count", "centre")
    reads = ("low", "high")
    gives = ("releases",)

    def law(self, pool: Pool, epsilon: Fraction, context: Context) -> Law:
        """Centre the noise on the exact totals."""
        grid = Grid.between(*context.interval, _STEPS)
        pairs = pool.each(lambda column: _two_sums(column, grid))
        return DiscreteLaplace([total for pair in pairs for total in pair], _STEPS / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Divide, and give each group its share of what was clipped at each end."""
        (low, high), noise = context.interval, float(1 / epsilon)
        sums = np.array(draw, float).reshape(-1, 2) / _STEPS
        counts = np.maximum(sums.sum(axis=1), noise / 2)
        parts = (sums[:, 0] / counts).clip(0, 1)
        scales = noise * np.hypot(parts, 1 - parts) / counts
        small = counts < _ENOUGH * 2 * noise
        # Groups that lie towards an end hold more of the persons beyond it.
        nearness = {"low": 1.1 - parts, "high": parts + 0.1}
        lost = {}
        for end, near in nearness.items():
            beyond, depth = context.noisy.get(f"{end} excess", (0.0, 0.0))
            persons = beyond * shares_of(counts * near**2, context)
            lost[end] = list(
                map(error_bars.Clipped, persons.tolist(), [depth / n for n in counts.tolist()])
            )
        width, doubt, releases = high - low, error_bars.too_few(context), {}
        values, moved = pulled(
            parts, math.sqrt(2) * scales, small, -low / width if width else 0, context
        )
        for place in context.layout.open:
            part, below, above = float(parts[place]), lost["low"][place], lost["high"][place]
            bar = error_bars.PooledBar(
                low + width * part, width * float(scales[place]), 0, below, above, context.limits
            )
            stuck = _stuck(bar, float(counts[place]), context)
            warning = doubt or (
                error_bars.TOO_SMALL if small[place] else error_bars.AT_THE_CAP if stuck else None
            )
            value = min(low + width * float(values[place]), high)
            releases[place] = error_bars.release(
                value, bar if width else None, warning, *[PULLED] * moved
            )
        return {"releases": releases, "note": f"Values were clipped to [{low:.6g}, {high:.6g}]."}


def _stuck(bar: error_bars.PooledBar, size: float, context: Context) -> bool:
    """Say whether a mean lies so near an end that most of its group must lie beyond it."""
    centre = float(context.noisy["centre"])
    end = context.interval[bar.value > centre]
    reached = abs(bar.value - centre) - bar.laplace > _AT_AN_END * abs(end - centre)
    beyond, _ = context.noisy.get("high excess" if bar.value > centre else "low excess", (0, 0))
    return reached and end not in MARKS and error_bars.may_be_beyond(size, beyond)


@attrs.frozen
class Weights(Totals):
    """Release each group's number of values, for its mean. Privacy: see `Totals`."""

    gives = ("weights", "weight noise")

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the totals, and their noise's deviation."""
        noisy = self.read(draw, epsilon, context)
        return {"weights": PerGroup(noisy.totals.tolist()), "weight noise": noisy.deviation}


def _corrected(noisy: Noisy, context: Context) -> tuple[Floats, Floats, Floats]:
    """Give the means, what a unit of total moves each by, and the part of it due to the weights."""
    weights = np.maximum(context.noisy["weights"], context.noisy["weight noise"])
    units = finite(np.array(context.noisy.get("scales", 1.0)) / weights)
    shifts = finite(noisy.totals * units)
    means = (np.array(centres_of(context)) + shifts).clip(*context.limits)
    return means, units, abs(shifts) * context.noisy["weight noise"] / weights


@attrs.frozen
class FirstMeans(Totals):
    """Move each group's centre towards its own mean. Privacy: see `Totals`.

    Residuals about that are small, so neither clipping nor the weights' noise scales them much.
    """

    gives = ("centres",)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Move each centre only as far as its shift stands clear of the noise."""
        with np.errstate(all="ignore"):
            noisy = self.read(draw, epsilon, context)
            means, _, _ = _corrected(noisy, context)
            trust = np.nan_to_num(1 - 2 * (noisy.deviation / noisy.totals) ** 2).clip(0, 1)
            centres = means * trust + np.array(centres_of(context)) * (1 - trust)
        return {"centres": PerGroup(centres.tolist())}


@attrs.frozen
class ResidualMeans(Totals):
    """Release each group's mean: its centre, plus its total residual over its weight.

    Privacy: see `Totals`.
    """

    gives = ("releases",)

    @property
    def needs(self) -> tuple[str, ...]:
        """The cap, the centres and the weights."""
        return *super().needs, "centre", "weights"

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Divide, and give each group its share of the clipping."""
        with np.errstate(all="ignore"):
            return self._outputs(self.read(draw, epsilon, context), context)

    def _outputs(self, noisy: Noisy, context: Context) -> Mapping[str, Any]:
        means, units, slips = _corrected(noisy, context)
        weights, doubt = np.array(context.noisy["weights"]), error_bars.too_few(context)
        small = weights < _ENOUGH * context.noisy["weight noise"]
        # A group far from its centre has more than its share of the persons beyond the cap.
        typical = context.noisy[f"{self.measure.name} level"] / values_level(context)
        offsets = np.where(small, 0, np.minimum(abs(noisy.totals) / (weights * typical), 10))
        persons = noisy.beyond * shares_of(np.maximum(weights, 1) * (1 + offsets**2), context)
        # A cap that came out low hides how long its tail is, which the weights' cap also shows.
        rows_beyond = context.noisy.get("values excess", (0, 0))[1] * values_cap(context)
        tail = max(noisy.depth * noisy.cap, rows_beyond * typical)
        # The mean lies on the side of the median that has the longer tail.
        skew = float(np.median(means[~small])) - context.noisy["centre"] if (~small).any() else 0
        size = max(float(abs(means).max()), 1e-300)
        deviations = finite(np.hypot(noisy.deviation * units, slips) / size)
        values, moved = pulled(means / size, deviations, small, 0.0, context)
        releases = {}
        for place in context.layout.open:
            unit = float(units[place])
            depth = tail * unit
            lean = noisy.totals[place] if offsets[place] > 0.5 else skew
            below, above = (
                error_bars.Clipped(float(persons[place]) * (1 if side * lean >= 0 else 0.5), depth)
                for side in (-1, 1)
            )
            laplace = math.hypot(noisy.laplace * unit, slips[place] / math.sqrt(2))
            bar = error_bars.PooledBar(
                float(means[place]), laplace, noisy.gaussian * unit, below, above, context.limits
            )
            stuck = saturated(noisy, place, context)
            warning = doubt or (
                error_bars.TOO_SMALL if small[place] else error_bars.AT_THE_CAP if stuck else None
            )
            value = min(max(float(values[place]) * size, context.limits[0]), context.limits[1])
            releases[place] = error_bars.release(value, bar, warning, *[PULLED] * moved)
        return {"releases": releases, "note": cap_note(noisy, self.measure, context)}
