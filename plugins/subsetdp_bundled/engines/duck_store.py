"""One column in DuckDB, scanned in place."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from subsetdp_bundled.engines.duck_scans import scan
from subsetdp_bundled.engines.questions import Question
from subsetdp_bundled.engines.store import Plan, Store, encode, failure

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_MEGABYTES_A_THREAD = 128
_MOST_DOUBLINGS = 8  # Of the memory limit, for a query that cannot spill enough to disk.


class DuckStore(Store):
    """The values of a query on a private connection, as one group.

    Args:
        connection: Its settings are changed.
        rows: SQL for the column `x`.
        check: Raises if the table may have changed.
    """

    room = 900_000  # min(x, n) takes n below a million.

    def __init__(
        self, connection: DuckDBPyConnection, rows: str, check: Callable[[], None]
    ) -> None:
        self._connection, self._check = connection, check
        self._rows = f"SELECT '' AS g, x FROM ({rows}) WHERE NOT isnan(x)"
        connection.execute("SET enable_external_file_cache = false")
        connection.execute("SET preserve_insertion_order = false")  # Or LIMIT takes one thread.
        [[self._threads]] = connection.execute("SELECT current_setting('threads')").fetchall()

    def fetch(self, query: str, plan: Plan = ()) -> list[NDArray[Any]]:
        """Fetch the columns as arrays, with more memory if a query cannot spill enough."""
        import duckdb

        tables, parameters = f"data AS NOT MATERIALIZED ({self._rows})", []
        if plan:
            text, types = encode(plan)
            rows = f"unnest(from_json($1, '{json.dumps([types])}'), recursive := true)"
            tables, parameters = f"{tables}, plan AS (SELECT {rows})", [text]
        query = f"WITH {tables} {query.format(data='data', plan='plan')}"
        try:
            for doublings in range(_MOST_DOUBLINGS):
                with contextlib.suppress(duckdb.OutOfMemoryException):
                    return self._run(query, parameters, doublings)
            return self._run(query, parameters, _MOST_DOUBLINGS)
        except duckdb.Error as error:
            raise failure("DuckDB", error) from None
        finally:
            self._check()

    def ask(self, question: Question) -> Any:
        """Answer in one pass or two."""
        return scan(self, question)

    def rint(self, double: str) -> str:
        """Go through an integer. From 2**52 on, every double is whole already."""
        whole = f"{self.integer(double)}::DOUBLE"
        return f"CASE WHEN abs({double}) < {2**52}::DOUBLE THEN {whole} ELSE {double} END"

    def integer(self, double: str) -> str:
        """Cast, which rounds halves to even. round() takes them away from zero."""
        return f"CAST({double} AS BIGINT)"

    def total(self, integer: str) -> str:
        """Sum, which gives 128 bits."""
        return f"sum({integer})"

    def _run(self, query: str, parameters: list[str], doublings: int) -> list[NDArray[Any]]:
        megabytes = _MEGABYTES_A_THREAD * (self._threads + 1) << doublings
        self._connection.execute(f"SET memory_limit = '{megabytes}MB'")
        return list(self._connection.execute(query, parameters).fetchnumpy().values())
