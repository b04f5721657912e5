import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import subsetdp as sdp
from subsetdp._plugins.registry import registry

ABSENT = "absent.csv --column pay --epsilon 1"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"mean {ABSENT} --epsilon 0", "epsilon must be above 0"),
        (f"mean {ABSENT} --epsilon nan", "epsilon must be a finite"),
        (f"mean {ABSENT} --bounds 9 1", "Pass --bounds 1.0 9.0"),
        (f"mean {ABSENT} --bounds 0 inf", "finite"),
        (f"mean {ABSENT} --method algorithm3", "--bounds"),
        (f"mean {ABSENT} --method best", "Choose from"),
        (f"mean {ABSENT} --engine steam", "Choose from"),
        (f"mean {ABSENT} --confidence 95", "between 0 and 1"),
        (f"mean {ABSENT} --json --csv", "one of"),
        (f"mean {ABSENT} --encoding klingon", "not a text encoding"),
        (f"mean {ABSENT} --by town", "--by needs either --keys"),
        (f"mean {ABSENT} --by town --keys a,a", "twice"),
        (f'mean {ABSENT} --by town --keys "a', "--keys"),
        (f"mean {ABSENT} --by town --delta 1", "delta must be below 1"),
        (f"mean {ABSENT} --unit person --max-rows all", "--max-rows"),
        (f"mean {ABSENT} --by pay --keys a", "one role"),
        (f"quantile {ABSENT} --q 90", "q must lie"),
        (f"quantiles {ABSENT} --q 0.1,x", "q must be"),
        (f"estimate {ABSENT} --property mode", "Choose from"),
        (f"estimate {ABSENT} --property lp", "it takes p"),
        (f"estimate {ABSENT} --property lp --param p", "p=3"),
        (f"plan {ABSENT} --trials 0", "trials"),
        (f"plan {ABSENT} --rows 0", "--rows"),
        (f"plan {ABSENT} --plot chart.doc", "--plot"),
    ],
)
def test_bad_argument_is_refused_before_the_file_is_opened(run, command, message):
    result = run(command, code=2)
    assert message in result.stderr
    assert result.stdout == ""


def test_bad_file_spends_nothing_and_shows_no_value(run):
    run("ledger init book --epsilon 1")
    Path("pay.csv").write_text("pay\n1\nsecret\n")
    result = run("mean pay.csv --column pay --epsilon 1 --ledger book", code=3)
    assert "row 3" in result.stderr
    assert "secret" not in result.output
    assert sdp.Ledger("book").spent == 0


def test_bad_ledger_is_refused_and_left_alone(run):
    run(f"mean {ABSENT} --ledger book", code=5)
    assert not Path("book").exists()
    Path("book").write_text("notes")
    run("ledger show book", code=5)
    run("ledger init book --epsilon 1", code=5)
    assert Path("book").read_text() == "notes"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Install a plugin from its source."""

    def install(name, source):
        info = tmp_path / f"{name}-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[subsetdp]\n{name} = {name}\n")
        (tmp_path / f"{name}.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)
        registry.cache_clear()

    yield install
    registry.cache_clear()


def providing(name, function):
    return (
        "import subsetdp as sdp\n"
        "@sdp.hookimpl\n"
        "def subsetdp_properties():\n"
        f"    return {{{name!r}: lambda: sdp.define_property({function}, "
        "direction='increasing', lipschitz=1)}\n"
    )


def test_plugins_are_listed(run):
    listed = {(row["kind"], row["name"]) for row in json.loads(run("plugins --json").stdout)}
    assert {("property", "lp"), ("method", "algorithm4"), ("engine", "duckdb")} <= listed


def test_broken_plugins_and_rival_names_are_reported_beside_the_rest(run, install):
    install("cli_broken", "raise RuntimeError('oops')")
    install("cli_rival", providing("mean", "max"))
    result = run("plugins", code=6)
    assert "algorithm4" in result.stdout
    assert "'cli_broken' (cli_broken 1) failed to load. RuntimeError: oops" in result.stderr
    assert "each claim the property 'mean'" in result.stderr


def test_check_fails_a_property_that_is_not_monotone(run, install, monkeypatch):
    others = [plugin.name for plugin in registry().plugins]
    monkeypatch.setenv("SUBSETDP_DISABLE_PLUGINS", ",".join(others))
    install("cli_good", providing("top", "max"))
    assert "passed" in run("plugins --check").stdout
    install("cli_bad", providing("total", "sum"))
    assert "total of 'cli_bad', failed" in run("plugins --check", code=6).stderr


def test_failure_after_the_charge_says_so_and_quotes_no_data(run, install):
    # It passes on the single rows that are tried beforehand, and fails on the data.
    install("cli_crash", providing("crash", "lambda x: x[0] if len(x) < 9 else float('secret')"))
    run("ledger init book --epsilon 1")
    command = "estimate pay.csv --property crash --column pay --epsilon 1 --ledger book"
    result = run(command, code=1)
    assert "The charge stands" in result.stderr
    assert "secret" not in result.output
    assert sdp.Ledger("book").spent == 1


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to catch")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_termination_leaves_no_copy_of_the_data(tmp_path, name):
    command = [sys.executable, "-m", "subsetdp", "count", "-", "--epsilon", "1"]
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        preexec_fn=lambda: signal.signal(getattr(signal, name), signal.SIG_DFL),  # As after nohup.
    ) as process:
        process.stdin.write(b"row\n" * 1_000_000)  # More than a pipe holds, so it is being copied.
        process.stdin.flush()
        assert list(tmp_path.iterdir())
        process.send_signal(getattr(signal, name))
        _, errors = process.communicate()
    assert (process.returncode, errors.strip()) == (130, b"Error: Interrupted.")
    assert not list(tmp_path.iterdir())
