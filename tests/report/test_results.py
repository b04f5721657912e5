"""What a result says of itself, and what can be done with it."""

import datetime
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import subsetdp as sdp

BY_YEAR = "SELECT year, COUNT(*) AS n, AVG(stars) AS mean FROM t GROUP BY 1"
STARS = {"column": "stars", "epsilon": 1, "seed": 0}
GROUPS = {"by": "town", "keys": ["Ely", "Rye"], "epsilon": 1, "seed": 0}
RESULTS = {
    "release": lambda t, **o: sdp.mean(t, **STARS, **o),
    "quantiles": lambda t, **o: sdp.quantiles(t, [0.25, 0.75], **STARS, **o),
    "describe": lambda t, **o: sdp.describe(t, **STARS, **o),
    "distribution": lambda t, **o: sdp.distribution(t, **STARS, **o),
    "its estimate": lambda t, **o: sdp.distribution(t, **STARS, **o).estimate("median"),
    "histograms": lambda t, **o: sdp.histogram(t, column="stars", **GROUPS, **o),
    "pairs": lambda t, **o: sdp.Query("count", by="town", keys=["Ely"], epsilon=1, **o).run(
        t, seed=0
    ),
    "long frame": lambda t, **o: sdp.aggregate(t, "median", "stars", **GROUPS, **o),
    "wide frame": lambda t, **o: sdp.aggregate(pl.from_pandas(t), {"n": "count"}, **GROUPS, **o),
    "sql": lambda t, **o: sdp.sql(BY_YEAR, "ratings.csv", epsilon=1, delta=1e-6, seed=0, **o),
    "keys": lambda t, **o: sdp.sql(
        "SELECT DISTINCT town FROM t", t, epsilon=1, delta=1e-6, seed=0, **o
    ),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_any_result_makes_a_page_that_says_whom_it_protects(ratings, kind):
    for_rows = sdp.to_html(RESULTS[kind](ratings))
    sdp.to_html(RESULTS[kind](ratings, unit="person"), "a.html", title="<Mine>")

    for_persons = Path("a.html").read_text("utf-8")
    assert "Each single row" in for_rows
    assert "<bdi>person</bdi></b>, with all their rows" in for_persons
    assert "<h1>&lt;Mine&gt;</h1>" in for_persons
    assert all(text in for_persons for text in ("(ε) = 1<", "is not private", "<tbody><tr>"))


def test_a_page_of_separate_releases_promises_only_what_holds_of_them_all(ratings):
    query = sdp.Query("mean", "stars", epsilon=1)
    [(_, first)], [(_, second)] = query.run(ratings), query.run(ratings, seed=0)

    page = sdp.to_html([first, second, *sdp.quantiles(ratings, [0.1, 0.9], **STARS)])

    assert "(ε) = 3<" in page
    assert all(text in page for text in ("is not private", "mean (1)", "mean (2)"))
    with pytest.raises(ValueError, match="protect different units"):
        sdp.to_html([sdp.mean(ratings, unit="person", **STARS), first])


def test_a_frames_page_shades_only_the_figure_that_was_warned_of(ratings):
    frame = sdp.sql(BY_YEAR, ratings, epsilon=1, delta=1e-6).sort_values("year", ascending=False)
    frame["warnings"] = ["mean: Too few. Raise epsilon.", "", ""]

    page = sdp.to_html(frame, query=BY_YEAR)

    assert re.findall(r"<td( class)?", page) == ["", " class", "", "", "", ""]
    assert '<p class="caveat">Small groups may be missing' in page
    assert "<polyline" in page


@pytest.mark.parametrize("result", [7, [], {"x": [1]}, pd.DataFrame({"x": [1]})])
def test_what_is_no_result_gets_no_page(result):
    with pytest.raises((TypeError, ValueError), match="what a release returned"):
        sdp.to_html(result)


def test_a_release_says_whom_it_protects(ratings):
    rows, persons = sdp.mean(ratings, **STARS), sdp.mean(ratings, unit="person", **STARS)

    assert "Protected: each row." in str(rows)
    assert "Protected: each person (person)" in persons._repr_html_()
    assert [r.to_dict()["protects"] for r in (rows, persons)] == ["row", "person"]


@pytest.mark.parametrize("cost", [{"epsilon": 11}, {"epsilon": 1, "delta": 0.001}, {"rho": 3}])
def test_a_weak_budget_warns_once_and_before_the_charge(ratings, cost):
    options = {"delta": 1e-6, **cost}
    budget = sdp.Accountant(delta=0.5, **{"rho" if "rho" in cost else "epsilon": 99})
    query = "SELECT year, COUNT(*) FROM t GROUP BY ROLLUP (year)"

    with pytest.raises(sdp.PrivacyWarning), warnings.catch_warnings(action="error"):
        sdp.sql(query, ratings, accountant=budget, **options)
    assert budget.spent == 0
    with pytest.warns(sdp.PrivacyWarning, match="protection is weak") as caught:
        found = sdp.sql(query, ratings, **options)
    assert [warning.filename for warning in caught] == [__file__]
    assert "protection is weak" in found.notes[0]


def test_a_result_of_a_file_prints_as_a_table_and_is_still_a_dict(ratings):
    found = sdp.sql(BY_YEAR, "ratings.csv", unit="person", epsilon=1, delta=1e-6, seed=0)

    lines = str(found).splitlines()
    assert isinstance(found, dict)
    assert lines[0].split() == ["year", "n", "n_low", "n_high", "mean", "mean_low", "mean_high"]
    assert lines[1].startswith("2023  ")
    assert "Protected: each person (person), with all their rows. Spent epsilon=1," in lines[5]


@pytest.mark.parametrize(
    ("kind", "back"),
    [
        (lambda t: t.set_index(t.index[::-1]), lambda t: t),
        (pl.from_pandas, lambda t: t.to_pandas()),
        (lambda t: pl.from_pandas(t).lazy(), lambda t: t.collect().to_pandas()),
        (pa.table, lambda t: t.to_pandas()),
        (lambda t: t.to_dict("list"), pd.DataFrame),
    ],
)
def test_a_result_with_chosen_keys_merges_back_on_them(ratings, kind, back):
    ratings.loc[0, "year"] = 1999
    found = sdp.sql(BY_YEAR, kind(ratings), epsilon=1, delta=1e-6, seed=0)

    merged = back(sdp.merge(kind(ratings), found))

    assert merged.year.tolist() == ratings.year.tolist()
    assert np.isnan(merged.n.iloc[0])
    assert merged.n[1:].tolist() == pytest.approx(
        ratings.groupby("year").year.transform("size")[1:].tolist(), abs=40
    )


def test_dates_merge_too_and_an_ambiguous_merge_is_refused():
    frame = {"day": [datetime.date(2025, 1, 1 + n % 2) for n in range(2000)], "x": range(2000)}
    options = {"by": "day", "epsilon": 1, "delta": 1e-6, "seed": 0}

    merged = sdp.merge(frame, sdp.aggregate(frame, {"n": "count"}, **options))

    assert merged["n"][:2] == pytest.approx([1000, 1000], abs=20)
    with pytest.raises(ValueError, match="several rows for one value of day"):
        sdp.merge(frame, sdp.aggregate(frame, [0.25, 0.75], "x", **options))
    with pytest.raises(ValueError, match="Both have a column called 'value'"):
        sdp.merge(frame | {"value": frame["x"]}, sdp.aggregate(frame, "count", **options))
    with pytest.raises(ValueError, match="none of the result's keys"):
        sdp.merge({"y": [1]}, sdp.aggregate(frame, "count", **options))


@pytest.mark.parametrize("source", ["t", "(SELECT * FROM t) AS own"])
@pytest.mark.parametrize("unit", [None, "person"])
def test_bounds_clamp_their_own_column_and_no_other(ratings, source, unit):
    query = f"""SELECT AVG(STARS) AS a, SUM(stars) FILTER (WHERE year > 0) AS b, AVG(year) AS c,
                       AVG(2 * stars) AS d, MEDIAN(stars) AS e FROM {source}"""
    bounds = {"stars": (1, 2), "d": (0, 4)}

    found = sdp.sql(query, ratings, unit=unit, epsilon=50, bounds=bounds, seed=0)

    expected = [1.8, 1.8 * 12_000, 2024, 3.6, 2]
    assert found[list("abcde")].iloc[0].tolist() == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("unit", [None, "person"])
def test_bounds_under_an_aggregates_name_leave_the_others_of_its_column_alone(ratings, unit):
    query = """SELECT AVG(stars) AS a, SUM(stars) AS b, MEDIAN(stars) AS c, COUNT(stars) AS d,
                      AVG("a.x") AS e, AVG("b.x") AS f FROM t"""
    table = ratings.assign(**{"a.x": ratings.stars, "b.x": ratings.stars})
    bounds = {"a": (1, 2), "b": (1, 4), "a.x": (1, 2)}

    found = sdp.sql(query, table, unit=unit, epsilon=50, bounds=bounds, seed=0)

    expected = [1.8, 2.8 * 12_000, 3, 12_000, 1.8, 3]
    assert found[list("abcdef")].iloc[0].tolist() == pytest.approx(expected, rel=0.03)


def test_bounds_tell_apart_two_tables_columns_of_one_name():
    ids = np.arange(3000)
    tables = {
        "people": pd.DataFrame({"id": ids, "x": 1000.0 + ids % 3}),
        "orders": pd.DataFrame({"id": ids, "x": 10.0 * (ids % 3)}),
    }
    shop = sdp.Database(tables, unit="people.id", links={"orders.id": "people.id"})
    query = "SELECT AVG(o.x) AS a, AVG(p.x) AS b FROM orders o JOIN people p ON o.id = p.id"

    for bounds in ({"o.x": (0, 10)}, {"orders.x": (0, 10), "people.x": (0, 2000)}):
        found = sdp.sql(query, shop, epsilon=9, bounds=bounds, seed=0)
        assert [found.a[0], found.b[0]] == pytest.approx([20 / 3, 1001], rel=0.03)
    with pytest.raises(ValueError, match=r"several things of that name.*orders\.x"):
        sdp.sql(query, shop, epsilon=1, bounds={"x": (0, 10)})
    with pytest.raises(ValueError, match="no aggregate takes"):
        sdp.sql(query, shop, epsilon=1, bounds={"order.x": (0, 10)})


@pytest.mark.parametrize("bounds", [{"year": (0, 1)}, {"stars": (2, 1)}, {"stars": 3}, (1, 5)])
def test_bounds_that_cannot_be_used_spend_nothing(ratings, bounds):
    budget = sdp.Accountant(1, 1e-6)

    with pytest.raises((TypeError, ValueError), match="bounds"):
        sdp.sql(BY_YEAR, ratings, epsilon=1, delta=1e-6, bounds=bounds, accountant=budget)
    assert budget.spent == 0


def test_the_terminal_keeps_the_methods_notes_for_verbose_and_json(run):
    command = ["sql", BY_YEAR, "ratings.csv", "--epsilon", "1", "--delta", "1e-6", "--seed", "0"]

    plain, verbose, as_json = (
        run(*command, *more).stdout for more in ([], ["--verbose"], ["--json"])
    )

    assert "name their column with --unit" in plain
    assert "Small groups may be missing" in plain
    assert ["sorted by size" in text for text in (plain, verbose, as_json)] == [False, True, True]


def test_a_sum_of_means_and_a_large_epsilon_warn_before_the_file_is_opened(run):
    result = run("sum absent.csv --column stars --unit person --epsilon 50", code=3)

    assert "pass --per-unit sum" in result.stderr
    assert result.stderr.count("protection is weak") == 1


def test_a_warning_names_the_commands_own_flags(run):
    shown = run("mean ratings.csv --column stars --epsilon 0.001 --seed 0").stdout

    assert "Raise --epsilon, add rows or give tighter --bounds." in shown


def test_a_release_prints_its_bar_in_the_unit_of_the_data():
    release = sdp.median(np.random.default_rng(0).normal(500, 1, 5000), epsilon=1, seed=0)

    low, high = re.search(r"^95% interval: (\S+) to (\S+)$", str(release), re.MULTILINE).groups()

    assert 499 < float(low) < release.value < float(high) < 501
