import numpy as np
import pytest
from scipy import stats
from subsetdp_extras.properties import GeometricMean

import subsetdp as sdp
from subsetdp.testing import check_pipeline, check_property

PROPERTIES = [
    *(sdp.get_property("expectile", tau=tau) for tau in (0.9, 0.5, 0.01)),
    *(sdp.get_property("trimmed-mean", fraction=part) for part in (0.1, 0, 0.499)),
    *(sdp.get_property("expected-shortfall", level=level) for level in (0.95, 0.999)),
    sdp.get_property("poverty-gap", line=30),
    GeometricMean(),
]
ROWS = np.random.default_rng(0).lognormal(3, 0.7, 100_000)
ONE_OF_EACH = [PROPERTIES[i] for i in (0, 3, 6, 8, 9)]


@pytest.mark.parametrize("prop", PROPERTIES, ids=lambda prop: prop.name)
def test_each_property_passes_the_kit(prop):
    check_property(prop)


@pytest.mark.parametrize("prop", ONE_OF_EACH, ids=lambda prop: prop.name)
def test_each_propertys_default_pipeline_passes_the_replay(prop):
    assert 0 < check_pipeline(sdp.compose(prop, epsilon=1), datasets=[[], ROWS[:150].round()]) <= 1


def test_values_agree_with_other_definitions():
    def value(name, **parameters):
        return pytest.approx(sdp.get_property(name, **parameters)(ROWS))

    assert stats.expectile(ROWS, 0.9) == value("expectile", tau=0.9)
    assert stats.expectile(ROWS, 0.2) == value("expectile", tau=0.2)
    assert stats.trim_mean(ROWS, 0.1) == value("trimmed-mean", fraction=0.1)
    assert stats.gmean(ROWS) == pytest.approx(GeometricMean()(ROWS))
    assert np.sort(ROWS)[-5000:].mean() == value("expected-shortfall", level=0.95)
    assert (30 - ROWS[ROWS < 30]).sum() / len(ROWS) == value("poverty-gap", line=30)


def test_a_row_on_the_boundary_counts_in_part():
    assert sdp.get_property("expected-shortfall", level=0.5)([0, 3, 6]) == pytest.approx(5)


@pytest.mark.parametrize("options", [{}, {"method": "algorithm4", "bounds": (0, 1e4)}], ids=str)
@pytest.mark.parametrize("prop", [PROPERTIES[i] for i in (0, 3, 8)], ids=lambda prop: prop.name)
def test_estimates_are_close(prop, options):
    release = sdp.estimate(ROWS, prop, epsilon=4, resolution=0.01, seed=0, **options)
    assert release.value == pytest.approx(prop(ROWS), rel=0.08 if options else 0.01)


@pytest.mark.parametrize("prop", ONE_OF_EACH, ids=lambda prop: prop.name)
def test_a_distribution_gives_each_a_bar_in_the_datas_unit(prop):
    bar = sdp.estimate(ROWS, prop, epsilon=1, method="distribution", seed=0).interval()
    assert 0.9 * prop(ROWS) < bar.low <= prop(ROWS) <= bar.high < 1.1 * prop(ROWS)


def test_the_gap_has_a_loss_of_its_own():
    gap = sdp.get_property("poverty-gap", line=30)
    assert gap.loss(1000, 1010) < gap.loss(0, 10) / 100


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("expectile", "tau", 1),
        ("trimmed-mean", "fraction", 0.5),
        ("expected-shortfall", "level", 95),
        ("poverty-gap", "line", float("nan")),
    ],
)
def test_bad_parameters_are_named(name, key, value):
    with pytest.raises(ValueError, match=key):
        sdp.get_property(name, **{key: value})
