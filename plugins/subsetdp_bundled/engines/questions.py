"""The questions that a store answers about a group's rows, each in a pass or two."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping
from typing import TypeAlias

import attrs

from subsetdp.authoring import Floats, Grid


@attrs.frozen(repr=False, eq=False)
class Sample:
    """Draw about `rate` of the rows in [low, high], and at most `limit`.

    The answer is an array of rows. It only steers a search, so it need not be a fair sample.
    """

    low: float
    high: float
    rate: float
    limit: int


@attrs.frozen(repr=False, eq=False)
class Select:
    """List the distinct rows in some disjoint ranges [low, high], unless they outnumber `limit`.

    The answer is None, or the values in order, how many rows have each, and the answer to
    `Count(anchors)`. Unless the rows are `tied`, even with repeats they are likely within `limit`.
    """

    lows: Floats
    highs: Floats
    limit: int
    anchors: Floats
    tied: bool


@attrs.frozen(repr=False, eq=False)
class Count:
    """Count the rows at or below each of some increasing points. The answer is an array."""

    points: Floats


@attrs.frozen(repr=False)
class Histogram:
    """Ask what `Rows.histogram` does. The answer has at most `limit` indices."""

    grid: Grid
    roundings: tuple[Grid, ...]
    limit: int


@attrs.frozen(repr=False)
class Sums:
    """Ask what `Rows.sums` does."""

    grids: tuple[Grid, ...]
    roundings: tuple[Grid, ...]

    def starts(self) -> list[float] | None:
        """If several grids lie one after another, give the least row that falls to each.

        A row then needs its index on that grid alone. It is past the end of the earlier ones, and
        before the start of the later ones.
        """
        if self.roundings or len(self.grids) < 2:
            return None
        ends = [grid.start_of(grid.last) for grid in self.grids[:-1]]
        starts = [grid.start_of(grid.first + 1) for grid in self.grids[1:]]
        in_turn = all(map(operator.le, ends, starts)) and all(map(operator.lt, starts, starts[1:]))
        return [-math.inf, *starts] if in_turn else None

    def totals(self, found: Mapping[int, tuple[int, int]]) -> list[int]:
        """Answer from the number of rows that fell to each grid's place, and their sum on it."""
        counts, sums = zip(*(found.get(at, (0, 0)) for at in range(len(self.grids))), strict=True)
        return [
            sum(counts[:at]) * grid.first + sums[at] + sum(counts[at + 1 :]) * grid.last
            for at, grid in enumerate(self.grids)
        ]


Question: TypeAlias = Sample | Select | Count | Histogram | Sums

KINDS = (Sample, Select, Count, Histogram, Sums)
"""The kinds in the order that a pipeline tends to ask them."""
