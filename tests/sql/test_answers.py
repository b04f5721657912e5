import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import subsetdp as sdp
from sql.samples import as_lists, visits
from subsetdp._data.labels import label_of

HUGE = 1e12


def test_every_route_gives_the_same_seeded_release(route, send):
    table = visits()
    query = (
        "SELECT kind, age > 40 AS old, COUNT(*) n, AVG(cost * 2) a FROM t WHERE paid GROUP BY ALL"
    )
    arguments = {"unit": "person", "epsilon": 20, "delta": 1e-3, "seed": 1}

    found = as_lists(sdp.sql(query, send(table, route), **arguments))

    expected = as_lists(sdp.sql(query, table, **arguments))
    assert len(expected["n"]) >= 6
    for name, column in expected.items():
        assert list(map(label_of, found[name])) == list(map(label_of, column))


def test_the_frame_is_that_of_aggregate():
    frame = visits(3000).to_pandas()
    arguments = {"unit": "person", "epsilon": 2, "delta": 1e-6, "seed": 3}
    statistics = {"n": "count", "avg": ("mean", "cost")}

    found = sdp.sql(
        "SELECT town, kind, COUNT(*) AS n, AVG(cost) AS avg FROM t WHERE age > 9 GROUP BY 1, 2",
        frame,
        **arguments,
    )

    by = ["town", "kind"]
    expected = sdp.aggregate(frame[frame.age > 9], statistics, by=by, max_rows="auto", **arguments)
    assert len(found) > 5
    pd.testing.assert_frame_equal(found, expected)


def test_a_query_is_one_charge_and_spends_delta_only_with_groups():
    books = sdp.Accountant(epsilon=2, delta=1e-6)
    arguments = {"epsilon": 1, "delta": 1e-6, "accountant": books, "unit": "person", "seed": 0}

    sdp.sql("SELECT COUNT(*), STDDEV(cost) FROM t", visits(), **arguments)
    sdp.sql("SELECT kind, SUM(age) FROM t GROUP BY 1 HAVING COUNT(*) > 5", visits(), **arguments)

    assert [line.cost for line in books.record] == [sdp.Budget(1), sdp.Budget(1, 1e-6)]


def exact(query, data, **arguments):
    return sdp.sql(query, data, epsilon=HUGE, seed=0, **arguments)


def test_listed_keys_come_back_as_given_and_an_empty_group_is_null_beside_its_count():
    data = {"k": [1, 1, 2], "t": ["a", "a", "b"], "x": [3, 5, 9]}
    query = "SELECT COUNT(x) AS n, t, k * 10 AS k, AVG(x) AS mean FROM t GROUP BY 3, 2"

    found = exact(query, data, keys=[(10, "a"), (30, "c")])

    assert list(found)[:5] == ["n", "n_low", "n_high", "t", "k"]
    assert (found["k"], found["t"], found["n"]) == ([10, 30], ["a", "c"], [2, 0])
    assert found["mean"] == [pytest.approx(4, abs=1e-3), None]


def test_keys_and_aggregates_may_be_used_in_expressions():
    data = {"Year": [9] * 3 + [10] * 4 + [11] * 5}
    query = """SELECT year + 1 AS next, IF(COUNT(*) > 4, 'big', 'small') AS size, COUNT(*) * 2 AS n
        FROM t GROUP BY YEAR HAVING year > 9 AND n < 99 ORDER BY -year;"""

    found = exact(query, data, delta=1e-6)

    assert (found["next"], found["size"], found["n"]) == (["12", "11"], ["big", "small"], [10, 8])


def test_registered_statistics_take_their_parameters_in_order_or_by_name():
    x = np.random.default_rng(0).exponential(size=1001)
    query = """SELECT LP(x, 3) AS a, lp(x, p := 3) AS b, MEDIAN(x) AS c, STD(x) AS d,
        PERCENTILE_CONT(0.9) WITHIN GROUP (ORDER BY x) AS e FROM t"""

    found = exact(query, {"x": x})

    lp = sdp.get_property("lp", p=3).evaluate(np.sort(x))
    expected = [lp, lp, np.median(x), x.std(), np.quantile(x, 0.9)]
    assert [found[name][0] for name in "abcde"] == pytest.approx(expected, rel=0.01)


def test_a_median_lies_between_the_middle_rows():
    data = {"k": [1] * 4 + [2] * 3, "x": [1, 10, 12, 99, 5, 6, 70]}

    even, odd = exact("SELECT MEDIAN(x) AS m FROM t GROUP BY k", data, keys=[1, 2])["m"]

    assert 10 <= even <= 12
    assert odd == pytest.approx(6)


def test_having_and_order_go_by_the_noisy_values():
    data = {"k": np.arange(4000) % 40}
    query = "SELECT k, COUNT(*) AS n FROM t GROUP BY k"
    arguments = {"epsilon": 0.2, "keys": range(40), "seed": 5}

    chosen = sdp.sql(f"{query} HAVING n > 100 ORDER BY n DESC", data, **arguments)["n"]

    every = sdp.sql(query, data, **arguments)["n"]
    assert 5 < len(chosen) < 35
    assert chosen == sorted((n for n in every if n > 100), reverse=True)


def test_arithmetic_on_aggregates_has_a_bar_that_holds_the_answer():
    rows = np.arange(30_000)
    data = {"k": rows % 200, "x": rows // 200 % 3}
    query = """SELECT ROUND(100 * COUNT_IF(x = 0) / NULLIF(COUNT(*), 0), 2) AS share,
        1 / (COUNT(*) - 150) AS wild FROM t GROUP BY k"""

    found = pd.DataFrame(sdp.sql(query, data, epsilon=1, keys=range(200), seed=0))

    assert ((found.share_low <= 33.33) & (found.share_high >= 33.33)).mean() >= 0.95
    assert (found.share_high - found.share_low).median() < 20
    assert found.wild_low.isna().mean() > 0.9


def test_no_key_that_a_row_is_given_can_cause_a_complaint(evaluator, send):
    data = send(pa.table({"x": [1, 1, 2, 3, 4]}), evaluator)
    key = "CASE x WHEN 1 THEN 'a' WHEN 2 THEN '\ufffd' WHEN 3 THEN '\"\n,' ELSE 'Total' END"

    found = exact(f"SELECT COUNT(*) AS n, SUM(x * 1e308) FROM t GROUP BY {key}", data, keys=["a"])

    assert found["n"] == [2]


def test_no_rows_and_no_groups_still_give_a_frame(evaluator, send):
    data = send(visits(30), evaluator)

    nothing = as_lists(exact("SELECT COUNT(*) AS n FROM t WHERE FALSE", data))
    query = "SELECT kind, SUM(age) / 2 AS s FROM t WHERE age > 999 GROUP BY 1 ORDER BY s"

    assert nothing["n"] == [0]
    assert as_lists(exact(query, data, delta=1e-6))["s"] == []


@pytest.mark.parametrize("source", ["survey.people", "db.survey.people AS p", '"My Survey".people'])
def test_a_table_may_have_a_schema(source):
    assert exact(f"SELECT SUM(people.x) AS s FROM {source}", {"x": [1, 2]})["s"] == [
        pytest.approx(3)
    ]


@pytest.mark.parametrize("route", ["dict", "csv", "parquet", "relation"])
def test_an_alias_may_be_used_again_but_a_column_of_its_name_comes_first(route, send):
    query = """SELECT age // 10 AS band, band * 10 AS low, COUNT(*) AS n, n * 2 AS twice
        FROM t WHERE band > 1 GROUP BY ALL"""
    ages = [15] * 3 + [25] * 4

    alone = as_lists(exact(query, send(pa.table({"age": ages}), route), delta=1e-6))
    both = as_lists(exact(query, send(pa.table({"age": ages, "band": [7] * 7}), route), delta=1e-6))

    assert [alone[name] for name in ("band", "low", "n", "twice")] == [["2"], ["20"], [4], [8]]
    assert (both["low"], both["n"]) == (["70", "70"], [3, 4])


def test_keys_alone_get_all_of_the_budget():
    data = {"k": ["b"] * 400 + ["a"] * 22 + ["rare"]}
    books = sdp.Accountant(epsilon=1, delta=1e-6)

    found = sdp.sql(
        "SELECT k FROM t GROUP BY k ORDER BY k DESC",
        data,
        epsilon=1,
        delta=1e-6,
        accountant=books,
        seed=0,
    )

    assert found["k"] == ["b", "a"]
    assert "Keys were chosen privately, for 100% of the budget." in found["notes"][0]
    assert [(part.label, part.cost) for part in books.record[0].parts] == [("keys", books.total)]


def test_select_distinct_is_a_list_of_keys_and_listed_ones_must_have_rows():
    data = {"k": ["a", "b"] * 50, "p": range(100)}

    assert exact("SELECT DISTINCT UPPER(k) AS u FROM t", data, delta=1e-6, unit="p")["u"] == [
        "A",
        "B",
    ]
    assert exact("SELECT k FROM t GROUP BY k", data, keys=["b", "z"], unit="p")["k"] == ["b"]


def test_a_repeated_heading_is_numbered():
    found = exact("SELECT SUM(x), SUM(x), VAR(x) FROM t", {"x": [1, 3]})

    assert [*found][:7:3] == ["SUM(x)", "SUM(x)_1", "VAR(x)"]


def test_dates_that_are_keys_sort_and_compute_as_dates():
    data = {"d": ["31/12/2023", "15/01/2024", "20/02/2022"] * 3}

    plain = exact("SELECT d, COUNT(*) FROM t GROUP BY d ORDER BY d", data, delta=1e-6)
    query = "SELECT d, YEAR(d) + COUNT(*) AS y FROM t GROUP BY d HAVING d > '2023-01-01' ORDER BY 1"
    dated = exact(query, data, delta=1e-6)

    assert plain["d"] == ["20/02/2022", "31/12/2023", "15/01/2024"]
    assert (dated["d"], dated["y"]) == (["2023-12-31", "2024-01-15"], [2026, 2027])
