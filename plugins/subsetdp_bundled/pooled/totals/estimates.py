"""All groups' estimates together, and the bars and warnings that follow from them."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

import subsetdp as sdp
from subsetdp.authoring import Context, ErrorBar, Floats, Interval, PerGroup
from subsetdp_bundled.pooled import error_bars
from subsetdp_bundled.pooled.outputs import Estimate
from subsetdp_bundled.pooled.shrinkage import PULLED
from subsetdp_bundled.pooled.totals.denoising import Denoised

_ROOM = 1.18  # On what is modelled and not measured. Real tails are lumpier than the model's.
_TAIL_ROOM = _ROOM / 1.96  # From the tail's 95% range to a deviation.
_MOSTLY_NOISE = 3.0  # A total of fewer deviations than this.

MOSTLY_NOISE = (
    "This value is mostly noise, and its group may even be empty. Check the key and the filter, "
    "raise epsilon, or merge small groups."
)
BLIND = (
    "Too few rows for this epsilon: too few persons add to this total to tell how much one person "
    "adds. Loosen the filter, or raise epsilon."
)
BEYOND = (
    "Some persons lie so far beyond the rest that their size could not be measured, so the value "
    "may be far off. Look for sentinel values such as 999999."
)


class Estimates(NamedTuple):
    """The fields of `Estimate`, each with an entry for every group."""

    value: Floats
    centre: Floats
    noise: Floats
    spread: Floats
    below: Floats
    above: Floats

    @classmethod
    def of(cls, found: Denoised, scales: float | Sequence[float] = 1.0) -> Estimates:
        """Return to the data's unit, and leave a bar open where the persons' size is not known."""
        reach = np.where(found.is_beyond | found.is_blind, math.inf, 0)
        parts = found.centre, found.centre, found.noise, found.spread
        return cls(*(x * scales for x in (*parts, found.below + reach, found.above + reach)))

    @classmethod
    def read(cls, output: Sequence[Estimate]) -> Estimates:
        """Gather an earlier stage's."""
        return cls(*np.array(output, float).T)

    @property
    def output(self) -> PerGroup:
        """Each group's, for later stages."""
        return PerGroup(map(Estimate._make, np.array(self).T.tolist()))

    @property
    def deviation(self) -> Floats:
        """That of each group's own error."""
        return np.asarray(np.maximum(np.hypot(self.noise, self.spread), 1e-300))

    @property
    def doubt(self) -> Floats:
        """That, with what the tail may add on the side of zero."""
        tail = np.where(self.centre < 0, self.above, self.below)
        return np.asarray(np.hypot(self.deviation, np.nan_to_num(tail, posinf=0) / 2))

    @property
    def is_mostly_noise(self) -> NDArray[np.bool_]:
        """Whether each total is small beside its `doubt`."""
        return np.asarray(abs(self.centre) < _MOSTLY_NOISE * self.doubt)

    def noise_warnings(self, found: Denoised) -> list[str | None]:
        """Warn of the totals that are mostly noise. An exact 0 is not."""
        return [MOSTLY_NOISE if x and not found.is_exact else None for x in self.is_mostly_noise]


@attrs.frozen
class EstimateBar(ErrorBar):
    """Adds the noise, the group's own shape and the tail as squares, and holds the value.

    Attributes:
        estimate: The value and its errors.
        gaussian: Whether the noise is Gaussian, and not Laplace.
        limits: Where the true value must lie.
        whole: Whether that is a whole number.
        covers: What lies between the ends, in words.
    """

    estimate: Estimate
    gaussian: bool
    limits: tuple[float, float] = error_bars.OPEN
    whole: bool = False
    covers: str = error_bars.COVERS

    def noise_only(self) -> ErrorBar:
        """Leave out what was not measured."""
        plain = Estimate(*self.estimate[:3])
        return attrs.evolve(self, estimate=plain, covers=error_bars.NOISE_COVERS)

    def interval(self, confidence: float) -> Interval:
        """Give the central part of the error."""
        value, centre, noise, spread, below, above = self.estimate
        normal = -NormalDist().inv_cdf((1 - confidence) / 2)
        wide = normal if self.gaussian else max(-math.log1p(-confidence) / math.sqrt(2), normal)
        radius = math.hypot(wide * noise, normal * _ROOM * spread)
        low = min(centre - math.hypot(radius, normal * _TAIL_ROOM * below), value)
        high = max(centre + math.hypot(radius, normal * _TAIL_ROOM * above), value)
        if self.whole:
            low, high = round(low, 0), round(high, 0)
        low, high = (min(max(end, self.limits[0]), self.limits[1]) + 0.0 for end in (low, high))
        return Interval(low, high, confidence, "value", self.covers)


def finite(numbers: Floats) -> Floats:
    """Give the nearest doubles that are not infinite, and 0 for NaN."""
    return np.asarray(np.nan_to_num(numbers, posinf=sys.float_info.max))


def releases(
    estimates: Estimates,
    warnings: Sequence[str | None],
    context: Context,
    limits: tuple[float, float] = error_bars.OPEN,
    *,
    whole: bool = False,
) -> list[sdp.Release]:
    """Make each group's release. An error that overflowed leaves its bar open."""
    errors = (np.where(np.isnan(x), math.inf, x) for x in estimates[2:])
    values = finite(estimates.value).clip(*limits)
    each = Estimates(np.rint(values) if whole else values, finite(estimates.centre), *errors).output
    bars = (EstimateBar(x, context.layout.concentrated, limits, whole) for x in each)
    return [
        error_bars.release(bar.estimate.value, bar, warning)[0]
        for bar, warning in zip(bars, warnings, strict=True)
    ]


def doubts(found: Denoised, others: Sequence[str | None]) -> list[str | None]:
    """Give each group's warning: why its bar is open, or else another."""
    pairs = zip(found.is_beyond.tolist(), others, strict=True)
    return [BLIND if found.is_blind else BEYOND if far else other for far, other in pairs]


def outputs(
    each: Sequence[Sequence[sdp.Release]], last: Estimates, note: str | None
) -> dict[str, Any]:
    """Give a last stage's outputs, from each statistic's releases and the last one's estimates."""
    is_pulled = len(last.value) > 2 and (abs(last.value - last.centre) > last.deviation / 10).any()
    return {
        "releases": dict(enumerate(map(list, zip(*each, strict=True)))),
        "note": " ".join(filter(None, [note, PULLED if is_pulled else None])),
    }
