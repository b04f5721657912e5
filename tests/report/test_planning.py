"""Choosing epsilon for a query or a report, on stand-in data."""

import json

import pytest

BY_TOWN = "SELECT town, SUM(stars) AS total FROM t GROUP BY 1"
FLAGS = ["--unit", "person", "--delta", "1e-6", "--trials", "4", "--seed", "0"]


def test_more_epsilon_shows_more_groups_with_less_error(run):
    found = run("plan", BY_TOWN, "ratings.csv", *FLAGS, "--epsilon", "0.0005,0.5,5", "--json")

    tiny, small, large = json.loads(found.stdout)["outcomes"]
    assert (tiny["shown"], small["shown"], large["groups"]) == (0, 3, 3)
    assert 0 < 3 * large["error"] < small["error"] < 0.05


def test_a_target_gives_an_epsilon_that_was_seen_to_meet_it(run):
    def needed(target):
        found = json.loads(
            run("plan", BY_TOWN, "ratings.csv", *FLAGS, "--target", target, "--json").stdout
        )
        assert found["outcomes"][0]["overall_error"] <= found["target"]
        return found["needed"]

    assert 3 * needed("5%") < needed("0.002")


def test_a_report_is_planned_table_by_table(run):
    lines = run("plan report.toml ratings.csv --epsilon 1 --trials 2").stdout.splitlines()

    assert [" of " in line for line in lines[1:4]] == [True] * 3
    assert "By town and year" in lines[3]
    assert "not private" in lines[-1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["report.toml"], "stand-in"),
        ([BY_TOWN], "stand-in"),
        (["ratings.csv"], "--column"),
        ([BY_TOWN, "ratings.csv"], "--delta"),
        (["report.toml", "ratings.csv", "--unit", "person"], "--unit has no use"),
        (["report.toml", "ratings.csv", "--rows", "9"], "--rows has no use"),
        (["report.toml", "ratings.csv", "--target", "5"], "relative error"),
        (["report.toml", "ratings.csv", "--trials", "0"], "above 0"),
    ],
)
def test_a_mistake_names_its_remedy(run, arguments, message):
    assert message in run("plan", *arguments, code=2).stderr
