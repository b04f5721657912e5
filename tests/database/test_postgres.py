"""Against a real PostgreSQL, which these tests start on the loopback address and stop."""

import glob
import os
import shutil
import socket
import subprocess
import tempfile
import traceback
import uuid
from pathlib import Path

import pytest
from click.testing import CliRunner

import subsetdp as sdp
from database.shop import DECLARED, EXACT, QUERIES, check, refusal
from subsetdp._sql.database import copies, servers
from subsetdp.cli import main

pytestmark = pytest.mark.postgres

PASSWORD = "hunter2secret"
TYPES = {"int64": "bigint", "double": "float8", "string": "text", "date32[day]": "date"}
TYPED = """
CREATE TYPE mood AS ENUM ('glad', 'sad');
CREATE DOMAIN cents AS integer;
CREATE TABLE "Typed %s" AS SELECT
    md5((n % 100)::text)::uuid AS who, (10 ^ 20)::numeric + n % 100 AS big, 1.125::numeric AS free,
    (n % 2 + 0.25)::numeric(9, 2) AS price, 0.1::real AS single, n % 2 = 0 AS even,
    7::cents AS paid,
    timestamptz '2024-01-31 23:30-02' AS seen, timestamp '2024-01-31 23:30' AS "Local :time",
    CASE WHEN n % 2 = 0 THEN date 'infinity' ELSE date '2024-01-01' END AS ends,
    time '09:30' AS opens, 'glad'::mood AS mood, 'ab'::char(5) AS code, 2::smallint AS small,
    CASE WHEN n % 2 = 0 THEN 'NaN'::float8 ELSE 1 END AS gaps, '{"a": 1}'::jsonb AS extra
FROM generate_series(1, 200) AS n;
CREATE VIEW seen AS SELECT who, seen FROM "Typed %s";
"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="module")
def server(tables):
    """Give the URL, a connection of the tests' own, and the server's log."""
    import psycopg

    found = [shutil.which("pg_ctl"), *sorted(glob.glob("/usr/lib/postgresql/*/bin/pg_ctl"))]
    programs = Path(next(filter(None, found))).parent
    user = "postgres" if os.geteuid() == 0 else None  # The server refuses to run as root.
    with tempfile.TemporaryDirectory() as name:
        folder, port = Path(name), free_port()
        (folder / "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments):
            command = [programs / program, "-D", folder / "data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, capture_output=True)

        run(
            "initdb",
            "-U",
            "analyst",
            "-A",
            "scram-sha-256",
            "--pwfile=password",
            "-E",
            "UTF8",
            "-N",
        )
        settings = f"-h 127.0.0.1 -p {port} -k '' -c log_statement=all -c timezone=Asia/Tokyo"
        run("pg_ctl", "-w", "-l", folder / "log", "-o", f"{settings} -c datestyle=German", "start")
        try:
            url = f"postgresql://analyst:{PASSWORD}@127.0.0.1:{port}/postgres"
            with psycopg.connect(url, autocommit=True) as connection:
                connection.execute(TYPED)
                for table_name, table in tables.items():
                    columns = ", ".join(f"{f.name} {TYPES[str(f.type)]}" for f in table.schema)
                    connection.execute(f"CREATE TABLE {table_name} ({columns})")
                    with connection.cursor().copy(f"COPY {table_name} FROM STDIN") as copy:
                        for row in table.to_pylist():
                            copy.write_row(list(row.values()))
                yield url, connection, folder / "log"
        finally:
            run("pg_ctl", "-m", "immediate", "stop")


def test_the_answers_are_duckdbs_and_the_server_sees_only_names(server, tables):
    url, _, log = server
    data, start = sdp.Database(url, **DECLARED), len(log.read_text())

    for query in QUERIES:
        check(query, data, tables)

    sent = log.read_text()[start:]
    assert "REPEATABLE READ READ ONLY" in sent
    assert '"price"' in sent
    assert not any(word in sent for word in ("2024-01-20", "LAG", '"age"'))


@pytest.mark.parametrize("unit", ["who", "big"])
def test_the_usual_types_keep_their_meaning(unit, server):
    keys = 'seen, HOUR(seen), "Local :time", opens, mood, code, single, even, free, price'
    totals = "SUM(price) AS a, SUM(free) AS b, COUNT(gaps) AS c, SUM(paid * small) AS d"
    query = (
        f"SELECT {keys}, {totals}, COUNT(DISTINCT {unit}) AS e,"
        f" COUNT_IF(ends > '2030-01-01') AS f FROM \"Typed %s\" WHERE even GROUP BY {keys}"
    )

    found = sdp.sql(query, sdp.Database(server[0], unit=unit), **EXACT)

    assert [cells[0] for cells in found.values()][:10] == [
        *("2024-02-01 01:30:00+00:00", "1", "2024-01-31 23:30:00", "09:30:00", "glad", "ab"),
        *("0.1", "true", "1.125", "0.25"),
    ]
    assert [found[name][0] for name in "abcdef"] == pytest.approx(
        [25, 112.5, 0, 1400, 50, 100], 1e-3
    )


def test_a_uuid_on_the_server_is_the_same_person_in_a_view(server):
    query = "SELECT COUNT(*) AS n FROM seen JOIN \"Typed %s\" USING (who) WHERE who <> '{}'"
    first = server[1].execute("SELECT who FROM seen").fetchone()[0]

    found = sdp.sql(query.format(first), sdp.Database(server[0], unit="who"), **EXACT)

    assert isinstance(first, uuid.UUID)
    assert found["n"] == [99 * 4]


def during_the_copy(monkeypatch, act):
    """Act once, after the first batch of the first table has come."""
    texts, acts = copies.Streamed._texts, [act]

    def spied(*given):
        while acts:
            acts.pop()()
        return texts(*given)

    monkeypatch.setattr(copies.Streamed, "_texts", spied)
    monkeypatch.setattr(copies, "BATCH", 10)
    monkeypatch.setattr(servers, "BATCH", 10)


def test_all_tables_come_from_one_snapshot(server, tables, monkeypatch):
    url, connection, _ = server
    data = sdp.Database(url, **DECLARED)
    during_the_copy(monkeypatch, lambda: connection.execute("UPDATE customers SET id = -id"))
    try:
        check("SELECT COUNT(*) FROM items", data, tables)
    finally:
        assert connection.execute("UPDATE customers SET id = -id WHERE id < 0").rowcount == 300


def test_a_lost_connection_spends_nothing(server, monkeypatch):
    url, connection, _ = server
    data = sdp.Database(url, **DECLARED)
    others = "FROM pg_stat_activity WHERE usename = 'analyst' AND pid <> pg_backend_pid()"
    ending = f"SELECT pg_terminate_backend(pid) {others} AND backend_type = 'client backend'"
    during_the_copy(monkeypatch, lambda: connection.execute(ending))

    assert "connection was lost" in refusal("SELECT COUNT(*) FROM items", data, ConnectionError)


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("postgresql://analyst:{0}x@127.0.0.1:{1}/postgres", "refused the user or the password"),
        ("postgres://analyst:{0}@127.0.0.1:{1}/absent", "does not exist"),
        ("postgresql://127.0.0.1:{2}/postgres?password={0}", "nothing answers"),
        ("postgresql://analyst:x@127.0.0.1:{0}/postgres", "Check the server, and the URL"),
        ("postgresql+unknown://analyst:{0}@127.0.0.1:{1}/postgres", "Check the server"),
        ("host=127.0.0.1 port={1} password={0}", "a server's URL"),
        ("postgresql:/analyst:{0}@127.0.0.1:{1}/postgres", "a server's URL"),
    ],
)
def test_no_failure_shows_the_password(address, words, server):
    port = server[0].rpartition(":")[2].partition("/")[0]

    with pytest.raises(ValueError, match=words) as caught:
        sdp.Database(address.format(PASSWORD, port, free_port()), unit="who")

    assert PASSWORD not in "".join(traceback.format_exception(caught.value))


def test_no_password_reaches_the_terminal_a_ledger_or_a_page(server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("shop.toml").write_text(f'source = "{server[0]}"\nunit = "customer"')
    sdp.Ledger.create("books", epsilon=1)
    command = ["sql", "SELECT COUNT(*) FROM orders", "--epsilon", "1"]

    runs = [
        CliRunner().invoke(main, [*command, *more])
        for more in (
            ["shop.toml", "--ledger", "books", "--html", "page.html"],
            ["shop.toml", "--explain"],
            [server[0]],
        )
    ]

    assert [run.exit_code for run in runs] == [0, 0, 3]
    texts = [Path(name).read_text("latin-1") for name in ("books", "page.html")]
    texts += [*(run.output for run in runs), repr(sdp.Database.load("shop.toml"))]
    assert not any(PASSWORD in text for text in texts)
