"""Monotone properties that subsetdp treats as black boxes."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any, ClassVar

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import Floats, exact


def _average(rows: Floats, weights: Floats) -> float:
    """Take a weighted mean, dividing first so that the sum cannot overflow."""
    with np.errstate(under="ignore"):
        return float((rows * (weights / weights.sum())).sum())


def _mean_between(rows: Floats, low: Fraction, high: Fraction) -> float:
    """Average the quantiles from level `low` to `high`.

    A row on a boundary counts by the part of it that lies inside. Rounding to whole rows would give
    [0, 1] and [0, 0, 1, 1] different values, though each dominates the other.
    """
    start, stop = low * len(rows), high * len(rows)
    first, last = math.floor(start), math.ceil(stop) - 1
    if first == last:
        return float(rows[first])
    weights = np.ones(last - first + 1)
    weights[0], weights[-1] = float(first + 1 - start), float(stop - last)
    return _average(rows[first : last + 1], weights)


@attrs.frozen
class Expectile(sdp.Property):
    """The t that minimizes squared error, with weight `tau` on rows above t and 1 - tau below."""

    tau: Fraction = attrs.field(default=Fraction(9, 10), converter=exact)

    def __attrs_post_init__(self) -> None:
        if not 1e-9 <= self.tau <= 1 - 1e-9:
            raise ValueError("tau must lie between 0 and 1, and at least 1e-9 from each.")

    @property
    def name(self) -> str:
        """Name the weight too."""
        return f"expectile(tau={float(self.tau):g})"

    def evaluate(self, rows: Floats) -> float:
        """Reweigh from the mean. Each step moves the same way, until it lands on the answer."""
        value = _average(rows, np.ones(len(rows)))
        while True:
            moved = _average(rows, np.where(rows > value, float(self.tau), float(1 - self.tau)))
            if not (moved > value if 2 * self.tau > 1 else moved < value):
                return value
            value = moved


@attrs.frozen
class TrimmedMean(sdp.Property):
    """The mean without the lowest and the highest `fraction` of the rows."""

    fraction: Fraction = attrs.field(default=Fraction(1, 10), converter=exact)

    def __attrs_post_init__(self) -> None:
        if not 0 <= 2 * self.fraction < 1:
            raise ValueError("fraction must be at least 0 and below 0.5. For 0.5, use the median.")

    @property
    def name(self) -> str:
        """Name the fraction too."""
        return f"trimmed-mean(fraction={float(self.fraction):g})"

    def evaluate(self, rows: Floats) -> float:
        """Average the middle."""
        return _mean_between(rows, self.fraction, 1 - self.fraction)


@attrs.frozen
class ExpectedShortfall(sdp.Property):
    """The mean of the rows above `level`, where rows are losses and larger is worse."""

    level: Fraction = attrs.field(default=Fraction(19, 20), converter=exact)

    def __attrs_post_init__(self) -> None:
        if not 0 <= self.level < 1:
            raise ValueError("level must be at least 0 and below 1. The worst 5% is level=0.95.")

    @property
    def name(self) -> str:
        """Name the level too."""
        return f"expected-shortfall(level={float(self.level):g})"

    def evaluate(self, rows: Floats) -> float:
        """Average the upper tail."""
        return _mean_between(rows, self.level, Fraction(1))


@attrs.frozen
class GeometricMean(sdp.Property):
    """The mean on a logarithmic scale. Its domain keeps zero and negative rows away from it."""

    name = "geometric-mean"
    domain = (0, math.inf)
    tolerance = 2.0**-38  # A logarithm may be near 700, and its rounding error as much larger.

    def evaluate(self, rows: Floats) -> float:
        """Average the logarithms."""
        return math.exp(np.log(rows).mean())


def _as_line(line: Any) -> float:
    value = exact(line, "line")
    if abs(value) > 1e300:
        raise ValueError("line must lie between -1e300 and 1e300. Rescale the data.")
    return float(value)


@attrs.frozen
class PovertyGap(sdp.Property):
    """The mean distance by which rows fall short of `line`. A row above it counts as 0."""

    line: float = attrs.field(converter=_as_line)

    direction = "decreasing"
    examples: ClassVar = ({"line": 2}, {"line": 500})

    @property
    def name(self) -> str:
        """Name the line too."""
        return f"poverty-gap(line={self.line:g})"

    def evaluate(self, rows: Floats) -> float:
        """Average the gaps."""
        return _average(np.maximum(self.line - rows, 0), np.ones(len(rows)))

    def loss(self, a: float, b: float) -> float:
        """Compare large gaps by their ratio and small ones by their difference."""
        return abs(math.log1p(a) - math.log1p(b))
