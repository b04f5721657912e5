"""Linear binning: each row divides a weight of 1 between the two knots on either side of it.

The weights keep both the number of rows and their sum, since a row is the weighted average of its
two knots. So one histogram holds the mean, and also shows how far the rows reach.
"""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np

from subsetdp.authoring import Column, Floats, Grid

STEPS = 2**32
"""The whole number that stands for one row's weight."""
NARROWEST = 1e-270
"""Limits that are closer than this have no room for knots."""

_NEAREST, _DIGITS = -900, 50  # No knot is nearer the centre than 2**-900, or 2**-50 of its size.
_FETCHED = 2**16  # Up to so many rows are read at once, which is quicker than a sum for each knot.


@attrs.frozen(eq=False)
class Knots:
    """A centre, points whose distances from it double, and the two limits.

    Attributes:
        points: All of them, in increasing order.
        middle: The centre's place among them.
        nearest: The power of 2 that the first knot on each side is within, by under a factor of 2.
    """

    points: Floats
    middle: int
    nearest: int

    def by_side(self, values: Floats) -> list[Floats]:
        """Arrange a value for each knot outwards from the centre: those below, then above."""
        return [values[: self.middle][::-1], values[self.middle + 1 :]]

    def weights(self, column: Column) -> list[int]:
        """Give each knot's weight exactly. Every row adds `STEPS` to them in all."""
        column = column.clip(float(self.points[0]), float(self.points[-1]))
        count = column.count()
        if count > _FETCHED:
            return self._from_sums(column)
        rows, weights = column.at(np.arange(count)), np.zeros(len(self.points), np.int64)
        lower = np.minimum(self.points.searchsorted(rows, "right"), len(self.points) - 1) - 1
        with np.errstate(under="ignore"):  # This is the arithmetic of `Grid.between`.
            scaled = (rows - self.points[lower]) * (1.0 / (np.diff(self.points) / STEPS))[lower]
        upper = np.rint(scaled).astype(np.int64)
        np.add.at(weights, lower, STEPS - upper)
        np.add.at(weights, lower + 1, upper)
        return list(weights.tolist())

    def _from_sums(self, column: Column) -> list[int]:
        """Find the weight beyond each knot, with a sum only for the bins that may have rows."""
        count, points = column.count(), self.points
        below, at_most = (int(rank[0]) for rank in column.ranks([points[self.middle]]))
        bins = np.arange(len(points) - 1)
        rows = np.where(bins < self.middle, count - below, count - at_most)
        mixed: list[int] = []
        for start, stop in ((0, below), (at_most, count)):
            if start < stop:
                first, last = points.searchsorted(column.at([start, stop - 1]), "right") - 1
                mixed += bins[first : last + 1].tolist()
                if stop == below:
                    rows[:first] = count
                else:
                    rows[last + 1 :] = 0
        beyond = [number * STEPS for number in rows.tolist()]
        grids = [Grid.between(float(points[j]), float(points[j + 1]), STEPS) for j in mixed]
        for j, total in zip(mixed, column.sums(grids), strict=True):
            beyond[j] = total
        return [a - b for a, b in zip([count * STEPS, *beyond], [*beyond, 0], strict=True)]


@functools.lru_cache(maxsize=16)
def knots_about(centre: float, limits: tuple[float, float]) -> Knots:
    """Place the knots. The limits must be at least `NARROWEST` apart."""
    centre = min(max(centre, limits[0]), limits[1])
    first = math.frexp(max(math.ldexp(abs(centre), -_DIGITS), math.ldexp(1, _NEAREST)))[1] - 1
    gap = math.ldexp(1, _NEAREST - 2)  # A narrower bin could not be divided into steps.
    centre = next((end for end in limits if abs(centre - end) < gap), centre)
    distances = np.ldexp(1.0, np.arange(first, 1000))
    low, high = limits
    # Rows often stop at zero, so the distances on that side shrink until a knot lands there.
    inwards = distances * (part if 0.5 < (part := abs(math.frexp(centre)[0])) < 1 else 1)
    below = centre - (inwards if centre > 0 else distances)
    above = centre + (inwards if centre < 0 else distances)
    lower = np.append(below[below - low >= gap], [low] * (low < centre))
    upper = np.append(above[high - above >= gap], [high] * (centre < high))
    return Knots(np.concatenate([lower[::-1], [centre], upper]), len(lower), first)
