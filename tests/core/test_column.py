"""A view must answer as the rows would if each transformation were carried out on them."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from subsetdp._noise.measure import first_true
from subsetdp.authoring import Column, Grid

points = st.integers(-40, 40).map(lambda k: k / 20)
intervals = st.tuples(points, points).map(sorted)
grids = st.one_of(
    st.builds(lambda ends, n: Grid.between(*ends, n), intervals, st.sampled_from([1, 3, 2**40])),
    st.sampled_from([Grid.multiples(Fraction(1, d), -1.0, 1.0) for d in (1, 10, 10**13)]),
)
changes = st.one_of(
    st.tuples(st.sampled_from(["clip", "keep"]), intervals),
    st.tuples(st.just("quantize"), st.tuples(grids)),
    st.tuples(st.just("trim"), st.tuples(st.integers(0, 3), st.integers(0, 3))),
)
BY_HAND = {
    "clip": np.clip,
    "keep": lambda x, low, high: x[(low <= x) & (x <= high)],
    "quantize": lambda x, grid: grid.values(grid.indices(x)),
    "trim": lambda x, lowest, highest: x[lowest : max(len(x) - highest, 0)],
}


@settings(max_examples=500, derandomize=True, deadline=None, database=None)
@given(
    st.lists(points | st.floats(allow_nan=False), max_size=12), st.lists(changes, max_size=4), grids
)
def test_views_agree_with_transformed_rows(rows, steps, grid):
    column, x = Column.of(rows), np.sort(np.array(rows, dtype=float))
    for name, arguments in steps:
        column, x = getattr(column, name)(*arguments), BY_HAND[name](x, *arguments)
    edges = np.array([*x, *rows, -math.inf, 0.0, 0.05, math.inf])
    indices = grid.indices(x).astype(np.int64)

    assert column.at(range(column.count())).tolist() == x.tolist()
    assert [r.tolist() for r in column.ranks(edges)] == [
        x.searchsorted(edges, side).tolist() for side in ("left", "right")
    ]
    assert column.sums([grid]) == [indices.sum()]
    assert [r.tolist() for r in column.histogram(grid)] == [
        r.tolist() for r in np.unique(indices, return_counts=True)
    ]


def test_sums_are_exact_past_64_bits_and_across_chunks():
    x = np.random.default_rng(0).uniform(0.9, 1.01, 400_000).round(5)
    grid = Grid.between(0.0, 1.0, 2**46)
    indices = [grid.index(value) for value in x.tolist()]

    assert Column.of(x).sums([grid]) == [sum(indices)]
    assert sum(indices) > 2**64
    np.testing.assert_array_equal(
        Column.of(x).histogram(grid), np.unique(indices, return_counts=True)
    )


def test_a_grid_too_fine_to_sum_is_refused():
    with pytest.raises(ValueError, match=r"2\*\*46"):
        Column.of([1]).sums([Grid.between(0.0, 1.0, 2**47)])


def test_a_column_shows_nothing_when_printed():
    assert repr(Column.of([12345.0])).startswith("<subsetdp._data.column.Column object at")


@pytest.mark.parametrize("guess", [-5, 0, 3, 9, 50])
def test_first_true_finds_the_turn_from_any_guess(guess):
    found = [first_true(lambda i, turn=turn: i >= turn, 0, 9, guess) for turn in range(-1, 12)]
    assert found == [0, *range(11), 10]
