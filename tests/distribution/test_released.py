"""What a distribution finds, and what it answers."""

import json
import math
from fractions import Fraction

import duckdb
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import subsetdp as sdp

RNG = np.random.default_rng(0)
NORMAL = RNG.normal(170, 10, 5000)
SHAPES = {
    "normal": NORMAL,
    "skewed": RNG.lognormal(10, 1, 5000),
    "negative": -RNG.exponential(1e-7, 5000),
    "timestamps": RNG.uniform(1.7e9, 1.7e9 + 1e5, 5000),
    "mostly zero": RNG.exponential(500, 5000) * (RNG.random(5000) < 0.3),
    "integers": RNG.poisson(30, 5000) * 1.0,
    "two clusters": RNG.normal(137 * (np.arange(40_000) % 3 == 0), 1),
}


@pytest.mark.parametrize("name", SHAPES)
def test_it_is_close_without_bounds_and_within_its_band(name):
    x = np.sort(SHAPES[name])
    released = sdp.distribution(x, epsilon=1, seed=0)
    truth = x.searchsorted(x, "right") / len(x)
    least, most = released.band(x, 0.995)

    assert abs(released.cdf(x) - truth).max() < 0.02
    assert stats.wasserstein_distance(released.sample(10**5, seed=0), x) < 0.03 * x.std()
    assert ((least <= truth) & (truth <= most)).all()
    assert (most - least).mean() < 0.06
    assert released.count == pytest.approx(len(x), abs=100)
    assert not released.warnings


def test_the_band_misses_about_as_often_as_it_says():
    """With the cells given, the band is tight at their ends, so it can be seen to fail."""
    edges = np.linspace(130, 210, 31)
    ends = np.nextafter(edges[1:-1], 0)
    truth = np.sort(NORMAL).searchsorted(ends, "right") / len(NORMAL)
    held = []
    for seed in range(200):
        released = sdp.histogram(NORMAL, bins=edges, epsilon=0.5, seed=seed).distribution
        bands = [released.band(ends, level) for level in (0.5, 0.95, 0.9999)]
        held.append([((least <= truth) & (truth <= most)).all() for least, most in bands])
    half, usual, sure = np.mean(held, axis=0)

    assert 0.45 < half < 0.8
    assert usual > 0.92
    assert sure == 1


@pytest.mark.parametrize("tie", [0, 99_999, 25_564.67, 10_000 * math.pi])
def test_a_heavy_tie_is_found_exactly(tie):
    x = np.append(np.random.default_rng(1).lognormal(10, 1, 17_000), [tie] * 3000)
    released = sdp.distribution(x, epsilon=1, seed=0)

    assert released.quantile((x < tie).mean() + 0.07) == tie
    assert released.cdf(tie) - released.cdf(np.nextafter(tie, -1)) == pytest.approx(0.15, abs=0.003)


@pytest.mark.parametrize(
    ("x", "spacing"),
    [
        (SHAPES["integers"], 1),
        (SHAPES["skewed"].round(), 1),
        (SHAPES["skewed"].round(-3), 1000),
        (NORMAL.round(1), Fraction(1, 10)),
        (NORMAL > 175, 1),
        (SHAPES["mostly zero"], None),
    ],
)
def test_rounded_rows_give_rounded_samples(x, spacing):
    released = sdp.distribution(x, epsilon=1, seed=0)
    sample = released.sample(2000, seed=0)

    assert released.spacing == spacing
    assert (sample == sample.round(-round(math.log10(spacing or 1)))).all() == bool(spacing)


def test_sparse_integers_lose_no_rows_at_round_numbers():
    x = np.random.default_rng(0).integers(0, 10_000, 8000)
    counts = [sdp.distribution(x, epsilon=1, seed=seed).count for seed in range(10)]
    assert np.mean(counts) == pytest.approx(8000, abs=20)


def test_a_resolution_is_the_spacing_unless_the_counts_contradict_it():
    quarters = (NORMAL * 4).round() / 4
    assert sdp.distribution(quarters, epsilon=1, resolution=0.25, seed=0).spacing == 0.25
    assert sdp.distribution(SHAPES["integers"], epsilon=1, resolution=10, seed=0).spacing == 1


def test_quantile_and_cdf_are_inverses_and_keep_their_arguments_shape():
    released, levels = sdp.distribution(NORMAL.round(), epsilon=1, seed=0), np.linspace(0.01, 1)
    values = released.quantile(levels)

    assert (released.cdf(values) >= levels - 1e-12).all()
    assert (released.cdf(values - 1) < levels).all()
    assert type(released.quantile(0.5)) is type(released.cdf(170)) is float
    assert released.cdf([[-math.inf, math.inf]]).tolist() == [[0, 1]]


def test_far_rows_are_found_or_else_named():
    found = sdp.distribution([*NORMAL, *[1e12] * 200], epsilon=1, seed=0)
    missed = sdp.distribution([*NORMAL, *[1e12] * 25], epsilon=1, seed=0)

    assert found.quantile(0.99) == 1e12
    assert "rows lie above" in missed.warnings[0]
    assert missed.estimate("mean").interval().high == math.inf


ODD = [[], [7], [7] * 600, [math.inf, -math.inf, math.nan, None] * 300, NORMAL * 1e-305]


@pytest.mark.parametrize("x", ODD, ids=["empty", "one", "constant", "not finite", "tiny"])
@pytest.mark.parametrize(
    "options",
    [{}, {"epsilon": 1e-100}, {"epsilon": 1e100}, {"bounds": (3, 3)}, {"bounds": (0, 1e-310)}],
    ids=str,
)
def test_any_input_gets_a_whole_release_in_silence(x, options):
    with np.errstate(all="raise"):
        released = sdp.distribution(x, **{"epsilon": 1, "seed": 0, **options})
        values, (counts, edges) = released.quantile([0, 0.5, 1]), released.histogram()
        bar = released.estimate("mean").interval()
    low, high = options.get("bounds", (-1e300, 1e300))

    assert low <= values[0] <= values[1] <= values[2] <= high
    assert (counts >= 0).all()
    assert (np.diff(edges) > 0).all()
    assert bar.low <= bar.high
    json.dumps(released.to_dict(), allow_nan=False)


def test_too_few_rows_get_a_warning_and_no_confident_bar():
    released = sdp.distribution(NORMAL[:40], epsilon=1, seed=0)
    assert "Too few rows" in str(released)
    assert released.estimate("mean").interval().high == math.inf


def test_one_charge_pays_for_every_question():
    budget = sdp.Accountant(epsilon=1)
    released = sdp.distribution(NORMAL, epsilon=0.3, accountant=budget)
    for ask in (released.estimate, lambda _: released.histogram()):
        ask("median")

    assert budget.remaining.epsilon == Fraction(7, 10)
    assert released.estimate(np.std).cost == released.cost == 0.3
    assert not released.seeded


@pytest.mark.parametrize("options", [{}, {"unit": "person"}], ids=str)
def test_duckdb_gives_what_numpy_does(options):
    x = np.where(np.arange(80_000) % 10 < 2, math.pi, np.random.default_rng(0).normal(size=80_000))
    table = pd.DataFrame({"x": x, "person": np.arange(len(x)) // 2})
    first, second = (
        sdp.distribution(data, column="x", epsilon=1, seed=0, **options)
        for data in (table, duckdb.from_df(table))
    )
    assert first == second
    assert first.count == pytest.approx(40_000 if options else 80_000, rel=0.01)


def test_a_cap_on_a_persons_rows_is_paid_for_in_noise():
    table = {"x": NORMAL, "person": np.arange(len(NORMAL)) // 4}
    options = {"column": "x", "unit": "person", "max_rows": 4, "epsilon": 1}
    assert sdp.histogram(table, bins=[0, 170, 300], **options).distribution.noise == 4


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda d: d.quantile(90), "between 0 and 1"),
        (lambda d: d.quantile("half"), "must be a number"),
        (lambda d: d.cdf([1, math.nan]), "not NaN"),
        (lambda d: d.band(1, 95), "confidence"),
        (lambda d: d.sample(-1), "at least 0"),
        (lambda d: d.sample(2.5), "whole number"),
        (lambda d: d.estimate(3), "Expected a Property"),
        (lambda d: d.estimate(np.sort), "one number"),
        (lambda d: d.plot("chart.txt"), r"\.png"),
    ],
)
def test_a_bad_question_is_named(ask, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ask(sdp.distribution(range(500), epsilon=1, seed=0))
