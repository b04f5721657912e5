import csv
import io
import json
from pathlib import Path

import pytest

import subsetdp as sdp

PAY = "pay.csv --column pay --epsilon 1 --seed 1"


def parsed(result):
    return json.loads(result.stdout)


@pytest.mark.parametrize("name", ["sum", "variance", "std", "count"])
def test_summaries_match_python(run, pay, name):
    expected = getattr(sdp, name)(pay, epsilon=1, seed=1)
    assert parsed(run(f"{name} {PAY} --json")) == expected.to_dict()


def test_several_results_are_a_list_for_one_epsilon(run, pay):
    levels = parsed(run(f"quantiles {PAY} --q 0.9,0.1 --q 0.5 --json"))
    expected = sdp.quantiles(pay, [0.1, 0.5, 0.9], epsilon=1, seed=1)
    assert [item["value"] for item in levels] == [release.value for release in expected]
    summary = parsed(run(f"describe {PAY} --json"))
    assert {"count", "mean", "50%"} <= {item["statistic"] for item in summary}
    assert {item["epsilon"] for item in levels + summary} == {1}


@pytest.mark.parametrize(
    ("flags", "expected"),
    [("", 3000), ("--unit person", 1000), ("--unit person --max-rows 2", 2000)],
)
def test_count_needs_no_column(run, flags, expected):
    assert parsed(run(f"count pay.csv --epsilon 1000 --seed 1 --json {flags}"))["value"] == expected


def test_public_keys_stay_text_and_absent_ones_get_a_release(run):
    keys = '007, Ko\u0308ln,7,"a, b"'
    items = parsed(run("count pay.csv --epsilon 1000 --seed 1 --json --by town --keys", keys))
    counts = [(item["key"], item["value"]) for item in items]
    assert counts == [("007", 1500), ("Köln", 1500), ("7", 0), ("a, b", 0)]


def test_keys_that_the_file_writes_with_a_point_are_refused_rather_than_left_empty(run):
    Path("pay.csv").write_text("site,pay\n" + "1.0,5\n,5\n" * 50)
    command = "count pay.csv --epsilon 1000 --seed 1 --json --by site --keys"
    assert "write --keys as the file does" in run(command, "1,2", code=3).stderr
    assert [item["value"] for item in parsed(run(command, '1.0,2,""'))] == [50, 0, 50]


def test_private_keys_leave_out_small_groups(run):
    Path("pay.csv").write_text("town,pay\n" + "a,1\n,2\n" * 500 + "secret,3\n")
    items = parsed(run(f"median {PAY} --by town --delta 1e-6 --json"))
    assert [(item["key"], item["delta"]) for item in items] == [("a", 1e-6), (None, 1e-6)]
    assert "(missing)" in run(f"median {PAY} --by town --delta 1e-6").stdout


def test_no_groups_still_reports_the_cost(run):
    command = f"mean {PAY} --by person --delta 1e-6"
    assert "No group" in run(command).stdout
    assert "epsilon=1, delta=1e-06" in run(command).stdout
    assert parsed(run(f"{command} --json")) == []


def test_table_says_what_a_person_gives(run):
    flags = "--by town --keys 007 --unit person --max-groups 1 --per-unit sum"
    assert "the sum of their rows" in run(f"mean {PAY} {flags}").stdout


def test_keys_cannot_run_in_a_spreadsheet_or_a_terminal(run):
    keys = ["=1+1", "+1", "-1", "@A1", "\uff1d1", "a;=1", "b\x1b[2J"]
    Path("pay.csv").write_text("=town,pay\n", encoding="utf-8")
    command = f"mean {PAY} --by =town --keys {','.join(keys)}"
    text = run(f"{command} --csv").stdout
    first = [row[0] for row in csv.reader(io.StringIO(text))]
    assert first == ["'=town", *(f"'{key}" for key in keys[:5]), *keys[5:]]
    assert '"a;=1"' in text
    assert "b\\x1b[2J" in run(command).stdout


def test_ledger_keeps_the_budget_across_runs(run):
    run("ledger init book --epsilon 1")
    for epsilon in ("0.3", "0.7"):
        run(f"mean pay.csv --column pay --ledger book --epsilon {epsilon}")
    refused = run("mean absent.csv --column pay --ledger book --epsilon 1e-9", code=4)
    assert (refused.stdout, "Nothing was spent" in refused.stderr) == ("", True)
    book = parsed(run("ledger show book --json"))
    assert [charge["epsilon"] for charge in book["charges"]] == [0.3, 0.7]
    assert book["remaining"] == {"epsilon": 0, "delta": 0}
    assert "remaining  epsilon=0" in run("ledger show book").stdout


def test_plan_simulates_on_the_file(run, pay):
    from subsetdp.analysis import plan

    expected = plan(pay, "median", epsilons=[1], sizes=[100, 300], trials=20, seed=1)
    command = f"plan {PAY} --property median --rows 100,300 --trials 20"
    assert parsed(run(f"{command} --json")) == json.loads(json.dumps(expected.to_dict()))
    assert run(command).stdout.strip() == str(expected).strip()


def test_several_statistics_and_keys_need_no_caps(run, tmp_path):
    rows = [f"{n // 4},{'ab'[n % 2]},{n % 3},{10 + n % 2}\n" for n in range(6000)]
    (tmp_path / "two.csv").write_text("who,k,j,x\n" + "".join(rows))
    command = (
        "aggregate two.csv --stat n=count --stat avg=mean:x --weight avg=2 --by k --by j "
        "--unit who --max-rows auto --epsilon 100 --seed 0"
    )

    found = json.loads(run(f"{command} --keys a,b --keys 0,2 --json").stdout)
    table = run(f"{command} --delta 1e-6").stdout.splitlines()

    assert [(r["key"], r["statistic"], round(r["value"])) for r in found[2:6]] == [
        (["a", "2"], "n", 1000),
        (["a", "2"], "avg", 10),
        (["b", "0"], "n", 1000),
        (["b", "0"], "avg", 11),
    ]
    assert table[0].split()[:3] == ["k", "j", "statistic"]
    assert table[12].split()[:3] == ["b", "2", "avg"]
    assert "once for each" in run(f"{command} --keys a,b", code=2).output


def test_any_release_can_be_saved_as_a_page(run, tmp_path):
    run("median pay.csv --column pay --by town --keys 007,Köln --epsilon 1 --html pay.html")

    assert "Köln" in (tmp_path / "pay.html").read_text("utf-8")
