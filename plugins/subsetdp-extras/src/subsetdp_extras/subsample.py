"""Subsample and aggregate, which asks nothing of the function that it estimates."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, ClassVar

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import Column, Context, Floats, Law, Unimodal

_MOST_BLOCKS = 2**32
_MARGIN_NATS = 10  # How far the answers outweigh the rest of the grid, by default.
_ODD = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio, which spreads bits well.


@attrs.frozen
class SubsampleAggregate(sdp.Mechanism):
    """Release a private median of the property's values on disjoint blocks of the rows.

    The property may be any function of a block. If it raises or gives NaN, that block has no vote.

    Privacy: epsilon-DP for adding or removing one row. A row's block depends only on its value and
    on how many equal rows come before it, so one row changes one block, and so one vote. A point's
    score is its votes on one side less all the others. That moves by at most 2, and the weight is
    exp(-epsilon * |score| / 4).

    Assumes that the function has no side effects, such as printing or remembering its rows.

    Attributes:
        blocks: How many blocks; by default, enough for epsilon and the grid.
    """

    blocks: int | None = None

    examples: ClassVar[tuple[dict[str, int], ...]] = ({}, {"blocks": 3})

    def __attrs_post_init__(self) -> None:
        whole = isinstance(self.blocks, int) and 0 < self.blocks <= _MOST_BLOCKS
        if self.blocks is not None and not whole:
            raise ValueError(f"blocks must be None or from 1 to 2**32, not {self.blocks!r}.")

    def check(self, context: Context) -> None:
        """Require bounds that hold a grid."""
        if context.bounds is None:
            raise ValueError("subsample-aggregate needs bounds that hold the rows and the answer.")
        _ = context.grid

    def rows_needed(self, epsilon: Fraction, context: Context) -> float:
        """Ask for ten rows a block."""
        return 10 * self._blocks(epsilon, context)

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Weigh the grid's points by how evenly they divide the votes."""
        rows, grid = column.clip(*context.limits).at(np.arange(column.count())), context.grid
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            blocks = _split(rows, self._blocks(epsilon, context))
            answers = np.array([_answer(context.prop, block) for block in blocks])
        votes = np.sort(grid.indices(answers[~np.isnan(answers)]))

        def scores(indices: Sequence[int]) -> list[int]:
            points = np.array(indices, dtype=np.float64)
            too_high = 2 * votes.searchsorted(points, "left") - len(votes)
            too_low = 2 * votes.searchsorted(points, "right") - len(votes)
            return [int(score) for score in np.maximum(too_high, 0) + np.minimum(too_low, 0)]

        return Unimodal(grid, scores, epsilon / 4)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the point, and say what it stands for."""
        blocks = self._blocks(epsilon, context)
        return {
            "value": context.grid.value(draw),
            "note": f"This is the median over {blocks:,} blocks, each of which needs several rows.",
        }

    def _blocks(self, epsilon: Fraction, context: Context) -> int:
        nats = math.log(context.grid.last - context.grid.first + 1) + _MARGIN_NATS
        return self.blocks or min(math.ceil(4 * nats / epsilon), _MOST_BLOCKS)


def _split(rows: Floats, blocks: int) -> list[Floats]:
    """Deal sorted rows into blocks. A value's hash picks the first block, and its ties follow."""
    hashes = rows.view(np.uint64)
    for _ in range(3):
        hashes = (hashes ^ (hashes >> np.uint64(32))) * _ODD
    earlier_ties = np.arange(len(rows)) - rows.searchsorted(rows)
    labels = ((hashes >> np.uint64(32)).astype(np.int64) + earlier_ties) % blocks
    order = labels.argsort(kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    return [rows[positions] for positions in members if len(positions)]


def _answer(prop: sdp.Property, block: Floats) -> float:
    try:
        return prop(block)
    except Exception:  # An error that reached the caller would reveal the block.
        return math.nan
