"""Several statistics and keys for one budget, and what delta buys."""

import collections
import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import subsetdp as sdp
from subsetdp._run.partition_selection import GaussianSelection, SharedSelection
from subsetdp.authoring import Randomness
from tables.test_pooled import ALL_ROWS, visits

WANTED = {"n": "count", "total": ("sum", "x"), "avg": ("mean", "x")}


def test_one_charge_gives_a_row_for_each_combination_of_keys(tmp_path):
    table = visits(groups=2).assign(h=lambda t: np.where(t.who % 2, "a|b", None))
    ledger = sdp.Ledger.create(tmp_path / "budget.db", 9, 1e-5)

    result = sdp.aggregate(
        table, WANTED, by=["g", "h"], epsilon=9, delta=1e-6, accountant=ledger, seed=0, **ALL_ROWS
    )

    truth = table.groupby(["g", "h"], dropna=False).x.agg(["size", "sum", "mean"]).to_numpy()
    result = result.sort_values(["g", "h"])
    assert [charge.cost for charge in ledger.record] == [sdp.Budget(9, 1e-6)]
    assert list(result.columns[:5]) == ["g", "h", "n", "n_low", "n_high"]
    assert list(result.h.fillna("")) == ["a|b", ""] * 2
    assert result[list(WANTED)].to_numpy() == pytest.approx(truth, rel=0.03)
    assert list(result.total) == pytest.approx(list(result.n * result.avg))


def test_a_count_of_rows_keeps_those_with_no_value():
    table = {"x": [1.0, 3.0, None, None] * 2000}

    result = sdp.aggregate(table, WANTED, epsilon=5, seed=0)

    assert [result[name][0] for name in WANTED] == pytest.approx([8000, 8000, 2], rel=0.01)


def test_the_bar_of_an_adjusted_sum_holds_it():
    table, options = visits(1500), {"by": "g", "keys": range(8), "epsilon": 2, **ALL_ROWS}
    truth = table.groupby("g").x.sum()

    found = pd.concat(sdp.aggregate(table, WANTED, seed=seed, **options) for seed in range(10))

    assert truth[found.g].between(found.total_low, found.total_high).mean() > 0.85
    assert ((found.total_high - found.total_low) / found.total).median() < 0.4


def test_weights_divide_the_budget_and_equal_statistics_are_released_once():
    wanted, budget = {"a": "count", "b": "count", "mid": ("median", "x")}, sdp.Accountant(1)

    result = sdp.aggregate(visits(99), wanted, epsilon=1, weights={"mid": 6}, accountant=budget)

    assert [part.cost for part in budget.record[0].parts] == [0.25, 0.75]
    assert result.a[0] == result.b[0]


@pytest.mark.parametrize(
    ("wanted", "options", "message"),
    [
        ({}, {}, "Name each statistic"),
        ({"avg": "mean"}, {}, "Name the column of 'avg'"),
        ({"n": "count", "n_low": "count"}, {}, "would be called 'n_low'"),
        ({"n": "count"}, {"weights": {"m": 1}}, "weights names 'm'"),
        ({"n": "count"}, {"weights": {"n": 0}}, "above 0"),
        ({"n": "count"}, {"column": "x"}, "Name each column in the dict"),
        ({"avg": ("mean", "y")}, {}, "no column 'y'"),
        ({"n": "count"}, {"by": ["g", "g"], "delta": 1e-6}, "twice"),
        ("count", {"weights": {"n": 1}}, "among a dict"),
    ],
)
def test_a_bad_argument_is_explained_and_costs_nothing(wanted, options, message):
    budget = sdp.Accountant(1, 1e-3)

    with pytest.raises(ValueError, match=message):
        sdp.aggregate(visits(9), wanted, epsilon=1, accountant=budget, **options)

    assert budget.spent == 0


@pytest.mark.parametrize(("groups_each", "gaussian"), [(2, False), (100, True)])
def test_gaussian_noise_is_used_where_it_is_less_and_is_paid_for(groups_each, gaussian):
    who = np.repeat(np.arange(1500), groups_each)
    table, budget = {"who": who, "g": np.arange(len(who)) % 200}, sdp.Accountant(1, 1e-6)
    options = {"by": "g", "keys": range(200), "unit": "who", "epsilon": 1, "seed": 0}

    with_delta = sdp.aggregate(table, "count", delta=1e-6, accountant=budget, **options)

    errors = [np.std(r["value"]) for r in (with_delta, sdp.aggregate(table, "count", **options))]
    assert ("Gaussian" in with_delta["notes"][0]) == gaussian
    assert (budget.record[0].parts[-1].label == "zCDP") == gaussian
    assert budget.record[0].parts[-1].cost.delta == Fraction(1, 10**6)
    assert errors[0] < (0.75 if gaussian else 1.4) * errors[1]


@pytest.mark.parametrize("epsilon", ["0.02", "0.5", "6"])
@pytest.mark.parametrize("delta", ["1e-8", "0.01"])
def test_shared_weights_reach_far_enough_for_delta(epsilon, delta):
    reach, steps = SharedSelection(Fraction(epsilon), Fraction(delta)).reach, 64

    def outermost(reach):
        weights = np.exp(
            -float(epsilon) * abs(np.arange(-reach * steps, reach * steps + 1)) / steps
        )
        return weights[:steps].sum() / weights.sum()

    assert outermost(reach) <= float(delta) < 1.1 * outermost(reach - 1)


@pytest.mark.parametrize(
    "selection",
    [
        SharedSelection(Fraction(1), Fraction(1, 100)),
        GaussianSelection(sdp.rho_from_epsilon(1, 0.005), Fraction(1, 200), 4),
    ],
)
def test_weighted_keys_are_shown_as_often_as_their_noise_says(selection):
    sizes, copies = [2, round(selection.threshold) - 1, round(selection.threshold) + 2], 1500

    class Weights:
        def select(self, most):
            return self

        def weights(self, norm):
            return ((f"{size} {copy}", size * 2**20) for size in sizes for copy in range(copies))

    shown = collections.Counter(
        key.split()[0] for key in selection.law(Weights()).sample(Randomness(0))
    )

    gaussian = isinstance(selection, GaussianSelection)
    law = (
        stats.norm(0, 1 / math.sqrt(2 * sdp.rho_from_epsilon(1, 0.005)))
        if gaussian
        else stats.laplace()
    )
    expected = [law.sf(selection.threshold - size) for size in sizes]
    assert [shown[str(size)] / copies for size in sizes] == pytest.approx(expected, abs=0.035)
    assert expected[0] <= (0.005 / 4 if gaussian else 0.02)


@pytest.mark.parametrize("groups_each", [1, 30])
def test_one_person_cannot_bring_out_a_key_with_no_caps(groups_each):
    who = np.repeat(np.arange(2000), groups_each)
    table = {"who": [*who, *[-1] * 900], "g": [*(np.arange(len(who)) % 30), *[99] * 900]}
    query = sdp.Query("count", by="g", epsilon=1, delta=0.01, **ALL_ROWS)

    assert {key for seed in range(5) for key, _ in query.run(table, seed=seed)} == set(
        map(str, range(30))
    )
