"""Whole queries that could give a wrong answer with confidence."""

import numpy as np
import pandas as pd
import pytest

import subsetdp as sdp
from tables.test_pooled import ALL_ROWS, visits

THREE = "COUNT(*) AS n, SUM(x) AS total, AVG(x) AS mean"


def runs(query, table, trials, **options):
    found = (sdp.sql(query, table, epsilon=1, unit="who", seed=s, **options) for s in range(trials))
    return pd.concat(found, ignore_index=True)


def holds(found, name, truth):
    return (found[f"{name}_low"] <= truth) & (truth <= found[f"{name}_high"])


@pytest.mark.parametrize(
    ("query", "options"),
    [
        ("SELECT COUNT(*) AS n FROM t WHERE who < 5", {}),
        ("SELECT COUNT(*) AS n FROM t WHERE who < 25", {}),
        ("SELECT g, COUNT(*) AS n FROM t GROUP BY g", {"keys": [77, 78]}),
    ],
)
def test_a_count_of_next_to_no_one_is_near_the_truth_or_withheld(query, options):
    table = visits(300)
    truth = 0 if options else (table.who < int(query.split()[-1])).sum()

    found = runs(query, table, 30, **options)

    is_withheld = found.n.isna()
    assert found.warnings[is_withheld].str.contains("(?:Too few rows|mostly noise).*withheld").all()
    assert (is_withheld | holds(found, "n", truth)).mean() > 0.9
    assert not (found.n > 4 * truth + 50).any()


def test_a_count_that_is_not_withheld_is_never_wild():
    counts = [sdp.aggregate(visits(4), "count", epsilon=1, seed=s, **ALL_ROWS) for s in range(100)]

    assert pd.concat(counts).value.max() < len(visits(300))


@pytest.mark.parametrize("persons", [90, 600])
def test_the_bars_of_a_few_hundred_persons_hold(persons):
    table = visits(persons).assign(x=lambda t: t.x * np.exp(np.sin(t.who)))

    found = runs(f"SELECT {THREE} FROM t", table, 40).dropna()

    assert len(found) > 33
    for name, truth in (("n", len(table)), ("total", table.x.sum()), ("mean", table.x.mean())):
        assert holds(found, name, truth).mean() >= 0.9
        assert found[name].median() == pytest.approx(truth, rel=0.08 if persons > 100 else 0.35)
        assert found[name].quantile(0.9) < 1.6 * truth
        assert found[name].max() < (2 if persons > 100 else 10) * truth


def test_the_bars_of_skewed_totals_hold_in_the_largest_groups_too():
    rng, who = np.random.default_rng(0), np.repeat(np.arange(5000), 3)
    a, b = rng.geometric(0.4, 5000).clip(1, 6)[who], who % 2
    x = np.floor(rng.lognormal(0.3, 1.1, 5000)[who] * rng.exponential(size=len(who)))
    table = pd.DataFrame({"who": who, "a": a, "b": b, "x": x})
    query = "SELECT a, b, COUNT(DISTINCT who), SUM(x) AS total, AVG(x) AS mean FROM t GROUP BY a, b"

    found = runs(query, table, 25, delta=1e-6).query("a == '1'")

    truth = table.query("a == 1").groupby("b").x.agg(total="sum", mean="mean")
    for name in truth:
        assert holds(found, name, truth[name][found.b.astype(int)].to_numpy()).mean() >= 0.88


def test_no_value_is_impossible_and_one_that_is_mostly_noise_says_so():
    table = visits(2500, 1)
    table["g"] = np.random.default_rng(0).geometric(0.45, len(table))
    query = (
        "SELECT g, COUNT(DISTINCT who) AS persons, COUNT(*) AS n, SUM(x) AS total FROM t GROUP BY g"
    )

    found = runs(query, table, 10, keys=range(1, 20))

    assert (found[["total", "total_low", "n_low"]] >= 0).all(axis=None)
    assert (found.n >= found.persons).all()
    assert (found.total[found.n == 0] == 0).all()
    assert found.warnings[found.g > 14].str.contains("mostly noise").mean() > 0.9
    assert (found.warnings[found.g < 3] == "").all()


def test_a_negative_total_is_not_hidden_where_values_are_negative():
    table = visits(groups=4).assign(x=lambda t: np.where(t.g == 3, -t.x, t.x))

    for select in ("SUM(x) AS total", THREE):
        found = runs(f"SELECT g, {select} FROM t GROUP BY g", table, 3, keys=range(4))
        assert list(found.total) == pytest.approx([*table.groupby("g").x.sum()] * 3, rel=0.2)


def test_the_mean_of_flags_and_its_bar_stay_between_0_and_1():
    table = visits(3000, 12).assign(x=lambda t: t.g % 2)

    found = runs("SELECT g, COUNT(*), AVG(x) AS m FROM t GROUP BY g", table, 5, keys=range(12))

    assert found[["m", "m_low", "m_high"]].stack().between(0, 1).all()


def test_a_misspelt_key_warns_of_its_sum_and_withholds_its_mean():
    table = visits(groups=2).assign(g=lambda t: np.where(t.g, "north", "south"))
    options = {"keys": ["north", "suoth"]}

    sums = runs("SELECT g, SUM(x) AS total FROM t GROUP BY g", table, 10, **options)
    means = runs("SELECT g, AVG(x) AS a, MEDIAN(x) AS m FROM t GROUP BY g", table, 10, **options)

    assert list(sums.warnings.str.contains("Check the key")) == [False, True] * 10
    assert means[["a", "m"]][means.g == "north"].notna().all(axis=None)
    assert means[["a", "m"]][means.g == "suoth"].isna().mean(axis=None) > 0.7


@pytest.mark.parametrize("select", ["g", "g, COUNT(*)"])
def test_groups_that_having_drops_for_a_withheld_value_are_mentioned(select):
    query = f"SELECT {select} FROM t GROUP BY g HAVING AVG(x) > 0"

    found = runs(query, visits(groups=2), 1, keys=range(8))

    assert list(found.g) == [0, 1]
    assert found.notes.str.contains("HAVING left out 6 of the groups").all()


def test_a_group_with_a_longer_tail_than_the_tables_gets_a_longer_bar():
    rng, g = np.random.default_rng(0), np.arange(20_000) % 6
    x = np.where(g == 2, rng.lognormal(2.5, 1.4, len(g)), rng.normal(20, 8, len(g)))
    table = pd.DataFrame({"who": np.arange(len(g)), "g": g, "x": x})

    found = runs(f"SELECT g, {THREE} FROM t GROUP BY g", table, 15, keys=range(6))

    assert holds(found[found.g == 2], "mean", x[g == 2].mean()).mean() >= 0.8
    assert (found.mean_high - found.mean_low)[found.g != 2].median() < 1


@pytest.mark.parametrize(("factor", "is_included"), [(300, True), (1e9, False)])
def test_a_cluster_of_far_persons_is_included_or_withholds_its_group(factor, is_included):
    table = visits(6000, 3)
    table.loc[(table.who < 200) & (table.g == 1), "x"] *= factor
    truth = table.groupby("g").x.sum().to_numpy()

    found = runs("SELECT g, SUM(x) AS total FROM t GROUP BY g", table, 6, keys=range(3))

    far = found[found.g == 1]
    assert list(found.total[found.g == 0]) == pytest.approx([truth[0]] * 6, rel=0.25)
    if is_included:
        assert holds(far, "total", truth[1]).mean() > 0.8
    else:
        assert far.total.isna().all()
        assert far.warnings.str.contains("sentinel").all()


def test_a_page_withholds_what_a_frame_gives_with_an_open_bar():
    [(_, release)] = sdp.Query("sum", "x", epsilon=1, **ALL_ROWS).run(visits(3), seed=0)

    page = sdp.to_html(release)

    assert np.isfinite(release.value)
    assert release.interval().high == np.inf
    assert "<b>withheld</b>" in page
    assert "Too few rows" in page


@pytest.mark.parametrize("unit", ["who", None])
@pytest.mark.parametrize(
    "ones",
    [
        "CASE WHEN g = 0 THEN 1 ELSE 0 END",
        "CASE WHEN g > 0 THEN 0 WHEN x > 0 THEN 1 END",
        "IF(g = 0, 1, 0)",
        "(g = 0)::INT",
    ],
)
def test_a_sum_of_zeros_and_ones_is_a_count_whose_empty_groups_are_shown(ones, unit):
    table = visits(groups=3)

    query = f"SELECT g, SUM({ones}) AS n FROM t GROUP BY g"
    found = sdp.sql(query, table, epsilon=1, delta=1e-6, unit=unit, seed=0)

    assert list(found.n) == pytest.approx([(table.g == 0).sum(), 0, 0], rel=0.03, abs=40)
    assert (found.n % 1 == 0).all()


@pytest.mark.parametrize(
    "term", ["CASE WHEN x < 0 THEN x ELSE 0 END", "CASE WHEN x < 0 THEN 1 ELSE 0 END"]
)
def test_a_sum_of_zeros_is_zero_where_the_noise_could_hide_no_one(term):
    query = f"SELECT g, SUM({term}) AS s FROM t GROUP BY g"

    found = sdp.sql(query, visits(groups=3), epsilon=1e6, delta=1e-6, unit="who", seed=0)

    assert list(found.s) == [0, 0, 0]


@pytest.mark.parametrize("groups", [{"delta": 1e-6}, {"keys": range(3)}])
def test_a_share_of_the_total_warns_if_groups_may_be_left_out(groups):
    query = "SELECT g, SUM(x) / SUM(SUM(x)) OVER () AS share FROM t GROUP BY g"

    found = runs(query, visits(groups=3), 1, **groups)

    assert list(found.warnings.str.contains("only those that are shown")) == ["delta" in groups] * 3
