import json
import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import subsetdp as sdp
from subsetdp.testing import check_mechanism

X = np.random.default_rng(0).normal(50, 10, 5000)
EXACT = {sdp.count: len, sdp.sum: np.sum, sdp.variance: np.var, sdp.std: np.std}


@pytest.mark.parametrize("estimator", EXACT)
@pytest.mark.parametrize("x", [X, X * -1e-9, X * 1e100, X + 1e9, (X > 55) * 1.0])
def test_summaries_need_no_bounds(estimator, x):
    release = estimator(x, epsilon=1, seed=0)

    assert release.statistic == estimator.__name__
    assert release.value == pytest.approx(EXACT[estimator](x), rel=0.05, abs=0)
    assert sum(step.epsilon for step in release.steps) == 1
    assert not release.warnings


@pytest.mark.parametrize("estimator", [sdp.sum, sdp.std])
@pytest.mark.parametrize("method", ["auto", "algorithm3", "algorithm4"])
def test_every_method_can_find_the_range_and_loses_no_rows(estimator, method):
    release = estimator(X, epsilon=20, bounds=(0, 1000), resolution=0.1, method=method, seed=0)

    assert release.value == pytest.approx(
        EXACT[estimator](X), rel=0.002 + 0.2 * (estimator is sdp.std)
    )


def test_one_wild_row_does_not_spoil_a_sum_or_a_variance():
    x = np.append(X, [1e12, -math.inf, math.nan])

    assert sdp.sum(x, epsilon=1, seed=0).value == pytest.approx(X.sum(), rel=0.01)
    assert sdp.variance(x, epsilon=1, seed=0).value == pytest.approx(X.var(), rel=0.1)


def test_a_constant_has_no_spread_and_a_noisy_sum():
    sums = {sdp.sum([7] * 600, epsilon=1, bounds=(7, 7), seed=seed).value for seed in range(5)}

    assert sdp.std([7] * 600, epsilon=1, seed=0).value == 0
    assert len(sums) == 5
    assert list(sums) == pytest.approx([4200] * 5, abs=50)


@pytest.mark.parametrize("x", [[], [3], [-math.inf, math.inf] * 500, [0, 5e-324] * 500])
@pytest.mark.parametrize("statistic", ["count", "sum", "variance", "describe"])
@pytest.mark.parametrize("epsilon", [1e-99, 1, 1e99])
def test_any_rows_get_a_finite_release(x, statistic, epsilon):
    for seed in range(3):
        for _, release in sdp.Query(statistic, epsilon=epsilon).run(x, seed=seed):
            json.dumps(release.to_dict(), allow_nan=False)
            assert release.value >= 0 or release.statistic not in ("count", "variance", "std")


@pytest.mark.parametrize("estimator", [sdp.sum, sdp.variance])
def test_too_few_rows_bring_a_warning_in_place_of_a_bar(estimator):
    release = estimator(X[:5], epsilon=1, seed=0)

    assert "Too few rows" in release.warnings[0]
    assert release.interval() is None


@pytest.mark.parametrize("others", [0, 15, 40])
def test_a_sum_of_too_few_rows_that_are_not_zero_warns(others):
    x = np.append(np.zeros(3000), np.random.default_rng(0).lognormal(4, 2, others))

    assert all("differ from 0" in sdp.sum(x, epsilon=1, seed=s).warnings[0] for s in range(10))


@pytest.mark.parametrize("x", [X[:150], np.append(np.zeros(3000), np.exp(X[:300] / 10)), 50 - X])
def test_a_sums_bar_holds_it_with_few_rows_or_mostly_zeros(x):
    releases = [sdp.sum(x, epsilon=1, seed=seed) for seed in range(60)]

    assert not any(release.warnings for release in releases)
    assert sum((bar := r.interval()).low <= x.sum() <= bar.high for r in releases) >= 52


def test_a_count_is_of_a_columns_values_or_a_tables_rows():
    frame = pd.DataFrame({"name": ["a", "b", None], "x": [1, None, None]})

    assert sdp.count(frame, epsilon=1e6, seed=0).value == 3
    assert sdp.count(frame, column="x", epsilon=1e6, seed=0).value == 1
    assert sdp.count(frame.x, epsilon=1e6, seed=0).value == 1


@pytest.mark.parametrize("method", ["auto", "algorithm4"])
def test_describe_charges_once_for_everything(method):
    budget = sdp.Accountant(epsilon=100)

    summary = sdp.describe(
        X, epsilon=100, bounds=(0, 100), method=method, accountant=budget, seed=0
    )

    expected = pd.Series(X).describe().drop(["min", "max"]).to_dict()
    assert {name: r.value for name, r in summary.items()} == pytest.approx(expected, rel=0.15)
    assert {release.epsilon for release in summary.values()} == {100}
    assert sum(part.cost.epsilon for part in budget.record[0].parts) == 100


@pytest.mark.parametrize("name", ["size", "clipped-sum", "moments"])
@pytest.mark.parametrize("interval", [(0.0, 1.0), (-3.0, 0.7), (0.1, 0.2)])
def test_each_mechanism_loses_its_epsilon_and_no_more(name, interval):
    loss = check_mechanism(
        sdp.get_mechanism(name),
        epsilon=Fraction(1, 2),
        bounds=(-5, 5),
        noisy=dict(zip(("low", "high"), interval, strict=True)),
    )

    assert loss == pytest.approx(0.5)


@pytest.mark.parametrize("estimator", [sdp.count, sdp.sum, sdp.std])
def test_noise_bars_have_their_stated_coverage(estimator):
    covered = []
    for seed in range(500):
        release = estimator(X, epsilon=0.3, seed=seed)
        ends = release.steps[-1].outputs
        truth = EXACT[estimator](X.clip(ends.get("low", 0), ends.get("high", 0)))
        bars = [release.interval(confidence, noise_only=True) for confidence in (0.5, 0.95)]
        covered.append([bar.low <= truth <= bar.high for bar in bars])

    half, most = np.mean(covered, axis=0)
    assert 0.42 < half < 0.66  # A count's bar is widened to whole numbers.
    assert 0.91 < most < 0.985
