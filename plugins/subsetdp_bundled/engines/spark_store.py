"""Queries in Spark. They are native expressions throughout, so no executor runs Python."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyspark import StorageLevel
from pyspark.sql import DataFrame
from pyspark.sql import functions as f

from subsetdp.authoring import Floats
from subsetdp_bundled.engines.answers import answer
from subsetdp_bundled.engines.questions import Question
from subsetdp_bundled.engines.sources import Wanted
from subsetdp_bundled.engines.spark_labels import joined
from subsetdp_bundled.engines.store import JOINED, Plan, Store, encode, failure, listing


@contextlib.contextmanager
def guarded() -> Iterator[None]:
    """Withhold the messages of errors, which may come from pyspark, py4j or gRPC."""
    try:
        yield
    except Exception as error:
        raise failure("Spark", error) from None


class SparkStore(Store):
    """The rows of a DataFrame."""

    room = 2**18  # Rows come back as Python objects.
    whole = 2**21
    """So many values are fetched whole, which saves many passes."""

    def __init__(self, frame: DataFrame) -> None:
        self._frame = frame

    def of_column(self, names: Wanted, column: str | None, marks: Sequence[str] = ()) -> SparkStore:
        """Give the labels `g`, persons `u` and values `x` of the rows that have a value.

        With `marks`, the value says whether any of those columns is missing.
        """
        g = joined([f.col(key) for key in names.keys])
        u, x = f.col("u") if names.unit else f.lit(""), f.col(column) if column else f.lit(0.0)
        if marks:
            missing = " OR ".join(f"{name} IS NULL OR isnan({name})" for name in marks)
            x = f.expr(f"IF({missing}, 1D, 0D)")
        rows = self._frame.select(g.alias("g"), u.alias("u"), x.alias("x"))
        return SparkStore(rows.where("x IS NOT NULL AND NOT isnan(x)"))

    def fetch(self, query: str, plan: Plan = ()) -> list[NDArray[Any]]:
        """Collect the result."""
        with guarded():
            result = self._query(query, plan)
            columns = list(zip(*result.collect(), strict=True)) or [()] * len(result.columns)
        return _arrays(columns, result)

    def fetch_whole(self, query: str, plan: Plan = ()) -> list[NDArray[Any]]:
        """Collect each column as one list, which is far smaller in Python than its rows."""
        with guarded():
            result = self._query(query, plan)
            names = [f"c{number}" for number in range(len(result.columns))]
            [columns] = result.toDF(*names).agg(*map(f.collect_list, names)).collect()
        return _arrays(columns, result)

    def stream(self, query: str, plan: Plan = ()) -> Iterator[Sequence[Any]]:
        """Collect one partition at a time."""
        with guarded():
            yield from self._query(query, plan).toLocalIterator()

    def stream_groups(self, sizes: Mapping[str, int]) -> Iterator[tuple[str, Floats]]:
        """Make each group one row, in partitions that the driver can hold."""
        labels, parts = list(sizes), sum(sizes.values()) // self.whole + 1
        rows = f"SELECT /*+ REPARTITION({parts}, id) */ id, x {JOINED}"
        query = f"SELECT id, collect_list(x) FROM ({rows}) GROUP BY id"
        for number, values in self.stream(query, listing(labels)):
            yield labels[number], np.array(values)

    @contextlib.contextmanager
    def pinned(self, query: str, plan: Plan = ()) -> Iterator[SparkStore]:
        """Checkpoint on the executors. A lost block fails the job, where a cache would rerun it."""
        with guarded():
            # This level holds bytes. The default holds objects, and swamps the garbage collector.
            kept = self._query(query, plan).localCheckpoint(True, StorageLevel.MEMORY_AND_DISK)
        try:
            yield SparkStore(kept)
        finally:
            # There is no public call for this. Where it fails, Spark frees the blocks later.
            with contextlib.suppress(Exception):
                kept._jdf.logicalPlan().rdd().unpersist(False)

    def ask(self, question: Question) -> Any:
        """Put all rows in one group."""
        return answer(SparkStore(self._frame.selectExpr("'' AS g", "x")), [("", question)])[0]

    def rint(self, double: str) -> str:
        """Use Java's rint. round() takes halves away from zero."""
        return f"rint({double})"

    def integer(self, double: str) -> str:
        """Round first, since a cast truncates."""
        return f"CAST(rint({double}) AS BIGINT)"

    def total(self, integer: str) -> str:
        """Sum decimals, which gives 38 digits. A BIGINT sum would fail or wrap around."""
        return f"sum(CAST({integer} AS DECIMAL(28, 0)))"

    def _query(self, query: str, plan: Plan) -> DataFrame:
        spark = self._frame.sparkSession
        tables: dict[str, Any] = {"data": self._frame}
        if plan:
            text, types = encode(plan)
            fields = ", ".join(f"{name}: {kind}" for name, kind in types.items())
            rows = f.inline(f.from_json(f.lit(text), f"ARRAY<STRUCT<{fields}>>"))
            tables["plan"] = f.broadcast(spark.range(1, numPartitions=1).select(rows))
        return spark.sql(query, **tables)


def _arrays(columns: Sequence[Sequence[Any]], result: DataFrame) -> list[NDArray[Any]]:
    kinds = {"double": np.float64, "bigint": np.int64, "string": object}
    return [
        np.array(column, kinds[kind])
        for column, (_, kind) in zip(columns, result.dtypes, strict=True)
    ]
