"""Get a Spark session, and bring files and DataFrames into the form that a store has."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator, Sequence

from pyspark.errors import AnalysisException, PySparkRuntimeError
from pyspark.sql import Column, DataFrame, SparkSession, types
from pyspark.sql import functions as f

from subsetdp.authoring import private_folder
from subsetdp.files import Table
from subsetdp_bundled.engines.sources import Wanted, Watch, position
from subsetdp_bundled.engines.spark_labels import label, person
from subsetdp_bundled.engines.spark_store import guarded

_ALLOW_LIST = "spark.sql.reflect.allowList"
_LOOPBACK = "127.0.0.1"
_NUMBERS = types.NumericType | types.BooleanType | types.NullType


@contextlib.contextmanager
def session() -> Iterator[SparkSession]:
    """Give the caller's session if one is running, or else a local one that ends with the block."""
    try:
        running = SparkSession.active()
    except PySparkRuntimeError:
        running = None
    if running:
        yield running
        return
    with private_folder() as folder:
        spark = _start(str(folder))
        try:
            yield spark
        finally:
            spark.stop()


def _start(folder: str) -> SparkSession:
    """Start a session that no other machine can reach, and that shows nothing about the rows."""
    settings = {
        "spark.master": "local[*]",
        "spark.app.name": "subsetdp",
        "spark.driver.bindAddress": _LOOPBACK,
        "spark.driver.host": _LOOPBACK,
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "OFF",
        "spark.local.dir": folder,
        "spark.sql.warehouse.dir": folder,
        "spark.sql.session.timeZone": "UTC",
        # Or the parser keeps what it learns from every long expression, until the heap is full.
        "spark.sql.parser.manageParserCaches": "true",
        "spark.sql.parser.parserDfaCacheFlushRatio": "25",
        "spark.sql.shuffle.partitions": str(2 * (os.cpu_count() or 1)),
    }
    # The JVM reads this as it starts. Without it, it looks up the machine's own address.
    unset = "SPARK_LOCAL_IP" not in os.environ
    os.environ.setdefault("SPARK_LOCAL_IP", _LOOPBACK)
    try:
        return SparkSession.builder.config(map=dict(settings)).getOrCreate()
    except Exception as error:  # Whatever launching Java raises.
        raise ValueError(
            "Spark could not start. Check that Java 17 or later is on PATH or at JAVA_HOME."
        ) from error
    finally:
        if unset:
            del os.environ["SPARK_LOCAL_IP"]


@contextlib.contextmanager
def read_files(table: Table, names: Wanted) -> Iterator[DataFrame]:
    """Hand Spark the rows as DuckDB reads them, under plain names. So a file has one reader."""
    read = [position(table, name) for name in names.all]
    read[len(names.columns) :] = [f"coalesce({text}, '')" for text in read[len(names.columns) :]]
    listed = ", ".join(map("{} AS {}".format, read, names.plain.all)) or "0 AS row"
    with session() as spark, private_folder() as folder:
        watch = Watch(table)
        with guarded():
            table.relation.project(listed).write_parquet(f"{folder}/rows.parquet")
            frame = spark.read.parquet(f"file:{folder}")
        watch.check()
        yield frame


def columns(
    frame: DataFrame, values: Sequence[str], labels: Sequence[str], unit: str | None
) -> DataFrame:
    """Read values, then labels, then persons' ids. No cast can fail, and no row is looked at."""
    if frame.isStreaming:
        raise ValueError("A streaming DataFrame has no fixed rows. Write it to a table first.")
    read = [_value(*_find(frame, name)) for name in values]
    read += [label(*_find(frame, name)) for name in labels]
    read += [] if unit is None else [person(*_find(frame, unit))]
    numbered = frame.toDF(*(f"c{at}" for at in range(len(frame.columns))))
    try:
        return numbered.select(*(column.alias(f"read{at}") for at, column in enumerate(read)))
    except AnalysisException as error:
        if _ALLOW_LIST not in str(error):
            raise
        raise ValueError(
            f"This session's {_ALLOW_LIST} forbids the call that puts text in one Unicode form. "
            "Add com.ibm.icu.text.Normalizer.compose to that setting, and restart Spark."
        ) from None


def _find(frame: DataFrame, name: str) -> tuple[str, Column, types.DataType]:
    """Refer to a column by position. By name, Spark would not tell id from ID."""
    if frame.columns.count(name) != 1:
        found = "several columns called" if name in frame.columns else "no column"
        choices = ", ".join(map(repr, frame.columns))
        raise ValueError(f"The data has {found} {name!r}. Its columns are {choices}.")
    at = frame.columns.index(name)
    return name, f.col(f"c{at}"), frame.schema[at].dataType


def _value(name: str, column: Column, kind: types.DataType) -> Column:
    if not isinstance(kind, _NUMBERS):
        duration = isinstance(kind, types.DayTimeIntervalType)
        remedy = "seconds first, with .cast('long')" if duration else "a numeric type first"
        raise TypeError(
            f"Column {name!r} holds {kind.simpleString()}, not numbers. Cast it to {remedy}."
        )
    return column.cast("double")
