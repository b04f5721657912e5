import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import subsetdp as sdp

FIXTURE = Path(__file__).with_name("format-1.json")


def test_saving_and_loading_loses_nothing(tmp_path):
    table = {"x": np.random.default_rng(0).lognormal(size=3000).round(2), "id": range(3000)}
    released = sdp.distribution(table, column="x", unit="id", epsilon=Fraction(1, 3), seed=0)
    released.save(tmp_path / "saved.json")
    loaded = sdp.Distribution.load(tmp_path / "saved.json")

    assert loaded == released
    assert loaded.cost == Fraction(1, 3)
    assert loaded.estimate("mean").interval() == released.estimate("mean").interval()


def test_version_1_keeps_its_meaning():
    """The file has 100 rows at 0, 300 on the integers 1 to 9, and 600 at 10."""
    loaded = sdp.Distribution.load(FIXTURE)
    bar = loaded.estimate("mean").interval()

    assert loaded.quantile([0.05, 0.11, 0.25, 0.39, 0.9]).tolist() == [0, 1, 5, 9, 10]
    assert loaded.cdf([0, 3.5, 10]) == pytest.approx([0.1, 0.2, 1])
    assert (bar.low, bar.high) == pytest.approx((5.85, 9.2), abs=0.1)
    assert loaded.to_dict() == json.loads(FIXTURE.read_text())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "version 2"),
        ({"format": "other"}, "not a saved distribution"),
        ({"counts": [1]}, "equally long"),
        ({"lows": [0, 0, 0, 0, 0]}, "must increase"),
        ({"weights": [0, 0, 0, 0, None]}, "finite"),
        ({"noise": 0}, "above 0"),
        ({"noise": 1e-3}, "not one that its epsilon can give"),
        ({"noise": 1e300}, "not one that its epsilon can give"),
        ({"seeded": None}, "true or false"),
        ({"weights": [1e308] * 5}, "larger than any table"),
        ({"counts": [-1e308] * 5}, "larger than any table"),
        ({"cost": {"epsilon": "0", "delta": "0"}}, "epsilon must"),
        ({"reach": None}, "damaged"),
        ({"cost": {}}, "has no 'epsilon'"),
        ({"notes": "text"}, "lists of text"),
    ],
)
def test_what_cannot_be_read_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        sdp.Distribution.from_dict(json.loads(FIXTURE.read_text()) | change)


def test_a_file_of_another_kind_is_refused():
    with pytest.raises(ValueError, match="not JSON"):
        sdp.Distribution.load(__file__)


@pytest.mark.parametrize("statistic", ["distribution", np.ptp])
def test_the_distribution_among_the_steps_says_what_its_release_says(statistic):
    table = {"x": np.arange(60.0), "id": np.arange(60) // 2}
    query = sdp.Query(statistic, "x", unit="id", max_rows=10, epsilon=1)

    [(_, release)] = query.run(table, seed=0)

    inner = release.steps[-1].outputs["distribution"]
    assert (inner.epsilon, inner.seeded) == (1, True)
    assert inner.warnings == release.warnings != ()
    assert sdp.Distribution.from_dict(inner.to_dict()) == inner
