"""Exact output distributions on small neighbours, for each mechanism and transformation."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import subsetdp as sdp
from subsetdp.authoring import Clip, Column, Context, Prune, Quantize, to_ordinal
from subsetdp.testing import check_mechanism, check_transformation
from subsetdp.testing._datasets import additions, multisets
from subsetdp.testing._loss import Written, require_private
from subsetdp_bundled.auto import quantiles

make = sdp.get_mechanism
SMALL = multisets([-2, 0.3, 1, 6], 4)
INTERVALS = [{}, {"low": 0.0, "high": 1.0}, {"low": 1.0, "high": 1.0}, {"low": 3.0, "high": -1.0}]


@pytest.mark.parametrize("epsilon", [1e-3, 1, 50])
@pytest.mark.parametrize("name", ["count", "laplace-mean"])
def test_laplace_mechanisms_spend_exactly_epsilon(name, epsilon):
    assert check_mechanism(make(name), epsilon=epsilon, draws=0) == pytest.approx(epsilon, rel=1e-5)


@pytest.mark.parametrize("noisy", INTERVALS, ids=str)
@pytest.mark.parametrize("name", ["laplace-mean", "inverse-sensitivity"])
def test_estimates_are_private_on_narrow_empty_and_crossed_intervals(name, noisy):
    assert check_mechanism(make(name), resolution=0.25, noisy=noisy, draws=0) <= 1 + 1e-6


@pytest.mark.parametrize("alpha", [0, 0.4])
@pytest.mark.parametrize("side", ["lower", "upper"])
@pytest.mark.parametrize("rank", [0, 1, 1.5, 2.001, 40])
def test_thresholds_are_private_at_whole_and_fractional_ranks(rank, side, alpha):
    threshold = make("threshold", rank=rank, side=side, alpha=alpha)
    assert 0.3 < check_mechanism(threshold, resolution=0.25, draws=0) <= 1 + 1e-6


@pytest.mark.parametrize("bounds", [None, (-2, 6)])
@pytest.mark.parametrize("q", [0, 0.1, "1/3", 0.5, 1])
def test_the_default_quantile_is_private_over_all_doubles(q, bounds):
    assert 0.4 < check_mechanism(make("quantile", q=q), bounds=bounds, draws=0) <= 1 + 1e-6


@pytest.mark.parametrize("count", [-5, 30, 10**6])
def test_the_default_quantile_is_private_whatever_the_noisy_count(count):
    assert check_mechanism(make("quantile", q=0.99), noisy={"count": count}, draws=0) <= 1 + 1e-6


@pytest.mark.parametrize(
    "levels", [("1/4", "1/2", "3/4"), ("0", "1/10", "1/5", "1/2", "9/10", "1")]
)
def test_splitting_ties_among_stretches_is_private(levels, monkeypatch):
    # With few parts to a row, every cut through a tie is enumerated and no bound is needed.
    monkeypatch.setattr(quantiles, "_PARTS", 3)
    levels = tuple(map(Fraction, levels))
    cuts = [to_ordinal(x) * 3 + part for x, part in [(0.0, 2), (1.0, 1), (1.0, 2)]]
    earlier = {3: [[], [1]], 6: [[], [2], [0, 2, 4]]}[len(levels)]
    worst = 0
    for depth, known in enumerate(earlier):
        for chosen in itertools.combinations_with_replacement(cuts, len(known)):
            noisy = {"cuts": dict(zip(known, chosen, strict=True))}
            context = Context(sdp.get_property("median"), Fraction(1), (0.0, 2.0), noisy=noisy)
            mechanism = quantiles.SplitRound(levels, depth)
            laws = {
                rows: Written(mechanism.law(Column.of(rows), Fraction(1), context))
                for rows in multisets([0.0, 1.0], 4)
            }
            for a, b in additions(multisets([0.0, 1.0], 3), [0.0, 1.0]):
                worst = max(worst, require_private(laws[a], laws[b], Fraction(1)))
    assert 0.5 < worst <= 1 + 1e-6


@pytest.mark.parametrize("noisy", INTERVALS, ids=str)
@pytest.mark.parametrize("step", [Quantize(), Clip(), Prune(0), Prune(1), Prune(2)], ids=repr)
def test_transformations_are_stable(step, noisy):
    check_transformation(step, resolution=0.5, noisy=noisy, datasets=[*SMALL, range(-3, 8)])


def test_the_audits_tables_match_a_sum_over_every_candidate():
    context = Context(sdp.get_property("mean"), Fraction(1), (0.0, 8.0), Fraction(1, 8))
    threshold, datasets = make("threshold", rank=1.5), ([1, 1, 5], [0, 1, 1, 5])
    laws = [threshold.law(Column.of(rows), Fraction(1), context) for rows in datasets]
    points = np.arange(65) / 8
    logs = []
    for rows, law in zip(datasets, laws, strict=True):
        below, at_most = (np.searchsorted(rows, points, side) for side in ("left", "right"))
        weights = np.exp(-np.maximum(0, np.maximum(below - 1.5, 1.5 - at_most)) / 2)
        logs.append(np.log(weights / math.fsum(weights)))
        assert [law.log_probability(i) for i in range(65)] == pytest.approx(logs[-1])
    found = require_private(*map(Written, laws), Fraction(1))
    assert found == pytest.approx(abs(logs[0] - logs[1]).max())
