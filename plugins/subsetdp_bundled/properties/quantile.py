"""Quantiles."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import ClassVar

import attrs

import subsetdp as sdp
from subsetdp.authoring import Column, Floats, Ladder, as_level
from subsetdp_bundled.ranks import rows_near


@attrs.frozen
class Quantile(sdp.Property):
    """The least row that has a fraction `q` of the rows at or below it."""

    q: Fraction = attrs.field(converter=as_level, repr=lambda q: f"{float(q):g}")
    examples: ClassVar = ({"q": 0.9},)

    @property
    def name(self) -> str:
        """Name the level too."""
        return "median" if 2 * self.q == 1 else f"quantile(q={float(self.q):g})"

    def evaluate(self, rows: Floats) -> float:
        """Pick the row."""
        return float(rows[max(math.ceil(self.q * len(rows)), 1) - 1])

    def ladder(self, column: Column, low: float, high: float, cap: int) -> Ladder:
        """Count changes from ranks alone."""
        return _QuantileLadder(column, self.q, low, high, cap)


@attrs.frozen(repr=False)
class _QuantileLadder:
    """The quantile reaches t from below when #{x < t} < qn, and from above when #{x <= t} >= qn.

    Removing a row on the wrong side or adding one on the right side closes the gap by q or by
    1 - q, and the better of the two is always available. All arithmetic is exact.
    """

    column: Column
    q: Fraction
    low: float
    high: float
    cap: int

    def up(self, level: float) -> int:
        count, below = self.column.count(), int(self.column.ranks([level])[0][0])
        if level > self.high:
            return count
        if not self.q:
            return below
        return min(max((below - self.q * count) // self._gain + 1, 0), count)

    def down(self, level: float) -> int:
        count, at_most = self.column.count(), int(self.column.ranks([level])[1][0])
        if level < self.low:
            return count
        wanted = self.q * count or 1
        return min(max(math.ceil((wanted - at_most) / self._gain), 0), count)

    def hints(self) -> Iterable[float]:
        return rows_near(self.column, float(self.q * self.column.count()), self.cap / 100)

    @property
    def _gain(self) -> Fraction:
        return max(self.q, 1 - self.q)
