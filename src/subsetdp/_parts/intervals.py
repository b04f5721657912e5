"""Error bars, made from noisy and public values alone."""

from __future__ import annotations

import abc
import math
from typing import Literal

import attrs
import numpy as np


@attrs.frozen
class Interval:
    """An error bar. It covers the privacy noise, not sampling error.

    Attributes:
        low: Its lower end.
        high: Its upper end.
        confidence: How often it is meant to cover.
        unit: "value" if the ends are in the data's unit, "rows" if they count rows.
        covers: What lies between the ends, in words.
    """

    low: float
    high: float
    confidence: float
    unit: Literal["value", "rows"]
    covers: str


class ErrorBar(abc.ABC):
    """Gives an `Interval` at any confidence. It holds noisy and public values only."""

    @abc.abstractmethod
    def interval(self, confidence: float) -> Interval:
        """Return the interval for a confidence strictly between 0 and 1."""


@attrs.frozen
class NoiseBar(ErrorBar):
    """For an estimate that is off by a sum of independent Laplace noises of these scales."""

    value: float
    scales: tuple[float, ...]
    covers: str
    limits: tuple[float, float] = (-math.inf, math.inf)

    def interval(self, confidence: float) -> Interval:
        """Take the central part of the noise's distribution, cut to the limits."""
        largest = max(map(abs, self.scales), default=0.0)
        width = largest
        if 0 < largest < math.inf:
            width *= _laplace_sum_radius([scale / largest for scale in self.scales], confidence)
        low, high = max(self.value - width, self.limits[0]), min(self.value + width, self.limits[1])
        return Interval(low, high, confidence, "value", self.covers)


@attrs.frozen
class RowsBar(ErrorBar):
    """For an exponential mechanism whose weight falls by e every `scale` rows from `offset`.

    The width is exact where the base measure gives each row an equal part. Ties make it
    conservative, and wide gaps near the target make it optimistic. `slack` rows are added to it.
    """

    scale: float
    covers: str
    offset: float = 0.0
    slack: float = 0.0

    def interval(self, confidence: float) -> Interval:
        """Take the central part of a Laplace distribution, widened to whole rows."""
        width = self.slack - self.scale * math.log1p(-confidence)
        low, high = math.floor(self.offset - width), math.ceil(self.offset + width)
        return Interval(low, high, confidence, "rows", self.covers)


def _laplace_sum_radius(scales: list[float], confidence: float) -> float:
    """Solve P(|sum| <= t) = confidence, by inverting the sum's characteristic function."""
    from scipy.optimize import brentq

    deviation = math.hypot(*scales)
    step = 0.05
    frequencies = np.arange(step / 2, 200, step)
    with np.errstate(under="ignore"):
        damping = (1 + np.outer(np.divide(scales, deviation), frequencies) ** 2).prod(axis=0)
    weights = 2 / math.pi * step / (frequencies * damping)

    def shortfall(radius: float) -> float:
        return float(np.sin(radius * frequencies) @ weights) - confidence

    # Markov's inequality on cosh(sum / 2) gives a radius that is always wide enough. It also
    # answers for tails that are too thin for the integral's precision.
    safe = 2 * math.log(8 / 3 / (1 - confidence))
    if confidence > 1 - 1e-5:
        return deviation * safe
    return deviation * float(brentq(shortfall, 0, safe, xtol=1e-6))
