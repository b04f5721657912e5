import math
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import subsetdp as sdp
from subsetdp.testing import check_mechanism


def erratic(rows):
    if len(rows) % 3 == 0:
        raise RuntimeError(f"I saw {rows}")
    warnings.warn(f"I saw {rows}", stacklevel=1)
    return [math.nan, math.inf, -1e9, "text", 1 / rows[0]][hash(tuple(rows)) % 5]


def parity(rows):
    return 100 * (-1) ** len(rows)


@pytest.mark.parametrize("blocks", [1, 3, None])
@pytest.mark.parametrize("function", [np.sum, np.std, len, parity, erratic])
def test_it_is_private_for_any_function(function, blocks):
    mechanism = sdp.get_mechanism("subsample-aggregate", blocks=blocks)
    assert 0 < check_mechanism(mechanism, prop=sdp.define_property(function), resolution=0.5) <= 1


def test_it_estimates_a_statistic_that_is_not_monotone():
    rows = np.random.default_rng(0).normal(50, 10, 50_000).round(1)
    spread = sdp.define_property(np.std)
    release = sdp.estimate(
        rows, spread, epsilon=1, bounds=(0, 1e6), method="subsample-aggregate", seed=0
    )
    assert release.value == pytest.approx(10, rel=0.03)


def test_it_needs_bounds_and_spends_nothing_without():
    budget = sdp.Accountant(epsilon=1)
    with pytest.raises(ValueError, match="needs bounds"):
        sdp.mean([1], epsilon=1, method="subsample-aggregate", accountant=budget)
    assert budget.spent == 0


def test_a_bad_number_of_blocks_is_refused():
    with pytest.raises(ValueError, match="blocks"):
        sdp.get_mechanism("subsample-aggregate", blocks=0)


def test_the_readmes_example_runs(capsys):
    readme = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", readme, re.DOTALL)[1], {})
    assert capsys.readouterr().out.startswith("std = ")
