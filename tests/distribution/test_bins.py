"""A histogram's bars, and its bins for integers, text and groups."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import subsetdp as sdp
from subsetdp.cli import main

GENERATOR = np.random.default_rng(0)
TABLE = {
    "person": GENERATOR.integers(3000, size=20_000),
    "stars": GENERATOR.choice([1, 2, 3, 4, 5], 20_000, p=[0.08, 0.12, 0.25, 0.3, 0.25]),
    "price": GENERATOR.lognormal(3, 0.5, 20_000),
    "town": GENERATOR.choice(["Ely", "Rye"], 20_000),
    "brand": GENERATOR.choice(["own", "=other", "rare"], 20_000, p=[0.7, 0.2999, 0.0001]),
}


@pytest.mark.parametrize("bounds", [None, (0, 1)])
def test_the_ones_of_a_rare_flag_are_at_one(bounds):
    x = np.arange(1000) < 50
    found = [sdp.distribution(x, epsilon=1, bounds=bounds, seed=seed) for seed in range(20)]

    assert [d.quantile(0.98) for d in found] == [1] * 20


def test_ratings_by_persons_get_a_bin_for_each_integer_and_no_other():
    options = {"column": "stars", "unit": "person", "max_rows": "auto", "epsilon": 1}
    labels = [sdp.histogram(TABLE, seed=seed, **options).labels for seed in range(25)]

    assert labels.count(list("12345")) >= 24


def test_a_number_of_bins_that_was_asked_for_is_kept():
    assert len(sdp.histogram(TABLE["stars"], 20, epsilon=1, seed=0)[0]) == 20


@pytest.mark.parametrize("confidence", [0.5, 0.95])
@pytest.mark.parametrize(
    ("column", "bins"), [("price", 20), ("price", [0, 9, 20, 33]), ("stars", 5)]
)
def test_the_bars_hold_the_bins_counts_and_are_not_far_too_wide(column, bins, confidence):
    x, held, widths, errors = TABLE[column][:5000], [], [], []
    for seed in range(25):
        found = sdp.histogram(x, bins, epsilon=0.5, seed=seed)
        truth, (low, high) = np.histogram(x, found[1])[0], found.interval(confidence)
        held += list((low <= truth) & (truth <= high))
        widths += list((high - low) / 2)
        errors += list(abs(found[0] - truth))

    assert np.mean(held) >= confidence - 0.05
    assert np.mean(widths) < 6 * confidence * np.mean(errors)


def test_text_is_counted_in_categories_that_are_chosen_or_listed():
    chosen = sdp.histogram(TABLE["brand"], epsilon=1, delta=1e-6, seed=0)
    counts, keys = sdp.histogram(TABLE, column="brand", categories=["own", "x"], epsilon=1, seed=0)

    assert chosen.labels == ["=other", "own"]
    assert chosen.cost == sdp.Budget(1, 1e-6)
    assert (chosen.interval()[1] - chosen.interval()[0]).max() < 20
    assert keys.tolist() == ["own", "x"]
    assert counts == pytest.approx([(TABLE["brand"] == "own").sum(), 0], abs=6)


def test_text_with_no_category_large_enough_says_so():
    found = sdp.histogram(["a", "b"], epsilon=1, delta=1e-6, seed=0)

    assert (found.labels, len(found.interval()[0])) == ([], 0)
    assert "No category" in found.warnings[0]


def test_groups_share_one_charge_and_their_bins():
    budget = sdp.Accountant(1)
    options = {"by": "town", "keys": ["Ely", "Rye"], "accountant": budget, "seed": 0}

    found = sdp.histogram(TABLE, column="price", epsilon=1, **options)

    assert len(budget.record) == 1
    assert found["Ely"].labels == found["Rye"].labels
    truth = np.histogram(TABLE["price"][TABLE["town"] == "Rye"], found["Rye"][1])[0]
    assert found["Rye"][0] == pytest.approx(truth, abs=60)


@pytest.mark.parametrize(
    "options",
    [
        {"categories": True, "delta": 1e-6, "keys": ["Ely"]},
        {"categories": ["=other", "own"], "keys": ["Ely"]},
    ],
)
def test_text_can_be_grouped_too(options):
    found = sdp.histogram(TABLE, column="brand", by="town", epsilon=1, seed=0, **options)

    assert {town: own.labels for town, own in found.items()} == {"Ely": ["=other", "own"]}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "list its categories"),
        ({"categories": True}, "give delta"),
        ({"categories": "own"}, "a list like"),
        ({"categories": ["own"], "bins": 3}, "bins is for numbers"),
        ({"categories": ["own"], "bounds": (0, 1)}, "bounds is for numbers"),
    ],
)
def test_a_mistake_about_text_names_the_remedy_and_spends_nothing(options, message):
    budget = sdp.Accountant(1)
    with pytest.raises((TypeError, ValueError), match=message):
        sdp.histogram(TABLE, column="brand", epsilon=1, accountant=budget, **options)
    assert budget.spent == 0


@pytest.mark.parametrize(
    ("flags", "labels"),
    [
        ("--column stars --by town --keys Ely,Rye", list("12345")),
        ("--column brand --by town --text --delta 1e-6", ["=other", "own"]),
        ("--column brand --by town --keys Ely,Rye --categories own", ["own"]),
    ],
)
def test_the_command_prints_and_draws_each_group(flags, labels, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [TABLE, *zip(*TABLE.values(), strict=True)]
    (tmp_path / "a.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    command = f"histogram a.csv --epsilon 1 --seed 0 {flags}".split()

    found = json.loads(CliRunner().invoke(main, [*command, "--json"]).stdout)
    text = CliRunner().invoke(main, [*command, "--plot", "a.svg"]).stdout

    assert [(own["key"], own["labels"]) for own in found] == [("Ely", labels), ("Rye", labels)]
    assert f"{found[1]['low'][0]:,.0f} to {found[1]['high'][0]:,.0f}" in text
    assert "Rye" in (tmp_path / "a.svg").read_text()
