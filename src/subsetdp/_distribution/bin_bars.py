"""Error bars for a histogram's bins, from a distribution's raw noisy counts."""

from __future__ import annotations

import math
import statistics

import attrs
import numpy as np

from subsetdp._data.grid import Floats
from subsetdp._distribution.shape import Shape

_UNEVEN = 0.3  # Of the rows on an edge's smaller side within a cell, this part may be misplaced.


@attrs.frozen(eq=False, repr=False)
class BinBars:
    """A bin holds some whole cells, and a part of those in which its edges fall.

    Whole cells are off by their noise alone. Rows are taken to spread evenly over a divided cell,
    which adds an error of chance and one of slope.

    Attributes:
        cells: The cells that can have rows, each with a weight of 1.
        counts: Their noisy counts.
        noise: The scale of that Laplace noise.
        cuts: The greatest value before the first bin, and the greatest in each.
    """

    cells: Shape
    counts: Floats
    noise: float
    cuts: Floats

    def __call__(self, confidence: float) -> tuple[Floats, Floats]:
        """Give the ends of each bar."""
        size = len(self.counts)
        places = (self.cells.cdf(self.cuts) * size).round(9)
        totals = np.interp(places, np.arange(size + 1), np.append(0, self.counts.cumsum()))
        rows, part = self.counts[np.minimum(places, size - 1).astype(int)].clip(0), places % 1
        misplaced = rows * part * (1 - part) + (_UNEVEN * rows * np.minimum(part, 1 - part)) ** 2
        cells = np.diff(places)

        # One noise has Laplace's tail, and a sum of more is nearly normal.
        normal = statistics.NormalDist().inv_cdf(0.5 + confidence / 2)
        others = 2 * (cells - 1).clip(0) * self.noise**2 + misplaced[1:] + misplaced[:-1]
        radius = np.hypot(math.log1p(-confidence) * self.noise, normal * np.sqrt(others))
        return np.diff(totals) - radius, np.diff(totals) + radius
