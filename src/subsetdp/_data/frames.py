"""Columns out of the caller's frame, and results back into the same kind of frame."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.dependencies import is_into_dataframe, is_polars_lazyframe

from subsetdp._data.grid import Integers
from subsetdp._data.groups import Label
from subsetdp._data.labels import label_of


def as_frame(data: object) -> nw.DataFrame[Any] | nw.LazyFrame[Any] | None:
    """Wrap a pandas, Polars or Arrow frame, or another that narwhals can hold in memory."""
    native: Any = data
    if is_into_dataframe(data) or is_polars_lazyframe(data):
        frame: nw.DataFrame[Any] | nw.LazyFrame[Any] = nw.from_native(native)
        return frame
    return None


def read_columns(data: object, names: Iterable[str]) -> tuple[dict[str, Any], int]:
    """Return these columns of a frame or a dict, as they are stored, and the number of rows."""
    wanted = list(dict.fromkeys(names))
    if isinstance(data, Mapping):
        _require(wanted, list(data))
        lengths = {len(data[name]) for name in wanted or data} or {0}
        if len(lengths) > 1:
            raise ValueError("The columns differ in length. Give each one entry for every row.")
        return {name: data[name] for name in wanted}, lengths.pop()
    frame = as_frame(data)
    if frame is None:
        raise TypeError(
            f"The data must be a table, not {type(data).__name__}. "
            "Pass a pandas, Polars or Arrow frame, a dict of columns or a file's path."
        )
    present = frame.collect_schema().names()
    _require(wanted, present)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.select(wanted or present[:1]).collect()
    return {name: frame.get_column(name).to_native() for name in wanted}, len(frame)


def _require(wanted: list[str], present: list[Any]) -> None:
    for name in wanted:
        if name not in present:
            choices = ", ".join(map(repr, present))
            raise ValueError(f"The data has no column {name!r}. Choose from: {choices}.")


def encode(column: Any) -> tuple[Integers, list[Label]]:
    """Give each row the position of its label in a list of distinct labels."""
    series = nw.from_native(column, series_only=True, pass_through=True)
    if isinstance(series, nw.Series):
        # NumPy would turn integers into floats if any were null, and so merge large ids.
        plain = series.dtype.is_numeric() and not series.dtype.is_decimal()
        wide = series.dtype in (nw.Int128, nw.UInt128)
        exact = plain and not wide and (series.dtype.is_float() or not series.null_count())
        column = series.to_numpy() if exact else series.to_list()
    if type(column) is np.ndarray and column.dtype.kind in "biufUM":
        distinct, codes = np.unique(column, return_inverse=True)
    else:
        distinct, codes = _distinct(column)
    positions: dict[Label, int] = {}
    merged = [positions.setdefault(label_of(key), len(positions)) for key in distinct]
    return np.array(merged, dtype=np.int64)[codes], list(positions)


def _distinct(keys: Iterable[Any]) -> tuple[Any, Any]:
    # True == 1, so without the type one row's label would depend on which came first.
    seen: dict[tuple[type, Any], int] = {}
    try:
        codes = [seen.setdefault((type(key), key), len(seen)) for key in keys]
    except TypeError:  # Not hashable.
        return list(keys), slice(None)
    return [key for _, key in seen], np.array(codes, dtype=np.int64)


def frame_like(data: object, columns: Mapping[str, tuple[Sequence[Any], type | None]]) -> Any:
    """Build the same kind of frame as `data`, or a dict of lists if it is no frame.

    Each column comes with its type, `float` or `str`, or None to have it inferred.
    """
    lists = {name: list(values) for name, (values, _) in columns.items()}
    frame = as_frame(data)
    if frame is None:
        return lists
    types: dict[type | None, Any] = {float: nw.Float64(), str: nw.String(), None: None}
    if frame.implementation.is_pandas_like():
        types[str] = None  # Before pandas 3, a cast to text turns None into "None".
    schema = {name: types[kind] for name, (_, kind) in columns.items()}
    result = nw.from_dict(lists, schema, backend=frame.implementation)
    return (result.lazy() if isinstance(frame, nw.LazyFrame) else result).to_native()


def can_hold(data: object, keys: Sequence[Any]) -> bool:
    """Say whether this kind of frame takes these keys as one column. Some refuse mixed types."""
    try:
        frame_like(data, {"key": (keys, None)})
    except Exception:  # Each frame library has exceptions of its own for this.
        return False
    return True


def one_column(data: Any, name: Any) -> Any:
    """Take a named column out of in-memory data, or the data itself if no name is given."""
    if name is None:
        return data
    try:
        return data[name]
    except Exception:  # Each frame library has an exception of its own for this.
        raise ValueError(f"The data has no column {name!r}. Check its name.") from None
