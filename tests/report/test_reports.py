"""Several queries for one charge."""

import json
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import subsetdp as sdp
from subsetdp._report.sharing import Need, divide

BY_TOWN = "SELECT town, COUNT(*) AS n, SUM(stars) AS total FROM t GROUP BY 1"
BY_YEAR = "SELECT year, AVG(stars) AS mean FROM t GROUP BY 1"
MEDIAN = "SELECT MEDIAN(stars) AS middle FROM t"


def test_a_format_1_report_is_answered_for_one_charge(ratings):
    budget = sdp.Accountant(3, 1e-5)

    found = sdp.report("report.toml", accountant=budget, seed=0)

    [charge] = budget.record
    assert charge.cost == found.cost == sdp.Budget(2, 1e-6)
    assert (charge.unit, charge.query.count("SELECT")) == ("person", 2)
    assert found.tables["By town"]["n"] == pytest.approx([4000] * 3, rel=0.1)
    assert found.tables["By town"]["stars"] == pytest.approx([3] * 3, abs=0.25)
    assert found.tables["By town and year"]["year"] == [2024, 2025]
    assert "By town and year\ntown" in str(found)


def test_other_data_may_stand_in_and_gives_its_kind_of_frame(ratings):
    found = sdp.report("report.toml", data=ratings[ratings.town == "Ely"], seed=0)

    assert found.tables["By town"].town.tolist() == ["Ely"]


def test_totals_share_zcdp_and_a_median_keeps_its_epsilon(declare):
    budget = sdp.Accountant(1, 1e-6)

    sdp.report(declare(BY_TOWN, MEDIAN, BY_YEAR, delta=1e-6), accountant=budget, seed=0)

    pool, median = budget.record[0].parts
    assert (median.label, median.cost) == ("Table 2", Fraction(1, 3))
    assert pool.cost == sdp.Budget(Fraction(2, 3), 1e-6)
    rho, delta = (sum(getattr(part.cost, name) for part in pool.parts) for name in ("rho", "delta"))
    assert 0.66 < sdp.epsilon_from_rho(rho, pool.cost.delta - delta) <= Fraction(2, 3) + 1e-10


def test_a_few_totals_stay_in_epsilon_and_unused_delta_is_not_charged(declare):
    budget, queries = (
        sdp.Accountant(1, 1e-6),
        [f"SELECT {x}(stars) FROM t" for x in ("SUM", "COUNT")],
    )

    found = sdp.report(declare(*queries, delta=1e-6), accountant=budget, seed=0)

    assert found.cost == budget.spent == 1
    assert [part.cost for part in budget.record[0].parts] == [0.5, 0.5]


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.lists(
        st.tuples(st.integers(0, 5), st.integers(0, 9), st.booleans(), st.integers(0, 2)),
        min_size=1,
    )
)
def test_no_division_spends_more_than_the_report(tables):
    whole = sdp.Budget(1, 1e-6)
    needs = [
        Need(Fraction(w), n, pure, w * keys > 0, w > 0 and keys > 1) for w, n, pure, keys in tables
    ]

    division = divide(whole, needs)

    pure = sum((cost for cost in division.costs if not cost.rho), division.pooled or sdp.Budget())
    assert pure == division.cost <= whole
    if pooled := [cost for cost in division.costs if cost.rho]:
        left = division.pooled.delta - sum(cost.delta for cost in pooled)
        assert sum(c.rho for c in pooled) <= sdp.rho_from_epsilon(division.pooled.epsilon, left)
    assert all(c.delta for c, need in zip(division.costs, needs, strict=True) if need.chooses_keys)


def test_equal_tables_get_independent_noise(declare):
    first, second = sdp.report(declare(BY_YEAR, BY_YEAR, delta=1e-6), seed=0).tables.values()

    assert first["mean"] != second["mean"]


def test_a_table_of_public_rows_is_exact_and_takes_no_share(declare):
    queries = "SELECT DISTINCT department FROM products", "SELECT COUNT(*) FROM households"
    budget = sdp.Accountant(1)

    found = sdp.report(declare(*queries, data="examples/shop.toml", unit=None), accountant=budget)

    assert [part.cost for part in budget.record[0].parts] == [1]
    assert '<th scope="row"><bdi>Antiques' in found.to_html()


@pytest.mark.parametrize(
    "last",
    ["SELECT AVG(strs) FROM t", "SELECT AVG(town) FROM t", "SELECT MAX(stars) FROM t", BY_YEAR],
)
def test_a_fault_in_the_last_table_is_named_and_spends_nothing(declare, last):
    budget = sdp.Accountant(1)

    with pytest.raises(ValueError, match="the table 'Table 2'"):
        sdp.report(declare(MEDIAN, last), accountant=budget)
    assert budget.spent == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "Upgrade"),
        ("epsilon = 2", "", "needs the line epsilon"),
        ("epsilon = 2", "epsilon = 0", "epsilon"),
        ("unit =", "units =", "no use for 'units'"),
        ('"Ratings"', "7", "text in quotes for title"),
        ("weight = 3", "weight = -1", "weight of 'By town'"),
        ("weight = 3", "weights = 3", "table 1 has no use"),
        ("By town and year", "By town", "two tables called"),
        ("{ stars", "{ star", "bounds for 'star'"),
        ("{ stars = [1, 5] }", "[1, 5]", "dict by column"),
    ],
)
def test_a_mistake_in_the_file_is_named(ratings, old, new, message):
    Path("report.toml").write_text(Path("report.toml").read_text().replace(old, new))

    with pytest.raises((TypeError, ValueError), match=message):
        sdp.report("report.toml")


def test_the_command_saves_a_page_and_a_csv_file_for_each_table(run):
    ledger = sdp.Ledger.create("books", 2, 1e-6)

    result = run("report report.toml --ledger books --html a.html --csv out")

    assert len(ledger.record) == 1
    assert "Protected: each person (person)" in result.stdout
    assert "<h2>By town and year</h2>" in Path("a.html").read_text("utf-8")
    assert sorted(p.name for p in Path("out").iterdir()) == [
        "1-by-town.csv",
        "2-by-town-and-year.csv",
    ]
    assert '"\'=Hull"' in Path("out/1-by-town.csv").read_text("utf-8")


def test_json_has_every_table_with_its_notes(run):
    found = json.loads(run("report report.toml --json").stdout)

    assert (found["protects"], found["epsilon"]) == ("person", 2)
    assert "Keys were chosen" in found["tables"]["By town"][0]["notes"]


def test_a_dry_run_shows_the_shares_and_checks_the_data_and_the_ledger(run, declare):
    ledger = sdp.Ledger.create("books", 2, 1e-6)

    shown = run("report report.toml --ledger books --dry-run --html a.html --csv out").stdout
    run(f"report {declare('SELECT AVG(town) FROM t')} --dry-run", code=3)
    run(f"report {declare(MEDIAN, epsilon=3)} --dry-run --ledger books", code=4)

    assert "75%" in shown
    assert "Nothing was spent" in shown
    assert (ledger.spent, Path("a.html").exists(), Path("out").exists()) == (0, False, False)


@pytest.mark.parametrize(
    "flags", ["--html ratings.csv", "--html report.toml", "--html no/a.html", "--csv ratings.csv"]
)
def test_a_place_that_cannot_take_the_output_spends_nothing(run, flags):
    ledger = sdp.Ledger.create("books", 2, 1e-6)

    run(f"report report.toml --ledger books {flags}", code=2)

    assert ledger.spent == 0
