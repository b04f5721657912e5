"""Work on runs of equal entries in sorted arrays."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from subsetdp._data.grid import Integers


class Runs:
    """The stretches of rows that are equal in all of some columns.

    Attributes:
        starts: Where each begins.
        sizes: How long each is.
    """

    def __init__(self, *columns: NDArray[Any]) -> None:
        opens = np.zeros(len(columns[0]), bool)
        opens[:1] = True
        for column in columns:
            opens[1:] |= column[1:] != column[:-1]
        self.starts: Integers = np.flatnonzero(opens)
        self.sizes: Integers = np.diff(self.starts, append=len(opens))
        self._owners: Integers = opens.cumsum() - 1

    def spread(self, each: NDArray[Any]) -> NDArray[Any]:
        """Give every row its run's entry."""
        return each.take(self._owners)

    def places(self) -> Integers:
        """Number the rows from 0 within each run."""
        places: Integers = np.arange(len(self._owners)) - self.spread(self.starts)
        return places

    def reduce(self, operation: np.ufunc, entries: NDArray[Any]) -> NDArray[Any]:
        """Combine each run's entries by an operation whose result does not depend on the order."""
        return operation.reduceat(entries, self.starts) if len(entries) else entries

    def add_in_order(self, entries: NDArray[Any]) -> NDArray[Any]:
        """Add doubles one by one, so that no other run can change the rounding."""
        return np.bincount(self._owners, entries).astype(np.float64)

    def sorting(self, keys: NDArray[Any]) -> Integers:
        """Give the order that sorts each run by these keys, and leaves ties as they are."""
        order = np.arange(len(keys))
        long = np.flatnonzero(self.spread(self.sizes > 1))
        order[long] = long[np.lexsort((keys[long], self._owners[long]))]
        return order

    def least(self, most: int, priority: Integers) -> NDArray[np.bool_]:
        """Mark each run's `most` rows of least priority (below 2**31). The first wins a tie."""
        places = self.places()
        if most == 1:
            ranked = priority << 32 | places
            return np.asarray(ranked == self.spread(self.reduce(np.minimum, ranked)))
        kept = np.empty(len(priority), bool)
        kept[(self._owners << 31 | priority).argsort(kind="stable")] = places < most
        return kept
