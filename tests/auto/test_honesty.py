"""The default method is right, or says that it may not be."""

import json
import re

import attrs
import numpy as np
import pytest
from scipy import stats

import subsetdp as sdp
from subsetdp.authoring import ErrorBar, Interval, NoiseBar

NORMAL = np.random.default_rng(0).normal(size=5000)
EXACT = {sdp.mean: np.mean, sdp.sum: np.sum, sdp.variance: np.var, sdp.std: np.std}


def releases(x, runs, estimator=sdp.mean, **options):
    return [estimator(x, seed=seed, **{"epsilon": 1, **options}) for seed in range(runs)]


def holds(release, truth):
    bar = release.interval()
    return bar is not None and bar.low <= truth <= bar.high


def clipped(release):
    found = re.search(r"About ([\d,]+) rows lie far", " ".join(release.warnings))
    return int(found[1].replace(",", "")) if found else 0


@pytest.mark.parametrize(
    "far",
    [
        [1e12] * 200,
        [1e6] * 100,
        [-1e140] * 100,
        [-15.0] * 100,
        [-1e4] * 30,
        [-1e9, 1e9] * 50,
        10 * 3.0 ** np.arange(100),
    ],
    ids=lambda far: f"{len(far)} to {far[-1]:g}",
)
@pytest.mark.parametrize("estimator", EXACT)
def test_far_rows_are_included_or_counted_in_a_warning(estimator, far):
    x = np.append(NORMAL, far)
    truth = EXACT[estimator](x)

    for release in releases(x, 5, estimator):
        json.dumps(release.to_dict(), allow_nan=False)
        if release.warnings:
            assert clipped(release) == pytest.approx(len(far), rel=0.7)
            assert holds(release, truth)
        else:
            bar = release.interval(0.999)
            assert bar.low <= truth <= bar.high


@pytest.mark.parametrize(("epsilon", "far"), [(1, 1e12), (1, -1e250), (0.2, 1e30)])
def test_enough_far_rows_are_included_at_any_distance(epsilon, far):
    x = np.append(NORMAL, [far] * round(250 / epsilon))

    for release in releases(x, 10, epsilon=epsilon):
        assert release.value == pytest.approx(x.mean(), rel=0.25)
        assert not release.warnings


def test_a_warning_names_the_side_and_the_bar_is_open_on_that_side_alone():
    release = sdp.mean(np.append(NORMAL, [-999_999] * 22), epsilon=1, bounds=(-1e7, 1e7), seed=0)

    assert "far below the range" in release.warnings[0]
    assert release.interval().low == -1e7
    assert release.interval().high < 0.1


def test_describe_counts_far_rows_too():
    count = sdp.describe(np.append(NORMAL, [1e9] * 120), epsilon=1, seed=0)["count"]

    assert clipped(count) > 90
    assert count.value == pytest.approx(5120, abs=30)


def test_a_small_column_that_is_mostly_zeros_is_near_its_mean_or_warns():
    x = np.append(np.zeros(120), 1e4 + 100 * NORMAL[:80])
    errors = [abs(r.value / x.mean() - 1) for r in releases(x, 100) if not r.warnings]

    assert len(errors) > 80
    assert np.mean(errors) < 0.1
    assert max(errors) < 0.6


@pytest.mark.parametrize("rows", [200, 400])
@pytest.mark.parametrize("centre", [1.7e9, -4.3217e9])
def test_a_few_hundred_rows_far_from_zero_are_found(centre, rows):
    x = centre + 1e5 * NORMAL[:rows]
    errors = [abs(release.value - x.mean()) for release in releases(x, 100)]

    assert np.mean(errors) < 15 * np.ptp(x) / rows


def test_a_small_spread_about_a_round_number_is_found_or_warns():
    x = 10_000 + 0.01 * NORMAL[:300]
    ratios = [r.value / x.std() for r in releases(x, 100, sdp.std) if not r.warnings]

    assert len(ratios) > 80
    assert 0.3 < min(ratios) <= max(ratios) < 3
    assert np.median(ratios) == pytest.approx(1, abs=0.15)


def test_rows_that_may_not_be_constant_get_no_bar_without_width():
    x = np.append(np.zeros(2000), [5000.0] * 22)

    assert sum(not r.warnings and r.value == 0 and bool(r.interval()) for r in releases(x, 40)) < 4


@pytest.mark.parametrize("estimator", EXACT)
def test_bars_hold_the_true_statistic_of_a_heavy_tail(estimator):
    x = 1 / np.linspace(0.001, 1, 2000) ** 0.5
    found, truth = releases(x, 100, estimator), EXACT[estimator](x)
    noise = [release.interval(noise_only=True) for release in found]

    assert np.mean([holds(release, truth) for release in found]) >= 0.88
    assert np.mean([bar.low <= truth <= bar.high for bar in noise]) < 0.85
    assert "unless a few rows" in found[0].interval().covers
    assert "clipped rows" in noise[0].covers


def test_bars_on_a_light_tail_stay_narrow():
    found = releases(NORMAL + 50, 100)
    error = np.mean([abs(release.value - 50 - NORMAL.mean()) for release in found])

    assert np.median([r.interval().high - r.interval().low for r in found]) / 2 < 8 * error


def test_an_outside_error_bar_serves_for_the_noise_too():
    class Fixed(ErrorBar):
        def interval(self, confidence):
            return Interval(1, 2, confidence, "value", "something")

    release = attrs.evolve(sdp.count([], epsilon=1), error_bar=Fixed())

    assert release.interval(0.9, noise_only=True) == release.interval(0.9) == Fixed().interval(0.9)


@pytest.mark.parametrize("confidence", [0.05, 0.5, 0.99])
@pytest.mark.parametrize("scales", [(2,), (1, -0.3), (3, 1, 1), (1, 1, 1, 1), (5, 0), (1,) * 9])
def test_a_noise_bar_holds_a_sum_of_laplace_noises_as_often_as_it_says(scales, confidence):
    noise = stats.laplace.rvs(size=(200_000, len(scales)), random_state=0) @ scales

    bar = NoiseBar(0.0, scales, "").interval(confidence)

    assert np.mean(abs(noise) <= bar.high) == pytest.approx(confidence, abs=0.003)
