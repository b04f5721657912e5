"""A sum, as a released count times a released mean."""

from __future__ import annotations

import math

import attrs

import subsetdp as sdp
from subsetdp.authoring import ErrorBar, Interval
from subsetdp_bundled.summaries.totals import finite


@attrs.frozen
class _ProductBar(ErrorBar):
    """Adds the two factors' independent errors as squares."""

    count: sdp.Release
    mean: sdp.Release
    noise_alone: bool = False

    def interval(self, confidence: float) -> Interval:
        rows, bar = (
            release.interval(confidence, noise_only=self.noise_alone)
            for release in (self.count, self.mean)
        )
        assert rows is not None
        assert bar is not None
        count, mean = self.count.value, self.mean.value
        spread = abs(mean) * (rows.high - count)
        low, high = (
            finite(finite(count * mean) + side * math.hypot(spread, rows.high * (end - mean)))
            for side, end in ((-1, bar.low), (1, bar.high))
        )
        return Interval(max(low, 0) if bar.low >= 0 else low, high, confidence, "value", "the sum")

    def noise_only(self) -> ErrorBar:
        return attrs.evolve(self, noise_alone=True)


def product(count: sdp.Release, mean: sdp.Release) -> sdp.Release:
    """Give the sum. It has a bar if the mean has one in the data's unit."""
    bar = mean.interval()
    return attrs.evolve(
        mean,
        value=finite(count.value * mean.value) + 0.0,
        error_bar=_ProductBar(count, mean) if bar and bar.unit == "value" else None,
    )
