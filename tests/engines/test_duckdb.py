"""Opening files and relations, and keeping them fixed."""

import os
import subprocess
import sys

import duckdb
import numpy as np
import pytest

import subsetdp as sdp
from subsetdp.files import open_table
from subsetdp_bundled.engines.duck import DuckDBEngine
from subsetdp_bundled.engines.duck_store import DuckStore

X = np.random.default_rng(0).normal(100, 10, 5000)
OPTIONS = {"epsilon": 1, "seed": 1}


@pytest.fixture
def connection():
    with duckdb.connect() as connection:
        yield connection


def test_every_kind_of_source_gives_the_same_release(save, tmp_path, connection):
    name = 'pay "{data}" $1'
    folder, csv = save(3, **{name: X}), tmp_path / "it's.csv"
    csv.write_text("\n".join(['"pay ""{data}"" $1"', *map(repr, X.tolist())]))
    relation, expected = connection.read_parquet(f"{folder}/*"), sdp.mean(X, **OPTIONS).value
    with open_table(folder, values=name) as table:
        for source in (csv, folder, f"{folder}/*.parquet", relation, table):
            assert sdp.mean(source, column=name, **OPTIONS).value == expected
        for source in (relation, table):
            assert sdp.mean(source, **OPTIONS).value == expected


def test_a_relation_runs_once(connection):
    relation = connection.sql("SELECT random() AS x FROM range(50000)")
    with DuckDBEngine().open(relation, "x") as rows:
        middle = rows.at(np.array([25_000]))
        assert [rank.item() for rank in rows.ranks(middle)] == [25_000, 25_001]


def test_huge_integers_become_the_nearest_double(connection):
    number = 2**100 + 2**47 + 1
    with DuckDBEngine().open(connection.sql(f"SELECT {number}::HUGEINT AS x"), None) as rows:
        assert rows.at(np.array([0])) == float(number)


def test_a_relation_is_grouped(connection):
    relation = connection.sql("SELECT range % 2 AS key, range // 4 AS person FROM range(400)")
    query = sdp.Query("count", by="key", keys=[0, 1], unit="person", max_groups=2, epsilon=1000)
    assert [release.value for _, release in query.run(relation, seed=1)] == [100, 100]


@pytest.mark.parametrize(
    ("arrange", "sample"),
    [(np.asarray, "system"), (np.sort, "hash"), (lambda x: np.sort(x.round(3)), "bernoulli")],
)
def test_the_sample_suits_a_large_files_order(save, monkeypatch, arrange, sample):
    x, queries, fetch = arrange(np.random.default_rng(1).normal(size=2**21)), [], DuckStore.fetch
    monkeypatch.setattr(DuckStore, "fetch", lambda s, q: queries.append(q) or fetch(s, q))
    with DuckDBEngine().open(save(x=x), "x") as rows:
        assert rows.at(np.array([2**20])) == np.sort(x)[2**20]
    assert sample in queries[2]


def rewrite(file):
    status = file.stat()
    file.write_bytes(file.read_bytes())
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.mark.parametrize("change", [rewrite, os.remove, lambda file: file.write_text("other")])
def test_a_file_that_changes_is_refused_and_the_charge_stands(save, monkeypatch, change):
    file, budget, fetch = save(x=X) / "0.parquet", sdp.Accountant(epsilon=1), DuckStore.fetch

    def fetch_and_change(*arguments):
        columns = fetch(*arguments)
        change(file)
        return columns

    monkeypatch.setattr(DuckStore, "fetch", fetch_and_change)
    with pytest.raises(RuntimeError, match="changed while it was being read") as caught:
        sdp.mean(file, column="x", accountant=budget, **OPTIONS)
    assert "The charge stands" in caught.value.__notes__[0]
    assert budget.remaining.epsilon == 0


def test_damage_found_after_the_charge_is_reported_without_details(save):
    file = save(x=X) / "0.parquet"
    content = file.read_bytes()
    file.write_bytes(content[:4] + b"\xff" * 200 + content[204:])
    with pytest.raises(RuntimeError, match=r"DuckDB failed with \w+; its message is withheld"):
        sdp.mean(file, column="x", **OPTIONS)


@pytest.mark.parametrize(
    ("query", "column", "error", "message"),
    [
        ("SELECT 1 AS x, 2 AS y", None, ValueError, "Name one of its columns"),
        ("SELECT 1 AS x", "y", ValueError, "no column 'y'"),
        ("SELECT 1 AS x", 0, TypeError, "must be a name"),
        ("SELECT 1 AS x, 2 AS x", "x", ValueError, "several columns"),
        ("SELECT '1' AS x", "x", TypeError, "not numbers"),
        ("SELECT ('secret' || range)::INT AS x FROM range(2)", "x", ValueError, "not be copied"),
    ],
)
def test_a_bad_relation_spends_nothing(connection, query, column, error, message):
    budget = sdp.Accountant(epsilon=1)
    with pytest.raises(error, match=message) as caught:
        sdp.mean(connection.sql(query), column=column, accountant=budget, **OPTIONS)
    assert "secret" not in str(caught.value)
    assert budget.spent.epsilon == 0


@pytest.mark.parametrize("name", ["duckdb", "spark"])
def test_an_engine_refuses_data_of_another_kind(name):
    with pytest.raises(TypeError, match="Leave out engine="):
        sdp.mean([1.0], column="x", engine=name, **OPTIONS)


def test_spark_without_pyspark_names_the_extra(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyspark", None)
    with pytest.raises(ValueError, match=r"subsetdp\[spark\]"):
        sdp.mean(save(x=X), column="x", engine="spark", **OPTIONS)


def test_data_in_memory_loads_no_backend():
    code = (
        "import sys, subsetdp; subsetdp.mean(range(9), epsilon=1);"
        "sys.exit('duckdb' in sys.modules or 'pyspark' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
