"""The paper's claims, on this code."""

import math
from fractions import Fraction

import numpy as np
import pytest

import subsetdp as sdp
from subsetdp.authoring import Column, Context

RNG = np.random.default_rng(0)
COLUMNS = {
    "normal": RNG.normal(100, 3, 6000),
    "heavy tail": RNG.pareto(1.5, 6000).clip(0, 1e4),
    "flags": (RNG.random(6000) < 0.3) * 1.0,
    "mostly tied": np.where(RNG.random(6000) < 0.8, 5.0, RNG.normal(5, 2, 6000)),
}
RATE = sdp.define_property(
    lambda x: math.exp(-x.mean() / 1e5),
    direction="decreasing",
    lipschitz=1.2,
    loss=lambda a, b: abs(math.log(a / b)),
)


def spread(prop, x, k):
    """The loss between dropping the k lowest and the k highest rows: at most 2 e**2 R(D, 1/k)."""
    x = np.sort(x)
    return prop.loss(prop(x[k:]), prop(x[:-k]))


def mean_loss(pipeline, x, trials):
    truth = pipeline.prop(x)
    return np.mean(
        [pipeline.prop.loss(pipeline.run(x, seed=s).value, truth) for s in range(trials)]
    )


@pytest.mark.parametrize(("count", "epsilon"), [(5, 1), (40, 0.25), (1000, 1)])
@pytest.mark.parametrize("value", [-2, 3, 8])
def test_lemma_2_bounds_the_error_of_the_bounded_mean(value, count, epsilon):
    stage = sdp.Stage("mean", sdp.get_mechanism("laplace-mean"), 1)
    pipeline = sdp.Pipeline([stage], "mean", epsilon=epsilon, bounds=(-2, 8))
    unit = 10 / (count * epsilon)

    assert 0.3 * unit < mean_loss(pipeline, [value] * count, 200) <= 3 * unit


@pytest.mark.parametrize("side", ["lower", "upper"])
@pytest.mark.parametrize("rank", [1, 40.5, 150, 300])
@pytest.mark.parametrize("alpha", [0, 2.5])
def test_a_threshold_is_near_its_rank_despite_ties(alpha, rank, side):
    x = np.repeat([3.0, 4.0, 50.0, 51.0, 190.0], [30, 100, 1, 99, 70])
    context = Context(sdp.get_property("mean"), Fraction(1), (0.0, 200.0), Fraction(1))
    threshold = sdp.get_mechanism("threshold", rank=rank, side=side, alpha=alpha)
    law = threshold.law(Column.of(x), Fraction(1), context)
    points = np.arange(201)
    chances = np.exp([law.log_probability(point) for point in points.tolist()])
    target = rank if side == "lower" else len(x) - rank
    below, at_most = x.searchsorted(points - alpha), x.searchsorted(points + alpha, "right")
    errors = np.maximum(0, np.maximum(below - target, target - at_most))

    np.testing.assert_allclose(chances, np.exp(-errors / 2) / np.exp(-errors / 2).sum())
    for zeta in (0.5, 0.01, 1e-6):
        assert chances[errors > 2 * math.log(3 * len(points) / zeta)].sum() <= zeta


@pytest.mark.parametrize("half_range", [1e4, 1e12])
@pytest.mark.parametrize("name", COLUMNS)
def test_theorem_1_ties_algorithm_3s_error_to_the_subset_risk(name, half_range):
    x, bounds, resolution = COLUMNS[name], (-half_range, half_range), 1e-4
    pipeline = sdp.compose(
        "mean", epsilon=3, bounds=bounds, resolution=resolution, method="algorithm3"
    )
    beta = float(pipeline.stages[1].action.rank) - 1
    # The proof's terms at a stage epsilon of 1: noise, clipping, rounding and failed thresholds.
    bound = (3 + 2 + 4 * beta) * spread(pipeline.prop, x, 1) + resolution / 2 + 4 * resolution

    assert len(x) >= pipeline.rows_needed
    assert mean_loss(pipeline, x, 20) <= bound / 10  # The proof is loose by more than this.


@pytest.mark.parametrize(
    "prop",
    [
        sdp.get_property("mean"),
        sdp.get_property("quantile", q=0.7),
        sdp.get_property("lp", p=1.5),
        sdp.get_property("lp", p=4),
        sdp.define_property(lambda x: -x.mean(), direction="decreasing", name="minus mean"),
        RATE,
    ],
    ids=lambda prop: prop.name,
)
@pytest.mark.parametrize("name", COLUMNS)
def test_theorem_3_ties_algorithm_4s_error_to_the_subset_risk(name, prop):
    x, resolution = COLUMNS[name], 1e-4
    pipeline = sdp.compose(
        prop, epsilon=8, bounds=(-1e4, 1e4), resolution=resolution, method="algorithm4"
    )
    r = float(pipeline.stages[1].action.rank) * 4 / 7

    assert len(x) > 4 * r
    assert (
        mean_loss(pipeline, x, 5) <= spread(prop, x, int(4 * r)) + 7 * prop.lipschitz * resolution
    )


def test_algorithm_3_is_unbiased_on_flags():
    x = COLUMNS["flags"]
    release = sdp.mean(x, epsilon=3, bounds=(-1e6, 1e6), resolution=1, method="algorithm3", seed=0)
    assert release.value == pytest.approx(x.mean(), abs=0.002)


def test_crossed_thresholds_give_a_warning():
    release = sdp.mean(range(3000), epsilon=1, bounds=(0, 1e9), method="algorithm4", seed=0)
    assert "crossed" in release.warnings[0]


@pytest.mark.parametrize("method", ["algorithm3", "algorithm4"])
def test_a_release_says_how_many_rows_its_guarantee_needs_and_warns_of_fewer(method):
    pipeline = sdp.compose("mean", epsilon=1, bounds=(0, 1e6), resolution=1, method=method)
    needed = pipeline.rows_needed

    for seed in range(10):
        few, many = (pipeline.run(np.arange(n), seed=seed) for n in (needed * 3 // 4, needed * 2))
        assert f"needs at least {needed:,} rows" in many.notes[0]
        assert any(f"roughly {needed:,} are needed" in warning for warning in few.warnings)
        assert not many.warnings


def test_algorithm_3s_bar_allows_for_the_rows_that_it_clips():
    x = np.random.default_rng(0).lognormal(0, 1, 6000)
    release = sdp.mean(x, epsilon=1, bounds=(0, 1e6), method="algorithm3", seed=0)

    assert release.interval(noise_only=True).high < x.mean() < release.interval().high
