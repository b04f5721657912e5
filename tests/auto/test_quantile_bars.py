"""A quantile's bars hold beside gaps, ties and tight clusters, or the release warns."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import subsetdp as sdp

NORMAL = np.random.default_rng(0).normal(size=5000)


def holds(release, x, q):
    """Say whether the bar in rows holds the rank error, and the other a true quantile."""
    target = round(q * len(x), 6)
    below, at_most = (x.searchsorted(release.value, side) for side in ("left", "right"))
    error = max(below - target, 0) + min(at_most - target, 0)
    rows, values = release.interval(), release.interval(unit="value")
    least, greatest = x[math.ceil(target) - 1], x[min(int(target), len(x) - 1)]
    return rows.low <= error <= rows.high and values.low <= greatest and least <= values.high


def silent_misses(x, q, runs):
    x = np.sort(x)
    found = (sdp.quantile(x, q, epsilon=1, seed=seed) for seed in range(runs))
    return sum(not release.warnings and not holds(release, x, q) for release in found)


@pytest.mark.parametrize(
    ("x", "q"),
    [
        (np.append(50 + 10 * NORMAL[:950], 1_234_567 + 1000 * NORMAL[:50]), 0.975),
        (np.append(np.zeros(490), 1.7e9 + 1e5 * NORMAL[:510]), 0.5),
        (np.append(np.arange(940) % 100, [2**31 - 1] * 60), 0.97),
        (np.append(1e-9 * NORMAL[:540], 1 + 1e-6 * NORMAL[:30]), 0.9474),
    ],
    ids=["far cluster", "zeros and timestamps", "sentinels", "a thin side, split between cells"],
)
def test_a_level_beside_a_gap_has_bars_that_hold(x, q):
    assert silent_misses(x, q, 60) <= 5


@pytest.mark.parametrize("size", [6.62607e-34, 6.022e23, 3.3e-200])
def test_an_outer_level_of_a_tight_cluster_lies_among_the_rows(size):
    x = size * (1 + 1e-8 * NORMAL[:500])
    values = np.array([sdp.quantile(x, 0.16, epsilon=1, seed=seed).value for seed in range(40)])

    assert ((x.min() <= values) & (values <= x.max())).sum() >= 38


def test_a_value_far_from_the_rows_has_a_warning_or_bars_that_hold():
    x = 1e200 * (1 + 1e-12 * NORMAL[:300])
    found = [sdp.quantile(x, 0.3, epsilon=1, seed=seed) for seed in range(30)]
    wild = [release for release in found if not x.min() <= release.value <= x.max()]

    assert sum("rows from the quantile" in " ".join(r.warnings) for r in wild) > len(wild) / 2
    assert all(release.warnings or holds(release, np.sort(x), 0.3) for release in wild)


SHAPES = [np.zeros(5000), NORMAL, np.linspace(0, 1, 5000) ** 3, np.arange(5000) % 6]
CLUSTERS = st.builds(
    lambda rows, place, spread, shape: place + (abs(place) or 1) * spread * shape[:rows],
    st.sampled_from([30, 60, 250, 500, 2000]),
    st.one_of(st.sampled_from([0, 1, -999, 1.7e9]), st.floats(-12, 12).map(lambda x: 10**x)),
    st.sampled_from([1e-9, 1e-6, 1e-3, 0.3]),
    st.sampled_from(SHAPES),
)


@settings(max_examples=50, deadline=None, derandomize=True, database=None)
@given(st.lists(CLUSTERS, min_size=2, max_size=4), st.integers(-40, 40), st.integers(0, 2))
def test_no_clusters_make_a_bar_miss_often_in_silence(clusters, offset, which):
    clusters = sorted(clusters, key=np.median)
    x = np.concatenate([*clusters, *[clusters[0]] * (500 // len(clusters[0]))])
    edge = (x <= clusters[which % (len(clusters) - 1)].max()).sum()
    q = round(float(np.clip((edge + offset) / len(x), 0.03, 0.97)), 4)

    assert silent_misses(x, q, 16) <= 5


@pytest.mark.parametrize("q", [0.5, 0.95])
def test_the_bar_of_even_rows_spans_few_of_them_and_has_no_warning(q):
    x = np.sort(1234.5 + NORMAL)
    found = [sdp.quantile(x, q, epsilon=1, seed=seed) for seed in range(60)]
    bars = [release.interval(unit="value") for release in found]

    assert sum(bool(release.warnings) for release in found) <= 1
    assert sum(holds(release, x, q) for release in found) >= 56
    assert np.median([np.ptp(x.searchsorted([bar.low, bar.high])) for bar in bars]) < 60


def test_a_level_deep_within_a_tie_has_a_bar_of_that_value_alone():
    bar = sdp.median(np.repeat([3, 4, 5], 1000), epsilon=1, seed=0).interval(unit="value")

    assert (bar.low, bar.high) == (4, 4)


@pytest.mark.parametrize("count", [3, 19, 99])
def test_every_one_of_several_levels_has_both_bars(count):
    x, levels = np.sort(np.exp(NORMAL)), np.arange(1, count + 1) / (count + 1)
    inner = [
        (release, q)
        for seed in range(4)
        for release, q in zip(sdp.quantiles(x, levels, epsilon=1, seed=seed), levels, strict=True)
        if 0.04 < q < 0.96
    ]

    assert np.mean([holds(release, x, q) for release, q in inner]) >= 0.9
    assert np.median([r.interval(unit="value").high / r.value for r, _ in inner]) < 1.2


@pytest.mark.parametrize("rows", [200, 3000])
def test_the_first_percentile_of_whole_ages_by_group_has_bars_that_hold(rows):
    generator, covered = np.random.default_rng(0), []
    for seed in range(12):
        ages = generator.triangular(17, 35, 90, (8, rows)).round()
        table = {"age": ages.ravel(), "town": np.repeat(range(8), rows)}
        query = sdp.Query([0.01], "age", by="town", keys=range(8), epsilon=1)
        for town, release in query.run(table, seed=seed):
            bar, truth = release.interval(unit="value"), np.sort(ages[town])[rows // 100]
            covered.append(bar.low <= truth <= bar.high)

    assert np.mean(covered) >= 0.93


def test_a_bar_is_chosen_by_its_unit():
    median, mean = (f(NORMAL, epsilon=1, seed=0) for f in (sdp.median, sdp.mean))

    assert median.interval() == median.interval(unit="rows")
    assert median.to_dict()["value_interval"]["low"] == median.interval(unit="value").low
    assert mean.interval(unit="rows") is None
    with pytest.raises(ValueError, match="'value', 'rows'"):
        median.interval(unit="metres")
