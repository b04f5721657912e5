import random

import duckdb
import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import subsetdp as sdp
from sql.samples import expression, read, visits
from subsetdp._data.labels import label_of

HUGE = 1e12
AGGREGATES = [
    *("COUNT(*)", "COUNT({N})", "COUNT({T})", "COUNT(DISTINCT person)", "SUM({N})", "AVG({N})"),
    *("SUM(CASE WHEN {C} THEN 1 ELSE 0 END)", "COUNT(*) FILTER (WHERE {C})", "VARIANCE({N})"),
    *("STDDEV({N})", "VAR_POP({N})", "STDDEV_POP({N})", "QUANTILE_DISC({N}, 0.3719)"),
    *("SUM({N}) / COUNT(*)", "100 * COUNT(age) / COUNT(*) - 1", "SQRT(COUNT(*))"),
    "COUNT(DISTINCT person) FILTER (WHERE {C})",
]
KEYS = [
    "town",
    "kind",
    "paid",
    "age // 30",
    "YEAR({D})",
    "{C}",
    "LEFT({T}, 1)",
    "DATE_TRUNC('year', seen)",
]


def generated(seed):
    """Give a query. Its HAVING leaves out groups of so few persons that no epsilon shows them."""
    rng = random.Random(seed)
    keys = list(dict.fromkeys(expression(rng, key, 0) for key in rng.sample(KEYS, seed % 3)))
    items = [f"{key} AS k{at}" for at, key in enumerate(keys)]
    items += [f"{expression(rng, a, 1)} AS a{at}" for at, a in enumerate(rng.sample(AGGREGATES, 3))]
    head = f"SELECT {', '.join(items)} FROM visits WHERE {expression(rng, '({C} OR kind = 1)', 1)}"
    if not keys:
        return head
    named = [rng.choice([key, str(at + 1), f"k{at}"]) for at, key in enumerate(keys)]
    head += f" GROUP BY {', '.join(named)} HAVING COUNT(*) >= {rng.choice([10, 15, 30])}"
    order = [f"k{at} {rng.choice(['', 'DESC', 'NULLS FIRST'])}" for at in range(len(keys))]
    tail = f" ORDER BY {rng.choice(['', 'COUNT(*) DESC, '])}{', '.join(order)}"
    tail += rng.choice(["", " LIMIT 4", " LIMIT 3 OFFSET 1"])
    return head + tail


def as_lists(result):
    if isinstance(result, dict):
        return result
    return nw.from_native(result).lazy().collect().to_dict(as_series=False)


def check_against_duckdb(seed, data, table):
    query = generated(seed)
    connection = duckdb.connect()
    connection.register("visits", table)
    expected = connection.sql(query).df()

    found = as_lists(sdp.sql(query, data, unit="person", epsilon=HUGE, delta=1e-6, seed=seed))

    for name, column in expected.items():
        if name.startswith("k"):
            assert read(map(label_of, found[name])) == read(map(label_of, column)), query
        else:
            known = column.notna().to_numpy()
            ours = np.array(found[name], float)[known]
            assert ours == pytest.approx(column[known].to_numpy(float), rel=1e-3, abs=1e-3), query


@pytest.mark.parametrize("seed", range(12))
def test_at_a_huge_epsilon_generated_queries_equal_duckdbs(seed):
    table = visits()

    check_against_duckdb(seed, table, table)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12, 200))
def test_many_more_generated_queries_equal_duckdbs(seed):
    table = visits(seed=seed)

    check_against_duckdb(seed, table, table)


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
