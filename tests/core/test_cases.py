"""Inputs of the kinds that break other libraries."""

import math

import numpy as np
import pandas as pd
import pytest

import subsetdp as sdp

METHODS = ["auto", "algorithm3", "algorithm4"]


class Unreadable:
    def __array__(self, *args, **kwargs):
        pytest.fail("The data was read before the arguments were checked.")


@pytest.mark.parametrize("method", ["auto", "algorithm4"])
def test_a_huge_tie_comes_back_exactly(method):
    x = np.r_[[52_000] * 70_000, np.random.default_rng(0).uniform(0, 400_000, 15_000)]
    for seed in range(5):
        assert (
            sdp.median(x, epsilon=0.5, bounds=(0, 400_000), method=method, seed=seed).value == 52e3
        )


@pytest.mark.parametrize("estimator", [sdp.mean, sdp.median])
def test_a_constant_column(estimator):
    for seed in range(10):
        release = estimator([7] * 600, epsilon=1, seed=seed)
        assert release.value == pytest.approx(7, abs=0.1)
        assert not release.warnings


@pytest.mark.parametrize("rows", [[], [7]])
@pytest.mark.parametrize("estimator", [sdp.mean, sdp.median])
def test_too_few_rows_get_a_release_and_a_warning(estimator, rows):
    releases = [estimator(rows, epsilon=1, seed=seed) for seed in range(50)]

    assert all(math.isfinite(release.value) for release in releases)
    assert sum(bool(release.warnings) for release in releases) >= 47


@pytest.mark.parametrize("rows", [[], [7], [7] * 600])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_answers_within_the_bounds(method, rows):
    for seed in range(10):
        assert 0 <= sdp.mean(rows, epsilon=1, bounds=(0, 9), method=method, seed=seed).value <= 9


@pytest.mark.parametrize("method", METHODS)
def test_missing_values_are_dropped_and_infinities_clamped(method):
    rows = list(range(1, 2001))
    dirty = [math.nan, *rows, math.inf, None, pd.NA, -math.inf, np.ma.masked]
    options = {"epsilon": 5, "bounds": (0, 5000), "method": method, "seed": 0}

    assert sdp.mean(dirty, **options) == sdp.mean([*rows, 5000, 0], **options)
    assert sdp.mean(dirty, **options).value == pytest.approx(1000.5, abs=20)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *(
            ({"bounds": b}, "bounds")
            for b in [(0, math.nan), (-math.inf, 1), (2, 1), (1,), 5, "12"]
        ),
        *(({"epsilon": e}, "epsilon") for e in [0, -1, math.nan, math.inf, None, True]),
        *(({"resolution": r}, "resolution") for r in [0, -1, math.nan]),
        ({"resolution": 10, "bounds": (1, 2), "method": "algorithm4"}, "finer resolution"),
        ({"method": "algorithm3"}, "needs bounds"),
        ({"method": "algorithm4"}, "needs bounds"),
        ({"seed": 1.5}, "seed"),
        ({"epsilon": 3}, "only 2 is left"),
        ({"accountant": 2.0}, "Accountant"),
        ({"engine": "abacus"}, "Unknown engine"),
        ({"epsilom": 1}, "epsilom"),
    ],
)
def test_bad_arguments_are_refused_before_the_data_is_read(options, cause):
    budget = sdp.Accountant(2)
    with pytest.raises((ValueError, TypeError), match=cause):
        sdp.mean(Unreadable(), **{"epsilon": 1, "accountant": budget, **options})
    assert budget.spent == 0


def test_bad_properties_are_refused_before_the_data_is_read():
    backwards = sdp.define_property(np.mean, direction="decreasing")
    for prop, method, cause in [
        (backwards, "algorithm4", "Correct its direction"),
        (sdp.define_property(lambda x: np.log(x).mean()), "algorithm4", "not finite"),
        ("median", "algorithm3", "estimates the mean"),
        *((sdp.define_property(f), "auto", "not monotone") for f in (np.sum, np.std, len)),
    ]:
        with pytest.raises((ValueError, TypeError), match=cause):
            sdp.estimate(Unreadable(), prop, epsilon=1, bounds=(0, 1), method=method)
    with pytest.raises(ValueError, match="between 0 and 1"):
        sdp.quantile(Unreadable(), 90, epsilon=1)
    with pytest.raises(ValueError, match="at least 1"):
        sdp.get_property("lp", p=0.5)


@pytest.mark.parametrize("method", METHODS)
def test_equal_bounds_give_that_value(method):
    assert sdp.mean([1, 9], epsilon=1, bounds=(3.3, 3.3), method=method).value == 3.3


@pytest.mark.parametrize("method", METHODS)
def test_one_vast_outlier_leaves_the_mean_of_the_rest(method):
    x = np.r_[np.random.default_rng(0).uniform(0, 1, 5000), 1e12]
    options = {"epsilon": 4, "bounds": (0, 1e13), "resolution": 1e-3, "method": method}
    for seed in range(5):
        assert sdp.mean(x, seed=seed, **options).value == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("prop", ["mean", "median", sdp.define_property(np.mean)])
def test_a_grid_of_2e18_points_is_routine(prop):
    x = np.random.default_rng(0).normal(123, 1, 20_000)
    options = {"bounds": (-1e12, 1e12), "resolution": 1e-6, "method": "algorithm4", "seed": 0}
    assert sdp.estimate(x, prop, epsilon=1, **options).value == pytest.approx(123, abs=0.03)


def test_intervals_have_their_stated_coverage():
    x = np.random.default_rng(0).beta(1, 4, 2000)
    stage = sdp.Stage("mean", sdp.get_mechanism("laplace-mean"), 1)
    pipeline = sdp.Pipeline([stage], "mean", epsilon=1, bounds=(0, 1))
    releases = [pipeline.run(x, seed=seed) for seed in range(600)]

    for confidence, slack in [(0.5, 0.06), (0.95, 0.03)]:
        bars = [release.interval(confidence) for release in releases]
        covered = np.mean([bar.low <= x.mean() <= bar.high for bar in bars])
        assert covered == pytest.approx(confidence, abs=slack)
    with pytest.raises(ValueError, match="between 0 and 1"):
        releases[0].interval(95)
