"""Closed-form ladders for a property that balances the rows' pulls: sum of pull(x - t) = 0."""

from __future__ import annotations

import abc
import functools
from collections.abc import Iterable

import numpy as np

from subsetdp.authoring import Column, Grid, Integers

_CHUNK = 2**15
_MOST_PULL = 2**40


class BalanceLadder(abc.ABC):
    """Count changes exactly, with rows and levels on a fine grid and integer pulls.

    The property is at least t when the total pull at t is not negative. Removing a row gains the
    opposite of its pull, and adding one gains at most the pull of the highest point, so the fewest
    changes are the largest of those gains. That count is the distance from the rows to a fixed
    set of datasets, which one row changes by at most 1 however the pulls were rounded.
    """

    def __init__(self, column: Column, grid: Grid, cap: int) -> None:
        self._grid, self._count = grid, column.count()
        self._cap = min(cap, self._count)
        outer = np.arange(self._cap)
        ends = column.at(np.concatenate([outer, self._count - 1 - outer]))
        self._lowest, self._highest = np.split(grid.indices(ends).astype(np.int64), 2)
        self._total = functools.cache(self.total_pull)

    @abc.abstractmethod
    def pull(self, gaps: Integers) -> Integers:
        """Map distances in grid steps to pulls: odd, monotone and at most 2**40 in size."""

    @abc.abstractmethod
    def total_pull(self, point: int) -> int:
        """Sum the pulls of all rows at a grid point, exactly."""

    @abc.abstractmethod
    def root(self) -> int:
        """Find a grid point near where the total pull changes sign."""

    def up(self, level: float) -> int:
        """Count the changes that make the total pull at `level` non-negative."""
        point = self._grid.index(level)
        return self._changes(-self._total(point), point - self._lowest, self._grid.last - point)

    def down(self, level: float) -> int:
        """Count the changes that make the total pull at `level` non-positive."""
        point = self._grid.index(level)
        return self._changes(self._total(point), self._highest - point, point)

    def hints(self) -> Iterable[float]:
        """Step away from the root by about what a few changes can move it."""
        root, stride = self.root(), self._grid.last * self._cap / max(self._count, 1) / 100
        return [self._grid.value(root + k * stride) for k in (-32, -8, -2, 2, 8, 32)]

    def _changes(self, deficit: int, removals: Integers, addition: int) -> int:
        if deficit <= 0:
            return 0
        gains = self.pull(np.maximum(removals, addition))
        totals = gains.cumsum(dtype=np.int64 if len(gains) < 2**22 else object)
        return self._cap if deficit > int(totals[-1]) else int(totals.searchsorted(deficit)) + 1


class MeanLadder(BalanceLadder):
    """The mean: a row's pull is its distance. Rows are rounded to 2**-40 of the interval."""

    def __init__(self, column: Column, low: float, high: float, cap: int) -> None:
        super().__init__(column, Grid.between(low, high, _MOST_PULL), cap)
        [self._sum] = column.sums([self._grid])

    def pull(self, gaps: Integers) -> Integers:
        """Return the distances."""
        return gaps

    def total_pull(self, point: int) -> int:
        """Use the exact sum."""
        return self._sum - self._count * point

    def root(self) -> int:
        """Divide."""
        return self._sum // max(self._count, 1)


class PowerLadder(BalanceLadder):
    """An lp minimizer. Rows are rounded to 2**-20 of the interval, which bounds the histogram."""

    def __init__(self, column: Column, low: float, high: float, cap: int, p: float) -> None:
        super().__init__(column, Grid.between(low, high, 2**20), cap)
        # Neighbouring distances then differ by far more than a power's rounding error.
        self._exponent = max(p - 1, 2**-24)
        self._points, self._counts = column.histogram(self._grid)

    def pull(self, gaps: Integers) -> Integers:
        """Give a row half the interval away a pull of 2**28.

        The limit of 2**40 is reached only for p above 13, by rows far past the root's mirror image.
        """
        with np.errstate(over="ignore", under="ignore"):
            sizes = (np.abs(gaps) * 2.0**-19) ** self._exponent * 2**28
        pulls: Integers = np.copysign(np.rint(np.minimum(sizes, _MOST_PULL)), gaps).astype(np.int64)
        return pulls

    def total_pull(self, point: int) -> int:
        """Sum in two halves of 20 bits, so that no product overflows."""
        total = 0
        for start in range(0, len(self._points), _CHUNK):
            counts = self._counts[start : start + _CHUNK]
            pulls = self.pull(self._points[start : start + _CHUNK] - point)
            total += (int((pulls >> 20) @ counts) << 20) + int((pulls & (2**20 - 1)) @ counts)
        return total

    def root(self) -> int:
        """Bisect, until the bracket is narrower than one row can move the root."""
        low, high = 0, self._grid.last
        while high - low > max(1, self._grid.last // max(self._count, 1)):
            middle = (low + high) // 2
            low, high = (middle, high) if self._total(middle) > 0 else (low, middle)
        return (low + high) // 2
