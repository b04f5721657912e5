"""The theorems of docs/guarantees.md: a search for rows that break them, and their numbers."""

import math
import sys
from fractions import Fraction

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import subsetdp as sdp
from subsetdp.authoring import Context, DiscreteLaplace, to_ordinal
from subsetdp_bundled.auto.doubles import Doubles
from subsetdp_bundled.auto.thresholding import believed

ROWS, BEYOND, FACTOR = 5000, 10, 470
MEAN = sdp.compose("mean", epsilon=1)

SIZES = st.one_of(st.floats(-12, 12), st.floats(-290, 290)).map(lambda power: 10**power)
PLACES = st.one_of(st.sampled_from([0, 1, -999, math.pi, 1.7e9]), SIZES, SIZES.map(np.negative))
SHAPES = {
    "tie": lambda n: np.zeros(n),
    "cluster": lambda n: np.linspace(-1, 1, n),
    "flags": lambda n: np.arange(n) % 7 == 0,
    "geometric tail": lambda n: 0.5 ** (np.arange(n) % 900),
    "power tail": lambda n: 1 / np.arange(1, n + 1) ** 2,
}


def parts(sizes):
    def part(shape, rows, place, size):
        return place + size * SHAPES[shape](rows)

    return st.builds(part, st.sampled_from(list(SHAPES)), sizes, PLACES, SIZES)


COLUMNS = st.builds(
    lambda most, others: np.sort(np.concatenate([most, *others])),
    parts(st.just(ROWS)),
    st.lists(parts(st.sampled_from([1, 8, 25, 60, 150, 1000, ROWS])), max_size=3),
)
SEARCH = settings(max_examples=80, deadline=None, derandomize=True, database=None)


def check_mean(pipeline, x):
    """Each run may fail once in fifty, so two of three may not."""
    span, mean = math.fsum(x[-BEYOND:] - x[:BEYOND]), math.fsum(x) / len(x)
    bound = FACTOR * span / (len(x) - BEYOND) + 2.0**-40 * abs(mean) + 1e-270

    assert sum(abs(pipeline.run(x, seed=seed).value - mean) <= bound for seed in range(3)) >= 2


@SEARCH
@given(COLUMNS, st.sampled_from([None, 0, 0.5, 1e6]))
def test_no_rows_break_the_guarantee_of_the_mean(x, room):
    margin = (room or 0) * max(abs(x[0]), abs(x[-1]))
    bounds = None if room is None else (x[0] - margin, x[-1] + margin)

    check_mean(sdp.compose("mean", epsilon=1, bounds=bounds), x)


@attrs.frozen
class Misled(sdp.Mechanism):
    outputs: dict

    def law(self, column, epsilon, context):
        return DiscreteLaplace([0], Fraction(1))

    def interpret(self, draw, epsilon, context):
        return self.outputs


@pytest.mark.parametrize(
    "outputs",
    [
        {"scale": 1e9},
        {"scale": 1e-30},
        {"centre": -1e40, "scale": 1.0},
        {"centre": 0.0, "low": 0.0, "high": 0.0},
    ],
    ids=str,
)
def test_the_guard_rescues_a_search_that_went_astray(outputs):
    x = np.sort(np.random.default_rng(0).normal(50, 1, ROWS))
    misled = MEAN.replace("scale again", Misled(outputs), share=0.25)  # As for a sum.
    unguarded = attrs.evolve(misled, stages=[s for s in misled.stages if s.name != "reach"])

    def error(pipeline):
        return np.median([abs(pipeline.run(x, seed=seed).value - x.mean()) for seed in range(3)])

    assert error(misled) < 0.1 < error(unguarded)


@SEARCH
@given(COLUMNS, st.sampled_from([0.1, 0.5, 0.9]))
def test_no_rows_break_the_guarantee_of_a_quantile(x, q):
    k = math.ceil(2.35 * (80 + math.log(1e6))) + 1
    dropped = math.ceil(k / min(q, 1 - q))

    value = sdp.quantile(x, q, epsilon=1, seed=0).value

    low, high = (
        np.quantile(part, q, method="inverted_cdf") for part in (x[:-dropped], x[dropped:])
    )
    assert low <= value <= high


@pytest.mark.parametrize("count", [0.9 * ROWS, 1.1 * ROWS, 1e5, 1e9])
def test_the_dearest_path_leaves_the_shares_that_the_proof_counts_on(count):
    noisy = {"count": count, "centre": 2.0, "scale": 0.0, "missed": True}
    spent, left = {}, Fraction(49, 50)
    for stage in MEAN.stages[1:]:
        if stage.spared_by is None:
            context = Context(MEAN.prop, MEAN.epsilon, (0, 5), noisy=noisy, remaining=left)
            spent[stage.name] = stage.share.epsilon(context)
            left -= spent[stage.name]

    assert {name for name, share in spent.items() if share} == {
        "median",
        "sides",
        "fit",
        "estimate",
    }
    assert spent["median"] * count >= 199
    assert spent["fit"] * count >= 39.9
    assert spent["estimate"] >= 0.92


def test_empty_knots_are_believed_as_seldom_as_the_proof_says():
    """The knots up to the ninth are full, and the next has all that the proof allows."""
    generator, runs = np.random.default_rng(0), 3000
    weights = np.array([99] * 9 + [0.5] + [0] * 31)

    def outermost():
        found = believed(list(weights + generator.laplace(size=(2, len(weights)))), 0)
        return max(map(max, found))

    assert 0 < sum(outermost() > 9 for _ in range(runs)) < 0.014 * runs


def test_the_prior_is_as_even_as_the_proof_says():
    doubles = Doubles((-1e300, 1e300), favour_ends=True)
    total = doubles.mass_below(doubles.last + 1) - doubles.mass_below(doubles.first)
    rarest = [to_ordinal(x) for x in (-math.pi * 1e299, -sys.float_info.min * math.pi, -5e-324)]
    least = min(doubles.mass_below(at + 1) - doubles.mass_below(at) for at in rarest)

    assert math.log(total / least) < 80
