import datetime
import itertools
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import subsetdp as sdp
from subsetdp.authoring import Engine

EXACT = 1e6  # An epsilon at which counts have no noise to speak of.
KINDS = {
    "dict": dict,
    "pandas": pd.DataFrame,
    "polars": pl.DataFrame,
    "lazy": pl.LazyFrame,
    "arrow": pa.table,
}


def shops(rows=3000):
    rng = np.random.default_rng(0)
    shop = rng.integers(3, size=rows)
    return {
        "shop": [["north", "south", None][i] for i in shop],
        "sales": rng.normal(100 * shop + 100, 5).tolist(),
    }


def counts(data, **options):
    pairs = sdp.Query("count", epsilon=EXACT, by="g", **options).run(data, seed=0)
    return [(key, release.value) for key, release in pairs]


def as_lists(frame):
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    return pa.table(frame).to_pydict()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("choice", [{"keys": ["north", "south", None]}, {"delta": 1e-6}])
def test_each_kind_of_frame_comes_back_with_the_same_answer(kind, choice):
    options = {"epsilon": 1, "by": "shop", "seed": 1, **choice}
    data = KINDS[kind](shops())

    result = sdp.aggregate(data, "mean", "sales", **options)

    assert type(result) is type(data)
    assert as_lists(result) == sdp.aggregate(shops(), "mean", "sales", **options)
    assert as_lists(result)["shop"] == ["north", "south", None]
    assert as_lists(result)["value"] == pytest.approx([100, 200, 300], abs=1)


def test_disjoint_groups_cost_epsilon_once():
    budget = sdp.Accountant(epsilon=1)

    pairs = sdp.Query("mean", "sales", epsilon=1, by="shop", keys=["north", "south"]).run(
        shops(), accountant=budget
    )

    assert budget.spent == 1
    assert [sum(step.epsilon for step in release.steps) for _, release in pairs] == [1, 1]


def test_choosing_keys_is_paid_for_out_of_the_same_epsilon():
    budget = sdp.Accountant(epsilon=1, delta=1e-6)

    pairs = sdp.Query("mean", "sales", epsilon=1, by="shop", delta=1e-6).run(
        shops(), accountant=budget, seed=0
    )

    *choosing, groups = budget.record[0].parts
    assert budget.remaining == 0
    assert pairs[0][1].cost == sdp.Budget(1, 1e-6)
    assert sum(part.cost.epsilon for part in choosing) + groups.cost.epsilon == 1
    assert sum(step.epsilon for step in pairs[0][1].steps) == groups.cost.epsilon > Fraction(1, 2)


def test_an_absent_key_gets_a_release_and_an_unlisted_one_none():
    query = sdp.Query("median", "sales", epsilon=1, by="shop", keys=["west", "south"])

    (west, absent), (south, present) = query.run(shops(), seed=0)

    assert (west, south) == ("west", "south")
    assert "Too few rows" in absent.warnings[0]
    assert present.value == pytest.approx(200, abs=1)


def test_any_property_and_a_list_of_levels_can_be_grouped():
    midhinge = sdp.define_property(lambda x: np.quantile(x, [0.25, 0.75]).mean(), name="midhinge")
    options = {"epsilon": 2, "by": "shop", "keys": ["south"], "seed": 0}

    custom = sdp.aggregate(shops(), midhinge, "sales", **options)
    levels = sdp.aggregate(shops(), [0.84, 0.16], "sales", **options)

    assert custom["statistic"] == ["midhinge"]
    assert custom["value"] == pytest.approx([200], abs=1)
    assert levels["value"] == pytest.approx([195, 205], abs=1)
    assert all(
        low < q < high
        for low, q, high in zip(levels["low"], [195, 205], levels["high"], strict=True)
    )
    assert all(end > 0 for end in levels["rank_high"])


def test_equal_groups_get_independent_but_repeatable_noise():
    data = {"g": np.repeat(np.arange(400), 200)}
    query = sdp.Query("count", epsilon=0.1, by="g", keys=range(400))

    first, again = ([release.value for _, release in query.run(data, seed=3)] for _ in range(2))

    assert first == again
    assert np.std(first) == pytest.approx(10 * 2**0.5, rel=0.2)


def test_the_order_of_the_rows_does_not_show():
    data = pd.DataFrame({"g": ["b", "10", None, "9", "a"] * 200, "x": np.arange(1000.0)})
    options = {"epsilon": 5, "by": "g", "delta": 1e-6, "seed": 0}

    forwards, backwards = (sdp.aggregate(d, "mean", "x", **options) for d in (data, data[::-1]))

    pd.testing.assert_frame_equal(forwards, backwards)
    assert as_lists(forwards)["g"] == ["9", "10", "a", "b", None]


@pytest.mark.parametrize("kind", ["pandas", "polars", "arrow"])
def test_one_row_that_changes_the_key_type_does_not_change_the_result(kind):
    plain, widened = (KINDS[kind]({"g": g}) for g in ([1] * 500, [1.0] * 500 + [0.5]))

    results = [
        sdp.aggregate(data, "count", epsilon=1, by="g", delta=1e-6, seed=0)
        for data in (plain, widened)
    ]

    assert results[0].equals(results[1])
    assert as_lists(results[0])["g"] == ["1"]


@pytest.mark.parametrize("kind", KINDS)
def test_an_empty_table_gives_an_empty_frame_with_all_columns(kind):
    data = KINDS[kind]({"g": np.array([], dtype=int)})

    result = as_lists(sdp.aggregate(data, "count", epsilon=1, by="g", delta=1e-6))

    assert result["g"] == result["value"] == []


BIG = 2**53 + 1
DAY = datetime.date(2024, 2, 29)


@pytest.mark.parametrize(
    ("column", "key"),
    [
        (pd.Series([7, 7, None, 8]), 7),
        (pd.Series([7, 7, None, 8], dtype="Int64"), "7"),
        (pd.Series(["7", 7.0, "", "8"], dtype=object), Decimal("7.00")),
        (pd.Series([BIG, BIG, None, BIG - 1], dtype="Int64"), BIG),
        (pd.Series([BIG, BIG, None, BIG - 1], dtype=object).astype("category"), BIG),
        (pd.Series([0.1, 0.1, None, 8], dtype="Float32"), 0.1),
        (pd.Series([0.1, 0.1, None, 8], dtype="float32[pyarrow]"), 0.1),
        (pd.Series([0.0, -0.0, np.nan, np.inf]), 0),
        (pd.Series([True, True, pd.NA, 1], dtype=object), True),
        (pd.Series(pd.to_datetime([DAY, DAY, None, datetime.date(2020, 1, 1)])), DAY),
        (pd.Series(pd.cut([1, 2, np.nan, 8], [0, 5, 10])), "(0, 5]"),
        (pd.Series(["2024-02", "2024-02", None, "2024-03"], dtype="period[M]"), "2024-02"),
        (pl.Series([BIG, BIG, None, BIG - 1]), BIG),
        (pl.Series([7, 7, None, 8], dtype=pl.Int128), 7),
        (pl.Series([0.1, 0.1, None, 8], dtype=pl.Float32), 0.1),
        (pl.Series(["a", "a", None, "A"], dtype=pl.Categorical), "a"),
        (pl.Series([DAY, DAY, None, datetime.date(2020, 1, 1)]), "2024-02-29"),
        (pa.chunked_array([[BIG, BIG], [None, BIG - 1]]), BIG),
        (pa.chunked_array([pa.array(["a", "a", None, "b"]).dictionary_encode()]), "a"),
        (pa.chunked_array([[Decimal("1.50"), Decimal("1.50"), None, Decimal(10)]]), 1.5),
        (np.array(["2024-02-29", "2024-02-29", "NaT", "2020-01-01"], "datetime64[ns]"), DAY),
        (np.ma.array([7, 7, 7, 8], mask=[0, 0, 1, 0]), 7),
    ],
)
def test_keys_match_whatever_the_columns_type(column, key):
    assert counts({"g": column}, keys=[key, None]) == [(key, 2), (None, 1)]


def test_a_rows_key_does_not_depend_on_equal_values_of_other_types():
    for column in itertools.permutations([True, 1, 1.0]):
        assert counts({"g": column}, keys=[True, 1]) == [(True, 1), (1, 2)]


@pytest.mark.parametrize("kind", ["polars", "arrow"])
def test_keys_that_a_frame_cannot_hold_come_back_as_text(kind):
    result = sdp.aggregate(
        KINDS[kind]({"g": ["1", "a"]}), "count", epsilon=1, by="g", keys=[1, "a"]
    )

    assert as_lists(result)["g"] == ["1", "a"]


def test_a_key_column_named_like_a_result_column_is_not_overwritten():
    result = sdp.aggregate({"value": ["a"]}, "count", epsilon=EXACT, by="value", keys=["a"], seed=0)

    assert (result["key"], result["value"]) == (["a"], [1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "shop"}, "either keys"),
        ({"by": ["shop", "sales"], "keys": ["a"]}, "tuple that long"),
        ({"keys": ["a"]}, "with by"),
        ({"delta": 1e-6}, "with by"),
        ({"by": "shop", "delta": 0}, "above 0"),
        ({"by": "shop", "delta": 1}, "below 1"),
        ({"by": "shop", "keys": "north"}, "must be a list"),
        ({"by": "shop", "keys": []}, "between 1 and"),
        ({"by": "shop", "keys": itertools.count()}, "100,000"),
        ({"by": "shop", "keys": [1, 1.0]}, "twice"),
        ({"by": "shop", "keys": [("a", "b")]}, "text, numbers"),
        ({"by": 7, "keys": ["a"]}, "one column's name"),
        ({"by": "shops", "keys": ["a"]}, "no column 'shops'. Choose from: 'shop'"),
        ({"by": "shop", "keys": ["a"], "column": None}, "Name the column"),
        ({"by": "shop", "keys": ["a"], "column": "shop"}, "real numbers"),
        ({"by": "shop", "keys": ["a"], "data": [1, 2]}, "must be a table"),
        ({"by": "g", "keys": ["a"], "data": {"g": [1], "sales": []}}, "differ in length"),
        ({"unit": "shop", "max_rows": "all"}, "whole number or 'auto'"),
        ({"by": "shop", "keys": ["a"], "unit": "shop", "max_groups": 1}, "one person"),
        ({"by": "shop", "keys": ["a"], "max_groups": 2}, "with unit"),
        ({"unit": "shop", "max_groups": 2}, "with by"),
        ({"unit": "shop", "max_rows": 0}, "at least 1"),
        ({"unit": "shop", "max_rows": 1.5}, "whole number"),
        ({"unit": "shop", "per_unit": "max"}, "'mean' or 'sum'"),
        ({"unit": "shop", "per_unit": "sum", "max_rows": 2}, "not both"),
        ({"statistic": "avg"}, "Choose from: count, describe"),
        ({"statistic": []}, "empty"),
        ({"statistic": "count", "method": "best"}, "Unknown method"),
        ({"statistic": "sum", "bounds": (1, 0)}, "reversed"),
        ({"unit": "shop", "seed": "x"}, "seed"),
    ],
)
def test_a_bad_argument_is_explained_and_costs_nothing(options, message):
    budget = sdp.Accountant(epsilon=1, delta=1e-3)
    usual = {"data": shops(10), "statistic": "mean", "column": "sales", "epsilon": 1}

    with pytest.raises((ValueError, TypeError), match=message):
        sdp.aggregate(**usual | options, accountant=budget)

    assert budget.spent == 0


def test_an_engine_without_groups_is_refused_before_the_charge(monkeypatch):
    class ColumnsOnly(Engine):
        accepts = open = None

    monkeypatch.setattr("subsetdp._run.opening.find_engine", lambda data, name: ColumnsOnly())
    budget = sdp.Accountant(epsilon=1)

    with pytest.raises(ValueError, match="ColumnsOnly opens single columns only"):
        sdp.aggregate(shops(10), "count", epsilon=1, by="shop", keys=["a"], accountant=budget)

    assert budget.spent == 0
