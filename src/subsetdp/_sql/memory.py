"""Compute a projection of a frame or a dict of columns."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Mapping
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from subsetdp._data.frames import as_frame, encode, read_columns
from subsetdp._data.labels import label_of
from subsetdp._data.values import as_floats
from subsetdp._sql.arrays import OPERATIONS, Array, evaluate, parse
from subsetdp._sql.projection import Projection
from subsetdp._sql.tree import Node


def in_memory(data: object, projection: Projection) -> dict[str, Any]:
    """Give the new columns. Those that are only labelled keep their type, which is quicker."""
    frame = as_frame(data)
    if frame is not None or isinstance(data, Mapping):
        projection = projection.matched(frame.collect_schema() if frame is not None else data)  # type: ignore[arg-type]
    stored, length = read_columns(data, (node.detail for node in projection.inputs))

    @functools.cache
    def reading(op: str, name: str) -> Array:
        if op == "value":
            return _values(name, stored[name])
        if op == "time" and (times := _times(stored[name])) is not None:
            return times
        codes, labels = encode(stored[name])
        distinct = np.array(labels, object)
        return (OPERATIONS[op](distinct) if op == "time" else distinct)[codes]

    def read(node: Node) -> Array | None:
        if node.op in ("value", "label"):
            return reading(node.op, node.detail)
        inner = node.args[0] if node.op in ("time", "parse", "missing") else node
        if inner.op == "label" and node.op == "time":
            return reading("time", inner.detail)
        if inner.op == "label" and _is_doubles(stored[inner.detail]):  # The same, without text.
            values = reading("value", inner.detail)
            return values if node.op == "parse" else np.isnan(values).astype(float)
        return None

    kept = None if projection.where is None else evaluate(projection.where, read, length) == 1
    columns = {
        name: stored[term.detail]
        if term.op in ("label", "person")
        else evaluate(term, read, length)
        for name, term in projection.columns.items()
    }
    columns = columns or {"x": np.zeros(length)}
    if kept is None:
        return columns
    for term in projection.columns.values():
        if term.op in ("label", "person"):
            _check_labels(stored[term.detail])
    return {name: _some(column, kept) for name, column in columns.items()}


def _series(column: Any) -> nw.Series[Any] | None:
    series = nw.from_native(column, series_only=True, pass_through=True)
    return series if isinstance(series, nw.Series) else None


def _has_no_type(column: Any) -> bool:
    return isinstance(column, list | tuple) or str(getattr(column, "dtype", "")).lower() == "object"


def _is_doubles(column: Any) -> bool:
    if (series := _series(column)) is not None:
        return bool(series.dtype == nw.Float64)
    return type(column) is np.ndarray and column.dtype == np.float64


def _times(column: Any) -> Array | None:
    """Write NumPy's times all at once, just as they would be read from their labels."""
    series = _series(column)
    moments = series.to_numpy() if series is not None and series.dtype == nw.Datetime else column
    if type(moments) is not np.ndarray or moments.dtype.kind != "M":
        return None
    years = moments.astype("datetime64[Y]")
    known = (years >= np.datetime64("1000")) & (years <= np.datetime64("9999"))
    texts = np.full(len(moments), None, object)
    texts[known] = [
        t.replace("T", " ") for t in np.datetime_as_string(moments[known], "us").tolist()
    ]
    return texts


def _values(name: str, column: Any) -> Array:
    """Refuse a column whose declared type is no number. One that has none is read cell by cell."""
    if _has_no_type(column):
        return _cells(column)
    series = _series(column)
    if series is None or not (series.dtype == nw.String or series.dtype.is_temporal()):
        with contextlib.suppress(TypeError):
            return as_floats(column)
    raise TypeError(
        f"Column {name!r} does not hold numbers, but the query computes with it. Use CAST(... AS "
        "DOUBLE) on text, DATE_DIFF or a date part on dates, or quote what it is compared with."
    )


def _cells(column: Any) -> Array:
    try:
        return as_floats(np.fromiter(column, object, len(column)))
    except TypeError:
        return np.fromiter(map(_cell, column), float, len(column))


def _cell(cell: Any) -> float:
    try:
        return parse(label_of(cell) or "") if isinstance(cell, str) else as_floats([cell]).item()
    except TypeError:
        return math.nan


def _check_labels(column: Any) -> None:
    """Refuse a cell that has no label, before a filter can decide whether it is seen."""
    series = _series(column)
    if (
        series is None
        or _has_no_type(column)
        or not (series.dtype.is_numeric() or series.dtype == nw.String)
    ):
        encode(column)


def _some(column: Any, kept: Array) -> Any:
    library = type(column).__module__.partition(".")[0]
    if library in ("polars", "pyarrow"):
        return column.filter(kept)
    return column[kept] if library in ("numpy", "pandas") else [*itertools.compress(column, kept)]
