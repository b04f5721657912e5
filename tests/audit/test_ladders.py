"""Every ladder has sensitivity 1, and so inverse sensitivity is private with it."""

import functools
import itertools
from fractions import Fraction

import numpy as np
import pytest

import subsetdp as sdp
from subsetdp._data.rows import SortedRows
from subsetdp.authoring import Column
from subsetdp.testing import check_mechanism, check_property
from subsetdp.testing._datasets import additions, multisets
from subsetdp_bundled.mechanisms import ladders

POINTS = (0.0, 1.0, 3.0, 8.0)
BUNDLED = [
    sdp.get_property("mean"),
    *(sdp.get_property("quantile", q=q) for q in (0, 0.3, 0.5, 1)),
    *(sdp.get_property("lp", p=p) for p in (1, 1.5, 3)),
]
PROPERTIES = [
    *BUNDLED,
    sdp.define_property(lambda x: np.mean(1 / (1 + x)), direction="decreasing", name="decreasing"),
]
# These are not monotone across sizes, but they never fall as a top row is added or a bottom one
# is dropped, and that is all that the ladders use.
STEPWISE = [
    sdp.define_property(lambda x: np.quantile(x, 0.3), name="interpolated"),
    sdp.define_property(lambda x: x[len(x) // 4 : len(x) - len(x) // 4].mean(), name="trimmed"),
]


def name(prop):
    return prop.name


class EngineRows(SortedRows):
    in_memory = False


def largest_jump(prop, make_ladder, most):
    """Compare all neighbours of up to `most` rows, at levels on and between their values."""
    values = sorted({prop(rows) for rows in multisets(POINTS, 2)[1:]})
    levels = values + [(a + b) / 2 for a, b in itertools.pairwise(values)]

    @functools.cache
    def counts(rows):
        ladder = make_ladder(rows)
        found = np.array([[ladder.up(level), ladder.down(level)] for level in levels])
        assert found.max() <= len(rows)
        return found

    pairs = additions(multisets(POINTS, most - 1), POINTS)
    return max(abs(counts(a) - counts(b)).max() for a, b in pairs)


@pytest.mark.parametrize("swap", [True, False], ids=["swap", "exact"])
@pytest.mark.parametrize("prop", PROPERTIES + STEPWISE, ids=name)
def test_black_box_ladders_have_sensitivity_one(prop, swap):
    def ladder(rows):
        return ladders.BlackBoxLadder(prop, Column.of(rows), 0.0, 8.0, 99, swap=swap)

    assert largest_jump(prop, ladder, 5) == 1


@pytest.mark.parametrize("size", [3, 16])
@pytest.mark.parametrize("swap", [True, False], ids=["swap", "exact"])
@pytest.mark.parametrize("prop", [PROPERTIES[i] for i in (0, 2, -1)] + STEPWISE, ids=name)
def test_an_engines_summary_keeps_sensitivity_one(prop, swap, size, monkeypatch):
    monkeypatch.setattr(ladders, "SUMMARY_ROWS", size)  # Fewer and more than there are rows.

    def ladder(rows):
        column = Column.of(EngineRows(np.array(rows)))
        return ladders.BlackBoxLadder(prop, column, 0.0, 8.0, 99, swap=swap)

    assert largest_jump(prop, ladder, 5) == 1


@pytest.mark.parametrize("prop", BUNDLED, ids=name)
def test_closed_forms_are_right_and_have_sensitivity_one(prop):
    check_property(prop)
    assert largest_jump(prop, lambda rows: prop.ladder(Column.of(rows), 0.0, 8.0, 99), 5) == 1


@pytest.mark.parametrize("ladder", ["best", "swap", "exact"])
@pytest.mark.parametrize("prop", [PROPERTIES[i] for i in (0, 2, 7, -1)], ids=name)
def test_inverse_sensitivity_is_private_with_each_ladder(prop, ladder):
    mechanism = sdp.get_mechanism("inverse-sensitivity", ladder=ladder, steps=16)
    # At this epsilon the cap is 10 changes, so the tied datasets pass it.
    options = {"epsilon": 9, "bounds": (0, 8), "datasets": [*multisets(POINTS, 2), [3] * 10]}
    assert 4 < check_mechanism(mechanism, prop=prop, draws=0, **options) <= 9 + 1e-6


def test_a_black_box_stays_private_where_rounding_error_straddles_a_cells_edge():
    mechanism = sdp.get_mechanism("inverse-sensitivity")
    options = {"bounds": (0, 0.1), "resolution": Fraction(1, 5), "draws": 0}
    options["datasets"] = [[0.1] * size for size in range(3, 110)]
    assert check_mechanism(mechanism, prop=sdp.define_property(np.mean), **options) <= 1
    with pytest.raises(AssertionError, match="above epsilon"):
        check_mechanism(mechanism, prop=sdp.define_property(np.mean, tolerance=1e-99), **options)
