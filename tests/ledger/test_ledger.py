import concurrent.futures
import contextlib
import pickle
import signal
import sqlite3
import subprocess
import sys
import threading
from fractions import Fraction
from pathlib import Path

import pytest

import subsetdp as sdp
from subsetdp._budget import ledger as _ledger


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "my budget #1?.db"
    sdp.Ledger.create(path, epsilon=1, delta=1e-6)
    return path


def run_sql(path, script):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def start(path, program):
    preamble = "import sys, subsetdp as sdp\nledger = sdp.Ledger(sys.argv[1])\n"
    return subprocess.Popen(
        [sys.executable, "-u", "-c", preamble + program, path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def spend_all(ledger):
    granted = 0
    with contextlib.suppress(sdp.BudgetExceededError):
        while True:
            ledger.charge(0.02)
            granted += 1
    return granted


def test_charges_last_and_add_up_exactly(path):
    for _ in range(10):
        sdp.count([1, 2], epsilon=0.1, accountant=sdp.Ledger(path))

    with pytest.raises(sdp.BudgetExceededError, match="only 0 is left"):
        sdp.count([1, 2], epsilon=1e-9, accountant=sdp.Ledger(path))

    assert sdp.Ledger(path).remaining == sdp.Budget(0, 1e-6)
    assert len(sdp.Ledger(path).record) == 10


def test_an_open_ledger_sees_the_charges_of_others(path):
    ledger = sdp.Ledger(path)

    pickle.loads(pickle.dumps(ledger)).charge(sdp.Budget(0.25, 1e-6))

    assert ledger.remaining == 0.75
    with pytest.raises(sdp.BudgetExceededError, match="delta"):
        ledger.check(sdp.Budget(0.1, 1e-9))


def test_a_label_stays_text(path):
    label = "'); DROP TABLE charges; -- \0 é"

    sdp.Ledger(path).charge(0.5, label)

    assert [charge.label for charge in sdp.Ledger(path).record] == [label]


def test_a_ledger_can_account_in_zcdp(tmp_path):
    sdp.Ledger.create(tmp_path / "rho.db", rho=1).charge(1)

    assert sdp.Ledger(tmp_path / "rho.db").remaining == sdp.Budget(rho=0.5)


def test_a_relative_path_keeps_its_meaning(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    ledger = sdp.Ledger(path.name)
    monkeypatch.chdir(path.parent.parent)

    ledger.charge(0.5)

    assert sdp.Ledger(path).spent == 0.5


def test_a_ledger_of_format_1_stays_readable_and_writable(tmp_path):
    run_sql(tmp_path / "old.db", Path(__file__).with_name("format-1.sql").read_text("utf-8"))
    ledger = sdp.Ledger(tmp_path / "old.db")

    ledger.charge(0.5, "new")

    assert ledger.total == sdp.Budget(2, 1e-5)
    assert [(charge.label, charge.cost) for charge in ledger.record] == [
        ("mean (auto)", sdp.Budget(0.1)),
        ("count by 'région' (auto)", sdp.Budget(Fraction(1, 3), 1e-6)),
        ("new", sdp.Budget(0.5)),
    ]
    assert ledger.spent == sdp.Budget(Fraction(14, 15), 1e-6)


def test_racing_threads_spend_the_budget_exactly(path):
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(spend_all, [sdp.Ledger(path)] * 4)) == 50


def test_racing_processes_spend_the_budget_exactly(path):
    program = """
print("ready"); input()
try:
    while True:
        ledger.charge(0.01); print("granted")
except sdp.BudgetExceededError:
    pass
"""
    with contextlib.ExitStack() as stack:
        racers = [stack.enter_context(start(path, program)) for _ in range(4)]
        assert [racer.stdout.readline() for racer in racers] == ["ready\n"] * 4
        for racer in racers:
            print(file=racer.stdin, flush=True)
        granted = sum(len(racer.stdout.readlines()) for racer in racers)

    assert [racer.returncode for racer in racers] == [0] * 4
    assert granted == len(sdp.Ledger(path).record) == 100


def test_a_killed_process_loses_no_charge(path):
    program = "while True: print(sdp.count([], epsilon=1e-5, accountant=ledger).value)"
    shown = 0
    for kills in range(1, 4):
        with start(path, program) as process:
            for _ in range(7 * kills):
                float(process.stdout.readline())
            process.kill()
            shown += 7 * kills + len(process.stdout.readlines())

        assert shown <= len(sdp.Ledger(path).record) <= shown + kills


def test_the_charge_is_on_disk_before_the_rows_are_used(path):
    class Peek(sdp.Mechanism):
        def law(self, column, epsilon, context):
            raise RuntimeError(f"spent {sdp.Ledger(path).spent}")

        def interpret(self, draw, epsilon, context):
            return {}

    pipeline = sdp.Pipeline([sdp.Stage("peek", Peek(), 1)], "mean", epsilon=0.5)

    with pytest.raises(RuntimeError, match=r"spent epsilon=0\.5"):
        pipeline.run([1], accountant=sdp.Ledger(path))

    assert sdp.Ledger(path).spent == 0.5


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("DELETE FROM charges", "checksum"),
        ("DELETE FROM budget", "checksum"),
        ("UPDATE budget SET spent = '0 0 0'", "checksum"),
        ("UPDATE budget SET total = '9 0 0'", "checksum"),
        ("UPDATE charges SET cost = x'ff'", "checksum"),
        ("DROP TABLE charges", "damaged"),
        ("PRAGMA application_id = 0", "not a ledger"),
        ("PRAGMA user_version = 3", "format 3.*Upgrade"),
        (lambda raw: b"", "damaged"),
        (lambda raw: raw[: len(raw) // 2], "damaged"),
        (lambda raw: b"name,age\n" * 100, "not a ledger"),
        (lambda raw: raw.replace(b"3/4", b"1/4"), "checksum"),
        (lambda raw: raw.replace(b"3/4", b"\xff/4"), "damaged"),
    ],
)
def test_a_damaged_or_newer_ledger_is_refused_and_left_alone(path, damage, message):
    opened = sdp.Ledger(path)
    opened.charge(0.75)
    if callable(damage):
        path.write_bytes(damage(path.read_bytes()))
    else:
        run_sql(path, damage)
    damaged = path.read_bytes()

    with pytest.raises(sdp.LedgerError, match=message):
        sdp.Ledger(path)
    with pytest.raises(sdp.LedgerError, match=message):
        opened.charge(0.1)
    with pytest.raises(sdp.LedgerError, match="never reset"):
        sdp.Ledger.create(path, epsilon=1)

    assert path.read_bytes() == damaged


def test_a_missing_ledger_is_not_made_anew(path):
    opened = sdp.Ledger(path)
    path.unlink()

    with pytest.raises(sdp.LedgerError, match="no ledger at"):
        sdp.Ledger(path)
    with pytest.raises(sdp.LedgerError, match="no ledger at"):
        sdp.count([1], epsilon=0.1, accountant=opened)

    assert not path.exists()


def test_a_ledger_that_was_swapped_for_another_is_refused(path):
    opened = sdp.Ledger(path)
    path.unlink()
    sdp.Ledger.create(path, epsilon=0.1)

    with pytest.raises(sdp.LedgerError, match="replaced"):
        opened.charge(0.5)


def test_a_ledger_that_stays_locked_is_refused(path, monkeypatch):
    monkeypatch.setattr(_ledger, "_WAIT_SECONDS", 0.01)
    ledger = sdp.Ledger(path)

    with contextlib.closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(sdp.LedgerError, match="locked"):
            ledger.charge(0.5)

    assert ledger.spent == 0


def test_ctrl_c_ends_the_wait_for_a_locked_ledger(path, monkeypatch):
    monkeypatch.setattr(_ledger, "_WAIT_SECONDS", 30)
    ledger, waits, connect = sdp.Ledger(path), [], _ledger._Patient

    def noting(address, timeout, **options):
        waits.append(timeout)
        threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()
        return connect(address, timeout=timeout, **options)

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with contextlib.closing(sqlite3.connect(path)) as other, monkeypatch.context() as patch:
        other.execute("BEGIN IMMEDIATE")
        patch.setattr(_ledger, "_Patient", noting)
        with pytest.raises(KeyboardInterrupt):
            ledger.charge(0.5)
    signal.signal(signal.SIGINT, handler)

    assert waits[0] < 1  # SQLite cannot be interrupted while it waits.
    assert ledger.spent == 0


def test_a_bad_budget_or_folder_creates_nothing(tmp_path):
    with pytest.raises(ValueError, match="above 0"):
        sdp.Ledger.create(tmp_path / "new.db", epsilon=0)
    with pytest.raises(sdp.LedgerError, match="Cannot create"):
        sdp.Ledger.create(tmp_path / "nowhere" / "new.db", epsilon=1)

    assert not list(tmp_path.iterdir())
