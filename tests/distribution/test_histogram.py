"""Histograms, in Python, in the terminal, as pictures and in notebooks."""

import json
import math
from html.parser import HTMLParser

import numpy as np
import pytest
from click.testing import CliRunner

import subsetdp as sdp
from subsetdp._parts.columns import Columns
from subsetdp._parts.release import release_html
from subsetdp.cli import main

AGES = np.random.default_rng(0).triangular(18, 30, 90, 6000).round()
HOSTILE = '<img src=x onerror="f()">$\\frac$&amp;'


@pytest.mark.parametrize("bins", [1, 7, 20])
def test_a_number_of_bins_gives_counts_and_edges_like_numpys(bins):
    counts, edges = sdp.histogram(AGES, epsilon=1, bins=bins, seed=0)

    assert (len(counts), len(edges), counts.dtype) == (bins, bins + 1, np.int64)
    assert abs(counts - np.histogram(AGES, edges)[0]).max() < 60
    assert len(set(np.diff(edges))) == 1
    assert (edges == edges.round()).all()  # So that each bin holds as many integers.


@pytest.mark.parametrize("edges", [[20, 30, 40.5, 60], [-math.inf, 30, math.inf], [200, 300]])
def test_given_edges_get_all_of_epsilon_and_numpys_rule_at_the_ends(edges):
    found = sdp.histogram(AGES, edges, epsilon=100, seed=0)

    assert found[0].tolist() == np.histogram(AGES, edges)[0].tolist()
    assert found[1].tolist() == edges
    assert found.distribution.noise == 0.01


@pytest.mark.parametrize("bins", [0, 2.5, True, "auto", None, 10**9, [1], [2, 1], [1, math.nan]])
def test_bad_bins_spend_nothing(bins):
    budget = sdp.Accountant(epsilon=1)
    with pytest.raises((TypeError, ValueError), match=r"bins|edges"):
        sdp.histogram(AGES, bins=bins, epsilon=1, accountant=budget)
    assert budget.remaining == 1


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = "".join(f"{n // 2},{age}\n" for n, age in enumerate(AGES))
    (tmp_path / "a.csv").write_text("id,$a_^$\n" + rows)

    def run(flags, code=0, **options):
        command = f"histogram a.csv --column $a_^$ --epsilon 1 --seed 0 {flags}".split()
        result = CliRunner(**options).invoke(main, command, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result.stdout

    return run


@pytest.mark.parametrize(("charset", "block"), [("utf-8", "█"), ("latin-1", "#")])
def test_the_command_draws_bars_that_the_terminal_can_show(run, charset, block):
    lines = run("--bins 20,30,40,90", charset=charset).splitlines()
    counts = np.histogram(AGES, [20, 30, 40, 90])[0]

    assert [line.count(block) for line in lines[1:4]] == pytest.approx(
        40 * counts / counts.max(), abs=1.1
    )
    assert lines[3].startswith("[40, 90]")
    assert "not private" in lines[-1]


def test_the_command_gives_json_that_can_be_loaded_and_a_picture(run, tmp_path):
    found = json.loads(run("--bins 5 --unit id --json --plot a.svg"))
    loaded = sdp.Distribution.from_dict(found["distribution"])

    assert loaded.histogram(5)[0].tolist() == found["counts"]
    assert sum(found["counts"]) == pytest.approx(3000, abs=60)
    assert "95% band" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize("flags", ["--bins 0", "--bins x", "--plot a.txt", "--plot no/a.png"])
def test_the_command_refuses_bad_flags_before_the_charge(run, flags):
    ledger = sdp.Ledger.create("books", epsilon=1)
    run(f"--ledger books {flags}", code=2)
    assert ledger.remaining == 1


def test_the_plot_shows_the_counts_and_the_band():
    released = sdp.distribution(AGES, epsilon=1, seed=0)
    bins, curve = released.plot(bins=[-math.inf, 30, 50, math.inf]).axes
    [band] = curve.collections

    assert [bar.get_width() for bar in bins.patches] == [20, 20, 20]
    assert sum(bar.get_height() for bar in bins.patches) == round(released.count)
    assert band.get_paths()[0].contains_point((40.5, np.mean(AGES <= 40)))


class Parsed(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(page)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_users_text_stays_text_in_a_notebook():
    table = {"x": AGES, HOSTILE: range(len(AGES))}
    released = sdp.distribution(table, column="x", unit=HOSTILE, epsilon=1, seed=0)
    pages = [
        released._repr_html_(),
        released.histogram()._repr_html_(),
        release_html(released.estimate(sdp.define_property(np.mean, name=HOSTILE))),
        Columns({HOSTILE: [HOSTILE]})._repr_html_(),
    ]
    for page in map(Parsed, pages):
        assert HOSTILE in page.text
        assert "table" in page.tags
        assert "img" not in page.tags
    assert all("not private" in page for page in pages[:3])


def test_a_release_shows_enough_digits_for_its_bar_and_a_long_table_is_cut():
    release = sdp.mean(1e7 + AGES / 100, epsilon=1, seed=0)
    assert "10000000.4" in release_html(release)
    assert "940 more rows" in Columns({"n": list(range(1000))})._repr_html_()
