"""No row changes how another is read, and nothing of the query's runs before the charge."""

import csv
import datetime
import random

import pandas as pd
import pyarrow as pa
import pytest

import subsetdp as sdp
from sql.samples import as_lists, computed, in_order
from subsetdp._sql.readers.duck import DuckRows

KINDS = [
    [None],
    ["NA"],
    [7, 10, None],
    [0.5, 7.0, 2024.0],
    ["9,5", "10", "NA"],
    ["7.0", "07", "1.234"],
    [20240131, 45000],
    [True, False],
    ["Yes", "No"],
    ["unknown", "x"],
    ["04/03/2022", "05/06/2023"],
    ["31/12/2023", "04/03/2022", "30/12/2023"],
    ["12/31/2023"],
    [datetime.date(2024, 1, 31), None],
    ["9:30", "10:15 PM"],
]
USES = [
    *("a", "a < b", "a - b", "a + 1", "a + b", "GREATEST(a, b)", "a = b", "a = '7'", "a > '8'"),
    *("a IS NULL", "a = 'true'", "COALESCE(a, b)", "COALESCE(a + 1, b)", "COALESCE(a, '2024') + 1"),
    *("COALESCE(a, b) < '2024'", "COALESCE(GREATEST(a, b), '07')", "LEAST(a, '2024-01-01')"),
    *(
        "YEAR(a)",
        "HOUR(a)",
        "a::DOUBLE",
        "TRY_CAST(a AS DATE)",
        "DATE_DIFF('hour', a, b)",
        "a || b",
    ),
    *("GREATEST(COALESCE(a, b), b)", "IF(a < b, a, b)", "GREATEST(a - b, b)", "a IN (b, 'x', '7')"),
]


def as_frame(rows, _):
    return pd.DataFrame(rows, columns=["id", "a", "b"])


def as_file(rows, folder):
    with (folder / "t.csv").open("w", newline="") as stream:
        csv.writer(stream).writerows([("id", "a", "b"), *rows])
    return folder / "t.csv"


@pytest.mark.parametrize("store", [as_frame, as_file])
@pytest.mark.parametrize("trials", [60, pytest.param(500, marks=pytest.mark.slow)])
def test_one_more_row_is_refused_or_changes_no_other(store, trials, tmp_path):
    rng, compared = random.Random(trials), 0
    for _ in range(trials):
        first = rng.choice(KINDS)
        second = rng.choice([first, first, [None], rng.choice(KINDS)])
        first, second = rng.sample([first, second], 2)
        rows = [(at, rng.choice(first), rng.choice(second)) for at in range(4)]
        added = (4, rng.choice(rng.choice(KINDS)), rng.choice(rng.choice([second, *KINDS[:3]])))
        uses, options = rng.sample(USES, rng.randint(1, 2)), {"drop_invalid": rng.random() < 0.4}
        try:
            before = in_order(store(rows, tmp_path), uses, **options)
            after = in_order(store([*rows, added], tmp_path), uses, **options)
        except ValueError:
            continue
        compared += 1
        assert [column[:4] for column in after] == before, (uses, rows, added, options)
    assert compared > trials / 5


TRIGGER = "CASE WHEN id = 7 AND ill = 1 THEN {} ELSE 'N' END"
LONG = "a" * 100_000
BUILT = f"REPLACE(REPLACE({TRIGGER.format(repr('a'))}, 'a', '{'a' * 999}'), 'a', '{'a' * 999}')"


@pytest.mark.parametrize(
    "where",
    [
        f"({TRIGGER.format(repr('Y'))} || 'z') LIKE 'Y{'%' * 8000}_'",
        f"{TRIGGER.format('z')} LIKE '{'%a' * 25}%b'",
        f"{TRIGGER.format('z')} LIKE '{'%_' * 300}%b'",
        f"LENGTH(CONCAT({', '.join([TRIGGER.format('z')] * 100)})) > 0",
        f"LENGTH(REPLACE({TRIGGER.format('z')}, 'a', '{'b' * 400}')) > 0",
        f"STRPOS({TRIGGER.format('z')}, SUBSTR(z, 50000) || 'b') > 0",
    ],
    ids=range(6),
)
@pytest.mark.parametrize("ill", [0, 1])
def test_a_query_that_one_row_would_make_costly_is_answered_either_way(evaluator, send, where, ill):
    data = send(pa.table({"id": [6, 7], "ill": [0, ill], "z": ["a", LONG]}), evaluator)

    [kept] = computed(data, ["id"], where=f"COALESCE(({where})::INT, 0) >= 0")

    assert kept == ["6", "7"]


@pytest.mark.parametrize(
    "text",
    [
        f"CONCAT({', '.join(['z'] * 3000)})",
        "REPLACE(" * 12 + "z" + ", 'a', 'aaaaaaaa')" * 12,
        f"z LIKE '{'%a' * 2000}'",
        "LOWER(" * 20 + BUILT + ")" * 20,
        f"{BUILT} LIKE '%{'a_' * 400}b%'",
    ],
    ids=range(5),
)
def test_a_query_that_could_build_or_search_too_much_is_refused_without_data(text):
    with pytest.raises(ValueError, match="limit"):
        sdp.sql(f"SELECT COUNT({text}) FROM t", None, epsilon=1)


@pytest.mark.parametrize("route", ["dict", "csv", "parquet", "relation"])
def test_the_querys_expressions_run_only_after_the_charge(route, send, monkeypatch):
    books, spent = sdp.Accountant(epsilon=1), []
    select = DuckRows.select

    def watched(rows, columns, where=None):
        if "1234.5" in f"{columns}{where}" and where != "false":
            spent.append(books.spent.epsilon)
        return select(rows, columns, where)

    monkeypatch.setattr(DuckRows, "select", watched)
    data = send(pa.table({"a": [1], "b": [2], "d": ["31/12/2023"]}), route)

    found = sdp.sql(
        "SELECT SUM(a * 1234.5) AS s FROM t WHERE a < b AND YEAR(d) > 1234.5",
        data,
        epsilon=1,
        accountant=books,
    )

    assert len(as_lists(found)["s"]) == 1
    assert spent == [1]


def test_an_engine_that_cannot_take_the_data_costs_nothing():
    books = sdp.Accountant(epsilon=1)

    with pytest.raises(TypeError, match="DuckDB engine takes"):
        sdp.sql("SELECT SUM(x) FROM t", {"x": [1]}, epsilon=1, accountant=books, engine="duckdb")

    assert books.record == ()


def test_text_that_is_not_unicode_cannot_fail_a_query():
    assert computed({"s": ["a", "\ud800"]}, ["LENGTH(s)"]) == [["1", "1"]]


@pytest.mark.parametrize("place", [0, 50_001, 99_999])
def test_one_text_among_many_missing_cells_is_read(place):
    cells = [None] * 100_000
    cells[place] = "word"

    assert computed({"s": cells}, ["UPPER(s)"], where="LENGTH(s) > 0") == [["WORD"]]
