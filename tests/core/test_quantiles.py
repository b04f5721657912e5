"""The default method's quantiles."""

import math
from fractions import Fraction

import numpy as np
import pytest

import subsetdp as sdp

RNG = np.random.default_rng(0)
NORMAL = RNG.normal(size=5000)


def rank_errors(x, qs, releases):
    x, values, targets = np.sort(x), [float(r) for r in releases], np.multiply(qs, len(x))
    below, at_most = x.searchsorted(values), x.searchsorted(values, "right")
    return np.maximum(0, np.maximum(below - targets, targets - at_most))


@pytest.mark.parametrize(
    ("centre", "scale"), [(0, 1e-12), (0, 1), (0, 1e19), (1.7e9, 10), (-5e4, 1), (0, 1e200)]
)
@pytest.mark.parametrize("q", [0.1, 0.5, 0.95])
def test_rank_error_is_small_at_any_scale(q, centre, scale):
    x = centre + scale * NORMAL
    releases = [sdp.quantile(x, q, epsilon=1, seed=seed) for seed in range(10)]

    assert rank_errors(x, q, releases).max() < 15
    assert not any(release.warnings for release in releases)


@pytest.mark.parametrize("tie", [0, 40, -1 / 3, 0.1 + 0.2, 25564.669921875, 1e-9, 2.0**63])
def test_a_level_well_inside_a_tie_comes_back_exactly(tie):
    x = np.r_[[tie] * 400, tie + (abs(tie) + 1) * NORMAL[:600]]
    for seed in range(5):
        assert sdp.median(x, epsilon=1, seed=seed).value == tie
        assert sdp.quantiles(x, [0.4, 0.5, 0.6], epsilon=4, seed=seed)[1].value == tie


def test_rows_outside_the_bounds_are_clamped():
    assert sdp.median(NORMAL + 100, epsilon=1, bounds=(0, 1.2345), seed=0).value == 1.2345
    assert sdp.median([math.inf] * 500, epsilon=1, seed=0).value == 1e300
    releases = sdp.quantiles(NORMAL - 100, [0.2, 0.5, 0.8], epsilon=1, bounds=(-3.21, 9), seed=0)
    assert [release.value for release in releases] == [-3.21] * 3


def test_a_level_with_a_vast_denominator_is_routine():
    q = Fraction(1, 2) + Fraction(1, 10**400)
    assert sdp.quantile([1, 2, 3] * 300, q, epsilon=1, seed=0).value == 2


def test_the_bar_allows_for_the_pull_of_a_round_number():
    x = NORMAL - np.sort(NORMAL)[2505] + 100.0001
    releases = [sdp.median(x, epsilon=1, seed=seed) for seed in range(40)]
    covered = rank_errors(x, 0.5, releases) <= [release.interval().high for release in releases]

    assert sum(release.value == 100 for release in releases) > 10
    assert covered.mean() >= 0.9


def test_a_resolution_rounds_the_value():
    assert sdp.median(NORMAL + 7.31, epsilon=1, resolution=0.1, seed=0).value == 7.3


@pytest.mark.parametrize("q", [0, 0.999, 1])
def test_an_extreme_level_moves_inwards_and_says_so(q):
    for seed in range(10):
        release = sdp.quantile(NORMAL, q, epsilon=1, seed=seed)
        assert 2.2 < abs(release.value) < 4
        assert "nearer the median" in release.warnings[0]


@pytest.mark.parametrize("method", ["auto", "algorithm4"])
@pytest.mark.parametrize("rows", [0, 3, 5000])
def test_quantiles_come_in_the_order_asked_and_never_cross(rows, method):
    budget = sdp.Accountant(1)
    options = {"epsilon": 1, "bounds": (-9, 9), "method": method, "accountant": budget}

    high, low, middle, again = sdp.quantiles(NORMAL[:rows], [0.51, 0.49, 0.5, 0.49], **options)

    assert low.value == again.value <= middle.value <= high.value
    assert high.statistic == "quantile(q=0.51)"
    assert budget.spent == 1


@pytest.mark.parametrize(("count", "gain"), [(3, 1.2), (9, 1.8)])
@pytest.mark.parametrize("digits", [2, 9])
def test_joint_quantiles_beat_an_even_split(digits, count, gain):
    x, qs = NORMAL.round(digits), np.linspace(0, 1, count + 2)[1:-1].round(2)
    joint, split = [], []
    for seed in range(180 // count):
        joint += [*rank_errors(x, qs, sdp.quantiles(x, qs, epsilon=0.5, seed=seed))]
        alone = [
            sdp.quantile(x, q, epsilon=0.5 / count, seed=100 * seed + i) for i, q in enumerate(qs)
        ]
        split += [*rank_errors(x, qs, alone)]

    assert np.mean(split) > gain * np.mean(joint)


@pytest.mark.parametrize("qs", [[], 0.5, [0.5, 2]])
def test_bad_levels_are_refused(qs):
    with pytest.raises((TypeError, ValueError), match=r"level|q must"):
        sdp.quantiles(NORMAL, qs, epsilon=1)


@pytest.mark.parametrize(
    ("rows", "levels", "runs"),
    [(2000, 99, 3), (500, 19, 6), (500, 999, 1), (500, [0.99], 20), (2000, [0, 1], 20)],
)
@pytest.mark.parametrize(("centre", "scale"), [(1970, 25), (-1.7234e9, 10), (0, 1e-6)])
def test_no_level_lands_far_outside_the_rows(centre, scale, rows, levels, runs):
    x = centre + scale * NORMAL[:rows].round(2)
    qs = levels if isinstance(levels, list) else np.arange(1, levels + 1) / (levels + 1)

    for seed in range(runs):
        values = np.array([r.value for r in sdp.quantiles(x, qs, epsilon=1, seed=seed)])
        assert abs(values - centre).max() < np.ptp(x)


def test_the_rows_are_sought_only_for_a_level_with_few_beyond_it():
    def stages(q):
        return [step.name for step in sdp.quantile(NORMAL, q, epsilon=1, seed=0).steps]

    assert stages(0.5) == stages(0.95) == ["count", "estimate", "bars"]
    assert "scale" in stages(0.995)
