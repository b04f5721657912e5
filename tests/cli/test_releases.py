import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

import subsetdp as sdp

PAY = "pay.csv --column pay --epsilon 1 --seed 1"


@pytest.mark.parametrize(
    ("command", "prop", "settings"),
    [
        ("median", {"name": "median"}, {}),
        ("quantile --q 0.9 --resolution 10", {"name": "quantile", "q": 0.9}, {"resolution": 10}),
        (
            "mean --method algorithm3 --bounds -1e6 1e6",
            {"name": "mean"},
            {"method": "algorithm3", "bounds": (-1e6, 1e6)},
        ),
        (
            "estimate --property lp --param p=3 --method algorithm4 --bounds 0 1e6",
            {"name": "lp", "p": 3},
            {"method": "algorithm4", "bounds": (0, 1e6)},
        ),
    ],
)
def test_json_is_the_release_that_python_gives(run, pay, command, prop, settings):
    expected = sdp.estimate(
        pay, sdp.get_property(prop.pop("name"), **prop), epsilon=1, seed=1, **settings
    )
    assert json.loads(run(f"{command} {PAY} --json").stdout) == expected.to_dict()


def test_every_way_in_gives_the_same_release(run):
    expected = run(f"median {PAY}").stdout
    text = Path("pay.csv").read_text(encoding="utf-8")
    with duckdb.connect() as connection:
        connection.read_csv("pay.csv").write_parquet("pay.parquet")
    Path("odd.txt").write_text(text.replace(",", "~").replace(".", ","), encoding="cp1252")
    assert run(f"median {PAY}".replace(".csv", ".parquet")).stdout == expected
    assert run(f"median {PAY}".replace("pay.csv", "-"), stdin=text).stdout == expected
    assert run(f"median {PAY} --delimiter ~".replace("pay.csv", "odd.txt")).stdout == expected


def test_table_gives_the_value_its_cost_and_the_danger_of_a_seed(run, pay):
    text = run(f"median {PAY} --confidence 0.9").stdout
    assert f"{sdp.median(pay, epsilon=1, seed=1).value:.12g}" in text
    assert all(part in text for part in ("90% interval", "epsilon=1", "not private"))


def test_csv_has_the_value_in_full(run, pay):
    (row,) = csv.DictReader(io.StringIO(run(f"median {PAY} --csv").stdout))
    assert float(row["value"]) == sdp.median(pay, epsilon=1, seed=1).value


def test_file_without_rows_gets_a_release(run):
    Path("pay.csv").write_text("pay\n")
    assert "Too few rows" in run(f"median {PAY}").stdout


def test_progress_bar_goes_to_stderr_and_has_no_count(run):
    result = run(f"median {PAY} --json --progress")
    assert json.loads(result.stdout)["seeded"]
    assert "0s reading" in result.stderr
    assert not set("%/,") & set(result.stderr)
    assert run(f"median {PAY}").stderr == ""


def test_import_loads_no_plugin_and_no_reader():
    code = (
        "import sys, subsetdp.cli; "
        "assert not {'duckdb', 'openpyxl', 'subsetdp_bundled'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_module_runs_as_a_program():
    done = subprocess.run([sys.executable, "-m", "subsetdp", "-h"], capture_output=True, check=True)
    assert done.stdout.startswith(b"Usage: subsetdp")
