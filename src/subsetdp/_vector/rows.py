"""Turn an in-memory table into a matrix of finite doubles, one row at a time."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from subsetdp._arguments import LIMIT
from subsetdp._data.grid import Floats
from subsetdp._data.values import as_floats


def as_coordinates(data: Any, dimension: int | None) -> Floats:
    """Copy a table to an array of shape (d, n), without the rows that have a missing entry.

    Entries are clamped so that no row is longer than `LIMIT`. The width d comes from the table's
    shape or from `dimension`, never from a row, since a list of no rows would have none.
    """
    columns = _columns(data, dimension)
    if not columns:
        raise ValueError("The data has no columns. Pass at least one.")
    if dimension not in (None, len(columns)):
        raise ValueError(f"The data has {len(columns)} columns, but dimension={dimension}.")
    table = np.stack([as_floats(column) for column in columns])
    missing = np.isnan(table).any(axis=0)
    if missing.any():
        table = table[:, ~missing]
    limit = LIMIT / len(columns)
    return np.clip(table, -limit, limit, out=table)


def _columns(data: Any, dimension: int | None) -> list[Any]:
    if isinstance(data, np.ndarray):
        if data.ndim != 2:
            raise ValueError("The array must have shape (rows, d). For one column, use mean().")
        return [data[:, position] for position in range(data.shape[1])]
    import narwhals

    frame = narwhals.from_native(data, eager_only=True, pass_through=True)
    if isinstance(frame, narwhals.DataFrame):
        return [column.to_native() for column in frame.iter_columns()]
    if not isinstance(data, list | tuple):
        raise TypeError(
            f"The data must be a 2-D array, a data frame or a list of rows, not "
            f"{type(data).__name__}. Load it into memory first."
        )
    if dimension is None:
        raise ValueError(
            "A list does not say how long its rows are, and that must be public. "
            "Pass dimension=, or a 2-D array."
        )
    rows = [_entries(row, dimension) for row in data]
    return [[row[position] for row in rows] for position in range(dimension)]


def _entries(row: Any, dimension: int) -> list[Any]:
    if row is None:
        return [math.nan] * dimension
    usable = isinstance(row, Iterable) and not isinstance(row, str | bytes | Mapping | set)
    if not usable or len(entries := list(row)) != dimension:
        raise ValueError(f"Each row must be a list of {dimension} numbers, or None if missing.")
    return entries
