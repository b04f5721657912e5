"""Grouped tables with no bounds and no caps."""

import contextlib
from fractions import Fraction

import attrs
import numpy as np
import pandas as pd
import pytest

import subsetdp as sdp
from subsetdp._data.arrays import ArrayPersons
from subsetdp.authoring import GroupingEngine, Groups, Persons
from subsetdp_bundled.engines.duck import DuckDBEngine

ALL_ROWS = {"unit": "who", "max_rows": "auto"}


def visits(persons=3000, groups=8, seed=0):
    """Persons with a skewed number of rows, in any of the groups, and skewed costs."""
    rng = np.random.default_rng(seed)
    who = np.repeat(np.arange(persons), rng.geometric(0.15, persons))
    g = rng.integers(groups, size=len(who))
    return pd.DataFrame({"who": who, "g": g, "x": rng.lognormal(4 + g / 20, 0.8)})


def runs(table, statistic, trials=8, **options):
    options = {"by": "g", "keys": sorted(set(table.g)), "epsilon": 1, **options}
    found = [sdp.aggregate(table, statistic, "x", seed=seed, **options) for seed in range(trials)]
    return pd.concat(found, ignore_index=True)


def judged(result, truth):
    """Give the median relative error, and how often a bar with no warning holds the truth."""
    truth, trusted = truth[result.g].to_numpy(), result.warnings == ""
    held = (result.low <= truth) & (truth <= result.high)
    assert trusted.mean() > 0.85
    return np.median(abs(result.value / truth - 1)), held[trusted].mean()


@pytest.mark.parametrize(
    ("statistic", "options", "plain", "error"),
    [
        ("count", ALL_ROWS, "size", 0.03),
        ("sum", ALL_ROWS, "sum", 0.03),
        ("sum", {"unit": "who", "per_unit": "sum"}, "sum", 0.03),
        ("sum", {"unit": "who", "per_unit": "sum", "max_groups": 8}, "sum", 0.03),
        ("mean", ALL_ROWS, "mean", 0.03),
        ("mean", {}, "mean", 0.01),
        ("median", ALL_ROWS, "median", 0.04),
    ],
)
def test_the_answer_is_near_plain_sql_and_its_bar_holds_it(statistic, options, plain, error):
    table = visits()

    found, covered = judged(runs(table, statistic, **options), table.groupby("g").x.agg(plain))

    assert found < error
    assert covered > 0.85


@pytest.mark.parametrize(
    ("statistic", "plain"),
    [
        ("count", len),
        ("persons", None),
        ("sum", np.sum),
        ("mean", np.mean),
        ("std", np.std),
        ("median", np.median),
        (sdp.get_property("lp", p=3), sdp.get_property("lp", p=3)),
    ],
)
@pytest.mark.parametrize("by", [{}, {"by": "g", "delta": 1e-6}])
def test_at_a_huge_epsilon_all_rows_count(statistic, plain, by):
    table = visits(300, 2 if by else 1)
    truth = [plain(part.x) if plain else part.who.nunique() for _, part in table.groupby("g")]

    result = sdp.aggregate(table, statistic, "x", epsilon=1e7, seed=0, **ALL_ROWS, **by)

    assert list(result.value) == pytest.approx(truth, rel=2e-3)


def test_small_groups_stay_within_the_range_of_the_values():
    rng = np.random.default_rng(0)
    g = np.repeat(np.arange(14), np.geomspace(12, 250, 14).astype(int))
    x = rng.lognormal(10, 1, len(g)) * (rng.random(len(g)) < 0.9)

    assert runs(pd.DataFrame({"g": g, "x": x}), "mean", 20).value.between(0, x.max()).all()


@pytest.mark.parametrize("statistic", ["mean", "median", "std"])
@pytest.mark.parametrize("options", [{}, ALL_ROWS])
def test_a_group_too_small_to_answer_says_so(statistic, options):
    result = runs(visits(1000, 2), statistic, 4, keys=[0, 1, 7], **options)

    assert result[result.g == 7].warnings.str.contains("Too few rows").all()
    assert (result[result.g == 7].value.abs() < 1e4).all()


@pytest.mark.parametrize("rows_each", [1, 3])
def test_narrow_groups_far_apart_keep_their_own_scale(rows_each):
    rng, g = np.random.default_rng(0), np.arange(9000) % 6
    x = 100.0 * 3**g * (1 + rng.normal(0, 0.01, len(g)))
    table = pd.DataFrame({"g": g, "x": x, "who": np.arange(9000) // rows_each})

    error, covered = judged(runs(table, "mean", **ALL_ROWS), table.groupby("g").x.mean())

    assert error < 0.002
    assert covered > 0.8


def test_hundreds_of_groups_and_few_persons_are_answered():
    many, few = visits(12_000, 300), visits(300, 3)

    assert judged(runs(many, "count", 2, **ALL_ROWS), many.groupby("g").size())[1] > 0.9
    assert judged(runs(few, "sum", 20, **ALL_ROWS), few.groupby("g").x.sum())[1] > 0.85


@pytest.mark.parametrize("statistic", ["sum", "mean"])
def test_far_persons_are_included_or_warned_of(statistic):
    table = visits(5000, 4)
    table.loc[table.who < 300, "x"] = 1e12

    result, truth = runs(table, statistic, **ALL_ROWS), table.groupby("g").x.agg(statistic)

    near = (result.value / truth[result.g].to_numpy()).between(0.5, 2)
    assert (near | result.warnings.str.contains("far")).all()


def test_a_sum_of_persons_means_keeps_its_value_and_warns():
    table = {"who": np.repeat(np.arange(2000), 10), "x": np.tile([1.0, 3.0], 10_000)}

    [value], [warning] = map(
        sdp.aggregate(table, "sum", "x", unit="who", epsilon=1, seed=0).get, ("value", "warnings")
    )

    assert value == pytest.approx(4000, rel=0.01)
    assert 'per_unit="sum"' in warning


def test_the_release_shows_its_caps_and_shares():
    query = sdp.Query("sum", "x", by="g", keys=range(8), epsilon=1, **ALL_ROWS)

    release = query.run(visits(), seed=0)[0][1]

    cap = next(step.outputs["sums cap"] for step in release.steps if step.name == "sums cap")
    assert sum(step.epsilon for step in release.steps) == 1
    assert f"a bound of {cap:.4g}" in " ".join(release.notes)
    assert f"search took {float(1 - release.steps[-1].epsilon):.0%}" in release.notes[-1]


def test_table_wide_stages_can_be_changed_and_are_checked():
    query = sdp.Query("count", by="g", keys=range(8), epsilon=1, **ALL_ROWS)
    stages = [
        attrs.evolve(s, share=0.3) if s.name == "values cap" else s for s in query.default_stages
    ]

    steps = attrs.evolve(query, stages=stages).run(visits(), seed=0)[0][1].steps

    assert {step.name: step.epsilon for step in steps}["values cap"] == Fraction(3, 10)
    with pytest.raises(ValueError, match="'totals' needs 'values cap'"):
        attrs.evolve(query, stages=stages[::-1])
    with pytest.raises(TypeError, match="made for a table"):
        sdp.Pipeline(stages, "mean", epsilon=1)


def test_a_pipeline_can_take_all_of_a_persons_rows():
    table = visits()

    release = sdp.compose("median", epsilon=1).run(table, column="x", seed=0, **ALL_ROWS)

    assert release.value == pytest.approx(table.x.median(), rel=0.02)
    assert "A person kept at most" in " ".join(release.notes)


def test_an_engine_that_knows_no_persons_still_runs_under_caps(monkeypatch, tmp_path):
    class Plain(Groups):
        def __init__(self, groups):
            self.sizes, self.map = groups.sizes, groups.map

        sizes = map = None

    class Older(GroupingEngine):
        accepts = open = None

        @contextlib.contextmanager
        def open_groups(self, data, grouping):
            with DuckDBEngine().open_groups(data, grouping) as groups:
                yield Plain(groups)

    monkeypatch.setattr("subsetdp._run.opening.find_engine", lambda data, name: Older())
    visits(groups=2).to_parquet(path := tmp_path / "visits.parquet")
    options = {"by": "g", "keys": [0, 1], "unit": "who", "accountant": sdp.Accountant(1)}

    with pytest.raises(ValueError, match="needs max_groups"):
        sdp.aggregate(path, "mean", "x", epsilon=1, **options)
    result = sdp.aggregate(path, "mean", "x", epsilon=1, max_groups=2, seed=0, **options)

    assert result["value"] == pytest.approx([75, 79], abs=5)
    wanted = {"n": "count", "total": ("sum", "x"), "avg": ("mean", "x")}
    found = sdp.aggregate(
        path, wanted, by="g", delta=1e-6, unit="who", max_groups=2, epsilon=4, seed=0
    )
    assert found["avg"] == pytest.approx([75, 79], abs=5)
    assert found["total"] == pytest.approx(list(np.multiply(found["n"], found["avg"])), rel=0.01)


def test_an_engine_with_no_strata_of_its_own_still_answers(monkeypatch):
    monkeypatch.setattr(ArrayPersons, "strata", Persons.strata)
    monkeypatch.setattr(ArrayPersons, "without", Persons.without)
    monkeypatch.setattr(ArrayPersons, "count", Persons.count)
    table = visits(6000, 3)
    wanted = {"n": "count", "total": ("sum", "x"), "avg": ("mean", "x"), "ids": ("sum", "who")}
    truth = table.groupby("g").agg(
        n=("x", "size"), total=("x", "sum"), avg=("x", "mean"), ids=("who", "sum")
    )

    found = sdp.aggregate(table, wanted, by="g", delta=1e-6, epsilon=2, seed=0, **ALL_ROWS)

    assert found[list(wanted)].to_numpy() == pytest.approx(truth.to_numpy(), rel=0.1)


def test_keys_that_differ_only_in_padding_share_one_release():
    result = sdp.aggregate({"g": ["a"] * 50}, "count", by="g", keys=["a", "a "], epsilon=0.01)

    assert result["value"][0] == result["value"][1]


def test_outer_levels_of_groups_far_apart_stay_near_their_rows():
    g = np.repeat([0, 1, 2], 700)
    table = pd.DataFrame({"g": g, "x": np.random.default_rng(0).normal(1970, 25, 2100) + 1e4 * g})

    result = runs(table, np.arange(1, 100) / 100, 2)

    assert (result.value - 1e4 * result.g).between(1500, 2500).all()


def test_the_spread_of_small_groups_is_answered_within_the_tables_interval():
    g = np.arange(3000) % 20
    table = pd.DataFrame({"g": g, "x": np.random.default_rng(0).uniform(20, 80, 3000)})

    error, covered = judged(runs(table, "std", 4), table.groupby("g").x.std(ddof=0))

    assert error < 0.1
    assert covered > 0.85


@pytest.mark.parametrize(("statistic", "method"), [(np.mean, "auto"), ("mean", "distribution")])
def test_a_distribution_of_a_small_group_stays_within_the_tables_interval(statistic, method):
    g = np.arange(2000) % 40
    table = pd.DataFrame({"g": g, "x": np.random.default_rng(0).uniform(20, 80, 2000)})

    assert runs(table, statistic, 1, method=method).value.between(0, 150).all()


def test_bars_of_skewed_totals_allow_for_a_cap_far_inside_the_tail():
    rng = np.random.default_rng(0)
    table = {"x": rng.lognormal(0, 1, 1000), "g": np.arange(1000) % 10}
    truth = np.bincount(table["g"], table["x"])
    query = sdp.Query("sum", "x", by="g", keys=range(10), epsilon=0.5)

    bars = [[r.interval() for _, r in query.run(table, seed=seed)] for seed in range(40)]

    held = [bar.low <= t <= bar.high for run in bars for bar, t in zip(run, truth, strict=True)]
    assert np.mean(held) >= 0.93
