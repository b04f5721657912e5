"""Queries in DuckDB."""

from __future__ import annotations

import contextlib
import copy
import glob
import itertools
import json
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from subsetdp.authoring import Floats
from subsetdp_bundled.engines.duck_scans import scan
from subsetdp_bundled.engines.questions import Question
from subsetdp_bundled.engines.store import JOINED, PART, Plan, Store, encode, failure, listing

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_T = TypeVar("_T")

# These trust Parquet's minima and maxima, from which most writers leave out NaN, and so would let
# NaN through any filter. Joins need the second, and run only on our own files, which hold no NaN.
_TRUSTING = "statistics_propagation,filter_pushdown"
_BATCH = 2**14
_MEGABYTES_A_THREAD = 128
_MOST_DOUBLINGS = 8  # Of the memory limit, for a query that cannot spill enough to disk.
_THREADS_A_PART = 3  # More would add little speed, and much memory.


class DuckStore(Store):
    """The rows of a query on a private connection.

    Args:
        connection: Its settings are changed.
        rows: SQL for the table.
        check: Raises if the table may have changed.
    """

    room = 900_000  # min(x, n) takes n below a million.

    def __init__(
        self, connection: DuckDBPyConnection, rows: str, check: Callable[[], None] | None
    ) -> None:
        self._connection, self._rows, self._check = connection, rows, check
        self._parts = [rows]
        connection.execute("SET enable_external_file_cache = false")
        connection.execute("SET preserve_insertion_order = false")  # Or LIMIT takes one thread.
        [[self._threads]] = connection.execute("SELECT current_setting('threads')").fetchall()

    def fetch(self, query: str, plan: Plan = ()) -> list[NDArray[Any]]:
        """Fetch the columns as arrays."""
        bound = self._bound(query, plan)
        return list(self._run(lambda: self._connection.execute(*bound).fetchnumpy()).values())

    def fetch_parts(self, query: str, plan: Plan = ()) -> list[NDArray[Any]]:
        """Fetch one part after another."""
        results = [self._over(part).fetch(query, plan) for part in self._parts]
        return [np.concatenate(column) for column in zip(*results, strict=True)]

    def stream(self, query: str, plan: Plan = ()) -> Iterator[Sequence[Any]]:
        """Fetch the rows in batches, on a cursor that no other query can disturb."""
        bound = self._bound(query, plan)
        with self._guarded(), self._connection.cursor() as cursor:
            cursor.execute("SET enable_progress_bar = false")
            batch = self._run(lambda: cursor.execute(*bound).fetchmany(_BATCH))
            while batch:
                yield from batch
                batch = cursor.fetchmany(_BATCH)

    def stream_groups(self, sizes: Mapping[str, int]) -> Iterator[tuple[str, Floats]]:
        """Sort by group, which can spill to disk, and cut the stream at the known sizes."""
        rows = self.stream(f"SELECT x {JOINED} ORDER BY id", listing(list(sizes)))
        values = itertools.chain.from_iterable(rows)
        for label, size in sizes.items():
            yield label, np.fromiter(values, np.float64, size)

    @contextlib.contextmanager
    def pinned(self, query: str, plan: Plan = ()) -> Iterator[Store]:
        """Keep the results in temporary Parquet files."""
        with tempfile.TemporaryDirectory(prefix="subsetdp-") as folder:
            for number, part in enumerate(self._parts):
                Path(folder, str(number)).mkdir()
                self._over(part)._write(query, plan, Path(folder, str(number), "rows.parquet"))
            yield self._reading(Path(folder))

    @contextlib.contextmanager
    def in_parts(self) -> Iterator[Store]:
        """Deal the persons into files by a hash. DuckDB cannot spill millions of ordered sums."""
        parts = int(self.fetch("SELECT count(*) FROM {data}")[0][0]) // PART + 1
        if parts == 1:
            yield self
            return
        dealer = self._over(self._rows)
        dealer._threads = min(self._threads, _THREADS_A_PART)
        with tempfile.TemporaryDirectory(prefix="subsetdp-") as folder:
            query = f"SELECT *, hash(u) % {parts} AS part FROM {{data}}"
            dealer._write(query, (), Path(folder), ", PARTITION_BY (part), OVERWRITE")
            yield dealer._reading(Path(folder))

    def ask(self, question: Question) -> Any:
        """Put all rows in one group."""
        return scan(self._over(f"SELECT '' AS g, x FROM ({self._rows})"), question)

    def rint(self, double: str) -> str:
        """Go through an integer. From 2**52 on, every double is whole already."""
        whole = f"{self.integer(double)}::DOUBLE"
        return f"CASE WHEN abs({double}) < {2**52}::DOUBLE THEN {whole} ELSE {double} END"

    def integer(self, double: str) -> str:
        """Cast, which rounds halves to even. round() takes them away from zero."""
        return f"CAST({double} AS BIGINT)"

    def quotient(self, dividend: str, divisor: str) -> str:
        """Use //, which truncates."""
        return f"(({dividend}) // ({divisor}))"

    def hexadecimal(self, digits: str) -> str:
        """Cast with a prefix."""
        return f"CAST('0x' || {digits} AS BIGINT)"

    def total(self, integer: str) -> str:
        """Sum, which gives 128 bits."""
        return f"sum({integer})"

    def ordered_sum(self, double: str) -> str:
        """Order the aggregate. Unlike a list, one person's many rows can then spill to disk."""
        return f"sum({double} ORDER BY {double})"

    def _over(self, rows: str) -> DuckStore:
        store = copy.copy(self)
        store._rows, store._parts = rows, [rows]
        return store

    def _reading(self, folder: Path) -> DuckStore:
        """Give the store that has a part in each subfolder."""
        store = self._over(_files(folder, "*/*"))
        store._parts, store._check = [_files(part, "*") for part in folder.iterdir()], None
        return store

    def _write(self, query: str, plan: Plan, path: Path, options: str = "") -> None:
        query, parameters = self._bound(query, plan)
        query = f"COPY ({query}) TO {_text(str(path))} (FORMAT parquet{options})"
        self._run(lambda: self._connection.execute(query, parameters).fetchall())

    def _bound(self, query: str, plan: Plan) -> tuple[str, list[str]]:
        tables, parameters = f"data AS NOT MATERIALIZED ({self._rows})", []
        if plan:
            text, types = encode(plan)
            rows = f"unnest(from_json($1, '{json.dumps([types])}'), recursive := true)"
            tables, parameters = f"{tables}, plan AS (SELECT {rows})", [text]
        return f"WITH {tables} {query.format(data='data', plan='plan')}", parameters

    def _run(self, query: Callable[[], _T]) -> _T:
        """Raise the memory limit where needed, so that no person's many rows fail a query."""
        import duckdb

        def attempt(doublings: int) -> _T:
            self._connection.execute(
                f"SET disabled_optimizers = '{_TRUSTING if self._check else ''}';"
                f"SET threads = {self._threads};"
                f"SET memory_limit = '{_MEGABYTES_A_THREAD * (self._threads + 1) << doublings}MB'"
            )
            return query()

        with self._guarded():
            for doublings in range(_MOST_DOUBLINGS):
                with contextlib.suppress(duckdb.OutOfMemoryException):
                    return attempt(doublings)
            return attempt(_MOST_DOUBLINGS)

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        import duckdb

        try:
            yield
        except duckdb.Error as error:
            raise failure("DuckDB", error) from None
        finally:
            if self._check:
                self._check()


def _text(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _files(folder: Path, pattern: str) -> str:
    files = _text(f"{glob.escape(str(folder))}/{pattern}")
    return f"SELECT * FROM read_parquet({files}, hive_partitioning = false)"
