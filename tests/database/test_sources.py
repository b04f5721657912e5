"""Every kind of source gives the same answers."""

import contextlib
import datetime
import sqlite3

import duckdb
import pandas as pd
import polars as pl
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import subsetdp as sdp
from database.shop import DECLARED, EXACT, QUERIES, check, refusal, saved


def csv_folder(tables, folder, stack):
    for name, table in tables.items():
        table.to_pandas().to_csv(folder / f"{name}.csv", index=False)
    (folder / "README.md").write_text("Made up.")
    return folder


def mixed_folder(tables, folder, stack):
    saved({name: tables[name] for name in ("customers", "brands")}, folder)
    (folder / "items").mkdir()
    for part in range(2):
        pq.write_table(tables["items"][part::2], folder / "items" / f"{part}.parquet")
    pyarrow.csv.write_csv(tables["orders"], folder / "orders.csv")
    tables["visits"].to_pandas().to_json(folder / "visits.jsonl", orient="records", lines=True)
    tables["products"].to_pandas().to_excel(folder / "products.xlsx", index=False)
    return folder


def frames(tables, folder, stack):
    kinds = [pl.from_arrow, lambda t: t.to_pandas(), lambda t: t.to_pydict(), lambda t: t] * 2
    return {name: kind(table) for (name, table), kind in zip(tables.items(), kinds, strict=False)}


def relations(tables, folder, stack):
    connection = stack.enter_context(duckdb.connect())
    source = {name: connection.from_arrow(table) for name, table in tables.items()}
    return source | {"items": saved(tables, folder) / "items.parquet"}


def duckdb_file(tables, folder, stack):
    with duckdb.connect(str(folder / "it's.db")) as connection:
        for name, table in tables.items():
            connection.from_arrow(table).create(name)
    return folder / "it's.db"


def sqlite_file(tables, folder, stack):
    with contextlib.closing(sqlite3.connect(folder / "shop ?#.db")) as connection:
        for name, table in tables.items():
            frame = table.to_pandas()
            frame = frame.astype({"day": str}) if name == "orders" else frame
            frame.to_sql(name, connection, index=False)
    return folder / "shop ?#.db"


def spark_frames(tables, folder, stack):
    from subsetdp_bundled.engines.spark_frames import session

    spark, files = stack.enter_context(session()), saved(tables, folder)
    return {name: spark.read.parquet(str(files / f"{name}.parquet")) for name in tables}


SOURCES = [csv_folder, mixed_folder, frames, relations, duckdb_file, sqlite_file]


@pytest.mark.parametrize("make", [*SOURCES, pytest.param(spark_frames, marks=pytest.mark.spark)])
def test_the_answers_are_duckdbs(make, tables, tmp_path):
    with contextlib.ExitStack() as stack:
        data = sdp.Database(make(tables, tmp_path, stack), **DECLARED)

        for query in QUERIES:
            check(query, data, tables)


def test_frames_give_a_frame_of_their_kind(tables):
    data = sdp.Database({name: table.to_pandas() for name, table in tables.items()}, **DECLARED)

    assert isinstance(sdp.sql("SELECT COUNT(*) FROM items", data, epsilon=1), pd.DataFrame)
    assert "tables customers, orders" in repr(data)


def test_two_files_of_one_name_are_not_taken_for_one_table(tables, tmp_path):
    data = sdp.Database(saved(tables, tmp_path), **DECLARED)
    pyarrow.csv.write_csv(tables["orders"], tmp_path / "orders.csv")

    assert "same table" in refusal("SELECT COUNT(*) FROM orders", data)


def test_sqlite_may_hold_anything_in_a_column_and_that_is_a_complaint(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "t.db")) as connection, connection:
        connection.execute('CREATE TABLE "a ""b" (p INTEGER, x REAL)')
        rows = [(2**62 + n, 1.125) for n in range(50)]
        connection.executemany('INSERT INTO "a ""b" VALUES (?, ?)', [*rows, (1, "secret")])
    data = sdp.Database(f"sqlite:///{tmp_path / 't.db'}", unit="p")
    query = 'SELECT COUNT(DISTINCT p) AS n, SUM(x) AS s FROM "a ""b"'

    message = refusal(query, data)
    found = sdp.sql(query, data, options=sdp.files.ReadOptions(drop_invalid=True), **EXACT)

    assert "column 'x'" in message
    assert "secret" not in message
    assert (found["n"], found["s"]) == ([51], [pytest.approx(56.25, rel=1e-3)])


@pytest.mark.spark
def test_sparks_times_come_in_utc_whatever_its_zone():
    from subsetdp_bundled.engines.spark_frames import session

    late = datetime.datetime(2024, 1, 31, 23, 30, tzinfo=datetime.UTC)
    with session() as spark:
        frame = spark.createDataFrame([(n, late) for n in range(50)], "`a.p` long, at timestamp")
        query = 'SELECT h, COUNT(*) FROM (SELECT HOUR("at") AS h FROM t) GROUP BY 1'

        assert sdp.sql(query, frame, unit="a.p", **EXACT)["h"] == ["23"]
