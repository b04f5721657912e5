"""The default mean, as a user sees it."""

from fractions import Fraction

import attrs
import numpy as np
import pytest

import subsetdp as sdp
from subsetdp.authoring import Column
from subsetdp_bundled.auto import binning

KINDS = {
    "normal": lambda g, n: g.normal(0, 1, n),
    "lognormal": lambda g, n: g.lognormal(10, 1, n),
    "negative": lambda g, n: -g.gamma(2, 50, n),
    "tiny": lambda g, n: g.lognormal(0, 1, n) * 1e-12,
    "huge": lambda g, n: g.lognormal(0, 1, n) * 1e19,
    "tiny about zero": lambda g, n: g.normal(0, 1e-12, n),
    "vast about zero": lambda g, n: g.normal(0, 1e200, n),
    "far from zero": lambda g, n: g.normal(1_723_456_789, 10, n),
    "flags": lambda g, n: 1.0 * (g.random(n) < 0.1),
    "even flags": lambda g, n: np.arange(n) % 2.0,
    "half zeros": lambda g, n: np.arange(n) % 2 * 5000.0,
    "mostly zeros": lambda g, n: g.exponential(500, n) * (g.random(n) < 0.1),
    "top-coded": lambda g, n: np.minimum(g.lognormal(10, 1, n), 15_564.671234),
    "ratings": lambda g, n: 1.0 * g.integers(1, 6, n),
}


def column(kind, size):
    return KINDS[kind](np.random.default_rng(0), size)


def releases(x, runs, **options):
    return [sdp.mean(x, seed=seed, **{"epsilon": 1, **options}) for seed in range(runs)]


def errors(x, runs, **options):
    """Give errors in units of the range over the size, the subset spread at epsilon 1."""
    values = np.array([r.value for r in releases(x, runs, **options)])
    return abs(values - x.mean()) * len(x) / np.ptp(x)


def outputs(release):
    return {key: value for step in release.steps for key, value in step.outputs.items()}


@pytest.mark.parametrize("size", [3000, 50_000])
@pytest.mark.parametrize("kind", KINDS)
def test_the_error_is_near_the_spread_without_bounds(kind, size):
    assert errors(column(kind, size), 50).mean() < 3


@pytest.mark.parametrize("kind", ["normal", "lognormal", "huge", "even flags", "far from zero"])
def test_a_few_hundred_rows_are_enough(kind):
    assert np.quantile(errors(column(kind, 300), 60), 0.8) < 7


def test_a_hundred_rows_seldom_give_a_wild_answer():
    assert (errors(column("lognormal", 100), 300) > 30).sum() <= 2


@pytest.mark.parametrize("size", [100, 1000])
@pytest.mark.parametrize("kind", ["flags", "ratings", "lognormal"])
def test_tight_bounds_do_not_hurt(kind, size):
    x = column(kind, size)

    assert errors(x, 100, bounds=(x.min(), x.max())).mean() < 1.2 * errors(x, 100).mean()


def test_scant_rows_with_tight_bounds_skip_the_search_and_keep_their_error_bar():
    release = sdp.mean(np.arange(30) % 2, epsilon=1, bounds=(0, 1), seed=0)

    assert [step.name for step in release.steps] == ["count", "magnitude", "estimate"]
    assert release.warnings
    assert release.interval() is not None


def test_the_pilot_makes_the_mean_of_symmetric_rows_less_noisy():
    x = np.random.default_rng(0).uniform(20, 80, 50_000)
    full = sdp.compose("mean", epsilon=1, bounds=(20, 80))
    without = attrs.evolve(full, stages=[s for s in full.stages if s.name != "pilot"])

    bars = [pipeline.run(x, seed=0).interval(0.5, noise_only=True) for pipeline in (full, without)]

    assert bars[0].high - bars[0].low < 0.7 * (bars[1].high - bars[1].low)


@pytest.mark.parametrize("value", [7.0, 0.0, np.pi, -1e-9])
def test_a_constant_mostly_comes_back_exactly_with_a_note(value):
    found = releases(np.full(2000, value), 30)
    exact = [r for r in found if r.value == value and r.notes]

    assert len(exact) > 15
    assert all(r.value == pytest.approx(value, rel=0.05, abs=0.01 * (not value)) for r in found)
    assert not any(r.warnings for r in found)


def test_one_outlier_is_clipped():
    x = np.append(np.linspace(0, 1, 5000), 1e12)

    assert all(abs(r.value - 0.5) < 0.01 for r in releases(x, 20))


def test_a_large_epsilon_gives_nearly_the_exact_mean():
    x = np.array([1.0, 2.0, 4.0, 1000.0])

    assert sdp.mean(x, epsilon=1e6, seed=0).value == pytest.approx(x.mean(), abs=0.1)


@pytest.mark.parametrize("size", [0, 1, 25])
def test_too_few_rows_give_a_warning_and_no_error_bar(size):
    for release in releases(column("lognormal", size), 30):
        assert any("Too few rows" in warning for warning in release.warnings)
        assert release.interval() is None


def test_enough_rows_give_no_warning():
    assert not any(r.warnings for r in releases(column("lognormal", 1000), 100))


@pytest.mark.parametrize("confidence", [0.5, 0.95])
@pytest.mark.parametrize(
    ("kind", "bounds", "ending"),
    [("ratings", (1, 5), "pilot"), ("flags", None, "sides"), ("half zeros", None, "sides")],
)
def test_noise_bars_cover_the_mean_of_rows_with_no_tail_as_often_as_they_say(
    kind, bounds, ending, confidence
):
    x, runs = column(kind, 6000), 200
    found = releases(x, runs, bounds=bounds)
    bars = [release.interval(confidence, noise_only=True) for release in found]
    covered = np.mean([bar.low <= x.mean() <= bar.high for bar in bars])

    assert sum(r.steps[-2].name == ending for r in found) > runs / 2
    assert abs(covered - confidence) < 3.5 * np.sqrt(confidence * (1 - confidence) / runs)


@pytest.mark.parametrize("size", [0, 90, 300, 3000])
@pytest.mark.parametrize("kind", ["normal", "far from zero", "mostly zeros"])
def test_every_path_spends_the_whole_epsilon_and_ends_with_the_estimate(kind, size):
    for release in releases(column(kind, size), 10, epsilon=0.7):
        assert sum(step.epsilon for step in release.steps) == Fraction(7, 10)
        assert release.steps[-1].name == "estimate"


@pytest.mark.parametrize("size", [0, 3000])
def test_any_stage_can_be_given_a_fixed_share(size):
    pipeline = sdp.compose("mean", epsilon=1)

    for stage in pipeline.stages[:-1]:
        for seed in range(3):
            changed = pipeline.replace(stage.name, share=0.1)
            assert np.isfinite(changed.run(column("lognormal", size), seed=seed).value)


def test_bounds_are_the_interval_only_if_the_rows_spread_over_them():
    x = np.random.default_rng(0).uniform(20, 80, 5000)

    for rows, used in [(x, True), (50 + x / 1000, False)]:
        found = outputs(sdp.mean(rows, epsilon=1, bounds=(0, 100), seed=0))
        assert ((found["low"], found["high"]) == (0, 100)) == used


def test_the_search_for_an_interval_runs_once_another_stage_needs_it():
    x, pipeline = column("lognormal", 5000), sdp.compose("mean", epsilon=1)
    other_ending = pipeline.replace("estimate", sdp.get_mechanism("laplace-mean"))

    assert "radii" not in str(pipeline)
    for changed in (other_ending, pipeline.replace("radii", share=0.2)):
        release = changed.run(x, seed=0)
        assert "radii" in [step.name for step in release.steps]
        assert release.value == pytest.approx(x.mean(), rel=0.03)


@pytest.mark.parametrize("share", [0.06, 0.5])
def test_the_bar_of_a_flag_is_under_five_times_its_error(share):
    x = 1.0 * (np.arange(2000) < share * 2000)
    found = releases(x, 200)
    widths = [(r.interval().high - r.interval().low) / 2 for r in found]

    assert np.median(widths) < 5 * np.mean([abs(r.value - share) for r in found])
    assert np.mean([r.interval().low <= share <= r.interval().high for r in found]) > 0.9


def test_forty_rows_are_enough_to_count_a_far_cluster_among_zeros():
    x = np.append(np.zeros(3000), [4e6] * 40)

    assert np.median(errors(x, 40)) < 3


@pytest.mark.parametrize("limits", [(-1e300, 1e300), (-2.0, 7.5), (0.0, 3.0), (1.0, 1e9)])
@pytest.mark.parametrize("centre", [0.0, 1.0, 2.5])
def test_knots_keep_the_count_and_the_sum_by_either_route(centre, limits, monkeypatch):
    x = np.append(np.random.default_rng(0).standard_cauchy(500), [centre, 0, 3, 1e-30])
    knots = binning.knots_about(centre, limits)

    fetched = knots.weights(Column.of(x))
    monkeypatch.setattr(binning, "_FETCHED", 0)

    assert knots.weights(Column.of(x)) == fetched
    assert min(fetched) >= 0
    assert sum(fetched) == len(x) * binning.STEPS
    assert knots.points @ np.divide(fetched, binning.STEPS) == pytest.approx(x.clip(*limits).sum())
