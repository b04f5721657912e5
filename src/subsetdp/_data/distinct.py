"""Label a column of any library by its distinct cells, so that Python sees each only once.

Cells count as the same only where they are sure to have the same label. Python's own equality will
not do: it holds between True and 1, and between the two 01:00s of a night when clocks go back.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from subsetdp._data.grid import Integers
from subsetdp._data.groups import Label
from subsetdp._data.labels import label_of, moment_label, tidy
from subsetdp._data.values import MISSING_TYPES

_H = TypeVar("_H", bound=Hashable)
_Labelled: TypeAlias = tuple[Integers, list[Label]]


def labelled(column: Any) -> _Labelled:
    """Give each row a position in a list of labels, in which some may repeat."""
    library = type(column).__module__.partition(".")[0]
    if library == "pandas":
        return _pandas(getattr(column, "array", column))
    if library == "polars":
        return _polars(column)
    if library == "pyarrow":
        return _arrow(column)
    return _numpy(column) if type(column) is np.ndarray else _python(list(column))


def numbered(items: Sequence[_H]) -> tuple[Integers, list[_H]]:
    """Give each item its position among the distinct ones, and those."""
    first: dict[_H, int] = {}
    rows = np.fromiter(map(first.setdefault, items, range(len(items))), np.int64, len(items))
    return np.cumsum(rows == np.arange(len(items)))[rows] - 1, list(first)


def renumbered(numbers: Any) -> tuple[Any, Integers]:
    """Give the distinct integers, and each row's place among them. Dense ones need no sorting."""
    if len(numbers) and numbers.min() >= 0 and numbers.max() < 4 * len(numbers):
        numbers = numbers.astype(np.int64, copy=False)
        seen = np.bincount(numbers) > 0
        return np.flatnonzero(seen), numbers if seen.all() else (seen.cumsum() - 1).take(numbers)
    distinct, places = np.unique(numbers, return_inverse=True)
    return distinct, places


def _python(cells: list[Any]) -> _Labelled:
    kinds = {kind for kind in set(map(type, cells)) if kind.__name__ not in MISSING_TYPES}
    if kinds <= {str, int} or kinds <= {str, float}:
        try:
            codes, distinct = numbered(cells)
        except TypeError:  # NumPy's masked constant has no hash.
            pass
        else:
            return codes, _labels(distinct)
    return numbered(_labels(cells))


def _labels(cells: Iterable[Any]) -> list[Label]:
    return [(tidy(cell) or None) if type(cell) is str else label_of(cell) for cell in cells]


def _numpy(array: np.ndarray[Any, Any], *, zoned: bool = False) -> _Labelled:
    if array.ndim != 1 or array.dtype.kind not in "biufM":
        return _python(array.tolist() if array.dtype.kind in "OUS" else list(array))
    if array.dtype.kind == "M":
        ticks, codes = np.unique(array.astype(np.int64), return_inverse=True)
        return codes, [moment_label(moment, zoned=zoned) for moment in ticks.astype(array.dtype)]
    if array.dtype.kind in "iu":
        distinct, codes = renumbered(array)
        return codes, list(map(str, distinct.tolist()))
    distinct, codes = np.unique(array, return_inverse=True)
    return codes, _labels(distinct)


def _with_missing(codes: Any, distinct: _Labelled) -> _Labelled:
    """Finish from a library's own codes, in which -1 is missing."""
    inner, labels = distinct
    codes = np.append(inner, len(labels))[np.asarray(codes, np.int64)]
    return codes, [*labels, None] if (codes == len(labels)).any() else labels


def _pandas(array: Any) -> _Labelled:
    dtype = array.dtype
    if dtype.name == "category":  # Its cells change type when one is missing. Categories do not.
        return _with_missing(array.codes, labelled(array.categories))
    if getattr(dtype, "storage", "").startswith("pyarrow"):
        return _arrow(array.__arrow_array__())
    if dtype.kind == "M":
        zoned = array.tz is not None
        return _numpy((array.tz_convert(None) if zoned else array).to_numpy(), zoned=zoned)
    if dtype.kind in "biuf":
        present = ~array.isna()
        if dtype.kind in "iu" and present.all():
            return _numpy(array.to_numpy(dtype.numpy_dtype))
        cells = array[present].to_numpy(
            dtype.numpy_dtype if hasattr(dtype, "numpy_dtype") else None
        )
        return _with_missing(np.where(present, present.cumsum() - 1, -1), _numpy(cells))
    if dtype.name.startswith("period"):
        codes, distinct = array.factorize()
        return _with_missing(codes, _python(list(distinct)))
    # Not by factorize, which ends a string at a zero byte.
    return _python(list(array) if dtype.name.startswith("interval") else np.asarray(array).tolist())


def _polars(series: Any) -> _Labelled:
    dtype = series.dtype
    kind = dtype.base_type().__name__
    if kind in ("Date", "Datetime") or dtype.is_float():
        return _numpy(series.to_numpy(), zoned=getattr(dtype, "time_zone", None) is not None)
    if kind in ("Categorical", "Enum") or kind.endswith("Int128"):
        series = series.cast(str)
    elif dtype.is_integer():
        present = series.is_not_null().to_numpy()
        cells = _numpy(series.drop_nulls().to_numpy())
        return _with_missing(np.where(present, present.cumsum() - 1, -1), cells)
    elif kind != "String":
        return _python(series.to_list())
    rows = series.rename("key").to_frame()
    distinct = rows.drop_nulls().unique(maintain_order=True).with_row_index("code")
    codes = rows.join(distinct, on="key", how="left", maintain_order="left")["code"]
    labels = _labels(distinct["key"].to_list())
    return _with_missing(codes.cast(int).fill_null(-1), (np.arange(len(labels)), labels))


def _arrow(array: Any) -> _Labelled:
    import pyarrow as pa

    kind = array.type
    if getattr(kind, "extension_name", "").startswith("pandas."):
        return _pandas(kind.to_pandas_dtype().__from_arrow__(array))
    if pa.types.is_dictionary(kind):
        return _arrow(array.cast(kind.value_type))
    if not isinstance(array, pa.ChunkedArray):
        array = pa.chunked_array([array])
    if pa.types.is_floating(kind) or pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return _numpy(array.to_numpy(), zoned=getattr(kind, "tz", None) is not None)
    if pa.types.is_time(kind):
        array = array.cast(pa.time64("us"), safe=False)
    if not (pa.types.is_integer(kind) or "string" in str(kind).partition("<")[0]):
        return _python(array.to_pylist())
    encoded = array.dictionary_encode().combine_chunks()
    cells = encoded.dictionary.to_pylist()
    labels = list[Label](map(str, cells)) if pa.types.is_integer(kind) else _labels(cells)
    return _with_missing(encoded.indices.fill_null(-1), (np.arange(len(cells)), labels))
