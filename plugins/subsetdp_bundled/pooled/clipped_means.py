"""Each group's mean: from two sums within an interval, where a person gives one value."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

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
from subsetdp_bundled.pooled.clipping import MARKS
from subsetdp_bundled.pooled.outputs import (
    CENTRE,
    CENTRES,
    COUNT,
    HIGH,
    HIGH_EXCESS,
    KEY_SIZES,
    LOW,
    LOW_EXCESS,
    SCALE,
    Excess,
)
from subsetdp_bundled.pooled.shrinkage import PULLED, shrunk

_STEPS = 2**32
_ENOUGH = 2.5  # A group's noisy size must be this many times its noise's deviation.
_MIDDLE_REACH = 4  # Scales either side of the centre, within which the table's mean is found.
_TIED = 0.1  # Scales. A mean this near 0 or 1 is of rare flags, and ties are best left at zero.
_MAY_BE_EMPTY = 4  # Noise scales. A listed group with a lower count gets an open bar.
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

    needs = (CENTRE, SCALE)
    gives = (CENTRES,)

    def law(self, pool: Pool, epsilon: Fraction, context: Context) -> Law:
        """Centre the noise on the exact totals."""
        return DiscreteLaplace(_two_sums(pool.sample, self._grid(context)), _STEPS / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Divide."""
        grid, weight = self._grid(context), sum(draw)
        part = min(max(draw[0] / weight, 0), 1) if weight > 0 else 0.5
        mean, centre = grid.value(part * grid.last), CENTRE.of(context)
        if centre in MARKS and abs(mean - centre) < _TIED * SCALE.of(context):
            mean = centre
        return {CENTRES: PerGroup([mean] * context.layout.groups)}

    def _grid(self, context: Context) -> Grid:
        centre, reach = CENTRE.of(context), _MIDDLE_REACH * SCALE.of(context)
        low, high = context.limits
        return Grid.between(max(centre - reach, low), min(centre + reach, high), _STEPS)


@attrs.frozen
class TwoSumMeans(TableMechanism):
    """Release each group's mean of one value a person, clamped to the table's interval.

    Privacy: epsilon-DP. A person's one value is in one group. Its distances to the two ends add up
    to S steps, and every total has discrete Laplace noise of scale S / epsilon.
    """

    needs = (COUNT, CENTRE)
    reads = (LOW, HIGH)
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
        nearness = {LOW_EXCESS: 1.1 - parts, HIGH_EXCESS: parts + 0.1}
        lost = {}
        for end, near in nearness.items():
            beyond, depth = end.get(context, Excess())
            persons = beyond * _shares_of(counts * near**2, context)
            lost[end] = list(
                map(error_bars.Clipped, persons.tolist(), [depth / n for n in counts.tolist()])
            )
        width, doubt, releases = high - low, error_bars.too_few(context), {}
        values = _pulled(parts, math.sqrt(2) * scales, small, -low / width if width else 0, context)
        notes = [PULLED] * bool((values != parts).any())
        is_empty = (counts < _MAY_BE_EMPTY * noise) & (not KEY_SIZES.given(context))
        is_empty |= error_bars.says_nothing(context)
        for place in context.layout.open:
            part, below, above = (
                float(parts[place]),
                lost[LOW_EXCESS][place],
                lost[HIGH_EXCESS][place],
            )
            bar = error_bars.PooledBar(
                low + width * part, width * float(scales[place]), 0, below, above, context.limits
            )
            stuck = _stuck(bar, float(counts[place]), context)
            warning = doubt or (
                error_bars.TOO_SMALL if small[place] else error_bars.AT_THE_CAP if stuck else None
            )
            if is_empty[place]:
                bar = attrs.evolve(bar, laplace=math.inf, limits=context.bounds or error_bars.OPEN)
            value = min(low + width * float(values[place]), high)
            releases[place] = error_bars.release(
                value, bar if width or is_empty[place] else None, warning, *notes
            )
        return {"releases": releases, "note": f"Values were clipped to [{low:.6g}, {high:.6g}]."}


def _shares_of(amounts: Floats, context: Context) -> Floats:
    """Divide 1 among the open groups, in proportion to these amounts."""
    kept = np.zeros(len(amounts))
    kept[context.layout.open] = np.maximum(amounts[context.layout.open], 1e-300)
    kept /= kept.max()
    return np.asarray(kept / kept.sum())


def _pulled(
    means: Floats, deviations: Floats, small: NDArray[np.bool_], zero: float, context: Context
) -> Floats:
    """Pull the means together. If the table and its groups seem to be above `zero`, all stay so."""
    unknown = np.ones(len(means), bool)
    unknown[context.layout.open] = small[context.layout.open]
    values = shrunk(means, deviations, unknown)
    known, above = means[~unknown], (means + 3 * deviations)[~unknown] > zero
    if CENTRE.of(context) >= 0 and len(known) and above.all():
        return np.maximum(values, zero) if known.mean() - zero > known.std() / 2 else values
    return values


def _stuck(bar: error_bars.PooledBar, size: float, context: Context) -> bool:
    """Say whether a mean lies so near an end that most of its group must lie beyond it."""
    centre = float(CENTRE.of(context))
    end = context.interval[bar.value > centre]
    reached = abs(bar.value - centre) - bar.laplace > _AT_AN_END * abs(end - centre)
    beyond, _ = (HIGH_EXCESS if bar.value > centre else LOW_EXCESS).get(context, Excess())
    return reached and end not in MARKS and error_bars.may_be_beyond(size, beyond)
