"""Ladders for a property that is known only through its values."""

from __future__ import annotations

import bisect
import functools
from collections.abc import Callable, Iterable

import numpy as np

import subsetdp as sdp
from subsetdp.authoring import Column, Floats, Grid

SUMMARY_ROWS = 2**18
SUMMARY_STEPS = 2**20


class BlackBoxLadder:
    """Evaluate a monotone property on the most extreme datasets within k changes, lazily.

    The swap ladder's rung k replaces the k lowest rows by the highest point, or the reverse. It
    costs one evaluation. The exact ladder tries each way to spend k changes on removing the lowest
    rows and adding the highest point, and costs k + 1. In both, rung k is the whole range once k
    reaches the number of rows, and rung k + 1 of a dataset dominates rung k of its neighbour.
    Rung k is widened by k times a public tolerance, so that rounding cannot reverse that order.
    """

    def __init__(
        self, prop: sdp.Property, column: Column, low: float, high: float, cap: int, *, swap: bool
    ) -> None:
        self._prop, self._low, self._high, self._swap = prop, low, high, swap
        self._count = column.count()
        self._cap = min(cap, self._count)
        self._dataset = (_all_rows if column.in_memory else _summary)(column, low, high)
        self._slack = prop.rounding_slack(prop.span(low, high), low, high)
        self._evaluate = functools.cache(self._evaluate_once)

    def up(self, level: float) -> int:
        """Find the first rung that reaches `level` or above."""
        return bisect.bisect(range(self._cap), False, key=lambda k: self._rung(k, 1) >= level)

    def down(self, level: float) -> int:
        """Find the first rung that reaches `level` or below."""
        return bisect.bisect(range(self._cap), False, key=lambda k: self._rung(k, -1) >= -level)

    def hints(self) -> Iterable[float]:
        """Give the rungs that a bisection towards 0 visits anyway."""
        rungs = {self._cap >> shift for shift in range(1, 9) if self._cap}
        return [sign * self._rung(k, sign) for k in rungs for sign in (1, -1)]

    def _rung(self, k: int, sign: int) -> float:
        """Return the greatest value of sign * property on rung k."""
        rising = (sign > 0) == (self._prop.direction == "increasing")
        splits = [(k, k)] if self._swap else [(j, k - j) for j in range(k + 1)]
        values = (sign * self._evaluate(*split, rising or not k) for split in splits)
        return max(values) + k * self._slack

    def _evaluate_once(self, removed: int, added: int, rising: bool) -> float:
        with np.errstate(all="ignore"):
            return float(self._prop.evaluate(self._dataset(removed, added, rising)))


def _all_rows(column: Column, low: float, high: float) -> Callable[[int, int, bool], Floats]:
    """Build changed datasets from every row."""
    count = column.count()
    rows = np.empty(count)
    for start in range(0, count, SUMMARY_ROWS):  # In pieces, to keep temporary arrays small.
        stop = min(start + SUMMARY_ROWS, count)
        rows[start:stop] = column.at(np.arange(start, stop))

    def dataset(removed: int, added: int, rising: bool) -> Floats:
        if rising:
            return np.concatenate([rows[removed:], np.full(added, high)])
        return np.concatenate([np.full(added, low), rows[: count - removed]])

    return dataset


def _summary(column: Column, low: float, high: float) -> Callable[[int, int, bool], Floats]:
    """Build evenly spaced quantiles of changed datasets, from a histogram of bounded size.

    Quantiles keep the order of stochastic dominance, so the property of the summary is itself a
    monotone property of the rows, and the ladder is as private as before.
    """
    grid = Grid.between(low, high, SUMMARY_STEPS)
    indices, counts = column.histogram(grid)
    values = np.concatenate([[low], np.minimum(grid.values(indices), high), [high]])
    starts = np.concatenate([[0], counts.cumsum()])
    middles = 2 * np.arange(SUMMARY_ROWS) + 1

    def dataset(removed: int, added: int, rising: bool) -> Floats:
        positions = middles * (column.count() - removed + added) // (2 * SUMMARY_ROWS)
        return values[starts.searchsorted(positions + (removed if rising else -added), "right")]

    return dataset
