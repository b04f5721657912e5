"""A column has one meaning, however it is written and however it is used."""

import datetime
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import subsetdp as sdp
from sql.samples import computed
from subsetdp.files import FileError, ReadOptions, open_table


@pytest.fixture
def save(tmp_path):
    def save(text, name="t.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def exact(selected, data, where="TRUE", **options):
    query = f"SELECT {selected} FROM t WHERE {where}"
    found = sdp.sql(query, data, epsilon=1e12, seed=0, options=ReadOptions(**options))
    return [round(cells[0], 3) for cells in list(dict(found).values())[:-2:3]]


def test_the_difference_of_two_dates_is_in_days(route, send):
    came = [datetime.date(2024, 2, 25) + datetime.timedelta(n) for n in range(30)]
    data = send(pa.table({"came": came, "went": [d + datetime.timedelta(6) for d in came]}), route)

    assert computed(data, ["went - came", "came + 6 = went"]) == [["6"] * 30, ["true"] * 30]


def test_the_mean_stay_needs_no_flag(save):
    file = save("came,went\n" + "25/02/2024,2 March 2024\n" * 9)

    assert exact("AVG(went - came)", file) == [6]


@pytest.mark.parametrize("cells", ["20240225,20240302", "1708819200000,1709337600000"])
def test_numbers_that_look_like_dates_are_not_subtracted_in_silence(save, cells):
    file = save("came,went\n" + f"{cells}\n" * 9)

    with pytest.raises(FileError, match=r"look like dates.*CAST"):
        exact("AVG(went - came)", file)
    assert exact("AVG(went::DATE - came::DATE)", file) == [6]


def test_a_quoted_date_need_not_be_padded(route, send):
    data = send(pa.table({"d": [datetime.date(2024, 2, 29), datetime.date(2024, 10, 1)]}), route)

    assert computed(data, ["d >= '2024-3-1'", "d = '2024-2-29'"]) == [
        ["false", "true"],
        ["true", "false"],
    ]


def test_numbers_are_ordered_as_numbers(route, send):
    data = send(pa.table({"a": [9], "b": [10]}), route)

    assert computed(data, ["GREATEST(a, b) = b", "LEAST(a, b)", "a < b"]) == [
        ["true"],
        ["9"],
        ["true"],
    ]


@pytest.mark.parametrize(
    "route",
    ["csv", "parquet", "pandas", "relation", pytest.param("spark", marks=pytest.mark.spark)],
)
def test_yes_and_no_are_conditions(route, send):
    data = send(pa.table({"smoker": ["Yes", "No", None], "n": [1, 2, 3]}), route)

    found = computed(data, ["smoker AND TRUE", "smoker = TRUE", "smoker * 1"])

    assert found == [["true", "false", None]] * 2 + [["1", "0", None]]


def test_a_decimal_comma_is_one_in_every_use(save):
    file = save("pay;cap\n" + "9,5;10,5\n" * 5)

    assert exact("COUNT_IF(pay > cap), AVG(GREATEST(pay, cap)), AVG(pay::DOUBLE)", file) == [
        0,
        10.5,
        9.5,
    ]


@pytest.mark.parametrize("beside", ["", ", AVG(pay)"])
def test_na_is_missing_in_every_use(save, beside):
    file = save("pay\n" + "3\n" * 60 + "NA\n" * 40)

    assert exact(f"COUNT(pay), COUNT_IF(pay IS NULL){beside}", file)[:2] == [60, 40]


def test_na_stays_text_where_the_query_or_a_type_says_so(save, caplog):
    file = save("land\nNA\nZA\n")

    assert exact("COUNT(land)", file) == [1]
    assert "CAST" in caplog.text
    assert exact("COUNT(land::VARCHAR), COUNT(land), COUNT_IF(land = 'NA')", file) == [2, 2, 1]
    assert exact("COUNT(land)", {"land": ["NA", "ZA"]}) == [2]


def test_a_quoted_constant_finds_what_pandas_wrote(save):
    file = save("flag,year\nTrue,2021.0\nFalse,2022.0\n")

    assert exact("COUNT_IF(flag = 'true'), COUNT_IF(year = '2021')", file) == [1, 1]
    with open_table(file, labels=["flag", "year"]) as table:
        assert exact("COUNT_IF(flag = 'true'), COUNT_IF(year = '2021')", table) == [1, 1]


def test_a_code_is_not_taken_for_a_number(save):
    file = save("icd\n250\n250.0\nV45\n")

    assert exact("COUNT_IF(icd = '250.0'), COUNT_IF(icd::VARCHAR = '250')", file) == [1, 1]
    with pytest.raises(FileError, match=r"7\.0 among text"):
        exact("COUNT_IF(icd = '250')", file)


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("n = '7.0'", "without quotes"),
        ("flag = 'yes'", "without quotes"),
        ("day = '2024'", "2024-01-31"),
        ("day > 5", "holds a date"),
        ("moment > 5", "holds a date"),
        ("n < day", "'n' holds numbers, 'day' holds dates"),
        ("digits < digits", "'10' comes before '9'"),
        ("n = flag", "CAST"),
    ],
)
def test_what_the_declared_types_make_doubtful_is_refused(where, words):
    data = {"n": [7], "flag": [True], "day": [datetime.date(2024, 1, 1)], "digits": ["10"]}
    data["moment"] = [datetime.datetime(2024, 1, 1, 9)]

    with pytest.raises(ValueError, match=words):
        exact("COUNT(*)", pa.table(data), where)


def test_a_cell_that_does_not_fit_is_a_complaint_that_names_its_row_and_spends_nothing(save):
    books, cells = sdp.Accountant(epsilon=1), ["2024-01-31", "secret", "2024-02-01"]

    for data, place in (({"d": cells}, "row 2"), (save("d\n" + "\n".join(cells)), "row 3")):
        with pytest.raises(FileError, match=f"{place}: column 'd'.*--drop-invalid") as caught:
            sdp.sql("SELECT COUNT(*) FROM t WHERE YEAR(d) > 0", data, epsilon=1, accountant=books)
        assert "secret" not in str(caught.value)
        assert exact("COUNT(YEAR(d))", data, drop_invalid=True) == [2]
        assert exact("COUNT(YEAR(d))", data, na="secret") == [2]
    assert books.record == ()


def test_constants_mean_what_they_do_as_decimals():
    data = {"x": [0.07], "f": np.array([0.1], np.float32), "id": [2**53 + 1]}
    tests = ["x <= 0.06 + 0.01", "f = 0.1", "f <= 0.1", f"id = {2**53 + 1}", f"id <> {2**53}"]

    assert computed(data, tests) == [["true"]] * len(tests)


def test_listed_dates_find_their_rows_in_any_form(save):
    query, keys = "SELECT COUNT(*) AS n FROM t GROUP BY d", [datetime.date(2023, 12, 31)]

    path = save("d\n31/12/2023\n31/12/2023\n")

    assert sdp.sql(query, path, keys=keys, epsilon=1e9, seed=0)["n"] == [2]


def test_one_record_cannot_turn_an_alias_into_a_column(save):
    records = [{"age": 30}] * 5 + [{"age": 30, "old": 0}]
    file = save("\n".join(map(json.dumps, records)), "t.jsonl")

    with pytest.raises(FileError, match="'old' is both an alias and a column"):
        sdp.sql(
            "SELECT age > 9 AS old, COUNT(*) FROM t WHERE old GROUP BY 1",
            file,
            epsilon=1,
            delta=1e-6,
        )


@pytest.mark.spark
def test_spark_reads_text_as_files_are_read(send):
    data = send(pa.table({"d": ["31/12/2023"] * 2, "pay": ["9,5", "9,5"]}), "spark")

    assert computed(data, ["d + 1", "pay * 2"]) == [["2024-01-01"] * 2, ["19"] * 2]


@pytest.mark.spark
def test_spark_spells_numbers_alike_with_ansi_mode_off(spark, send):
    spark.conf.set("spark.sql.ansi.enabled", "false")
    try:
        found = computed(
            send(pa.table({"z": [0.0, 1e-7]}), "spark"),
            ["CAST(z * 1 AS VARCHAR) = '0'", "z * 1 || 'x'"],
        )
    finally:
        spark.conf.unset("spark.sql.ansi.enabled")

    assert found == [["true", "false"], ["0x", "0.0000001x"]]


def test_pandas_types_of_every_kind_are_read():
    days = pd.to_datetime(["2024-01-31", None])
    frame = pd.DataFrame(
        {
            "naive": days,
            "zoned": days.tz_localize("Asia/Tokyo"),
            "month": days.to_period("M"),
            "text": pd.Categorical(["2024-01-31", None]),
            "arrow": pd.array([datetime.date(2024, 1, 31), None], pd.ArrowDtype(pa.date32())),
        }
    )

    found = computed(frame, [f"DAY({name})" for name in frame])

    assert found == [[day, None] for day in ("31", "30", "1", "31", "31")]
