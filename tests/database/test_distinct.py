import random

import numpy as np
import pandas as pd
import pytest

import subsetdp as sdp
from subsetdp._run.session import Run

QUERY = "SELECT k, COUNT(DISTINCT x) AS n FROM t GROUP BY k"


def laws(rows, unit, monkeypatch, draws=None):
    """Give each step's law and cost, and its draw. Given draws take the place of its own."""
    seen = []

    def draw(self, label, law, cost, stream=None):
        self.allowance.charge(cost, label)
        seen.append((law, cost, draws[len(seen)] if draws else law.sample(self.randomness)))
        return seen[-1][2]

    monkeypatch.setattr(Run, "draw", draw)
    data = dict(zip("pkx", map(list, zip(*rows, strict=True)), strict=True))
    sdp.sql(QUERY, data, unit=unit, keys=["a", "b"], epsilon=4, seed=1)
    return seen


@pytest.mark.parametrize("unit", ["p", None])
@pytest.mark.parametrize("seed", range(3))
def test_no_step_loses_more_than_it_is_charged(unit, seed, monkeypatch):
    rng = random.Random(seed)
    rows = [(p, rng.choice("abc"), rng.randrange(40)) for p in range(30) for _ in range(p % 7)]
    added = [(99, "ab"[n % 2], 100 + n) for n in range(500 if unit else 1)]

    before = laws(rows, unit, monkeypatch)
    after = laws(rows + added, unit, monkeypatch, [drawn for *_, drawn in before])

    assert sum(cost.epsilon for _, cost, _ in before) == 4
    for (first, cost, _), (second, *_) in zip(before, after, strict=True):
        outcomes = [*first.outcomes(), *second.outcomes()]
        loss = max(abs(first.log_probability(o) - second.log_probability(o)) for o in outcomes)
        assert cost.epsilon / 2 < loss < cost.epsilon + 1e-6


@pytest.mark.parametrize("values", [10**9, 3000], ids=["own", "shared"])
def test_the_bars_hold_where_some_persons_have_many_values(values):
    rng = np.random.default_rng(1)
    who = np.repeat(np.arange(2000), np.ceil(rng.lognormal(1, 1, 2000)).astype(int))
    data = pd.DataFrame({"p": who, "k": who % 2, "x": rng.integers(values, size=len(who))})
    true = data.groupby("k").x.nunique().to_numpy()

    runs = pd.concat(
        sdp.sql(QUERY, data, unit="p", keys=[0, 1], epsilon=1, seed=s) for s in range(12)
    )

    assert runs["n"].to_numpy().reshape(-1, 2).mean(axis=0) == pytest.approx(true, rel=0.06)
    assert (
        (runs["n_low"] <= true[runs.index]) & (true[runs.index] <= runs["n_high"])
    ).mean() > 0.85


def test_few_persons_with_many_values_get_no_confident_count():
    data = {"p": [n % 12 for n in range(6000)], "x": list(range(6000))}
    query = "SELECT COUNT(DISTINCT x) AS n FROM t"

    runs = [sdp.sql(query, data, unit="p", epsilon=1, seed=seed) for seed in range(8)]

    assert all(run["n"] == [None] and "too few persons" in run["warnings"][0] for run in runs)
