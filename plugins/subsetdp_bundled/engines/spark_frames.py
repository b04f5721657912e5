"""Get a Spark session, and bring files and DataFrames into the form that a store has."""

from __future__ import annotations

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from pyspark.errors import AnalysisException, PySparkRuntimeError
from pyspark.sql import Column, DataFrame, SparkSession, types
from pyspark.sql import functions as f

from subsetdp.files import Table
from subsetdp_bundled.engines.sources import Wanted, not_numbers
from subsetdp_bundled.engines.spark_store import guarded

_LOOPBACK = "127.0.0.1"
_NUMBERS = types.NumericType | types.BooleanType | types.NullType
_NESTED = types.ArrayType | types.MapType | types.StructType | types.VariantType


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
    with tempfile.TemporaryDirectory(prefix="subsetdp-") as folder:
        spark = _start(folder)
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
def read_files(table: Table, wanted: Wanted) -> Iterator[DataFrame]:
    """Read the Parquet files behind a table."""
    with session() as spark, tempfile.TemporaryDirectory(prefix="subsetdp-") as folder:
        # Spark takes a path as a pattern, and skips a file whose name starts with _ or a dot.
        for number, file in enumerate(table.files):
            Path(folder, f"{number}.parquet").symlink_to(file.resolve())
        with guarded():
            try:
                frame = spark.read.parquet(f"file:{folder}")
                frame = frame.select(*(_column(table.columns[n]).alias(n) for n in wanted.names))
            except AnalysisException:
                # Spark refuses a whole file for one column's type, such as pandas' timestamps.
                table.relation.write_parquet(f"{folder}/copy")
                frame = spark.read.parquet(f"file:{folder}/copy")
        yield frame


def select(frame: DataFrame, wanted: Wanted) -> DataFrame:
    """Give the columns that a `Store` has. Only the schema is looked at, and no cast can fail."""
    wanted.check(frame.columns)
    if frame.isStreaming:
        raise ValueError("A streaming DataFrame has no fixed rows. Write it to a table first.")
    x = f.lit(0.0) if wanted.column is None else _value(frame, wanted.column)
    g, u = (f.lit("") if name is None else _label(frame, name) for name in (wanted.by, wanted.unit))
    return frame.select(g.alias("g"), u.alias("u"), x.alias("x")).where(
        "x IS NOT NULL AND NOT isnan(x)"
    )


def _column(name: str) -> Column:
    return f.col("`" + name.replace("`", "``") + "`")


def _value(frame: DataFrame, name: str) -> Column:
    kind = frame.schema[name].dataType
    if not isinstance(kind, _NUMBERS):
        raise not_numbers(name, kind.simpleString())
    return _column(name).cast("double")


def _label(frame: DataFrame, name: str) -> Column:
    """Write keys and ids as `Label` says, with the missing label as empty text."""
    column, kind = _column(name), frame.schema[name].dataType
    if isinstance(kind, _NESTED):
        raise TypeError(f"Column {name!r} holds {kind.simpleString()}. Cast it to text first.")
    # Under a collation that ignores case, the rows would decide how a key is spelt.
    text = f.collate(column.cast("string"), "UTF8_BINARY")
    if isinstance(kind, types.FloatType | types.DoubleType):
        # Java writes 1.0E7 and 1.0E-4, where Python writes 10000000 and 0.0001.
        digits = f.when(column % 1 == 0, column.try_cast("bigint").cast("string"))
        small = f.when(f.abs(column).between(1e-4, 1e-3), text.try_cast("decimal(38, 30)"))
        plain = f.when(f.abs(column).between(1e7, 1e16), text.try_cast("decimal(38, 20)"))
        decimals = (_without_zeros(number.cast("string")) for number in (small, plain))
        text = f.when(~f.isnan(column), f.coalesce(digits, *decimals, text))
    elif isinstance(kind, types.DecimalType):
        text = _without_zeros(text)
    elif isinstance(kind, types.TimestampType | types.TimestampNTZType):
        text = f.regexp_replace(text, " 00:00:00$", "")
    return f.coalesce(text, f.lit(""))


def _without_zeros(decimal: Column) -> Column:
    return f.regexp_replace(decimal, r"\.0*$|(\.\d*[1-9])0+$", "$1")
