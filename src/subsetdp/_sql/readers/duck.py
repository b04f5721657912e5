"""Rows in DuckDB."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from subsetdp._sql.readers.reader import Tally
from subsetdp.files.sql import identifier

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_NUMBERS = itertools.count()


@attrs.frozen(repr=False)
class DuckRows:
    """A query on a private connection. The columns in `carried` stay through each `select`."""

    connection: DuckDBPyConnection
    sql: str
    carried: tuple[str, ...] = ()

    def is_text(self, column: str) -> bool:
        """Say whether a column holds labels."""
        return self.connection.sql(f"SELECT {column} FROM ({self.sql})").types[0].id == "varchar"

    def select(self, columns: Mapping[str, str], where: str | None = None) -> DuckRows:
        """Compute other columns, given their SQL."""
        named = [*self.carried, *(f"{sql} AS {identifier(name)}" for name, sql in columns.items())]
        query = f"SELECT {', '.join(named) or '0 AS x'} FROM ({self.sql}) WHERE {where or 'true'}"
        return attrs.evolve(self, sql=query)

    def tally(self, sql: str, column: str) -> list[Tally]:
        """Group by an expression of a column of labels, in order, and leave out NULL."""
        found = self.connection.execute(
            f"SELECT {sql} AS text, count(*), min({column}), max({column}) FROM ({self.sql}) "
            "GROUP BY 1 ORDER BY 1"
        )
        return [Tally(*row) for row in found.fetchall() if row[0] is not None]

    def looked_up(self, column: str, table: Mapping[str, float], name: str, kind: str) -> DuckRows:
        """Add a column of this SQL type, with the table's entry for each row's label."""
        arrays = {"label": np.array(list(table), object), "entry": np.array([*table.values()])}
        return attrs.evolve(
            self,
            sql=f"SELECT cells.*, entry::{kind} AS {name} FROM ({self.sql}) AS cells "
            f"LEFT JOIN ({registered(self.connection, arrays)}) ON {column} = label",
        )

    def fetch(self) -> dict[str, Any]:
        """Give arrays in which NaN, NaT and None are missing."""
        arrays = self.connection.execute(self.sql).fetchnumpy()
        return {name: _unmasked(array) for name, array in arrays.items()}


def registered(connection: DuckDBPyConnection, arrays: Mapping[str, Any], name: str = "") -> str:
    """Give SQL that reads arrays in place. Empty text and NaN are NULL.

    Objects must all be text. With None among them, DuckDB would guess a type from a sample.
    They take the place of any arrays that had this `name`.
    """
    name = name or f"arrays{next(_NUMBERS)}"
    connection.register(name, {key: np.ascontiguousarray(array) for key, array in arrays.items()})
    columns = (
        f"nullif({key}::VARCHAR, '') AS {key}" if array.dtype == object else key
        for key, array in arrays.items()
    )
    return f"SELECT {', '.join(columns)} FROM {name}"


def _unmasked(array: Any) -> Any:
    if array.dtype.kind == "b":
        array = array.astype(float)
    if not np.ma.isMaskedArray(array):
        return array
    cells = array.data.copy()
    cells[array.mask] = {"f": np.nan, "M": np.datetime64("NaT", "us")}.get(array.dtype.kind)
    return cells
