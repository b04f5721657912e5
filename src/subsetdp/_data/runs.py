"""Work on consecutive stretches of an array: the values of a cell, or the cells of a person."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from subsetdp._data.grid import Floats, Integers
from subsetdp._data.shelf import Kept


class Runs:
    """So many stretches, of these sizes. Without sizes, each is one entry.

    Attributes:
        count: How many there are.
    """

    def __init__(self, sizes: Kept | None, count: int) -> None:
        self._sizes, self.count = sizes, count

    @classmethod
    def of(cls, keys: NDArray[Any]) -> Runs:
        """Find the stretches of equal keys."""
        opens = np.ones(len(keys), bool)
        np.not_equal(keys[1:], keys[:-1], out=opens[1:])
        starts = np.flatnonzero(opens)
        is_flat = len(starts) == len(keys)
        runs = cls(None if is_flat else np.diff(starts, append=len(keys)), len(starts))
        runs.starts = starts
        return runs

    @functools.cached_property
    def sizes(self) -> Integers:
        """How long each is."""
        if self._sizes is None:
            return np.ones(self.count, np.int64)
        return np.asarray(self._sizes).astype(np.int64, copy=False)

    @functools.cached_property
    def starts(self) -> Integers:
        """Where each begins."""
        return self.sizes.cumsum() - self.sizes

    @functools.cached_property
    def owners(self) -> Integers:
        """Which one each entry is in."""
        if self._sizes is None:
            return np.arange(self.count)
        if self.count and self.starts[-1] < 2 * self.count:  # Here repeat is slow.
            opens = np.zeros(self.starts[-1] + self.sizes[-1], np.int64)
            opens[self.starts[1:]] = 1
            return opens.cumsum(out=opens)
        return np.repeat(np.arange(self.count), self.sizes)

    @property
    def packed(self) -> NDArray[Any] | None:
        """The sizes in few bytes, to make these runs again."""
        if self._sizes is None:
            return None
        return self.sizes.astype(np.min_scalar_type(self.sizes.max(initial=0)))

    def spread(self, each: NDArray[Any]) -> NDArray[Any]:
        """Give every entry its run's."""
        return each if self._sizes is None else each.take(self.owners)

    def firsts(self, entries: NDArray[Any]) -> NDArray[Any]:
        """Give each run's first entry."""
        return entries if self._sizes is None else entries.take(self.starts)

    def greatest(self, entries: Floats) -> Floats:
        """Give each run's greatest entry, of some that are not negative."""
        if self._sizes is None:
            return entries
        return np.maximum.reduceat(entries.view(np.int64), self.starts).view(np.float64)

    def totals(self, entries: Integers) -> Integers:
        """Add each run's integers."""
        if self._sizes is None:
            return entries
        # The running total may wrap around, and the differences are still right.
        return np.diff(entries.cumsum().take(self.starts + (self.sizes - 1)), prepend=0)

    def sums(self, entries: Floats) -> Floats:
        """Add each run's finite doubles exactly, and round once. So their order does not matter."""
        if self._sizes is None:
            return entries
        long = self.sizes > 2  # One addition rounds once.
        if 4 * np.count_nonzero(long) > self.count:
            return self._long_sums(entries)
        sums, chosen = self.firsts(entries), np.flatnonzero(self.sizes > 1)
        sums[chosen] += entries.take(self.starts[chosen] + 1)
        if len(chosen := chosen[long[chosen]]):
            some, places = self.some(chosen)
            sums[chosen] = some._long_sums(entries.take(places))
        return sums

    def some(self, chosen: Integers) -> tuple[Runs, Integers]:
        """Give some of the runs, and the places of their entries."""
        if self._sizes is None:
            return Runs(None, len(chosen)), chosen
        some = Runs(self.sizes[chosen], len(chosen))
        return some, some.spread(self.starts[chosen] - some.starts) + np.arange(len(some.owners))

    def sorted_at(self, entries: Floats, places: Integers, owners: Integers) -> Floats:
        """Give what some increasing places, in these runs, would hold if each run were sorted.

        A run that is taken whole stays in its order. The others are sorted as rows of tables.
        """
        found, taken = entries.take(places), Runs.of(owners)
        runs = taken.firsts(owners)
        sizes, starts = self.sizes.take(runs), self.starts.take(runs)
        parts = np.flatnonzero(taken.sizes < sizes)
        classes = np.frexp(sizes[parts] - 1)[1]
        for bits in np.flatnonzero(np.bincount(classes)).tolist():
            chosen, columns = parts[classes == bits], np.arange(2**bits)
            table = entries.take(starts[chosen, None] + columns, mode="clip")
            np.putmask(table, columns >= sizes[chosen, None], np.inf)
            table.sort()
            some, at = taken.some(chosen)
            found[at] = table[some.owners, places[at] - some.spread(starts[chosen])]
        return found

    def owners_of(self, places: Integers) -> Integers:
        """Say which run each of some increasing places is in."""
        if self._sizes is None:
            return places
        if 8 * len(places) < self.starts[-1:].sum():
            return self.starts.searchsorted(places, "right") - 1
        return self.owners.take(places)

    def sample(self, most: int, draws: Integers) -> Integers:
        """Give the places of at most so many entries of each run, evenly spaced from a drawn start.

        Each of a run's n entries is taken for `most` of the n values of its draw modulo n.
        """
        if most == 1:
            return self.starts + draws % self.sizes
        kept = Runs(np.minimum(self.sizes, most), self.count)
        nth = np.arange(len(kept.owners)) - kept.spread(kept.starts)
        steps = kept.spread(draws % self.sizes) + nth * kept.spread(self.sizes)
        places: Integers = kept.spread(self.starts) + steps // kept.spread(kept.sizes)
        return places

    def _long_sums(self, entries: Floats) -> Floats:
        """Split each entry in two parts that add up exactly (Rump, Ogita and Oishi, 2008).

        Adding and taking away a power of two leaves a multiple of a fixed unit, and few enough of
        those add up exactly. A run whose entries two such parts do not use up goes to `math.fsum`.
        """
        spare = int(self.sizes.max()).bit_length() + 1
        exponent = math.frexp(max(entries.max(), -entries.min()))[1] + spare
        sums, rest = np.zeros(self.count), entries
        for level in (exponent, exponent + spare - 53) if exponent < 1023 else ():
            power = math.ldexp(1, level)
            part = rest + power
            part -= power
            sums += np.add.reduceat(part, self.starts)
            rest = np.subtract(rest, part, out=part)
            if not rest.any():
                return sums
        for run in np.unique(self.owners[rest != 0]).tolist():
            terms = entries[self.starts[run] :][: self.sizes[run]]
            try:
                sums[run] = math.fsum(terms.tolist())
            except OverflowError:  # It takes over 10**8 entries of 1e300.
                sums[run] = math.fsum((terms / 2**64).tolist()) * 2.0**64
        return sums
