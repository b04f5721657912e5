"""Each stage's exact privacy loss, in states that a whole run seldom reaches."""

from fractions import Fraction

import numpy as np
import pytest

import subsetdp as sdp
from subsetdp.authoring import Column, Context
from subsetdp.testing import check_mechanism
from subsetdp_bundled.auto import extent
from subsetdp_bundled.auto.centre import Centre, Magnitude, Sides
from subsetdp_bundled.auto.extent import Radii, Scale
from subsetdp_bundled.auto.mean import CentredSum, TwoSums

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
        (TwoSums(), PILOT),
        (CentredSum(), {**PILOT, "value": 0.0}),
        (CentredSum(), {**PILOT, "value": 3.0}),
    ],
    ids=lambda value: None if isinstance(value, dict) else repr(value),
)
def test_a_stage_loses_at_most_its_epsilon_and_not_far_less(mechanism, noisy, bounds):
    loss = check_mechanism(mechanism, bounds=bounds, noisy=noisy, datasets=DATASETS, draws=0)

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
def test_asking_only_about_outer_rows_gives_the_capped_counts(cap):
    x = 1.0 * np.random.default_rng(0).integers(-6, 7, 40)
    edges = np.arange(-8, 8, 0.5)
    context = Context(sdp.get_property("mean"), Fraction(1), (-5.0, 5.0))

    below, above = extent._beyond(Column.of(x), edges, edges, cap, context)

    rows = x.clip(-5, 5)[:, None]
    assert below.tolist() == np.minimum((rows < edges).sum(axis=0), cap).tolist()
    assert above.tolist() == np.minimum((rows > edges).sum(axis=0), cap).tolist()
