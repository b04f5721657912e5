"""Queries in DuckDB."""

from __future__ import annotations

import contextlib
import glob
import json
import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from subsetdp.authoring import Floats, Grid, Integers
from subsetdp_bundled.engines.questions import Count, Histogram, Question, Sample, Select, Sums
from subsetdp_bundled.engines.store import Plan, Store, encode, failure, grid_parameters

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

# These trust Parquet's minima and maxima, from which most writers leave out NaN, and so would let
# NaN through any filter. Joins need the second, and run only on our own files, which hold no NaN.
_TRUSTING = "statistics_propagation,filter_pushdown"
_MEGABYTES_A_THREAD = 128
_BLOCK = 2048  # Rows in one of DuckDB's vectors.
_FEW_POINTS = 24  # Up to here, comparing a row with each point beats a binary search.


def quoted(name: str) -> str:
    """Quote a column's name."""
    return '"' + name.replace('"', '""') + '"'


def _double(number: float) -> str:
    """Write a double exactly. A bare literal would be read as a decimal."""
    return f"'{float(number)!r}'::DOUBLE"


class DuckStore(Store):
    """The rows of a query on a private connection.

    Args:
        connection: Its settings are changed.
        rows: SQL for the table.
        check: Raises if the table may have changed. None for a file that `pinned` wrote.
    """

    room = 900_000  # min(x, n) takes n below a million.

    def __init__(
        self, connection: DuckDBPyConnection, rows: str, check: Callable[[], None] | None
    ) -> None:
        self._connection, self._rows, self._check = connection, rows, check
        connection.execute("SET enable_external_file_cache = false")

    def fetch(self, query: str, plan: Plan = ()) -> list[NDArray[Any]]:
        """Fetch the columns as arrays."""
        with self._guarded():
            return list(self._connection.execute(*self._bound(query, plan)).fetchnumpy().values())

    def stream(self, query: str, plan: Plan = ()) -> Iterator[Sequence[Any]]:
        """Fetch the rows in batches."""
        with self._guarded():
            result = self._connection.execute(*self._bound(query, plan))
            while batch := result.fetchmany(2**14):
                yield from batch

    @contextlib.contextmanager
    def pinned(self, query: str, plan: Plan = ()) -> Iterator[Store]:
        """Keep the result in a temporary Parquet file."""
        with tempfile.TemporaryDirectory(prefix="subsetdp-") as folder:
            file = str(Path(folder, "groups.parquet")).replace("'", "''")
            query, parameters = self._bound(query, plan)
            with self._guarded():
                self._connection.execute(f"COPY ({query}) TO '{file}'", parameters)
            scan = f"read_parquet('{glob.escape(file)}', hive_partitioning = false)"
            yield DuckStore(self._connection, f"SELECT * FROM {scan}", None)

    def rint(self, double: str) -> str:
        """Go through an integer. From 2**52 on, every double is whole already."""
        whole = f"{self.integer(double)}::DOUBLE"
        return f"CASE WHEN abs({double}) < {_double(2**52)} THEN {whole} ELSE {double} END"

    def integer(self, double: str) -> str:
        """Cast, which rounds halves to even. round() takes them away from zero."""
        return f"CAST({double} AS BIGINT)"

    def total(self, integer: str) -> str:
        """Sum, which gives 128 bits."""
        return f"sum({integer})"

    def ordered_sum(self, double: str) -> str:
        """Fold a sorted list."""
        return f"list_reduce(list_sort(list({double})), lambda total, term: total + term)"

    def hashed(self, columns: str) -> str:
        """Hash twice, since the last column is only XORed into the first hash."""
        return f"hash(hash({columns}))"

    def _bound(self, query: str, plan: Plan) -> tuple[str, list[str]]:
        tables, parameters = f"data AS NOT MATERIALIZED ({self._rows})", []
        if plan:
            text, types = encode(plan)
            rows = f"unnest(from_json($1, '{json.dumps([types])}'), recursive := true)"
            tables, parameters = f"{tables}, plan AS (SELECT {rows})", [text]
        return f"WITH {tables} {query.format(data='data', plan='plan')}", parameters

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        import duckdb

        self._connection.execute(f"SET disabled_optimizers = '{_TRUSTING if self._check else ''}'")
        try:
            yield
        except duckdb.Error as error:
            raise failure("DuckDB", error) from None
        finally:
            if self._check:
                self._check()


class DuckColumn(DuckStore):
    """A single group. Constants in place of a join with the plan make each pass much faster."""

    def __init__(
        self, connection: DuckDBPyConnection, rows: str, check: Callable[[], None]
    ) -> None:
        super().__init__(connection, rows, check)
        [[threads]] = connection.execute("SELECT current_setting('threads')").fetchall()
        connection.execute(f"SET memory_limit = '{_MEGABYTES_A_THREAD * (threads + 1)}MB'")
        connection.execute("SET preserve_insertion_order = false")  # Or LIMIT takes one thread.

    def ask(self, question: Question, label: str = "") -> Any:
        """Answer in one scan."""
        match question:
            case Sample():
                return self._sample(question)
            case Select():
                return self._select(question)
            case Count():
                return self._count(question.points)
            case Histogram():
                rows = self._with_index((*question.roundings, question.grid))
                return self.fetch(f"SELECT i, count(*) FROM ({rows}) GROUP BY i ORDER BY i")
            case Sums(grids=[grid]):
                rows = self._with_index((*question.roundings, grid))
                return [int(self.fetch(f"SELECT sum(i)::VARCHAR FROM ({rows})")[0][0])]
        return super().ask(question, label)

    def _sample(self, sample: Sample) -> Floats:
        """Take the cheapest kind of sample that will do. A random number a row costs the most."""

        def draw(clause: str = "", limit: int = sample.limit) -> Floats:
            rows = f"SELECT x FROM {{data}} WHERE {_between(sample.low, sample.high)}"
            return self.fetch(f"SELECT x FROM (SELECT x FROM ({rows}) {clause}) LIMIT {limit}")[0]

        share = f"USING SAMPLE {100 * sample.rate:.15f}%"
        if -sample.low == sample.high == math.inf and sample.limit >= self.room // 4:
            head = draw(limit=32 * _BLOCK)
            if _look_shuffled(head) and _look_shuffled(blocks := draw(f"{share} (system)")):
                return blocks
            if len(np.unique(head)) > len(head) / 2:  # A hash takes all of a tie or none.
                rows = draw(f"WHERE hash(x) < {int(sample.rate * 2**64)}::UBIGINT")
                if sample.limit / 16 < len(rows) < sample.limit:
                    return rows
        return draw(f"{share} (bernoulli)")

    def _select(self, select: Select) -> tuple[Floats, Integers, Integers] | None:
        # With the cast, DuckDB tests every range on every row, which is faster than branching.
        inside = f"({' OR '.join(map(_between, select.lows, select.highs))})::INTEGER = 1"
        too_many = select.limit + 1
        if not select.tied:
            listed = f"coalesce(min(x, {too_many}) FILTER ({inside}), [])"
            [rows], *ranks = self.fetch(
                f"SELECT {listed}, {_at_most(select.anchors)} FROM {{data}}"
            )
            if len(rows) < too_many:
                return *np.unique(rows, return_counts=True), np.array(ranks, np.int64).ravel()
        values, counts = self.fetch(
            f"SELECT x, count(*) FROM {{data}} WHERE {inside} GROUP BY x LIMIT {too_many}"
        )
        if len(values) == too_many:
            return None
        order = values.argsort()
        return values[order], counts[order], self._count(select.anchors)

    def _count(self, points: Floats) -> Integers:
        if not len(points):
            return np.zeros(0, np.int64)
        if len(points) <= _FEW_POINTS:
            return np.concatenate(self.fetch(f"SELECT {_at_most(points)} FROM {{data}}"))
        bins = f"'{np.union1d(points, math.inf).tolist()}'::DOUBLE[]"
        [sizes] = self.fetch(f"SELECT unnest(map_values(histogram(x, {bins}))) FROM {{data}}")
        return sizes[: len(points)].cumsum().astype(np.int64)

    def _with_index(self, grids: Sequence[Grid]) -> str:
        constants = (f"{_double(x)} AS {name}" for name, x in grid_parameters(grids).items())
        return self.indexed(f"SELECT x, {', '.join(constants)} FROM {{data}}", len(grids) - 1)


def _look_shuffled(rows: Floats) -> bool:
    """Say whether the share of low rows varies between blocks about as little as by chance."""
    if len(rows) < 4 * _BLOCK:
        return False
    blocks = rows[: len(rows) // _BLOCK * _BLOCK].reshape(-1, _BLOCK)
    low = blocks <= np.sort(blocks[:, 0])[len(blocks) // 2]
    return bool(low.mean(axis=1).var() <= 2 * low.mean() * (1 - low.mean()) / _BLOCK)


def _at_most(points: Floats) -> str:
    counts = ("count(*)" if p == math.inf else f"count_if(x <= {_double(p)})" for p in points)
    return ", ".join(f"coalesce({count}, 0)::BIGINT" for count in counts)


def _between(low: float, high: float) -> str:
    tests = [f"x >= {_double(low)}"] if low > -math.inf else []
    tests += [f"x <= {_double(high)}"] if high < math.inf else []
    return f"({' AND '.join(tests) or 'TRUE'})"
