"""Each group's mean, as a centre plus its residuals over its count, and the sum that follows."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import Context, Floats
from subsetdp_bundled.pooled import error_bars
from subsetdp_bundled.pooled.budget_shares import strength
from subsetdp_bundled.pooled.outputs import (
    CENTRE,
    GROUP_VALUES,
    KEY_SIZES,
    ROWS_COMPLETE,
    SCALE,
    SCALES,
    SIGNS,
    WEIGHTS,
)
from subsetdp_bundled.pooled.shrinkage import shrunk
from subsetdp_bundled.pooled.totals import estimates
from subsetdp_bundled.pooled.totals.denoising import Denoised, denoised
from subsetdp_bundled.pooled.totals.estimates import Estimates, finite
from subsetdp_bundled.pooled.totals.measures import RESIDUALS, Measure, centres_of
from subsetdp_bundled.pooled.totals.signs import value_limits
from subsetdp_bundled.pooled.totals.strata import StratifiedTotals

_MAY_BE_EMPTY = 2.0  # Deviations of a count, under which a listed group's mean says nothing.
_ASTRAY = 0.8  # Deviations of a sum.
_UNSURE = "This value is mostly noise: even its sign is in doubt. Raise epsilon or merge groups."
_ALL_EQUAL = (
    "Too few persons differ from the typical value to tell how far they lie from it. Unless the "
    "column is constant, raise epsilon."
)


@attrs.frozen
class GroupMeans(StratifiedTotals):
    """Release the means. Privacy: see `StratifiedTotals`.

    Attributes:
        with_totals: Whether to give each group's count and sum before its mean.
    """

    measure: Measure = RESIDUALS
    with_totals: bool = False
    gives = ("releases",)

    @property
    def needs(self) -> tuple[str, ...]:
        """The contribution bound and the counts."""
        return *super().needs, WEIGHTS

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Divide by the column's own counts, or else by the query's."""
        [strata] = self.read(draw, epsilon, context)
        counts = Estimates.read((WEIGHTS if WEIGHTS.given(context) else GROUP_VALUES).of(context))
        centres = np.array(centres_of(context), float)
        with np.errstate(all="ignore"):
            found = denoised(strata, np.maximum(counts.centre, counts.deviation / 2), signed=True)
            is_flat = found.is_blind and strength(context) >= error_bars.FEWEST
            found = found._replace(is_sure=found.is_sure or is_flat)
            if _is_astray(found, centres, counts, context):
                found = found._replace(is_clear=False)
            residuals = Estimates.of(found, SCALES.get(context, 1.0))
            means = _means(centres, residuals, counts, context)
            limits = value_limits(means, context)
            means = means._replace(value=_within(means, limits, context))
            doubts = _doubts(counts, found, is_flat=is_flat)
            warnings = _warnings(means, counts, doubts, found, context)
            each = [estimates.releases(means, warnings, context, limits)]
            if self.with_totals:
                sums = _sums(centres, residuals, counts, means)
                each[:0] = _totals(counts, sums, doubts, found, limits, context)
        return estimates.outputs(each, means, self.note(context))


def _is_astray(found: Denoised, centres: Floats, counts: Estimates, context: Context) -> bool:
    """Say whether few persons' search may have overshot, as no mean stands clear of the noise."""
    sums = centres * counts.centre / SCALES.get(context, 1.0) + found.centre
    is_noise = (abs(sums) < _ASTRAY * Estimates.of(found).doubt).all()
    return bool(is_noise) and strength(context) < 2 * error_bars.FEWEST


def _within(means: Estimates, limits: tuple[float, float], context: Context) -> Floats:
    """Keep to the limits. Without a check of signs, only a clear mean may leave the centre's."""
    values = finite(means.value).clip(*limits)
    if SIGNS.given(context) or CENTRE.get(context, 0.0) < 0:
        return values
    return np.where(means.centre < -2 * means.deviation, values, values.clip(min(0, limits[1])))


def _means(centres: Floats, residuals: Estimates, counts: Estimates, context: Context) -> Estimates:
    """Carry the errors of both totals through the division."""
    sizes = np.maximum(counts.value, np.maximum(counts.deviation, 0.5))
    shifts = finite(residuals.centre / sizes)
    noise, spread = (
        np.hypot(own, shifts * other) / sizes
        for own, other in ((residuals.noise, counts.noise), (residuals.spread, counts.spread))
    )
    is_empty = counts.centre < np.maximum(_MAY_BE_EMPTY * counts.deviation, 0.5)
    has_rows = KEY_SIZES.given(context) and (
        context.layout.all_rows or ROWS_COMPLETE.given(context)
    )
    unknown = np.where(np.isinf(counts.above) | (is_empty & (not has_rows)), math.inf, 0)
    more_rows = np.nan_to_num(counts.above, posinf=0)
    below = np.hypot(residuals.below, shifts.clip(0) * more_rows) / sizes + unknown
    above = np.hypot(residuals.above, shifts.clip(None, 0) * more_rows) / sizes + unknown
    centre = finite(centres + shifts)
    value = shrunk(centre, np.hypot(noise, spread), is_empty)
    return Estimates(value, centre, noise, spread, below, above)


def _sums(centres: Floats, residuals: Estimates, counts: Estimates, means: Estimates) -> Estimates:
    """Give the counts times the means. Their errors are those of the centres' part and the rest."""
    size, rising = abs(centres), centres >= 0
    lower, higher = (
        np.where(size > 0, size * np.where(rising, a, b), 0)
        for a, b in ((counts.below, counts.above), (counts.above, counts.below))
    )
    return Estimates(
        np.rint(counts.value.clip(0)) * means.value,
        centres * counts.centre + residuals.centre,
        np.hypot(residuals.noise, size * counts.noise),
        np.hypot(residuals.spread, size * counts.spread),
        residuals.below + lower,
        residuals.above + higher,
    )


def _totals(
    counts: Estimates,
    sums: Estimates,
    doubts: Sequence[str | None],
    found: Denoised,
    limits: tuple[float, float],
    context: Context,
) -> list[list[sdp.Release]]:
    few = zip(np.isinf(counts.above), doubts, counts.noise_warnings(found), strict=True)
    small = [a or b for a, b in zip(doubts, sums.noise_warnings(found), strict=True)]
    signs = 0.0 if limits[0] >= 0 else -math.inf, 0.0 if limits[1] <= 0 else math.inf
    return [
        estimates.releases(
            counts, [a if x else b for x, a, b in few], context, (0, math.inf), whole=True
        ),
        estimates.releases(sums, small, context, signs),
    ]


def _doubts(counts: Estimates, found: Denoised, *, is_flat: bool) -> list[str | None]:
    """Say why either total is in doubt."""
    is_open = np.isinf(counts.above)
    reason = estimates.BLIND if (is_open & counts.is_mostly_noise).all() else estimates.BEYOND
    own = estimates.doubts(found, [_ALL_EQUAL if is_flat else None] * len(is_open))
    return [reason if x else doubt for x, doubt in zip(is_open, own, strict=True)]


def _warnings(
    means: Estimates,
    counts: Estimates,
    doubts: Sequence[str | None],
    found: Denoised,
    context: Context,
) -> list[str | None]:
    deviation = means.doubt * (not found.is_exact)
    is_unsure = (abs(means.centre) < 2 * deviation) & (deviation > SCALE.get(context, 0.0) / 10)
    is_small = counts.is_mostly_noise | (counts.centre < 0.5)
    return [
        doubt or (error_bars.TOO_SMALL if small else _UNSURE if unsure else None)
        for doubt, small, unsure in zip(doubts, is_small, is_unsure, strict=True)
    ]
