"""Guess from a sample where the rows at some positions lie, as in Floyd and Rivest's selection.

A wrong guess costs another pass and never changes an answer.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from subsetdp.authoring import Floats, Integers
from subsetdp_bundled.engines.known import Cell, ordinals

Window: TypeAlias = tuple[int, int]
"""The doubles above one cut and at or below another."""

_DEVIATIONS = 3
_PIECES = 12


def joined(windows: list[Window]) -> list[Window]:
    """Put windows in order, and join those that touch."""
    result: list[Window] = []
    for low, high in sorted(windows):
        if result and low <= result[-1][1]:
            result[-1] = result[-1][0], max(high, result[-1][1])
        else:
            result.append((low, high))
    return result


class Sketch:
    """A non-empty sample of a cell's rows."""

    def __init__(self, cell: Cell, sample: Floats) -> None:
        self._cell, self._rows = cell, ordinals(np.sort(sample))

    def around(self, firsts: Integers, lasts: Integers) -> list[Window]:
        """Give windows that probably hold the rows from each first position to its last."""
        rows, cell = self._rows, self._cell
        fences = np.concatenate([[cell.low + 1], rows, [cell.high]])
        # Each end moves on to the next distinct row, so that a tie's surroundings are included.
        lows = rows.searchsorted(rows[self._index(firsts, -1)], "left")
        highs = rows.searchsorted(rows[self._index(lasts, 1)], "right") + 1
        return joined(
            list({*zip((fences[lows] - 1).tolist(), fences[highs].tolist(), strict=True)})
        )

    def share(self, windows: list[Window]) -> float:
        """Estimate what part of the cell's rows lies in the windows."""
        return sum(len(self._within(window)) for window in windows) / len(self._rows)

    def distinct(self, windows: list[Window]) -> float:
        """Estimate how many distinct rows lie in the windows: one seen once stands for many."""
        total = 0.0
        for window in windows:
            rows = self._within(window)
            new = np.concatenate([[True], rows[1:] != rows[:-1], [True]])
            lone = np.count_nonzero(new[1:] & new[:-1])
            total += np.count_nonzero(new) + lone * self._cell.size / len(self._rows)
        return total

    def even_cuts(self) -> list[int]:
        """Give cuts that divide the cell evenly, and put any large tie in a cell of its own."""
        rows = self._rows[np.arange(1, _PIECES) * len(self._rows) // _PIECES]
        return [*(rows - 1).tolist(), *rows.tolist()]

    def _index(self, positions: Integers, side: int) -> Integers:
        part, size = (positions - self._cell.start) / self._cell.size, len(self._rows)
        margin = _DEVIATIONS * np.sqrt(size * part * (1 - part)) + 1
        indices: Integers = np.clip(size * part + side * margin, 0, size - 1).astype(np.int64)
        return indices

    def _within(self, window: Window) -> Integers:
        start, stop = self._rows.searchsorted(window, "right")
        return self._rows[start:stop]
