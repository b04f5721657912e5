"""The samplers for many draws at once follow their laws exactly."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from subsetdp._noise import batches
from subsetdp.authoring import DiscreteGaussian, DiscreteLaplace, Randomness

POINTS = np.arange(-400, 401)


def fit(drawn, logs):
    """Give the p-value of a chi-squared test, with the rare outcomes put together."""
    expected = np.exp(logs) / np.exp(logs).sum() * len(drawn)
    seen, is_common = np.bincount(np.add(drawn, 400), minlength=len(POINTS)), expected > 20
    cells = ([*x[is_common], x[~is_common].sum()] for x in (seen, expected))
    return stats.chisquare(*cells).pvalue


@pytest.mark.parametrize("scale", [1, 2, 7])
def test_small_scales_have_the_exact_probabilities(scale):
    zeros = [0] * 100_000
    laplace = DiscreteLaplace(zeros, Fraction(scale)).sample(Randomness(0))
    gaussian = DiscreteGaussian(zeros, Fraction(scale**2)).sample(Randomness(0))

    assert fit(laplace, -abs(POINTS) / scale) > 1e-3
    assert fit(gaussian, -((POINTS / scale) ** 2) / 2) > 1e-3
    assert fit(laplace, -abs(POINTS) / (scale * 1.04)) < 1e-3
    assert fit(gaussian, -((POINTS / scale / 1.03) ** 2) / 2) < 1e-3


@pytest.mark.parametrize("scale", [Fraction(2, 3), Fraction(37, 7)], ids=str)
def test_a_fractional_scale_has_the_exact_probabilities(scale):
    drawn = DiscreteLaplace([0] * 100_000, scale).sample(Randomness(0))

    assert fit(drawn, -abs(POINTS) / float(scale)) > 1e-3
    assert fit(drawn, -abs(POINTS) / float(scale) / 1.04) < 1e-3


@pytest.mark.parametrize(
    ("sampler", "law"), [(batches.laplace_batch, "laplace"), (batches.gaussian_batch, "norm")]
)
def test_the_largest_scale_has_the_continuous_shape(sampler, law):
    drawn = sampler(batches.LARGEST - 3, 50_000, Randomness(0))

    assert stats.kstest(drawn / batches.LARGEST, law).pvalue > 1e-3
    assert np.bincount(drawn % 4).min() > 11_500


def test_words_past_the_last_whole_multiple_are_drawn_again():
    drawn = batches._below(np.full(20_000, 3 * 2**61), Randomness(0))

    assert (drawn < 2**61).mean() == pytest.approx(1 / 3, abs=0.015)
