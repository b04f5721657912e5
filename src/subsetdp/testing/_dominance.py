"""Pairs of datasets of which the second stochastically dominates the first."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from subsetdp.testing._datasets import Dataset, Pair, as_dataset, multisets, spaced

_SIZES = (5, 6, 7, 8, 9, 10, 11, 13, 16, 19, 20, 21, 29, 40, 50, 64, 99, 100, 101, 199, 499, 999)
_MOST_SHRUNK = 120


def simple_points(low: float, high: float) -> list[float]:
    """Pick points within the bounds that make a counterexample easy to read."""
    first = max(math.ceil(low), min(0, math.floor(high) - 4))
    if first + 4 <= high and abs(first) < 2**50:
        return [float(first + step) for step in (0, 1, 2, 4)]
    return spaced(low, high, (0, 0.25, 0.5, 1))


def samples(low: float, high: float) -> list[Dataset]:
    """Make datasets of many sizes, shapes, places and scales within the bounds."""
    generator = np.random.default_rng(0)
    middle, found = min(max(0.0, low), high), []
    for size, scale in itertools.product(_SIZES, (1, 0.1, 1e-3)):
        ends = middle + (low - middle) * scale, middle + (high - middle) * scale
        shapes = [
            generator.random(size),
            generator.beta(0.3, 3, size),
            generator.choice(generator.random(3), size),
            np.full(size, generator.random()),
        ]
        for shape in generator.choice(len(shapes), 2, replace=False):
            found.append(as_dataset(spaced(*ends, shapes[shape].tolist())))
    return found


def steps(rows: Dataset, points: Sequence[float]) -> Iterator[Pair]:
    """Make the moves that privacy rests on: drop a lowest row, add a highest, or raise one."""
    if len(rows) > 1:
        yield rows, rows[1:]
        yield rows[:-1], rows
    for point in (rows[0], rows[-1], *points):
        if point >= rows[-1]:
            yield rows, (*rows, point)
        if point <= rows[0]:
            yield (point, *rows), rows
        for place in sorted({0, len(rows) // 2, len(rows) - 1}):
            moved = tuple(sorted((*rows[:place], point, *rows[place + 1 :])))
            yield (rows, moved) if point > rows[place] else (moved, rows)


def small_pairs(points: Sequence[float], most: int) -> Iterator[Pair]:
    """List every ordered pair of datasets of up to `most` rows on these points."""
    datasets = multisets(points, most)[1:]
    shares = np.array([np.searchsorted(rows, points, "right") / len(rows) for rows in datasets])
    for lower, upper in np.argwhere((shares[:, None] >= shares[None, :]).all(axis=2)):
        yield datasets[lower], datasets[upper]


def resized(rows: Dataset) -> Iterator[Pair]:
    """Pair a dataset with the closest ones of other sizes that lie above and below it."""
    count = len(rows)
    for size in (count - 1, count + 1, 2 * count, 3 * count, count // 2 + 1):
        yield tuple(rows[i * count // size] for i in range(size)), rows
        yield rows, tuple(rows[((i + 1) * count - 1) // size] for i in range(size))


def dominates(upper: Dataset, lower: Dataset) -> bool:
    """Say whether `upper` has no larger a share of its rows at or below any point."""
    points = [*upper, *lower]
    below_upper, below_lower = (np.searchsorted(rows, points, "right") for rows in (upper, lower))
    return bool((below_upper * len(lower) <= below_lower * len(upper)).all())


def shrink(pair: Pair, fails: Callable[[Pair], bool]) -> Pair:
    """Remove rows and round them, for as long as the pair stays ordered and still fails."""
    while True:
        for lower, upper in _simpler(*pair):
            if lower and upper and dominates(upper, lower) and fails((lower, upper)):
                pair = lower, upper
                break
        else:
            return pair


def _simpler(lower: Dataset, upper: Dataset) -> Iterator[Pair]:
    if len(lower) + len(upper) > 2:
        yield lower[::2], upper[::2]
    if len(lower) + len(upper) <= _MOST_SHRUNK:
        for i in range(max(len(lower), len(upper))):
            fewer = lower[:i] + lower[i + 1 :], upper[:i] + upper[i + 1 :]
            options = fewer, (fewer[0], upper), (lower, fewer[1])
            yield from (option for option in options if option != (lower, upper))
    for digits in (0, 2):
        first, second = (tuple(round(x, digits) + 0.0 for x in rows) for rows in (lower, upper))
        if (first, second) != (lower, upper):
            yield first, second
