"""Read a frame or a dict of columns with our own readers, and hand the result to DuckDB."""

from __future__ import annotations

import contextlib
import functools
import itertools
import numbers
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import narwhals.stable.v2 as nw
import numpy as np

from subsetdp._data.frames import column_names, encode, read_columns
from subsetdp._data.grid import Floats, Integers
from subsetdp._data.groups import Label
from subsetdp._data.kinds import Kind
from subsetdp._data.labels import as_person
from subsetdp._data.values import MISSING_TYPES, as_floats
from subsetdp._sql.readers.duck import DuckRows, registered
from subsetdp._sql.readers.reader import Computed, Reader, Rows
from subsetdp._sql.rows.dialects import DUCKDB
from subsetdp._sql.tree import Node
from subsetdp.files.cells import read_numbers
from subsetdp.files.request import FileError, ReadOptions, Request, Role
from subsetdp.files.sql import connect

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_NO_TIME = np.iinfo(np.int64).min
_KINDS = {**dict.fromkeys("iuf", Kind.NUMBER), "b": Kind.TRUTH, "M": Kind.TIME, "U": Kind.TEXT}
_DECLARED = (
    (nw.Boolean, Kind.TRUTH),
    (nw.String, Kind.TEXT),
    (nw.Date, Kind.TIME),
    (nw.Datetime, Kind.TIME),
    (nw.Time, Kind.CLOCK),
)


class FrameReader(Reader):
    """DuckDB sees only doubles, labels and microseconds, so it guesses no type."""

    dialect = DUCKDB

    def __init__(
        self, data: object, options: ReadOptions, connection: DuckDBPyConnection | None = None
    ) -> None:
        self.request, self._data = Request(columns=(), options=options), data
        self._stored: dict[str, Any] = {}
        self._length = 0
        self._encoded = functools.cache(self._encode)
        self._declared = functools.cache(lambda name: _kind(self._stored[name]))
        self.connection = connection or connect(None)

    @functools.cached_property
    def names(self) -> Sequence[object]:
        """The data's columns."""
        return column_names(self._data)

    def match(self, names: Sequence[str]) -> dict[str, str]:
        """Also take the columns out of the frame, which runs a lazy one."""
        spellings = super().match(names)
        self._stored, self._length = read_columns(self._data, spellings.values())
        return spellings

    def declared(self, name: str) -> Kind | None:
        """Give a column's type."""
        return self._declared(name)

    def keeps(self, leaf: Node) -> bool:
        """Keep a column whose every cell has a label, whether or not the filter passes it."""
        if self.declared(leaf.detail) not in (Kind.NUMBER, Kind.TRUTH, Kind.TIME):
            series = _series(self._stored[leaf.detail])
            if series is None or series.dtype != nw.String:
                self._encoded(leaf.detail)
        return not self.request.options.na

    def load(self, columns: Mapping[str, tuple[str, Role]]) -> DuckRows:
        """Read columns under new names."""
        arrays = {alias: self._read(*column) for alias, column in columns.items()}
        table = registered(self.connection, {"place": np.arange(self._length), **arrays})
        read = {
            a: f"nullif({a}, {_NO_TIME})" if c.dtype == np.int64 else a for a, c in arrays.items()
        }
        return DuckRows(self.connection, table, ("place",)).select(read)

    def derive(
        self, rows: Rows, columns: Mapping[str, Computed], where: str | None, *, empty: bool
    ) -> dict[str, Any]:
        """Give a dict of columns, in the data's order."""
        assert isinstance(rows, DuckRows)
        computed = {name: sql for name, (sql, _) in columns.items() if sql is not None}
        aliases = {name: f"d{at}" for at, name in enumerate(computed)}
        selected = {aliases[name]: sql for name, sql in computed.items()}
        arrays = rows.select(selected, "false" if empty else where).fetch()
        places = arrays["place"]
        order = slice(None) if (places[1:] > places[:-1]).all() else places.argsort()
        kept = np.zeros(self._length, bool)
        kept[places] = True
        found = {
            name: _some(self._stored[part.node.detail], kept)
            if sql is None
            else arrays[aliases[name]][order]
            for name, (sql, part) in columns.items()
        }
        return found or {"x": places}

    def misfit(self, name: str, label: str | None, problem: str) -> FileError:
        """Name the first row that has the label."""
        if label is None or label not in self._encoded(name)[1]:
            return self.error(problem)
        codes, labels = self._encoded(name)
        return self.error(problem, int(np.argmax(codes == labels.index(label))) + 1)

    def _encode(self, name: str) -> tuple[Integers, list[Label]]:
        codes, labels = encode(self._stored[name])
        is_missing = self.request.missing.matches
        return codes, [
            None if not label or is_missing(label) else label.encode(errors="replace").decode()
            for label in labels
        ]

    def _read(self, name: str, role: Role) -> Any:
        if role is Role.VALUE:
            values = self._values(name)
            codes = self.request.missing.codes
            return np.where(np.isin(values, codes), np.nan, values) if codes else values
        if role is Role.TIME and self.declared(name) is Kind.TIME and not self.request.options.na:
            return _microseconds(self._stored[name])
        codes_of_rows, labels = self._encoded(name)
        labels = list(map(as_person, labels)) if role is Role.UNIT else labels
        return np.array([label or "" for label in labels], object)[codes_of_rows]

    def _values(self, name: str) -> Floats:
        """Take each number as it is, and read any text as a file's would be."""
        column = self._stored[name]
        with contextlib.suppress(TypeError):
            return as_floats(_cells(column) if isinstance(column, list | tuple) else column)
        cells = _cells(column)
        is_number = np.fromiter(map(_is_number, map(type, cells)), bool, len(cells))
        values = np.empty(len(cells))
        values[is_number] = as_floats(cells[is_number])
        codes, labels = self._encoded(name)
        distinct, first, places = np.unique(codes[~is_number], True, True)
        rows = np.flatnonzero(~is_number)[first] + 1
        texts = zip(rows.tolist(), map(labels.__getitem__, distinct), strict=True)
        values[~is_number] = np.array(read_numbers(self, name, self.request, texts))[places]
        return values


def _series(column: Any) -> nw.Series[Any] | None:
    """Wrap a column that has a type of its own."""
    if str(getattr(column, "dtype", "")).lower() == "object":
        return None
    series = nw.from_native(column, series_only=True, pass_through=True)
    return series if isinstance(series, nw.Series) else None


def _cells(column: Any) -> Any:
    is_array = hasattr(column, "__array__") and not np.ma.isMaskedArray(column)
    return np.asarray(column, object) if is_array else np.fromiter(column, object, len(column))


@functools.cache
def _is_number(kind: type) -> bool:
    return issubclass(kind, numbers.Real | Decimal | np.bool_)


def _kind(column: Any) -> Kind | None:
    if type(column) is np.ndarray and column.dtype.kind in _KINDS and column.ndim == 1:
        return _KINDS[column.dtype.kind]
    if (series := _series(column)) is not None:
        if getattr(getattr(column, "dtype", None), "kind", None) == "M":
            return Kind.TIME  # Older narwhals does not know every zone's name.
        if series.dtype.is_numeric():
            return Kind.NUMBER
        if declared := [kind for dtype, kind in _DECLARED if series.dtype == dtype]:
            return declared[0]
    kinds = {kind for kind in map(type, _cells(column)) if kind.__name__ not in MISSING_TYPES}
    if any(issubclass(kind, str) for kind in kinds):
        return Kind.TEXT
    if kinds and kinds <= {bool, np.bool_}:
        return Kind.TRUTH
    return Kind.NUMBER if kinds and kinds <= {int, float} else None


def _microseconds(column: Any) -> Integers:
    """Count typed dates from 1970, as they would be from their labels."""
    moments = getattr(column, "array", column)  # Of pandas, where narwhals would convert each zone.
    if hasattr(moments, "tz_convert") and moments.tz is not None:
        moments = moments.tz_convert(None)
    elif hasattr(moments, "__arrow_array__"):
        moments = moments.__arrow_array__()
    return np.asarray(moments).astype("datetime64[us]").astype(np.int64)


def _some(column: Any, kept: Any) -> Any:
    library = type(column).__module__.partition(".")[0]
    if kept.all():
        return column
    if library in ("polars", "pyarrow"):
        return column.filter(kept)
    return column[kept] if library in ("numpy", "pandas") else [*itertools.compress(column, kept)]
