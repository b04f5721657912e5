"""One charge, public keys, subtotals, windows and the command line, at ordinary budgets."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import subsetdp as sdp
from database.shop import DECLARED, EXACT, plain, refusal, saved, shop
from subsetdp._sql.readers.files import FileReader
from subsetdp.cli import main

SEVERAL = (
    "SELECT status, COUNT(DISTINCT day), SUM(total) FROM orders"
    " WHERE total > (SELECT AVG(total) FROM orders) GROUP BY ROLLUP (status)"
)
SOLD = "FROM items JOIN products USING (sku)"


@pytest.fixture(scope="module")
def sales():
    rng = np.random.default_rng(5)
    who = rng.integers(3000, size=12_000)
    towns, kinds = np.array(list("abc"))[who % 3], rng.choice(list("xy"), len(who))
    return pd.DataFrame({"p": who, "town": towns, "kind": kinds, "x": rng.gamma(2, 5, len(who))})


@pytest.mark.parametrize("budget", [{"epsilon": 1}, {"rho": 0.5}])
def test_subqueries_levels_and_distinct_counts_share_one_charge(budget, database):
    books = sdp.Accountant(delta=1e-6, **budget)

    sdp.sql(SEVERAL, database, delta=1e-6, accountant=books, **budget)

    [charge] = books.record
    assert charge.cost == books.total
    assert len(charge.parts) == 5
    assert sum((part.cost for part in charge.parts), sdp.Budget()) == charge.cost


def test_a_seed_repeats_the_answer_and_gives_each_release_its_own_noise(sales):
    query = "SELECT (SELECT COUNT(*) FROM t) AS a, (SELECT COUNT(*) FROM t WHERE true) AS b"

    first, again = (sdp.sql(query, sales, epsilon=0.01, seed=3) for _ in range(2))

    assert first.equals(again)
    assert first["a"][0] != first["b"][0]


def test_a_result_says_which_noisy_value_it_rests_on(sales):
    query = "SELECT COUNT(*) AS n FROM t WHERE x > (SELECT AVG(x) FROM t{})"

    found = sdp.sql(query.format(""), sales, unit="p", epsilon=1, seed=0)
    blind = sdp.sql(query.format(" WHERE p = 1"), sales, unit="p", epsilon=1, seed=0)

    assert "subquery's AVG(x) was released as" in found["warnings"][0]
    assert math.isnan(blind["n"][0])
    assert "withheld" in blind["warnings"][0]


@pytest.mark.parametrize(
    ("query", "groups"),
    [
        (f"SELECT brand {SOLD}", ["a", "b", "c"]),
        (f"SELECT brand {SOLD} WHERE cost > 2.9 AND price > 1", ["a", "c"]),
        (f"SELECT cost > 2 {SOLD}", ["false", "true"]),
        (f"SELECT c FROM (SELECT UPPER(country) AS c {SOLD} JOIN brands ON name = brand)", ["NL"]),
        ("SELECT brand FROM items LEFT JOIN products USING (sku)", ["a", "b", "c", None]),
        (f"SELECT products.sku {SOLD} WHERE cost > 2.9", ["6", "8"]),
    ],
)
def test_keys_from_public_tables_need_no_delta_and_no_list(query, groups, database):
    books, text = sdp.Accountant(epsilon=1), query.replace(" FROM", ", COUNT(*) AS n FROM", 1)

    found = sdp.sql(f"{text} GROUP BY 1", database, epsilon=1, accountant=books)

    assert next(iter(found.values())) == groups
    assert "public tables" in found["notes"][0]


def test_public_keys_do_not_show_who_is_in_the_data(tmp_path):
    query = f"SELECT brand, name, COUNT(*) AS n {SOLD}, brands GROUP BY ROLLUP (1, 2)"
    nobody = shop() | {"items": shop()["items"][:0]}

    full, empty = (
        sdp.sql(query, sdp.Database(saved(t, tmp_path), **DECLARED), epsilon=1)
        for t in (shop(), nobody)
    )

    assert len(full["name"]) == 9 + 3 + 1
    assert (full["brand"], full["name"]) == (empty["brand"], empty["name"])


@pytest.mark.parametrize("key", ["items.sku", "brand, price > 1", "brand || price"])
def test_a_key_that_takes_anything_from_a_private_table_needs_delta(key, database):
    assert "needs either keys" in refusal(
        f"SELECT COUNT(*) {SOLD} GROUP BY {key}", database, delta=None
    )


def test_public_rows_that_a_released_value_filters_give_no_list(database):
    dear = "(SELECT * FROM products WHERE cost > (SELECT AVG(price) FROM items))"
    query = f"SELECT brand, COUNT(*) FROM items JOIN {dear} USING (sku) GROUP BY 1"

    assert "needs either keys" in refusal(query, database, delta=None)


def test_the_levels_of_a_cube_agree_and_their_bars_hold(sales):
    query = "SELECT town, kind, COUNT(*) AS n, SUM(x) AS s FROM t GROUP BY CUBE (town, kind)"
    truth, held = plain(query, {"t": sales}).fillna("").set_index(["town", "kind"]), []
    for seed in range(6):
        found = sdp.sql(query, sales, unit="p", epsilon=1, delta=1e-6, seed=seed)
        found = found.fillna({"town": "", "kind": ""}).set_index(["town", "kind"]).loc[truth.index]
        for name in "ns":
            cells = found[name].unstack()
            assert cells[""].to_numpy() == pytest.approx(cells[["x", "y"]].sum(axis=1))
            assert cells.loc[""].to_numpy() == pytest.approx(cells.loc[["a", "b", "c"]].sum())
            held += list(truth[name].between(found[f"{name}_low"], found[f"{name}_high"]))
        assert (found["n"] % 1 == 0).all()

    assert np.mean(held) > 0.9


def test_a_total_includes_the_groups_that_are_left_out(sales):
    rare = sales.assign(town=sales.town.where(sales.p % 2 == 0, sales.p.astype(str)))
    query = "SELECT town, COUNT(*) AS n FROM t GROUP BY ROLLUP (town)"

    found = sdp.sql(query, rare, unit="p", epsilon=1, delta=1e-6, seed=0)

    assert list(found["town"][:3]) == ["a", "b", "c"]
    assert found["n"][3] == pytest.approx(len(sales), rel=0.03)
    assert "not the sum of the groups" in found["notes"][3]


def test_listed_keys_give_each_level_its_groups(sales):
    keys = [("a", "x"), ("a", "y"), ("z", "x")]
    query = "SELECT town, kind, COUNT(*) AS n FROM t GROUP BY ROLLUP (town, kind)"

    found = sdp.sql(query, sales.to_dict("list"), keys=keys, **EXACT)

    rows = list(zip(found["town"], found["kind"], strict=True))
    assert rows == [*keys, ("a", None), ("z", None), (None, None)]
    assert found["n"][-1] == len(sales)


def test_a_window_on_released_rows_is_free_and_has_a_bar_unless_noise_orders_it(sales):
    windows = "SUM(x) / SUM(SUM(x)) OVER () AS share, RANK() OVER (ORDER BY SUM(x)) AS place"
    arguments = {"unit": "p", "epsilon": 1, "delta": 1e-6, "seed": 0}

    bare = sdp.sql("SELECT town, SUM(x) AS s FROM t GROUP BY 1", sales, **arguments)
    found = sdp.sql(f"SELECT town, SUM(x) AS s, {windows} FROM t GROUP BY 1", sales, **arguments)

    true = (sales.groupby("town").x.sum() / sales.x.sum()).to_numpy()
    assert list(found["s"]) == list(bare["s"])
    assert found["share"].sum() == pytest.approx(1)
    assert ((found["share_low"] < true) & (true < found["share_high"])).all()
    assert (found["share_high"] - found["share_low"] < 0.1).all()
    assert found["place_low"].isna().all()


@pytest.fixture
def run(tables, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tables, tmp_path / "tables")
    shutil.copy(Path(__file__).with_name("format-1.toml"), "shop.toml")

    def run(query, flags, code=0):
        result = CliRunner().invoke(main, ["sql", query, "shop.toml", *flags.split()])
        assert result.exit_code == code, result.output
        return result.output

    return run


def test_the_command_takes_a_declaration(run, tables):
    query = f"SELECT brand, COUNT(*) AS n {SOLD} GROUP BY ROLLUP (brand)"

    lines = run(query, "--epsilon 1e9 --html page.html").splitlines()
    free = json.loads(run("SELECT sku, cost FROM products LIMIT 1", "--epsilon 1 --json"))

    assert "epsilon" in lines[0]
    assert lines[5].split()[:2] == [
        "(all)",
        f"{plain(f'SELECT COUNT(*) {SOLD}', tables).iloc[0, 0]}",
    ]
    assert "customers.id" in Path("page.html").read_text("utf-8")
    assert (free[0]["sku"], free[0]["cost"]) == (1, 0.5)
    assert "would replace" in run(query, "--epsilon 1 --html tables/items.parquet", code=2)


def test_explain_reads_no_row_and_spends_nothing(run, monkeypatch):
    monkeypatch.delattr(FileReader, "load")
    books = sdp.Ledger.create("books", epsilon=1, delta=1e-6)
    query = f"SELECT brand, COUNT(DISTINCT order_id) AS baskets, SUM(price) AS sales {SOLD}"
    query += " WHERE price > (SELECT AVG(total) AS usual FROM orders) GROUP BY 1"

    lines = run(query, "--epsilon 1 --explain --ledger books").splitlines()

    assert books.record == ()
    assert "  products: public." in lines
    assert any("items.order_id leads to orders.id, and orders.customer" in line for line in lines)
    assert "  First, for a subquery: usual: 33% of the budget." in lines
    assert "  sales by brand: 33% of the budget." in lines
    assert "  baskets by brand: 33% of the budget." in lines
