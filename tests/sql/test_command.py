import csv
import io
import json
from pathlib import Path

import pytest
from click.testing import CliRunner

import subsetdp as sdp
from subsetdp.cli import main

BY_TOWN = "SELECT town, COUNT(*) AS n, AVG(pay) AS pay FROM t WHERE year > 2020 GROUP BY 1"
EXACT = "--epsilon 1e9 --delta 1e-6 --seed 0"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a query on a German export, in which each person has two rows in one town."""
    monkeypatch.chdir(tmp_path)
    rows = [
        f"{n // 2};{('=1+1', 'Köln')[n // 2 % 2]};{2021 + n % 2};{n % 4},5\n" for n in range(400)
    ]
    (tmp_path / "pay.csv").write_text("Person;Town;Year;Pay\n" + "".join(rows), encoding="utf-8")
    sdp.Ledger.create("books", epsilon=1, delta=1e-6)

    def run(query, flags, code=0):
        result = CliRunner().invoke(main, ["sql", query, "pay.csv", *flags.split()])
        assert result.exit_code == code, result.output
        return result

    return run


def test_the_table_has_a_row_a_group_and_says_what_was_spent(run):
    lines = run(BY_TOWN, f"{EXACT} --unit person").stdout.splitlines()

    assert lines[0].split()[:7] == ["town", "n", "95%", "interval", "pay", "95%", "interval"]
    assert lines[2].split()[:2] == ["Köln", "200"]
    assert float(lines[2].split()[5]) == pytest.approx(3, abs=0.01)
    assert "Spent epsilon=1000000000, delta=1e-06." in lines
    assert any("not private" in line for line in lines)


def test_json_and_csv_hold_the_frame_and_no_formula(run):
    records = json.loads(run(BY_TOWN, f"{EXACT} --json").stdout)
    rows = list(csv.DictReader(io.StringIO(run(BY_TOWN, f"{EXACT} --csv").stdout)))

    assert [(record["town"], record["n"]) for record in records] == [("=1+1", 200), ("Köln", 200)]
    assert [row["town"] for row in rows] == ["'=1+1", "Köln"]
    assert list(rows[0]) == list(records[0])


def test_keys_are_listed_for_each_term(run):
    query = "SELECT town, year, COUNT(*) AS n FROM t WHERE year < 2022 GROUP BY 1, 2"

    result = run(query, "--epsilon 1e9 --keys Köln,Bonn --keys 2021,2022 --json")

    assert [record["n"] for record in json.loads(result.stdout)] == [100, 0, 0, 0]
    assert "once for each" in run(query, "--epsilon 1 --keys Köln", code=2).stderr


def test_a_listed_key_that_the_file_spells_otherwise_is_a_complaint(run, tmp_path):
    (tmp_path / "pay.csv").write_text("year,pay\n2021.0,1\n2021.0,2\n")
    flags = "--epsilon 1e9 --keys 2021 --json"

    refused = run("SELECT COUNT(*) FROM t WHERE pay > 9 GROUP BY year", flags, code=3)
    answered = run("SELECT COUNT(*) AS n FROM t GROUP BY year::INT", flags)

    assert "'year'" in refused.stderr
    assert json.loads(answered.stdout)[0]["n"] == 2


def test_the_page_holds_the_rows_that_were_printed(run, tmp_path):
    result = run(f"{BY_TOWN} HAVING town <> 'Köln'", f"{EXACT} --unit person --html out.html")

    page = (tmp_path / "out.html").read_text("utf-8")
    assert "=1+1" in result.stdout
    assert page.count('<th scope="row">') == 1
    assert "<b>200</b>" in page
    assert "town &lt;&gt;" in page


@pytest.mark.parametrize(
    ("query", "flags", "code", "words"),
    [
        (BY_TOWN, "--html nowhere/out.html", 2, "cannot be written"),
        (BY_TOWN, "--html .", 2, "folder"),
        (BY_TOWN, "--html pay.csv", 2, "would replace"),
        (BY_TOWN, "--html books", 2, "would replace"),
        (BY_TOWN, "--html out.html --json", 2, "Choose one"),
        ("SELECT MAX(pay) FROM t", "--html out.html", 2, "QUANTILE"),
        ("SELECT SUM(wage) FROM t", "--html out.html", 3, "no column 'wage'"),
        ("SELECT SUM(town) FROM t", "", 3, "not a number"),
    ],
)
def test_a_refusal_spends_nothing_and_leaves_no_page(run, tmp_path, query, flags, code, words):
    result = run(query, f"--epsilon 1 --delta 1e-6 --ledger books {flags}", code)

    assert words in result.stderr
    assert sdp.Ledger("books").spent == sdp.Budget(0)
    assert not (tmp_path / "out.html").exists()


def test_the_ledger_is_charged_once_and_then_refuses(run):
    run(BY_TOWN, "--epsilon 1 --delta 1e-6 --ledger books --seed 0")

    assert sdp.Ledger("books").spent == sdp.Budget(1, 1e-6)
    run("SELECT COUNT(*) FROM t", "--epsilon 1 --ledger books", code=4)


def test_an_escape_character_in_an_alias_stays_text(run):
    result = run('SELECT COUNT(*) AS "a\x1b[2Jb" FROM t', "--epsilon 1")

    assert "\x1b" not in result.output
    assert "[2Jb" in result.output


def test_keys_alone_are_a_table_and_a_page(run):
    query = "SELECT DISTINCT town FROM t"

    lines = run(query, "--epsilon 1 --delta 1e-6 --seed 0 --html a.html").stdout.splitlines()

    assert lines[:4] == ["town", "=1+1", "Köln", ""]
    assert any("Small groups may be missing" in line for line in lines)
    assert "Köln" in Path("a.html").read_text("utf-8")


def test_a_flag_settles_the_order_of_day_and_month(run, tmp_path):
    (tmp_path / "pay.csv").write_text("d\n04/03/2022\n04/03/2022\n")
    query = "SELECT COUNT(*) AS n FROM t WHERE MONTH(d) = 3"

    assert "--day-first or --month-first" in run(query, "--epsilon 1", code=3).stderr
    for flag, count in (("--day-first", 2), ("--month-first", 0), ("--date-format %d/%m/%Y", 2)):
        assert json.loads(run(query, f"--epsilon 1e9 --json {flag}").stdout)[0]["n"] == count
