"""Algorithm 5: the inverse sensitivity mechanism, for any monotone property."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, ClassVar, Literal

import attrs

import subsetdp as sdp
from subsetdp.authoring import Caveat, Column, Context, Grid, Ladder, Law, RowsBar, Unimodal
from subsetdp_bundled.mechanisms.ladders import SUMMARY_ROWS, SUMMARY_STEPS, BlackBoxLadder
from subsetdp_bundled.properties.minimizers import Lp, Mean
from subsetdp_bundled.properties.quantile import Quantile

_CAP_NATS = 42  # The cap moves less than 2**-60 of the probability.
_COVERS = "the rows to add or remove for the statistic of the clipped or pruned rows to reach it"
_SUMMARY = (
    f"The property ran on {SUMMARY_ROWS:,} evenly spaced quantiles of the clipped rows: each is "
    f"within 1/{SUMMARY_ROWS:,} of the rows in rank, and 1/{SUMMARY_STEPS:,} of their interval in "
    "value, of the rows it stands for."
)
_PROMISE = (
    "This is private only if the property is monotone, which is its author's promise and was not "
    "checked. method='distribution', or a plain function in its place, needs no promise."
)
_PROVEN = (Mean, Lp, Quantile)


@attrs.frozen
class InverseSensitivity(sdp.Mechanism):
    """Release a value that few changes to the rows would make the property's own.

    Rows are clamped to the current interval and the property's domain. Each output stands for a
    cell, and its loss is the number of rows to add or remove before the property reaches that
    cell, up to a public cap.

    Privacy: epsilon-DP for adding or removing one row. That moves each count of a `Ladder` by at
    most 1, and the weight is exp(-epsilon * loss / 2). For a black box this rests on the property
    being monotone within its tolerance, and never raising or giving NaN.

    Attributes:
        ladder: "best" takes the property's closed form, or else "swap". "swap" and "exact" treat
            it as a black box; "exact" is up to twice as accurate and far slower.
        steps: Divide the property's range into this many steps, in place of the resolution.
    """

    reads = ("low", "high")
    gives: ClassVar[tuple[str, ...]] = ("value",)

    ladder: Literal["best", "swap", "exact"] = "best"
    steps: int | None = None

    def __attrs_post_init__(self) -> None:
        if self.ladder not in ("best", "swap", "exact"):
            raise ValueError(f"ladder must be 'best', 'swap' or 'exact', not {self.ladder!r}.")
        if self.steps is not None and not (isinstance(self.steps, int) and self.steps > 0):
            raise ValueError(f"steps must be a positive integer or None, not {self.steps!r}.")

    def check(self, context: Context) -> None:
        """Require a grid over the property's range, as far as that is known yet."""
        if context.bounds is not None:
            self._cells(context)
        elif self.steps is None and context.resolution is None:
            raise ValueError("Inverse sensitivity needs bounds, a resolution, or steps=.")
        prop = context.prop
        prop.within_domain(*context.limits)
        if self._black_box(context) and (values := prop.counterexample(context.bounds)):
            raise ValueError(
                f"{prop.name} is not monotone {prop.direction}, so it would not be private: it "
                f"gives {values}. Pass the plain function, which is private whatever it does. "
                "For a sum, count or variance, use subsetdp's own."
            )

    def rows_needed(self, epsilon: Fraction, context: Context) -> float:
        """Ask that the rows outweigh the rest of the range, at 99% confidence."""
        return 2 / float(epsilon) * math.log(100 * (self.steps or 2**20))

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Weigh the cells by the changes that it takes to reach them."""
        cells = self._cells(context)
        cap = math.ceil(2 * (_CAP_NATS + math.log(cells.last - cells.first + 1)) / float(epsilon))
        ladder = self.ladder_of(column, cap, context)

        def score(cell: int) -> int:
            # The outer cells reach past the property's range, so no value falls between cells.
            up = ladder.up(cells.value(cell - 0.5)) if cell > cells.first else 0
            down = ladder.down(cells.value(cell + 0.5)) if cell < cells.last and not up else 0
            return min(up, cap) - min(down, cap)

        def scores(indices: Sequence[int]) -> list[int]:
            return [score(cell) for cell in indices]

        near = [cells.index(level) for level in ladder.hints() if not math.isnan(level)]
        beside = [min(near) - 1, max(near) + 1] if near else []  # All may fall in one cell.
        return Unimodal(cells, scores, epsilon / 2, near + beside)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the cell's value, within the property's range."""
        least, greatest = context.prop.span(*context.interval)
        black_box = self._black_box(context)
        # A swap is a removal and an addition.
        scale = 2 / float(epsilon) * (2 if black_box and self.ladder != "exact" else 1)
        notes = [_PROMISE] * (type(context.prop) not in _PROVEN)
        notes += [_SUMMARY] * (black_box and not context.in_memory)
        return {
            "value": min(max(self._cells(context).value(draw), least), greatest),
            "error_bar": RowsBar(scale, _COVERS),
            "note": Caveat(" ".join(notes)),
        }

    def ladder_of(self, column: Column, cap: int, context: Context) -> Ladder:
        """Give the property's ladder on the clamped rows."""
        low, high = context.prop.within_domain(*context.interval)
        column, swap = column.clip(low, high), self.ladder != "exact"
        own = context.prop.ladder(column, low, high, cap) if self.ladder == "best" else None
        return (
            BlackBoxLadder(context.prop, column, low, high, cap, swap=swap) if own is None else own
        )

    def _black_box(self, context: Context) -> bool:
        return self.ladder != "best" or type(context.prop).ladder is sdp.Property.ladder

    def _cells(self, context: Context) -> Grid:
        least, greatest = context.prop.span(*context.interval)
        if self.steps is not None:
            return Grid.between(least, greatest, self.steps)
        half = float(context.step) / 2
        return Grid.multiples(context.step, least - half * 1.001, greatest + half * 1.001)
