"""The engine for Spark DataFrames. pyspark is imported only once there is data to open."""

from __future__ import annotations

import contextlib
import importlib.util
from collections.abc import Iterator, Sequence
from typing import Any

from subsetdp.authoring import Grouping, GroupingEngine, Groups, Rows
from subsetdp.files import Table
from subsetdp_bundled.engines.groups import grouped
from subsetdp_bundled.engines.rows import StoredRows
from subsetdp_bundled.engines.sources import FILES, Wanted, open_files
from subsetdp_bundled.engines.store import Store


class SparkEngine(GroupingEngine):
    """Runs a DataFrame once, keeps the wanted columns on its executors, and queries them there."""

    def accepts(self, data: object) -> bool:
        """Accept DataFrames. Files come here only when this engine is named."""
        return any(
            kind.__name__ == "DataFrame" and kind.__module__.startswith("pyspark.sql.")
            for kind in type(data).__mro__
        )

    @contextlib.contextmanager
    def open(self, data: Any, column: str | None) -> Iterator[Rows]:
        """Open a column. It need not be named if a DataFrame or an open table has only one."""
        has_columns = self.accepts(data) or isinstance(data, Table)
        wanted = Wanted.one(column, list(data.columns) if has_columns else ())
        with self._source(data, wanted) as source, source.pinned("SELECT g, x FROM {data}") as kept:
            yield StoredRows(kept.ask, kept.room)

    @contextlib.contextmanager
    def open_groups(self, data: Any, grouping: Grouping) -> Iterator[Groups]:
        """Form the groups on the executors."""
        with self._source(data, Wanted.of(grouping)) as source, grouped(source, grouping) as groups:
            yield groups

    def columns(
        self, data: Any, values: Sequence[str], labels: Sequence[str], unit: str | None = None
    ) -> Any:
        """Select a DataFrame's values, then labels, then ids. A missing label is empty text."""
        from subsetdp_bundled.engines.spark_frames import columns

        return columns(data, values, labels, unit)

    @contextlib.contextmanager
    def _source(self, data: Any, wanted: Wanted) -> Iterator[Store]:
        if not (self.accepts(data) or isinstance(data, FILES)):
            raise TypeError(
                f"The Spark engine takes a path or a pyspark DataFrame, not {type(data).__name__}. "
                "Leave out engine= to compute where the data is."
            )
        if importlib.util.find_spec("pyspark") is None:
            raise ValueError("The Spark engine needs pyspark: pip install 'subsetdp[spark]'.")
        from subsetdp_bundled.engines.spark_frames import read_files, select
        from subsetdp_bundled.engines.spark_store import SparkStore

        if self.accepts(data):
            yield SparkStore(select(data, wanted))
        else:
            with open_files(data, wanted) as opened, read_files(opened) as frame:
                yield SparkStore(frame)
