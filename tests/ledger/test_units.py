"""What a ledger records of each charge, in both of its formats."""

import contextlib
import datetime
import json
import sqlite3
from pathlib import Path

import pytest
from click.testing import CliRunner

import subsetdp as sdp
from subsetdp.cli import main

TABLE = {"id": range(500), "x": range(500)}


def restored(version, folder):
    with contextlib.closing(sqlite3.connect(folder / "books")) as connection:
        connection.executescript(
            Path(__file__).with_name(f"format-{version}.sql").read_text("utf-8")
        )
    return sdp.Ledger(folder / "books")


def shown(folder, *flags):
    return CliRunner().invoke(main, ["ledger", "show", str(folder / "books"), *flags])


def test_a_format_2_ledger_opens_whole(tmp_path):
    query, other = restored(2, tmp_path).record

    assert (query.protects, query.unit, query.cost) == ("person", "id", 0.1)
    assert query.query == "SELECT COUNT(*) FROM t WHERE région = 'Süd'"
    assert query.time.date() == datetime.date(2026, 12, 20)
    assert (other.label, other.protects) == ("by other means", None)


def test_format_1_is_left_alone_until_a_charge_and_then_keeps_every_line(tmp_path):
    ledger = restored(1, tmp_path)
    before, content = ledger.record, (tmp_path / "books").read_bytes()
    with pytest.raises(sdp.BudgetExceededError, match=r"only 1\.56666666666 is left"):
        sdp.count(TABLE, epsilon=2, accountant=ledger)
    assert (tmp_path / "books").read_bytes() == content

    sdp.count(TABLE, unit="id", epsilon=0.5, accountant=ledger)

    *old, new = sdp.Ledger(tmp_path / "books").record
    assert [(c.label, c.cost, c.time) for c in old] == [(c.label, c.cost, c.time) for c in before]
    assert (old[0].protects, new.protects, new.unit) == (None, "person", "id")


@pytest.mark.parametrize("field", ["protects", "unit", "query"])
def test_the_checksum_covers_the_new_fields(tmp_path, field):
    restored(2, tmp_path)
    with contextlib.closing(sqlite3.connect(tmp_path / "books")) as connection, connection:
        connection.execute(f"UPDATE charges SET {field} = 'row'")

    with pytest.raises(sdp.LedgerError, match="checksum"):
        sdp.Ledger(tmp_path / "books")


def test_another_unit_brings_a_warning_and_another_name_for_the_same_one_does_not(tmp_path):
    ledger, shop = restored(2, tmp_path), sdp.Database({"people": TABLE}, unit="people.id")

    sdp.sql("SELECT COUNT(*) FROM people", shop, epsilon=0.1, accountant=ledger)
    assert not shown(tmp_path).stderr
    with pytest.warns(sdp.PrivacyWarning, match="This release protects each row"):
        sdp.count(TABLE, epsilon=0.1, accountant=ledger)
    assert "differ in what they protect" in shown(tmp_path).stderr


def test_two_tables_ids_are_two_units(tmp_path):
    ledger = sdp.Ledger.create(tmp_path / "books", 1)
    buyers, sellers = (sdp.Database({name: TABLE}, unit=f"{name}.id") for name in ("a", "b"))

    sdp.sql("SELECT COUNT(*) FROM a", buyers, epsilon=0.1, accountant=ledger)
    with pytest.warns(sdp.PrivacyWarning, match=r"protects each person \(b\.id\)"):
        sdp.sql("SELECT COUNT(*) FROM b", sellers, epsilon=0.1, accountant=ledger)


def test_the_command_shows_dates_units_queries_and_decimals(tmp_path):
    restored(2, tmp_path)

    text, [charge, _] = (
        shown(tmp_path).stdout,
        json.loads(shown(tmp_path, "--json").stdout)["charges"],
    )

    assert all(part in text for part in ("2026-12-20", "each person (id)", "SELECT", "=0.3333"))
    assert "/" not in text
    assert (charge["unit"], charge["time"][:10]) == ("id", "2026-12-20")
