"""The questions that a store answers about a group's rows, each in a pass or two."""

from __future__ import annotations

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


Question: TypeAlias = Sample | Select | Count | Histogram | Sums

KINDS = (Sample, Select, Count, Histogram, Sums)
"""The kinds in the order that a pipeline tends to ask them."""
