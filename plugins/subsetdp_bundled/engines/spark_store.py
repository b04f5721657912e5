"""Queries in Spark. They are native expressions throughout, so no executor runs Python."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyspark import StorageLevel
from pyspark.sql import DataFrame
from pyspark.sql import functions as f

from subsetdp_bundled.engines.store import Plan, Store, encode, failure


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

    def __init__(self, frame: DataFrame) -> None:
        self._frame = frame

    def fetch(self, query: str, plan: Plan = ()) -> list[NDArray[Any]]:
        """Collect the result."""
        with guarded():
            result = self._query(query, plan)
            columns = list(zip(*result.collect(), strict=True)) or [()] * len(result.columns)
        kinds = {"double": np.float64, "bigint": np.int64, "string": object}
        return [
            np.array(column, kinds[kind])
            for column, (_, kind) in zip(columns, result.dtypes, strict=True)
        ]

    def stream(self, query: str, plan: Plan = ()) -> Iterator[Sequence[Any]]:
        """Collect one partition at a time."""
        with guarded():
            yield from self._query(query, plan).toLocalIterator()

    @contextlib.contextmanager
    def pinned(self, query: str, plan: Plan = ()) -> Iterator[Store]:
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

    def rint(self, double: str) -> str:
        """Use Java's rint. round() takes halves away from zero."""
        return f"rint({double})"

    def integer(self, double: str) -> str:
        """Round first, since a cast truncates."""
        return f"CAST(rint({double}) AS BIGINT)"

    def total(self, integer: str) -> str:
        """Sum decimals, which gives 38 digits. A BIGINT sum would fail or wrap around."""
        return f"sum(CAST({integer} AS DECIMAL(28, 0)))"

    def ordered_sum(self, double: str) -> str:
        """Fold a sorted array."""
        return f"aggregate(sort_array(collect_list({double})), 0D, (total, term) -> total + term)"

    def hashed(self, columns: str) -> str:
        """Use xxHash."""
        return f"xxhash64({columns})"

    def _query(self, query: str, plan: Plan) -> DataFrame:
        spark = self._frame.sparkSession
        tables: dict[str, Any] = {"data": self._frame}
        if plan:
            text, types = encode(plan)
            fields = ", ".join(f"{name}: {kind}" for name, kind in types.items())
            rows = f.inline(f.from_json(f.lit(text), f"ARRAY<STRUCT<{fields}>>"))
            tables["plan"] = f.broadcast(spark.range(1, numPartitions=1).select(rows))
        return spark.sql(query, **tables)
