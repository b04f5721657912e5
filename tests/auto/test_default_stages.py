"""Each stage's exact privacy loss, in states that a whole run seldom reaches."""

from fractions import Fraction

import numpy as np
import pytest

import subsetdp as sdp
from subsetdp.authoring import Column, Context, Randomness, to_ordinal
from subsetdp.testing import check_mechanism
from subsetdp_bundled.auto.binned import BinnedMean, BinnedSum
from subsetdp_bundled.auto.centre import Centre, Magnitude, Sides
from subsetdp_bundled.auto.crowd import Crowd
from subsetdp_bundled.auto.doubles import Doubles
from subsetdp_bundled.auto.extent import Radii, Scale
from subsetdp_bundled.auto.fit import Fit
from subsetdp_bundled.auto.focus import Focused
from subsetdp_bundled.auto.guard import Check, Reach
from subsetdp_bundled.auto.mean import CentredSum, TwoSums
from subsetdp_bundled.auto.monotone import FencedEstimate, PropertyBars
from subsetdp_bundled.auto.quantile import PrivateQuantile
from subsetdp_bundled.auto.quantile_bars import QuantileBars
from subsetdp_bundled.auto.scale import beyond

DATASETS = [
    [],
    [1.0],
    [1.0] * 6,
    [-np.inf, -1, 0, 0, 1, 1.5, 3, 40, np.inf],
    [0.0] * 5 + [5.0] * 4,
    [1.25] * 14 + [3.0] * 2,
]
FOUND = {"count": 500, "centre": 1.0, "scale": 0.25, "untied": 400}
PILOT = {"count": 500, "count_noise": 9.0, "low": -1.0, "high": 3.0}
QUARTILES = tuple(Fraction(n, 4) for n in (1, 2, 3))
NARROW = {**PILOT, "low": 1.0, "high": 1.25}  # Some rows are far from it.


@pytest.mark.parametrize("bounds", [None, (-2, 6)])
@pytest.mark.parametrize(
    ("mechanism", "noisy"),
    [
        (Magnitude(), {}),
        (Sides(final=True), FOUND),
        (Scale(final=True), FOUND),
        (Scale(), {**FOUND, "centre": 0.0}),
        (Scale(), {**FOUND, "untied": 20_000}),
        (Radii(), FOUND),
        (Radii(), {**FOUND, "untied": -5}),
        (Radii(may_open=True), FOUND),
        (Crowd(), {"window": (1.0, 4.0)}),
        (Check(), PILOT),
        (Check(), {"low": 1.0, "high": 1.0}),
        (TwoSums(), PILOT),
        (TwoSums(), NARROW),
        (TwoSums(final=False), NARROW),
        (CentredSum(), {**NARROW, "value": 1.125}),
        (CentredSum(), {**PILOT, "value": 0.0}),
        (CentredSum(), {**PILOT, "value": 3.0}),
        (BinnedMean(), FOUND),
        (BinnedMean(), {**FOUND, "centre": 0.0}),
        (BinnedSum(), {}),
        (QuantileBars((Fraction(1, 2),)), {**FOUND, "value": 1.0}),
        (QuantileBars(QUARTILES), {**FOUND, "values": [0.0, 1.25, 1.25]}),
        (QuantileBars(QUARTILES), {**FOUND, "values": [0.0, 1.0, 5.0]}),
    ],
    ids=lambda value: None if isinstance(value, dict) else repr(value),
)
def test_a_stage_loses_at_most_its_epsilon_and_not_far_less(mechanism, noisy, bounds):
    loss = check_mechanism(mechanism, bounds=bounds, noisy=noisy, datasets=DATASETS, draws=0)

    assert 0.55 < loss <= 1 + 1e-6


def test_the_check_of_the_bounds_is_private():
    loss = check_mechanism(Fit(), bounds=(-2, 6), noisy=FOUND, datasets=DATASETS, draws=0)

    assert 0.55 < loss <= 1 + 1e-6


@pytest.mark.parametrize("mechanism", [FencedEstimate(steps=64), PropertyBars()], ids=repr)
@pytest.mark.parametrize("prop", [sdp.get_property("lp", p=3), sdp.define_property(np.mean)])
def test_a_propertys_last_stages_are_private_with_rows_on_both_sides_of_the_fences(mechanism, prop):
    noisy = {**NARROW, "count": 12, "centre": 1.125, "value": 1.125}
    loss = check_mechanism(mechanism, prop=prop, noisy=noisy, datasets=DATASETS[2:], draws=0)

    assert 0.3 < loss <= 1 + 1e-6


@pytest.mark.parametrize("prop", [sdp.get_property("lp", p=3), sdp.define_property(np.mean)])
def test_a_propertys_bar_uses_most_of_its_epsilon_and_no_more(prop):
    noisy = {**NARROW, "count": 12, "centre": 1.125, "value": 1.02}
    rows = [[1.0] * 10 + [1.25] * 2]

    loss = check_mechanism(PropertyBars(), prop=prop, noisy=noisy, datasets=rows, draws=0)

    assert 0.55 < loss <= 1 + 1e-6


def test_the_centre_is_private_within_a_window():
    loss = check_mechanism(Centre(), noisy={"window": (1.0, 4.0)}, datasets=DATASETS[:4], draws=0)

    assert 0.55 < loss <= 1 + 1e-6


@pytest.mark.parametrize("untied", [1, 100, 200])
@pytest.mark.parametrize("mechanism", [Scale(), Radii()], ids=repr)
def test_capped_losses_stay_private(mechanism, untied):
    """At this epsilon the cap is two rows."""
    noisy = {**FOUND, "untied": untied}
    loss = check_mechanism(mechanism, epsilon=80, noisy=noisy, datasets=DATASETS, draws=0)

    assert 40 <= loss <= 80 + 1e-6


@pytest.mark.parametrize("cap", [0, 1, 7, 39, 40, 41])
@pytest.mark.parametrize("in_memory", [False, True])
def test_asking_only_about_outer_rows_gives_the_capped_counts(in_memory, cap, monkeypatch):
    monkeypatch.setattr(Column, "in_memory", in_memory)
    x = 1.0 * np.random.default_rng(0).integers(-6, 7, 40)
    edges = np.arange(-8, 8, 0.5)
    context = Context(sdp.get_property("mean"), Fraction(1), (-5.0, 5.0))

    below, above = beyond(Column.of(x), edges, edges, cap, context)

    rows = x.clip(-5, 5)[:, None]
    assert below.tolist() == np.minimum((rows < edges).sum(axis=0), cap).tolist()
    assert above.tolist() == np.minimum((rows > edges).sum(axis=0), cap).tolist()


@pytest.mark.parametrize("bounds", [None, (-2, 6)])
def test_the_reach_is_private_on_both_sides_of_its_rank(bounds):
    """At this epsilon it aims to leave three rows beyond."""
    options = {"epsilon": 10, "bounds": bounds, "noisy": FOUND, "draws": 0}

    assert 7 < check_mechanism(Reach(), datasets=DATASETS[:5], **options) <= 10 + 1e-6


@pytest.mark.parametrize("scale", [0.0, 0.25])
def test_a_focused_quantile_is_private_and_drawn_by_its_law(scale):
    noisy = {**FOUND, "scale": scale}
    loss = check_mechanism(PrivateQuantile(0.9), noisy=noisy, datasets=DATASETS[2:4], draws=300)

    assert 0.5 < loss <= 1 + 1e-6


def test_a_focused_measure_draws_by_its_masses():
    measure, randomness = Focused(Doubles((-50.0, 9000.0)), 3.0, 0.75), Randomness(0)
    edges = [to_ordinal(x) for x in (-20, 0.5, 2.9, 3, 3.1, 4, 5.5, 30)]
    draws = [measure.draw(edges[0], edges[-1] - 1, randomness) for _ in range(4000)]

    masses = np.diff([measure.mass_below(edge) for edge in edges])
    counts = np.bincount(np.searchsorted(edges, draws, "right") - 1)
    assert counts / 4000 == pytest.approx((masses / masses.sum()).astype(float), abs=0.025)


def test_a_measure_that_is_handed_down_is_used():
    noisy = {"measure": Doubles((2.0, 3.0))}
    context = Context(sdp.get_property("median"), Fraction(1), noisy=noisy)

    law = PrivateQuantile(0.5).law(Column.of([7.0] * 99), Fraction(1), context)

    assert to_ordinal(2.0) <= law.sample(Randomness(0)) <= to_ordinal(3.0)
