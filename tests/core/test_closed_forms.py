"""Closed-form ladders against a search over every nearby dataset."""

import functools
import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import subsetdp as sdp
from subsetdp.authoring import Column, Context
from subsetdp_bundled.mechanisms.ladders import BlackBoxLadder

DOMAIN = (0.0, 1.0, 3.0, 8.0)
LEVELS = (0.013, 0.77, 1.93, 2.71, 4.47, 6.21, 7.97)
PROPERTIES = [
    sdp.get_property("mean"),
    *(sdp.get_property("quantile", q=q) for q in (0, 0.2, 0.5, "2/3", 1)),
    *(sdp.get_property("lp", p=p) for p in (1, 1.5, 2, 3, 4)),
]


def datasets(most):
    """Every dataset of up to that many rows, as counts of the domain's points."""
    return [c for c in itertools.product(range(most + 1), repeat=len(DOMAIN)) if sum(c) <= most]


@pytest.mark.parametrize("prop", PROPERTIES, ids=lambda prop: prop.name)
def test_ladders_count_the_fewest_changes(prop):
    others = np.array(datasets(8))
    values = np.array([prop(np.repeat(DOMAIN, c)) if c.any() else np.nan for c in others])
    for counts in datasets(4):
        column = Column.of(np.repeat(DOMAIN, counts))
        distances = abs(others - counts).sum(axis=1)
        exact = BlackBoxLadder(prop, column, 0.0, 8.0, 99, swap=False)
        for ladder, level in itertools.product([prop.ladder(column, 0.0, 8.0, 99), exact], LEVELS):
            # The empty dataset's NaN fails both comparisons, so it reaches every level.
            assert ladder.up(level) == distances[~(values < level)].min()
            assert ladder.down(level) == distances[~(values > level)].min()


@pytest.mark.parametrize("p", [1.1, 1.5, 3, 20])
def test_lp_minimizes_its_objective(p):
    x = np.random.default_rng(0).lognormal(size=50)
    best = minimize_scalar(lambda t: np.linalg.norm(x - t, p), bounds=(0, 20), method="bounded")
    assert sdp.get_property("lp", p=p)(x) == pytest.approx(best.x, abs=1e-3)


@pytest.mark.parametrize("p", [1.0001, 60, 1e6])
def test_extreme_powers_stay_accurate(p):
    x, prop = np.random.default_rng(0).beta(2, 3, 20_000), sdp.get_property("lp", p=p)
    x[:300], x[300:600] = 0, 1
    stage = sdp.Stage("estimate", sdp.get_mechanism("inverse-sensitivity"), 1)
    release = sdp.Pipeline([stage], prop, epsilon=1, bounds=(0, 1)).run(x, seed=0)
    assert release.value == pytest.approx(prop(x), abs=0.01)


def test_rounding_error_does_not_break_a_flat_ladder():
    context = Context(sdp.define_property(np.mean), Fraction(1), (0.0, 0.1), Fraction(1, 5))
    law = functools.partial(sdp.get_mechanism("inverse-sensitivity").law, context=context)
    chances = [law(Column.of([0.1] * n), Fraction(1)).log_probability(1) for n in range(95, 110)]
    assert np.abs(np.diff(chances)).max() <= 1
