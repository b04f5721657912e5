"""Algorithm 2: a point with a given number of rows beyond it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import Column, Context, Law, Unimodal, exact
from subsetdp_bundled.ranks import rank_score, rows_near

_RADII_BEYOND = 2  # Error bars take each clipped row to lie the interval's width beyond it.
_CROSSED = (
    "Too few rows for this epsilon: the two noisy thresholds crossed. The value may be far off. "
    "Raise epsilon, add rows, coarsen the resolution or use method='auto'."
)


@attrs.frozen
class Threshold(sdp.Mechanism):
    """Release a grid point with about `rank` rows below it (`low`) or above it (`high`).

    A point's loss is its rank error: how far `rank` is from the range that runs from the rows
    strictly beyond it to those and its ties. With `alpha`, a point takes the least error within
    that distance, as in Algorithm 2. Without, quantize the rows first: that is Corollary 1's form.

    Privacy: epsilon-DP for adding or removing one row. That moves each count, and so each loss,
    by at most 1, and the weight is exp(-epsilon * loss / 2). The upper threshold counts from the
    top, so the number of rows plays no part.
    """

    rank: Fraction = attrs.field(converter=exact, repr=lambda rank: f"{float(rank):g}")
    side: Literal["lower", "upper"] = "lower"
    alpha: float = attrs.field(default=0.0, converter=float)
    examples: ClassVar = ({"rank": 1.5}, {"rank": 2, "side": "upper"})

    def __attrs_post_init__(self) -> None:
        if self.side not in ("lower", "upper"):
            raise ValueError(f"side must be 'lower' or 'upper', not {self.side!r}.")
        if self.rank < 0 or not 0 <= self.alpha < math.inf:
            raise ValueError("rank and alpha must be finite and at least 0.")

    @property
    def gives(self) -> tuple[str, ...]:
        """One end of the interval, and for error bars a guess of what lies beyond it."""
        return ("low", "clipped_below") if self.side == "lower" else ("high", "clipped_above")

    def check(self, context: Context) -> None:
        """Require bounds that hold a grid."""
        if context.bounds is None:
            raise ValueError("A threshold needs bounds. Pass loose ones, like (-1e9, 1e9).")
        _ = context.grid

    def rows_needed(self, epsilon: Fraction, context: Context) -> float:
        """Leave room for a threshold on each side, each off by its error at 99% confidence."""
        points = context.grid.last - context.grid.first + 1
        return 2 * (float(self.rank) + 2 / float(epsilon) * math.log(100 * points))

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Weigh the grid's points by rank error."""
        grid, unit = context.grid, self.rank.denominator
        rank = self.rank if self.side == "lower" else column.count() - self.rank
        target = int(rank * unit)

        def scores(indices: Sequence[int]) -> list[int]:
            points = grid.values(np.array(indices, dtype=np.float64))
            below, at_most = column.ranks(points - self.alpha)
            if self.alpha:
                _, at_most = column.ranks(points + self.alpha)
            pairs = zip(below.tolist(), at_most.tolist(), strict=True)
            return [rank_score(b * unit, a * unit, target) for b, a in pairs]

        near = [grid.index(x) for x in rows_near(column, float(rank), 2 / float(epsilon))]
        hints = [index + side for index in near for side in (-1, 1)]
        return Unimodal(grid, scores, epsilon / (2 * unit), hints)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Name the point, and warn if it is on the wrong side of the other threshold."""
        end, clipped = self.gives
        outputs = {end: context.grid.value(draw), clipped: _RADII_BEYOND * float(self.rank)}
        ends = {"low": -math.inf, "high": math.inf, **context.noisy, **outputs}
        return {**outputs, "warning": _CROSSED if ends["low"] > ends["high"] else None}
