"""Made-up datasets and their neighbours."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from subsetdp._data.column import Column
from subsetdp._data.values import as_floats

Dataset: TypeAlias = tuple[float, ...]
"""Rows in sorted order."""

Pair: TypeAlias = tuple[Dataset, Dataset]

_MOST_RUNS_SHOWN = 12


def as_dataset(rows: object) -> Dataset:
    """Sort a column, without its missing values."""
    return tuple(sorted(row for row in as_floats(rows).tolist() if not math.isnan(row)))


def as_datasets(datasets: Iterable[object]) -> list[Dataset]:
    """Read a caller's datasets, of which there must be some."""
    try:
        found = [as_dataset(rows) for rows in datasets]
    except TypeError:
        raise TypeError("datasets must be a list of columns, like [[], [1, 2, 2]].") from None
    if not found:
        raise ValueError("datasets is empty, so nothing would be checked. Give one, or None.")
    return found


def rows_of(column: Column) -> Dataset:
    """Read every row of a column."""
    return tuple(column.at(np.arange(column.count())).tolist())


def multisets(points: Sequence[float], most: int) -> list[Dataset]:
    """List every dataset of up to `most` rows on these points, the smallest first."""
    return [
        rows
        for size in range(most + 1)
        for rows in itertools.combinations_with_replacement(sorted(set(points)), size)
    ]


def everyday(low: float, high: float) -> tuple[float, float]:
    """Narrow a vast interval to one in which rows are still told apart."""
    if high - low <= 1e15:
        return low, high
    middle = min(max(0.0, low), high)
    reach = max(8.0, abs(middle))
    return max(low, middle - reach), min(high, middle + reach)


def spaced(low: float, high: float, parts: Iterable[float]) -> list[float]:
    """Take the points that lie these fractions of the way from `low` to `high`."""
    return [min(max(low * (1 - part) + high * part, low), high) for part in parts]


def standard_pairs(low: float, high: float) -> list[Pair]:
    """List neighbours that are empty, tied, at and beyond the bounds, and of odd and even size."""
    points = [low, *spaced(*everyday(low, high), (0.25, 0.6)), high]
    beyond = [low - 3 * (high - low), high + 3 * (high - low), -math.inf, math.inf]
    spread = tuple(spaced(*everyday(low, high), np.linspace(0.1, 0.9, 9).tolist()))
    larger = [spread, (points[1],) * 12, (low,) * 5 + (high,) * 6, (points[2],) * 100]
    return [
        *additions(multisets(points, 2), points),
        *additions([(), (points[1],) * 2], beyond),
        *additions(larger, points),
    ]


def additions(datasets: Iterable[Dataset], points: Sequence[float]) -> Iterator[Pair]:
    """Pair each dataset with itself plus each point."""
    for rows in datasets:
        for point in dict.fromkeys(points):
            yield rows, tuple(sorted((*rows, point)))


def around(rows: Dataset, points: Sequence[float]) -> list[Dataset]:
    """List neighbours: with a point added, or the lowest, middle or highest row tied or removed."""
    places = sorted({0, len(rows) // 2, len(rows) - 1}) if rows else []
    added = [more for _, more in additions([rows], [*points, *(rows[i] for i in places)])]
    return list(dict.fromkeys([*added, *(rows[:i] + rows[i + 1 :] for i in places)]))


def distance(a: Dataset, b: Dataset) -> int:
    """Count the rows to add and remove to turn one dataset into the other."""
    difference = Counter(a)
    difference.subtract(b)
    return sum(map(abs, difference.values()))


def number(value: float) -> str:
    """Write a double briefly but exactly."""
    return repr(float(value)).removesuffix(".0")


def show(rows: Dataset) -> str:
    """Write a dataset, with long ties as "7 (x100)" and the middle of a long one left out."""
    parts = []
    for row, tie in itertools.groupby(rows):
        size = len(list(tie))
        parts += [f"{number(row)} (x{size})"] if size > 4 else [number(row)] * size
    if len(parts) > _MOST_RUNS_SHOWN:
        return f"[{', '.join([*parts[:4], '...', *parts[-4:]])}] ({len(rows)} rows)"
    return f"[{', '.join(parts)}]"


def show_pair(a: Dataset, b: Dataset) -> str:
    """Write two neighbours, naming the row that tells them apart."""
    fewer, more = sorted((a, b), key=len)
    [extra] = Counter(more) - Counter(fewer)
    return f"{show(fewer)} with and without another row at {number(extra)}"
