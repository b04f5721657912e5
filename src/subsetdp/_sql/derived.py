"""Compute a query's row expressions where the data lives."""

from __future__ import annotations

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

from subsetdp._run.opening import find_engine
from subsetdp._sql.memory import in_memory
from subsetdp._sql.operations import DUCKDB, SPARK
from subsetdp._sql.projection import READINGS, Projection
from subsetdp.files import Table, open_table
from subsetdp.files.sql import identifier

Opener: TypeAlias = Callable[..., contextlib.AbstractContextManager[Table]]


@contextlib.contextmanager
def derived(data: Any, projection: Projection, opener: Opener = open_table) -> Iterator[object]:
    """Give the projection of any kind of table, as data that a `Query` takes.

    `opener` stands in for `open_table`, to read a file with options or to check it further.
    """
    if isinstance(data, Table):
        data = data.relation
    if isinstance(data, str | os.PathLike):
        with _in_duckdb(data, projection, opener) as file:
            yield file
    elif type(data).__name__ == "DuckDBPyRelation":
        with _in_duckdb(data, projection.matched(data.columns), opener) as file:
            yield file
    elif hasattr(engine := find_engine(data, None), "columns"):
        yield _in_spark(engine, data, projection.matched(data.columns))
    else:
        yield in_memory(data, projection)


@contextlib.contextmanager
def _in_duckdb(data: Any, projection: Projection, opener: Opener) -> Iterator[Path]:
    import duckdb

    names = projection.inputs
    aliases = {alias: node.detail for node, alias in names.items()}
    with tempfile.TemporaryDirectory(prefix="subsetdp-") as folder:
        file = Path(folder, "derived.parquet")
        with opener(
            data,
            values=[alias for node, alias in names.items() if node.op == "value"],
            labels=[alias for node, alias in names.items() if node.op == "label"],
            unit=next((alias for node, alias in names.items() if node.op == "person"), None),
            aliases=aliases,
        ) as table:
            rows = table.relation
            columns = [
                f"{DUCKDB.write(term, names)} AS {identifier(name)}"
                for name, term in projection.columns.items()
            ]
            try:
                if projection.where:
                    rows = rows.filter(DUCKDB.write(projection.where, names))
                rows.project(", ".join(columns) or "0 AS x").write_parquet(str(file))
            except duckdb.Error as error:  # Its message may quote a row.
                raise ValueError(
                    f"The rows could not be copied ({type(error).__name__}). If the data is not "
                    "damaged, set TMPDIR to a folder with more room."
                ) from None
        yield file


def _in_spark(engine: Any, frame: Any, projection: Projection) -> Any:
    names = projection.inputs
    values, labels, unit = ([node.detail for node in names if node.op == op] for op in READINGS)
    rows = engine.columns(frame, values, labels, *unit).toDF(*names.values())
    if projection.where:
        rows = rows.where(SPARK.write(projection.where, names))
    columns = [SPARK.write(term, names) for term in projection.columns.values()]
    return rows.selectExpr(*columns).toDF(*projection.columns) if columns else rows
