"""What a value is: the double nearest to the one cell, whatever its column's type."""

from __future__ import annotations

import datetime
import math
import numbers
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from subsetdp._data.grid import Floats
from subsetdp._data.rows import Rows
from subsetdp._data.sorting import sorted_copy

MISSING_TYPES = {"NoneType", "NAType", "NaTType", "MaskedConstant"}
DURATION_ADVICE = (
    "Convert them to seconds first: column.dt.total_seconds() in pandas or Polars, "
    "column / np.timedelta64(1, 's') in NumPy, or epoch(column) in DuckDB."
)
_NOT_ONE = "The data must be one column. Pick one, or name it with column=."
_DURATIONS = f"The data must be real numbers, not durations. {DURATION_ADVICE}"


def sorted_rows(data: object) -> Rows:
    """Sort a copy of a column, without its missing values."""
    return sorted_copy(as_floats(data))


def as_floats(data: Any) -> Floats:
    """Convert a column to doubles, with NaN for each missing value. It may share memory."""
    array = _as_array(data)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise ValueError(_NOT_ONE)
    if array.dtype.kind == "O":
        return np.fromiter(map(_as_float, array), np.float64, len(array))
    if array.dtype.kind == "m":
        raise TypeError(_DURATIONS)
    if array.dtype.kind not in "biuf":
        raise TypeError("The data must be real numbers. Convert text, dates and the like first.")
    with np.errstate(all="ignore"):  # A long double may overflow to infinity.
        return np.asarray(array, dtype=np.float64)


def _as_array(data: Any) -> np.ndarray[Any, Any]:
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), math.nan, data.data)
    library = type(data).__module__.partition(".")[0]
    if library == "polars" and hasattr(data, "lazy"):
        frame = data.lazy()
        if frame.collect_schema().len() != 1:
            raise ValueError(_NOT_ONE)
        data = frame.collect().to_series()
    if library == "polars" and hasattr(data, "dtype") and data.dtype.is_integer():
        data = data.cast(float)  # NumPy has no 128-bit integers.
    elif library == "pyarrow" and hasattr(getattr(data, "type", None), "index_type"):
        data = data.cast(data.type.value_type)  # Decoded here, so that nulls stay null.
    if hasattr(data, "__array__"):
        return np.asarray(data)
    if isinstance(data, str | bytes | Mapping) or not isinstance(data, Iterable):
        raise TypeError(
            f"The data must be a column of numbers, not {type(data).__name__}. "
            "Pass a list, an array or a series."
        )
    rows = list(data)
    plain = set(map(type, rows)) <= {float}
    return np.fromiter(rows, np.float64 if plain else object, len(rows))


def _as_float(row: Any) -> float:
    if isinstance(row, int | float | numbers.Real | np.bool_) and not isinstance(
        row, np.timedelta64
    ):
        try:
            return float(row)
        except OverflowError:
            return -math.inf if row < 0 else math.inf
    if isinstance(row, Decimal):
        return math.nan if row.is_nan() else float(row)
    if type(row).__name__ in MISSING_TYPES:
        return math.nan
    if isinstance(row, datetime.timedelta | np.timedelta64):
        raise TypeError(_DURATIONS)
    raise TypeError("The data must be one column of real numbers. Convert text and dates first.")
