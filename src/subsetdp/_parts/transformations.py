"""The transformations of the paper's pipelines."""

from __future__ import annotations

from fractions import Fraction

import attrs

from subsetdp._data.column import Column
from subsetdp._parts.stages import Context, Transformation


@attrs.frozen
class Quantize(Transformation):
    """Move each row to the nearest multiple of the resolution within the bounds.

    Stability: each row is mapped on its own.
    """

    def check(self, context: Context) -> None:
        """Require a grid with at least one point."""
        _ = context.grid

    def apply(self, column: Column, context: Context) -> Column:
        """Round the rows."""
        return column.quantize(context.grid)


@attrs.frozen
class Clip(Transformation):
    """Clamp each row to the interval found so far.

    Stability: each row is mapped on its own.
    """

    reads = ("low", "high")

    def apply(self, column: Column, context: Context) -> Column:
        """Clamp the rows."""
        return column.clip(*context.interval)


@attrs.frozen
class Prune(Transformation):
    """Drop the `rows` lowest and highest rows, then those outside the interval found so far.

    Stability: a row added among the dropped ones pushes exactly one other into the kept middle,
    and a row added to the middle pushes none out. The second step judges each row on its own.
    """

    reads = ("low", "high")

    rows: int = attrs.field(validator=[attrs.validators.instance_of(int), attrs.validators.ge(0)])

    def rows_needed(self, epsilon: Fraction, context: Context) -> float:
        """Require something to be left."""
        return 2 * self.rows + 1

    def apply(self, column: Column, context: Context) -> Column:
        """Drop the rows."""
        return column.trim(self.rows, self.rows).keep(*context.interval)
