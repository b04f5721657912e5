"""The default method on lp minimizers and black boxes."""

import numpy as np
import pytest

import subsetdp as sdp


def upper_half(rows):
    """Average the top half, splitting the middle row so that sizes compare."""
    weights = np.clip(np.arange(1, len(rows) + 1) - len(rows) / 2, 0, 1)
    return float(weights @ rows / weights.sum())


PROPERTIES = {
    "p=1.5": sdp.get_property("lp", p=1.5),
    "p=3": sdp.get_property("lp", p=3),
    "black box": sdp.define_property(upper_half),
    "decreasing": sdp.define_property(lambda rows: -upper_half(rows), direction="decreasing"),
}


@pytest.mark.parametrize(("offset", "scale"), [(0, 1e-12), (0, 1e19), (1.7e9, 10)])
@pytest.mark.parametrize("name", PROPERTIES)
def test_the_error_is_a_few_times_the_spread_without_bounds(name, offset, scale):
    prop = PROPERTIES[name]
    x = np.sort(offset + scale * np.random.default_rng(0).gamma(2, 1, 3000))
    values = np.array([sdp.estimate(x, prop, epsilon=1, seed=s).value for s in range(30)])

    assert abs(values - prop(x)).mean() < 4.5 * abs(prop(x[1:]) - prop(x[:-1]))


@pytest.mark.parametrize("name", PROPERTIES)
def test_only_too_few_rows_give_a_warning(name):
    x = np.random.default_rng(0).gamma(2, 1, 1000)

    assert sdp.estimate(x[:10], PROPERTIES[name], epsilon=1, seed=0).warnings
    assert not sdp.estimate(x, PROPERTIES[name], epsilon=1, seed=0).warnings


@pytest.mark.parametrize("epsilon", [0.01, 1])
def test_a_black_box_is_evaluated_a_few_hundred_times_at_most(epsilon):
    calls = []
    prop = sdp.define_property(lambda rows: calls.append(1) or upper_half(rows))

    sdp.estimate(np.random.default_rng(0).lognormal(0, 1, 50_000), prop, epsilon=epsilon, seed=0)

    assert 0 < len(calls) < 450


def test_lp_at_two_is_the_default_mean():
    x = np.arange(2000.0)
    lp = sdp.get_property("lp", p=2)

    assert sdp.estimate(x, lp, epsilon=1, seed=3).value == sdp.mean(x, epsilon=1, seed=3).value


@pytest.mark.parametrize("name", PROPERTIES)
def test_the_bar_in_the_datas_unit_holds_and_is_not_far_wider_than_the_error(name):
    prop, x = PROPERTIES[name], np.random.default_rng(0).gamma(2, 10, 3000)
    found = [sdp.estimate(x, prop, epsilon=1, seed=seed) for seed in range(40)]
    bars = [release.interval(unit="value") for release in found]
    error = np.mean([abs(release.value - prop(x)) for release in found])

    assert sum(bar.low <= prop(x) <= bar.high for bar in bars) >= 36
    assert np.median([bar.high - bar.low for bar in bars]) / 2 < 20 * error
    assert found[0].interval().unit == "rows"


def test_a_property_that_can_jump_has_a_bar_that_spans_the_gap():
    prop = sdp.define_property(lambda rows: rows[len(rows) // 2])
    x = np.repeat([10.0, 20.0], [1490, 1510])
    bars = [sdp.estimate(x, prop, epsilon=1, seed=s).interval(unit="value") for s in range(20)]

    assert sum(bar.low <= 20 <= bar.high for bar in bars) >= 18


@pytest.mark.parametrize("name", PROPERTIES)
def test_far_rows_bring_a_warning_and_open_the_bar(name):
    prop, x = PROPERTIES[name], np.append(np.random.default_rng(0).gamma(2, 1, 5000), [1e9] * 30)

    release = sdp.estimate(x, prop, epsilon=1, seed=0)

    assert "rows lie far above" in release.warnings[0]
    assert release.interval(unit="value").low <= prop(x) <= release.interval(unit="value").high


def test_far_rows_that_cannot_matter_are_clipped_in_silence():
    levels = np.linspace(0.2, 0.8, 61)
    prop = sdp.define_property(lambda rows: np.quantile(rows, levels, method="inverted_cdf").mean())
    x = np.append(np.linspace(0, 100, 5000), [1e9] * 100)

    release = sdp.estimate(x, prop, epsilon=1, seed=0)

    assert not release.warnings
    assert release.value == pytest.approx(prop(x), abs=0.4)


def test_a_bar_is_a_range_even_if_its_step_underflows():
    settings = {"epsilon": 1e-99, "bounds": (-1e300, 1e-310)}
    releases = [sdp.estimate([1] * 1000, PROPERTIES["p=3"], **settings, seed=s) for s in range(20)]

    bars = [bar for release in releases if (bar := release.interval(unit="value"))]

    assert bars
    assert all(bar.low <= bar.high for bar in bars)
