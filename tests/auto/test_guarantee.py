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
from subsetdp.authoring import Column, Context, DiscreteLaplace, to_ordinal
from subsetdp_bundled.auto.doubles import Doubles
from subsetdp_bundled.auto.extent import Radii
from subsetdp_bundled.auto.guard import Reach

ROWS, BEYOND, FACTOR = 5000, 900, 6000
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
    st.lists(parts(st.sampled_from([1, 8, 60, 150, 400, 1000, ROWS])), max_size=3),
)
SEARCH = settings(max_examples=120, deadline=None, derandomize=True, database=None)


def check_mean(pipeline, x):
    """Each run may fail once in a hundred, so two of three may not."""
    span, mean = math.fsum(x[-BEYOND:] - x[:BEYOND]), math.fsum(x) / len(x)
    slack, kept = 2.0**-40 * abs(mean) + 1e-280, 0
    for seed in range(3):
        release = pipeline.run(x, seed=seed)
        noisy = {key: value for step in release.steps for key, value in step.outputs.items()}
        low, high = noisy["low"], noisy["high"]
        kept += bool(
            max((x < low).sum(), (x > high).sum()) <= BEYOND
            and high - low <= 32 * span + slack
            and abs(release.value - mean) <= FACTOR * span / (len(x) - BEYOND) + slack
        )
    assert kept >= 2


@SEARCH
@given(COLUMNS)
def test_no_rows_break_the_guarantee_of_the_mean(x):
    check_mean(MEAN, x)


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
    misled = MEAN.replace("scale again", Misled(outputs), share=0.25)
    unguarded = attrs.evolve(misled, stages=[s for s in misled.stages if s.name != "reach"])

    check_mean(misled, x)
    with pytest.raises(AssertionError):
        check_mean(unguarded, x)


@SEARCH
@given(COLUMNS, st.sampled_from([0.1, 0.5, 0.9]))
def test_no_rows_break_the_guarantee_of_a_quantile(x, q):
    k = math.ceil(2.05 * (80 + math.log(1e6))) + 1
    dropped = math.ceil(k / min(q, 1 - q))

    value = sdp.quantile(x, q, epsilon=1, seed=0).value

    low, high = (
        np.quantile(part, q, method="inverted_cdf") for part in (x[:-dropped], x[dropped:])
    )
    assert low <= value <= high


@pytest.mark.parametrize("count", [0.9 * ROWS, 1e5, 1e9])
def test_the_dearest_path_leaves_the_shares_that_the_proof_counts_on(count):
    noisy = {"count": count, "untied": 0, "window": (1, 4), "centre": 2.0, "scale": 0.0}
    noisy |= {"crowded": True, "crowd": count - 250, "missed": True}
    spent, left = {}, Fraction(49, 50)
    for stage in MEAN.stages[1:]:
        noisy |= {"radii": {"scale": 9.0}, "check": {"low": 0, "high": 9}}.get(stage.name, {})
        context = Context(MEAN.prop, MEAN.epsilon, noisy=noisy, remaining=left)
        spent[stage.name] = stage.share.epsilon(context)
        if stage.name == "radii":
            light = attrs.evolve(context, noisy={**noisy, "scale": 1e-9})
            assert stage.share.epsilon(light) >= 0.06
        if stage.name == "recentre":
            assert left >= 0.22
        left -= spent[stage.name]

    assert max(spent["check"], spent["check again"]) <= Fraction(12, 100)
    assert spent["recentre"] * count >= 199
    assert spent["reach"] >= 0.11
    assert spent["estimate"] >= 0.07


def test_the_priors_are_as_even_as_the_proof_says():
    doubles = Doubles((-1e300, 1e300), favour_ends=True)
    total = doubles.mass_below(doubles.last + 1) - doubles.mass_below(doubles.first)
    rarest = [to_ordinal(x) for x in (-math.pi * 1e299, -sys.float_info.min * math.pi, -5e-324)]
    least = min(doubles.mass_below(at + 1) - doubles.mass_below(at) for at in rarest)
    noisy = {"count": 1, "centre": 0.0, "scale": 1e-3}
    arguments = Column.of([]), Fraction(1), Context(MEAN.prop, MEAN.epsilon, noisy=noisy)
    masses = Radii(may_open=True).law(*arguments).laws[1].masses

    assert math.log(total / least) < 80
    assert math.log(Reach().law(*arguments).measure.last + 1) < 9
    assert math.log(sum(masses) / masses[-1]) < 44
