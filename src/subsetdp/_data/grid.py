"""Evenly spaced public points, and the rounding of rows to them."""

from __future__ import annotations

import math
import sys
from fractions import Fraction
from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from subsetdp._noise.measure import first_true, from_ordinal, to_ordinal
from subsetdp._noise.random import Randomness

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]

_INFINITY = to_ordinal(math.inf)


@attrs.frozen
class Grid:
    """The points `origin + i * numerator / denominator`, for i from `first` to `last`.

    A row x has the index `rint((x - origin) * scale)`, clamped to that range. All arithmetic is
    in doubles, in the order written, with halves rounded to even, so that every engine can match
    it bit for bit. Both maps are monotone. A grid is also a uniform `Measure`, and is never listed.
    """

    origin: float
    numerator: float
    denominator: float
    first: int
    last: int

    @classmethod
    def between(cls, low: float, high: float, steps: int) -> Grid:
        """Divide [low, high] into `steps` equal steps, or none if it is narrower than 1e-280."""
        width = high - low
        if width < 1e-280:
            return cls(low, 1.0, 1.0, 0, 0)
        return cls(low, width / steps, 1.0, 0, steps)

    @classmethod
    def multiples(cls, step: Fraction, low: float, high: float) -> Grid:
        """Take the multiples of `step` within [low, high]. With step 0.1, point 3 is just 0.3."""
        reach = max(abs(low), abs(high))
        if reach / step > sys.float_info.max / 1e6:
            raise ValueError("resolution is too fine for bounds this wide. Use a coarser one.")
        if max(step.denominator, step.numerator) < 2**53 and reach * step.denominator < 1e300:
            ratio = float(step.numerator), float(step.denominator)
        else:
            ratio = float(step), 1.0
        first, last = math.ceil(Fraction(repr(low)) / step), Fraction(repr(high)) // step
        if first > last:
            raise ValueError(
                f"No multiple of resolution={float(step)} lies in [{low}, {high}]. "
                "Use a finer resolution."
            )
        return cls(0.0, *ratio, int(float(first)), int(float(last)))

    @property
    def scale(self) -> float:
        """Steps to the unit."""
        return self.denominator / self.numerator

    def value(self, index: float) -> float:
        """Return the point at an index. Halves give the edges of the points' cells."""
        return self.origin + index * self.numerator / self.denominator

    def index(self, value: float) -> int:
        """Return the index of the point nearest to a value."""
        return round(min(max((value - self.origin) * self.scale, self.first), self.last))

    def values(self, indices: Floats | Integers) -> Floats:
        """Apply `value` to an array."""
        return self.origin + np.asarray(indices, np.float64) * self.numerator / self.denominator

    def indices(self, values: Floats) -> Floats:
        """Apply `index` to an array."""
        with np.errstate(over="ignore", under="ignore"):
            scaled = np.rint((values - self.origin) * self.scale)
        return np.minimum(np.maximum(scaled, float(self.first)), float(self.last))

    def within(self, low: float, high: float) -> Grid:
        """Keep the points from the one nearest `low` to the one nearest `high`."""
        return Grid(
            self.origin, self.numerator, self.denominator, self.index(low), self.index(high)
        )

    def start_of(self, index: int) -> float:
        """Return the least double whose index is at least `index`, or NaN if there is none."""
        if index > self.last:
            return math.nan
        if index <= self.first:
            return -math.inf
        guess = to_ordinal(self.value(index - 0.5))
        return from_ordinal(
            first_true(lambda o: self.index(from_ordinal(o)) >= index, -_INFINITY, _INFINITY, guess)
        )

    def least_reaching(self, value: float) -> float:
        """Return the least double that rounds to `value` or above, or NaN if there is none."""
        if math.isnan(value):
            return value
        index = first_true(
            lambda i: self.value(i) >= value, self.first, self.last, self.index(value)
        )
        return self.start_of(index)

    def mass_below(self, index: int) -> int:
        """Give each point the same mass."""
        return index

    def draw(self, first: int, last: int, randomness: Randomness) -> int:
        """Draw an index uniformly."""
        return first + randomness.below(last - first + 1)
