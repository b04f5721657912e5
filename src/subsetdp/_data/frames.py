"""Columns out of the caller's frame, and results back into the same kind of frame."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import narwhals.stable.v2 as nw
from narwhals.dependencies import (
    is_into_dataframe,
    is_pandas_like_dataframe,
    is_polars_lazyframe,
    is_pyarrow_table,
)

from subsetdp._data.distinct import labelled, numbered
from subsetdp._data.grid import Integers
from subsetdp._data.groups import Label
from subsetdp._data.labels import as_person


def as_frame(data: object) -> nw.DataFrame[Any] | nw.LazyFrame[Any] | None:
    """Wrap a pandas, Polars or Arrow frame, or another that narwhals can hold in memory.

    Columns that share a name are left out.
    """
    native: Any = data
    counts = Counter(names := _names(data))
    if len(counts) < len(names):
        kept = [at for at, name in enumerate(names) if counts[name] == 1]
        native = native.select(kept) if is_pyarrow_table(data) else native.iloc[:, kept]
    if is_into_dataframe(data) or is_polars_lazyframe(data):
        frame: nw.DataFrame[Any] | nw.LazyFrame[Any] = nw.from_native(native)
        return frame
    return None


def _names(data: Any) -> list[Any]:
    """List the columns of the kinds of frame that may repeat a name."""
    if is_pyarrow_table(data):
        return list(data.column_names)
    return list(data.columns) if is_pandas_like_dataframe(data) else []


def find_column(name: Any, present: Sequence[Any]) -> int:
    """Give the position of the one column that has exactly this name."""
    if name not in present:
        choices = ", ".join(map(repr, present))
        raise ValueError(f"The data has no column {name!r}. Choose from: {choices}.")
    if present.count(name) > 1:
        raise ValueError(f"The data has several columns called {name!r}. Rename one.")
    return present.index(name)


def column_names(data: object) -> list[Any]:
    """List the columns of a frame or a dict."""
    if isinstance(data, Mapping):
        return list(data)
    if (frame := as_frame(data)) is None:
        raise TypeError(
            f"The data must be a table, not {type(data).__name__}. "
            "Pass a pandas, Polars or Arrow frame, a dict of columns or a file's path."
        )
    return _names(data) or frame.collect_schema().names()


def read_columns(data: object, names: Iterable[str]) -> tuple[dict[str, Any], int]:
    """Return these columns of a frame or a dict, as they are stored, and the number of rows."""
    wanted, present = list(dict.fromkeys(names)), column_names(data)
    for name in wanted:
        find_column(name, present)
    if isinstance(data, Mapping):
        lengths = {len(data[name]) for name in wanted or data} or {0}
        if len(lengths) > 1:
            raise ValueError("The columns differ in length. Give each one entry for every row.")
        return {name: data[name] for name in wanted}, lengths.pop()
    frame = as_frame(data)
    assert frame is not None
    if isinstance(frame, nw.LazyFrame):
        frame = frame.select(wanted or present[:1]).collect()
    return {name: frame.get_column(name).to_native() for name in wanted}, len(frame)


def as_lists(data: object, names: Iterable[str]) -> dict[str, list[Any]]:
    """Return these columns of a frame or a dict as lists of plain values."""
    columns = read_columns(data, names)[0]
    if isinstance(data, Mapping):
        return {name: list(cells) for name, cells in columns.items()}
    return {name: nw.from_native(c, series_only=True).to_list() for name, c in columns.items()}


def encode(column: Any, *, persons: bool = False) -> tuple[Integers, list[Label]]:
    """Give each row the position of its label in a list of distinct labels.

    If the labels name `persons`, those that name nobody are missing.
    """
    codes, labels = labelled(column)
    if persons:
        labels = list(map(as_person, labels))
    if len(set(labels)) == len(labels):
        return codes, labels
    merged, labels = numbered(labels)
    return merged[codes], labels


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
    if is_polars_lazyframe(data):
        return read_columns(data, [name])[0][name]
    if name in _names(data):
        find_column(name, _names(data))
    try:
        return data[name]
    except Exception:  # Each frame library has an exception of its own for this.
        raise ValueError(f"The data has no column {name!r}. Check its name.") from None
