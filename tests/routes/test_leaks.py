"""Inputs in which one row or person once changed far more than its share."""

import datetime as dt
import itertools
import time
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import subsetdp as sdp
from subsetdp._data.labels import label_of
from subsetdp.authoring import Grouping
from subsetdp.files import FileError, open_table
from subsetdp_bundled.engines.duck import DuckDBEngine
from subsetdp_bundled.engines.spark import SparkEngine

EXACT = {"epsilon": 1000, "seed": 0}


def counts(data, keys, by="k", **options):
    query = sdp.Query("count", epsilon=1000, by=by, keys=keys)
    return [round(release.value) for _, release in query.run(data, seed=0, **options)]


def persons(data, unit, **options):
    return round(sdp.count(data, unit=unit, **EXACT, **options).value)


def save(folder, *parts):
    for number, part in enumerate(parts):
        pq.write_table(pa.table(part), folder / f"{number}.parquet")
    return folder


def test_a_column_is_not_mistaken_for_its_twin_in_another_case(engine, tmp_path):
    table = pa.table({"s": [{"ID": [1]}] * 60, "id": range(60), "ID": [1, 2, 3] * 20})
    folder = save(tmp_path, table, table.select([2, 1]))
    assert [persons(folder, name, engine=engine) for name in ("ID", "id")] == [3, 60]
    assert counts(folder, [1], by="ID", engine=engine) == [40]
    with pytest.raises(FileError, match="'id' and 'ID'"):
        persons(folder, "Id", engine=engine)


def test_a_relations_column_is_the_one_named_or_the_refusal_names_both(tmp_path):
    relation = duckdb.sql("SELECT range AS id, range % 3 AS ID FROM range(60)")
    assert persons(relation, "ID") == 3
    renamed = duckdb.read_parquet(f"{save(tmp_path, {'id': [1], 'ID': [1]})}/*")
    with pytest.raises(ValueError, match=r"no column 'ID'.*'id', 'ID_1'"):
        persons(renamed, "ID")


def test_a_part_or_record_that_lacks_the_column_does_not_lend_its_twin(tmp_path):
    with pytest.raises(FileError, match="'ID' and 'id' are two columns"):
        persons(save(tmp_path, {"id": [1, 2]}, {"id": [3], "ID": [1]}), "ID")
    (tmp_path / "a.jsonl").write_text('{"id": 1, "ID": 1}\n{"id": 2}\n')
    with pytest.raises(FileError, match="'ID' and 'id' are two columns"):
        persons(tmp_path / "a.jsonl", "ID")


HOURS = [dt.datetime(2024, 11, 3, hour, tzinfo=dt.UTC) for hour in (6, 5)]
NIGHT = pa.table({"k": pa.array(HOURS[:1] + HOURS[1:] * 9, pa.timestamp("us", "America/New_York"))})


@pytest.mark.parametrize("kind", [pa.table, pl.from_arrow, pa.Table.to_pandas, pa.Table.to_pydict])
def test_the_hour_that_comes_twice_is_two_keys(kind):
    assert counts(kind(NIGHT), HOURS) == [1, 9]


@pytest.mark.spark
def test_spark_ignores_its_sessions_zone(spark, tmp_path):
    spark.conf.set("spark.sql.session.timeZone", "America/New_York")
    try:
        assert counts(spark.read.parquet(str(save(tmp_path, NIGHT))), HOURS) == [1, 9]
    finally:
        spark.conf.set("spark.sql.session.timeZone", "UTC")


@pytest.mark.parametrize("last", [1, 1.0, "1"])
def test_the_type_of_one_part_does_not_change_the_labels_of_another(tmp_path, last):
    folder = save(
        tmp_path, {"k": ["north ", "NA"] * 5, "x": [1] * 10}, {"k": ["north"], "x": [last]}
    )
    options = {"by": "k", "keys": ["north", "NA"], **EXACT}
    assert sdp.aggregate(folder, "count", "x", **options)["value"] == [6, 5]
    assert round(sdp.aggregate(folder, "count", "x", unit="k", **EXACT)["value"][0]) == 1


def test_decimals_of_different_scales_are_read_whole(tmp_path):
    cells = [("1.25", 2), ("5000", 0), ("1.2549", 4)]
    parts = ({"x": pa.array([Decimal(x)], pa.decimal128(5, scale))} for x, scale in cells)
    with open_table(save(tmp_path, *parts), values="x") as table:
        assert table.relation.fetchall() == [(1.25,), (5000,), (1.2549,)]


def test_the_record_does_not_show_which_groups_are_empty(engine, tmp_path):
    def record(keys):
        budget, folder = sdp.Accountant(1), save(tmp_path, {"k": keys, "x": [1.0] * len(keys)})
        query = sdp.Query("count", "x", by="k", keys=["a", "b", "c"], epsilon=1)
        query.run(folder, accountant=budget, engine=engine)
        return budget.record

    assert record(["b", "c"]) == record(["a", "b", "c"]) == record(["c"] * 5000 + ["a"])


@pytest.mark.parametrize("mark", ",;\t|")
def test_a_row_that_repeats_the_columns_name_does_not_become_the_header(tmp_path, mark):
    (tmp_path / "a.csv").write_text("k\n" + "north\n" * 9 + f"k{mark}x\n")
    with pytest.raises(FileError, match="row 11: either this or row 1 could be the header"):
        counts(tmp_path / "a.csv", ["north"])


@pytest.mark.parametrize("wanted", [{}, {"labels": "k"}], ids=str)
@pytest.mark.parametrize("top", ["k", "k,,"])
def test_no_row_moves_the_header_of_an_accepted_file(tmp_path, wanted, top):
    def size(rows):
        (tmp_path / "a.csv").write_text("\n".join([top, *rows]))
        try:
            with open_table(tmp_path / "a.csv", **wanted) as table:
                return len(table.relation)
        except FileError:
            return None

    narrow = ["a" + top[1:]] * 2
    for wide in ("k,b,c", "a,b,c"):
        sizes = [size(narrow + [wide] * count) for count in range(7)]
        assert sizes[0] == 2
        assert all(
            None in pair or abs(pair[1] - pair[0]) <= 1 for pair in itertools.pairwise(sizes)
        )


def test_a_title_may_repeat_the_columns_name(tmp_path):
    (tmp_path / "a.csv").write_text("Pay\nFinal figures\n\nid,pay\n1,2\n")
    with open_table(tmp_path / "a.csv", values="pay") as table:
        assert table.relation.fetchall() == [(2,)]


@pytest.mark.parametrize("missing", [[], [None]])
def test_a_null_does_not_respell_a_categorical(missing):
    band = pd.Interval(2**53 + 1, 2**53 + 3)
    column = pd.Categorical([band] * 5 + missing, categories=[band])
    assert counts(pd.DataFrame({"k": column}), [f"({2**53 + 1}, {2**53 + 3}]"]) == [5]


@pytest.mark.parametrize("collation", ["NOCASE", "NOACCENT"])
def test_a_unit_with_a_collation_is_refused(collation):
    relation = duckdb.sql(f"SELECT unnest(['a', 'A']) COLLATE {collation} AS k")
    with pytest.raises(ValueError, match="collation"):
        persons(relation, "k")
    assert counts(relation, ["a", "A"]) == [1, 1]
    assert persons(relation.project("decode(encode(lower(k))) AS k"), "k") == 1


@pytest.mark.spark
def test_a_spark_unit_with_a_collation_is_refused(spark):
    with pytest.raises(ValueError, match="collation"):
        persons(spark.sql("SELECT 'a' COLLATE UTF8_LCASE AS k"), "k")


def test_error_cells_are_nobody(tmp_path):
    ids = ["#REF!", "#DIV/0!", "#NAME?", "#N/A", "#BEZUG!", "Err:502", "#1", "a"]
    frame = pd.DataFrame({"u": ids, "x": 1})
    frame.to_csv(tmp_path / "a.csv")
    frame.to_excel(tmp_path / "a.xlsx", engine="openpyxl")
    frame.to_parquet(tmp_path / "a.parquet")
    assert [persons(data, "u") for data in (frame, *tmp_path.iterdir())] == [2] * 4


MOMENT = pd.Timestamp("2024-02-29 10:30:00.5")
TYPED = {
    "fraction": pd.Series([MOMENT]),
    "nanoseconds": pd.Series([pd.Timestamp(-1)]),
    "zoned": pd.Series([(MOMENT + pd.Timedelta(999)).tz_localize("Asia/Kolkata")]),
    "time": pd.Series([MOMENT.time()]),
    "float32 category": pd.Series([0.1], dtype="float32").astype("category"),
    "small float32": pd.Series([1e-4], dtype="float32"),
    "bytes": pd.Series([b"\xff\x00"]),
    **{
        unit: pd.Series([MOMENT.to_period(unit)])
        for unit in ("Y", "Q", "Q-MAR", "M", "W", "W-WED", "D", "h", "min", "s")
    },
}


@pytest.fixture
def far_east(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "Asia/Tokyo")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.usefixtures("far_east")
@pytest.mark.parametrize("column", TYPED.values(), ids=list(TYPED))
def test_a_typed_key_matches_on_every_route(tmp_path, column):
    frame, [key] = pd.DataFrame({"k": column}), column.array
    frame.to_parquet(tmp_path / "a")
    for data in (frame, pa.Table.from_pandas(frame), tmp_path / "a"):
        assert counts(data, [key]) == [1]


@pytest.mark.spark
def test_spark_spells_typed_keys_as_memory_does(spark):
    cells = {
        "0.1F": 0.1,
        "1e-4F": 1e-4,
        "1e38F": 1e38,
        "1e30D": 1e30,
        "-1e-5D": -1e-5,
        "0.00000012BD": Decimal("0.00000012"),
        "X'ff00'": b"\xff\x00",
        "X'6120'": "a",
        "' Sa\u0303o\u00a0T'": "S\u00e3o T",
        "TIMESTAMP_NTZ '2024-02-29 10:30:00.5'": MOMENT,
    }
    frame = spark.sql("SELECT " + ", ".join(f"{sql} AS c{n}" for n, sql in enumerate(cells)))
    by, *also_by = frame.columns
    grouping = Grouping(column=None, by=by, also_by=tuple(also_by))
    spelt = [label_of(key) for key in cells.values()]
    with SparkEngine().open_groups(frame, grouping) as groups:
        assert dict(groups.sizes(1)) == {"|".join(spelt): 1}


def test_an_open_table_serves_any_role_of_its_columns(tmp_path):
    folder = save(tmp_path, {"x": [1, 1, 2], "u": ["NA", "a", "a"]})
    with open_table(folder, values="x", labels="u") as table:
        with DuckDBEngine().open_groups(table, Grouping(column="x", by="x")) as groups:
            assert dict(groups.sizes(1)) == {"1": 2, "2": 1}
        assert persons(table, "u") == 1


@pytest.mark.parametrize("dtype", ["O", "string[python]", "string[pyarrow]"])
def test_text_is_compared_past_a_zero_byte(dtype):
    keys = ["a\0b", "a\0c"]
    assert counts({"k": pd.Series(keys, dtype=dtype)}, keys) == [1, 1]
    assert counts({"k": np.array(keys)}, keys) == [1, 1]


@pytest.mark.parametrize("kind", [dict, pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("unit", [None, "u"])
def test_a_signalling_nan_raises_no_warning(kind, unit):
    r_missing = np.array([0x7FF00000000007A2], np.uint64).view(np.float64)
    data = kind({"x": np.concatenate([np.ones(99), r_missing]), "k": [1] * 100, "u": range(100)})
    query = sdp.Query("mean", "x", by="k", keys=[1], unit=unit, epsilon=1000)

    [(_, release)] = query.run(data, seed=0)  # Any warning is an error here.

    assert release.value == pytest.approx(1)


@pytest.mark.parametrize("save_as", ["to_csv", "to_excel"])
@pytest.mark.parametrize("name", ["P{}", "Ann Lee {}"])
@pytest.mark.parametrize("place", [0, 45, 90])
def test_a_row_that_repeats_a_series_name_is_a_complaint(tmp_path, save_as, name, place):
    names, cells = [name.format(n) for n in range(90)], list(range(90))
    path = tmp_path / ("a.csv" if save_as == "to_csv" else "a.xlsx")
    getattr(pd.Series(cells, names, name="pay"), save_as)(path)
    assert round(sdp.count(path, column="pay", **EXACT).value) == 90
    names.insert(place, "Eve")
    cells.insert(place, "pay")
    getattr(pd.Series(cells, names, name="pay"), save_as)(path)

    with pytest.raises(FileError, match=f"row {place + 2}: "):
        sdp.count(path, column="pay", **EXACT)


def test_one_persons_prose_does_not_let_their_next_row_become_the_header(tmp_path):
    (tmp_path / "a.csv").write_text(",pay\n" + "Ann,1\n" * 9 + "Eve,no pay\nEve,pay\nBob,2\n")
    with pytest.raises(FileError, match="could be the header"):
        sdp.count(tmp_path / "a.csv", column="pay", **EXACT)
