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

    assert 0 < len(calls) < 300


def test_lp_at_two_is_the_default_mean():
    x = np.arange(2000.0)
    lp = sdp.get_property("lp", p=2)

    assert sdp.estimate(x, lp, epsilon=1, seed=3).value == sdp.mean(x, epsilon=1, seed=3).value
