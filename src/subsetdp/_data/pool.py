"""The view of a whole table that table-wide stages work with."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Literal, TypeVar

from subsetdp._data.column import Column
from subsetdp._data.groups import Label
from subsetdp._data.persons import Persons, Terms

_T = TypeVar("_T")


class Pool:
    """The private values of all groups, by person. Its answers are exact and must not be shown.

    Groups are known by their place among the released keys. Adding or removing a person adds or
    removes one row of each `Column` that it gives.
    """

    def __init__(self, persons: Persons, labels: Sequence[Label]) -> None:
        self._persons, self._labels = persons, labels
        self._norms: dict[object, Column] = {}
        self._capped: dict[int, Pool] = {}

    @functools.cached_property
    def single(self) -> Persons:
        """The table with one value of each person, chosen at random."""
        return self._persons.select(most=1)

    @functools.cached_property
    def sample(self) -> Column:
        """One value of each person, whatever their group."""
        return Column.of(self.single.values())

    def each(self, question: Callable[[Column], _T]) -> list[_T]:
        """Ask about each group's part of `sample`. No person is in two of them."""
        return self.single.map(self._labels, lambda _, rows: question(Column.of(rows)))

    def norms(self, terms: Terms, norm: Literal["l1", "l2", "signed"] = "l1") -> Column:
        """Give the size of each person's terms in all groups together."""
        key = repr((terms, norm))
        if key not in self._norms:
            self._norms[key] = Column.of(self._persons.norms(self._labels, terms, norm))
        return self._norms[key]

    def totals(
        self, terms: Terms, step: float, cap: int, norm: Literal["l1", "l2"] = "l1"
    ) -> list[int]:
        """Sum each group's terms in steps. One person moves the sums by at most `cap` in norm."""
        if not (0 < cap <= 2**25 and step > 0):
            raise ValueError("Totals need a step above 0, and a cap of 1 to 2**25 steps.")
        return self._persons.totals(self._labels, terms, step, cap, norm)

    def strata(
        self,
        terms: Terms,
        caps: Sequence[float],
        norm: Literal["l1", "l2"] = "l1",
        *,
        by_sign: bool = False,
    ) -> list[list[int]]:
        """Sum each group's terms apart for each cap, as `Persons.strata` says.

        One person moves all the sums together by at most 2**30 in norm.
        """
        steps = itertools.pairwise([0, *caps, math.inf])
        if not (0 < len(caps) < 100 and all(a < b for a, b in steps)):
            raise ValueError("Strata need 1 to 99 finite caps above 0, in increasing order.")
        return self._persons.strata(self._labels, terms, caps, norm, by_sign)

    def capped(self, most: int) -> Pool:
        """Keep at most so many values of each person, in all groups together."""
        if most not in self._capped:
            kept = self.single if most == 1 else self._persons.select(most=most)
            self._capped[most] = Pool(kept, self._labels)
        return self._capped[most]

    def values(self, most: int) -> Column:
        """Give the values that `capped` keeps. Here alone, a person is up to `most` rows."""
        return self.sample if most == 1 else Column.of(self.capped(most).groups.values())

    def without(self, places: Sequence[int]) -> Pool:
        """Empty these groups."""
        gone = set(places)
        kept = [label for place, label in enumerate(self._labels) if place not in gone]
        return Pool(self._persons.select(kept), self._labels)

    @property
    def groups(self) -> Persons:
        """The groups themselves, for running a pipeline in each."""
        return self._persons
