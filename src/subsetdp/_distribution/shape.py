"""The best guess of the rows: so many in each cell, evenly spread."""

from __future__ import annotations

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from subsetdp._data.grid import Floats, Grid

_EXACT = 2**52  # Multiples up to this one are told apart.


class Shape:
    """Rows that fill closed cells evenly, or lie evenly on a spacing's multiples within them."""

    def __init__(self, lows: Floats, highs: Floats, weights: Floats, spacing: Fraction | None):
        self.total = float(weights.sum())
        if not self.total:
            weights = 1.0 * (np.arange(len(lows)) == len(lows) // 2)
        self._lows, self._highs = lows[weights > 0], highs[weights > 0]
        totals = np.append(0, weights[weights > 0].cumsum())
        with np.errstate(under="ignore"):
            self._shares = totals / totals[-1]
        ratio = (spacing or 1).as_integer_ratio()
        self._grid = Grid(0.0, float(ratio[0]), float(ratio[1]), -_EXACT, _EXACT)
        self._firsts, lasts = -self._floor(-self._lows), self._floor(self._highs)
        exact = np.maximum(-self._firsts, lasts) < _EXACT
        self._multiples = (lasts - self._firsts + 1) * exact * (spacing is not None)
        self._possible = (self._multiples > 0) | ~exact | (spacing is None)

    def quantile(self, levels: Floats) -> Floats:
        """Give the least value that has each share of the rows at or below it."""
        cell = self._shares[1:].searchsorted(levels)
        low, high, multiples = self._lows[cell], self._highs[cell], self._multiples[cell]
        with np.errstate(all="ignore"):
            part = (levels - self._shares[cell]) / np.diff(self._shares)[cell]
            index = self._firsts[cell] + np.maximum(np.ceil(part * multiples) - 1, 0)
            values = np.where(multiples > 0, self._grid.values(index), low + part * (high - low))
        return np.asarray(np.fmin(np.fmax(values, low), high) + 0.0)

    def cdf(self, points: Floats) -> Floats:
        """Give the share of the rows at or below each point."""
        cell = np.maximum(self._lows.searchsorted(points, "right") - 1, 0)
        low, high, multiples = self._lows[cell], self._highs[cell], self._multiples[cell]
        with np.errstate(all="ignore"):
            stepped = (self._floor(points) - self._firsts[cell] + 1) / multiples
            part = np.where(multiples > 0, stepped, (points - low) / (high - low)).clip(0, 1)
            inside = self._shares[cell] + part * np.diff(self._shares)[cell]
        after = self._shares[cell + 1]
        return np.asarray(np.where(points >= high, after, np.minimum(inside, after)))

    def can_have_rows(self) -> NDArray[np.bool_]:
        """Say which of the cells with a weight hold a multiple of the spacing, if there is one."""
        return np.asarray(self._possible | (not self._possible.any()))

    def _floor(self, values: Floats) -> Floats:
        """Number the greatest multiple at or below each value."""
        with np.errstate(all="ignore"):
            nearest = self._grid.indices(values)
            return np.asarray(nearest - (self._grid.values(nearest) > values))
