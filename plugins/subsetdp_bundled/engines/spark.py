"""The engine for Spark DataFrames. pyspark is imported only once there is data to open."""

from __future__ import annotations

import contextlib
import importlib.util
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from subsetdp.authoring import Grouping, GroupingEngine, Groups, Rows
from subsetdp.files import Table
from subsetdp_bundled.engines.rows import StoredRows
from subsetdp_bundled.engines.sources import FILES, Wanted, open_files

if TYPE_CHECKING:
    from subsetdp_bundled.engines.spark_store import SparkStore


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
        with self._pinned(data, wanted) as source:
            store = source.of_column(wanted.plain, "x0")
            yield StoredRows(store.ask, store.room)

    @contextlib.contextmanager
    def open_groups(self, data: Any, grouping: Grouping) -> Iterator[Groups]:
        """Open one grouping."""
        with self.open_all(data, [grouping]) as [groups]:
            yield groups

    @contextlib.contextmanager
    def open_all(self, data: Any, groupings: Sequence[Grouping]) -> Iterator[Sequence[Groups]]:
        """Run the data once. Then fetch its rows if they are few, or leave them on the cluster."""
        wanted = Wanted.of(groupings)
        with self._pinned(data, wanted) as source:
            from subsetdp_bundled.engines.spark_persons import grouped

            with grouped(source, wanted.plain, wanted.renamed(groupings, wanted.plain)) as tables:
                yield tables

    def columns(
        self, data: Any, values: Sequence[str], labels: Sequence[str], unit: str | None = None
    ) -> Any:
        """Select a DataFrame's values, then labels, then ids. A missing label is empty text."""
        from subsetdp_bundled.engines.spark_frames import columns

        return columns(data, values, labels, unit)

    @contextlib.contextmanager
    def _pinned(self, data: Any, wanted: Wanted) -> Iterator[SparkStore]:
        if not (self.accepts(data) or isinstance(data, FILES)):
            raise TypeError(
                f"The Spark engine takes a path or a pyspark DataFrame, not {type(data).__name__}. "
                "Leave out engine= to compute where the data is."
            )
        if importlib.util.find_spec("pyspark") is None:
            raise ValueError("The Spark engine needs pyspark: pip install 'subsetdp[spark]'.")
        from subsetdp_bundled.engines.spark_frames import read_files
        from subsetdp_bundled.engines.spark_store import SparkStore

        with contextlib.ExitStack() as stack:
            if self.accepts(data):
                frame = self.columns(data, wanted.columns, wanted.keys, wanted.unit)
                frame = (
                    frame.toDF(*wanted.plain.all) if wanted.all else frame.selectExpr("0 AS row")
                )
            else:
                frame = stack.enter_context(
                    read_files(*stack.enter_context(open_files(data, wanted)))
                )
            yield stack.enter_context(SparkStore(frame).pinned("SELECT * FROM {data}"))
