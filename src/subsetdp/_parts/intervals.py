"""Error bars, made from noisy and public values alone."""

from __future__ import annotations

import abc
import itertools
import math
import operator
from typing import Literal

import attrs
import numpy as np

_NEGLIGIBLE = 1e-4  # A noise this small beside the largest moves no bar.
_FEW, _APART = 4, 1.001  # So many scales, so far apart, leave the closed form seven digits.


@attrs.frozen
class Interval:
    """An error bar. It is about the rows at hand, and leaves sampling error out.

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

    def noise_only(self) -> ErrorBar:
        """Return the bar without any allowance for clipping. Most bars make none."""
        return self


@attrs.frozen
class NoiseBar(ErrorBar):
    """For an estimate that is off by a sum of independent Laplace noises of these scales."""

    value: float
    scales: tuple[float, ...]
    covers: str
    limits: tuple[float, float] = (-math.inf, math.inf)

    def radius(self, confidence: float) -> float:
        """Return the size that the noise stays within, that often."""
        largest = max(map(abs, self.scales), default=0.0)
        if not 0 < largest < math.inf:
            return largest
        ratios = (abs(scale) / largest for scale in self.scales)
        scales = sorted(ratio for ratio in ratios if ratio > _NEGLIGIBLE)
        solve = _radius_of_few if len(scales) <= _FEW else _radius_of_many
        return largest * solve(scales, confidence)

    def interval(self, confidence: float) -> Interval:
        """Take the central part of the noise's distribution, cut to the limits."""
        width = self.radius(confidence)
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


@attrs.frozen
class BothBars(ErrorBar):
    """A bar in rows, and its counterpart in the data's unit."""

    rows: ErrorBar
    values: ErrorBar

    def interval(self, confidence: float) -> Interval:
        """Give the one in rows."""
        return self.rows.interval(confidence)

    def noise_only(self) -> ErrorBar:
        """Leave any allowance out of both."""
        return BothBars(self.rows.noise_only(), self.values.noise_only())


@attrs.frozen
class StretchedBar(ErrorBar):
    """The bar of what was measured, stretched if need be to hold the value that is shown."""

    bar: ErrorBar
    value: float

    def interval(self, confidence: float) -> Interval:
        """Move the end that the value lies beyond."""
        bar = self.bar.interval(confidence)
        return attrs.evolve(bar, low=min(bar.low, self.value), high=max(bar.high, self.value))

    def noise_only(self) -> ErrorBar:
        """Stretch the bar of the noise alone."""
        return StretchedBar(self.bar.noise_only(), self.value)


def _radius_of_few(scales: list[float], confidence: float) -> float:
    """Solve P(|sum| <= t) = confidence for increasing scales, by Newton's method.

    For distinct scales b, partial fractions give P(|sum| > t) as a weighted sum of exp(-t / b).
    Equal ones are moved slightly apart, upwards. That tail is log-concave, so the steps converge.
    """
    scales = list(itertools.accumulate(scales, lambda last, b: max(b, last * _APART)))
    weights = [math.prod([b * b / (b * b - c * c) for c in scales if c != b]) for b in scales]
    target = math.log1p(-confidence)
    radius, step = -target * scales[-1], math.inf
    while abs(step) > 1e-4:
        terms = [w * math.exp(-radius / b) for w, b in zip(weights, scales, strict=True)]
        tail = sum(terms)
        step = (math.log(tail) - target) * tail / sum(map(operator.truediv, terms, scales))
        radius += step
    return max(radius, 0.0)


def _radius_of_many(scales: list[float], confidence: float) -> float:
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
