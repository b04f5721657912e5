"""DataFrames and sessions, on a real local Spark."""

import json
import subprocess
import sys

import numpy as np
import pytest

import subsetdp as sdp
from subsetdp.authoring import Grouping
from subsetdp_bundled.engines.spark import SparkEngine

pytestmark = pytest.mark.spark

X = np.random.default_rng(0).normal(100, 10, 5000)
OPTIONS = {"epsilon": 1, "seed": 1}


def test_the_default_session_is_local_and_has_no_ui(spark):
    context = spark.sparkContext
    assert context.getConf().get("spark.driver.bindAddress") == "127.0.0.1"
    assert context.uiWebUrl is None


@pytest.mark.parametrize(("partitions", "ansi"), [(1, "true"), (5, "false")])
def test_a_dataframe_gives_numpys_release(spark, save, partitions, ansi):
    name = "a.b `{data}`"
    frame = spark.read.parquet(str(save(x=X))).toDF(name).repartition(partitions)
    spark.conf.set("spark.sql.ansi.enabled", ansi)
    try:
        assert sdp.mean(frame, **OPTIONS).value == sdp.mean(X, **OPTIONS).value
    finally:
        spark.conf.unset("spark.sql.ansi.enabled")


def test_a_file_runs_on_the_callers_session_and_leaves_it_as_it_was(spark, save):
    file = save(x=X) / "0.parquet"
    file = file.rename(file.with_name("_a[1]{2}:3.parquet"))
    spark.sparkContext.setJobGroup("mine", "")
    release = sdp.median(file, column="x", engine="spark", **OPTIONS)
    assert release.value == sdp.median(X, **OPTIONS).value
    assert spark.sparkContext.statusTracker().getJobIdsForGroup("mine")
    assert spark.sparkContext._jsc.getPersistentRDDs().isEmpty()


def test_a_column_of_a_type_that_spark_lacks_does_not_spoil_the_file(spark, save):
    folder = save(x=X, when=np.arange(len(X)).astype("datetime64[ns]"))
    with SparkEngine().open(folder, "x") as rows:
        assert rows.count() == len(X)


def test_rows_are_pinned_when_opened(spark, save):
    folder = save(x=X)
    with SparkEngine().open(spark.read.parquet(str(folder)), "x") as rows:
        (folder / "0.parquet").unlink()
        assert rows.at(np.array([2500])) == np.sort(X)[2500]


def test_lost_blocks_fail_the_release_and_are_not_recomputed(spark):
    with SparkEngine().open(spark.range(5000), "id") as rows:
        for blocks in spark.sparkContext._jsc.getPersistentRDDs().values():
            blocks.unpersist(True)
        with pytest.raises(RuntimeError, match="Spark failed"):
            rows.count()


def test_jobs_do_not_grow_with_the_groups(spark):
    jobs = {}
    for groups in (3, 90):
        frame = spark.range(5000 * groups).selectExpr(
            f"id % {groups} AS key", "id", "randn(1) AS x"
        )
        spark.sparkContext.setJobGroup(f"{groups} groups", "")
        query = sdp.Query(
            "mean", "x", by="key", keys=range(groups), unit="id", max_groups=1, epsilon=1
        )
        assert [r.value for _, r in query.run(frame, seed=1)] == pytest.approx(
            [0] * groups, abs=0.3
        )
        jobs[groups] = len(spark.sparkContext.statusTracker().getJobIdsForGroup(f"{groups} groups"))
    assert 0 < jobs[90] < min(2 * jobs[3], 90)


def test_a_collation_does_not_merge_keys(spark):
    frame = spark.sql("SELECT explode(array('a', 'A')) AS k").selectExpr(
        "k COLLATE UTF8_LCASE AS k"
    )
    with SparkEngine().open_groups(frame, Grouping(column=None, by="k")) as groups:
        assert dict(groups.sizes(1)) == {"a": 1, "A": 1}


@pytest.mark.parametrize(
    ("column", "error", "message"),
    [
        (None, ValueError, "Name one"),
        ("z", ValueError, "no column"),
        ("s", TypeError, "not numbers"),
    ],
)
def test_a_bad_column_spends_nothing(spark, column, error, message):
    budget = sdp.Accountant(epsilon=1)
    with pytest.raises(error, match=message):
        sdp.mean(spark.sql("SELECT 1 AS x, '1' AS s"), column=column, accountant=budget, **OPTIONS)
    assert budget.spent.epsilon == 0


def test_the_command_line_starts_its_own_session(tmp_path):
    pytest.importorskip("pyspark")
    (tmp_path / "pay.csv").write_text("\n".join(["pay", *map(repr, X.tolist())]))
    arguments = [
        "mean",
        "pay.csv",
        "--column",
        "pay",
        "--epsilon",
        "1",
        "--seed",
        "1",
        "--json",
        "--engine",
        "spark",
    ]
    output = subprocess.check_output([sys.executable, "-m", "subsetdp", *arguments], cwd=tmp_path)
    assert json.loads(output)["value"] == sdp.mean(X, **OPTIONS).value
    assert [file.name for file in tmp_path.iterdir()] == ["pay.csv"]


def test_a_session_that_forbids_normalizing_text_is_told_the_setting():
    pytest.importorskip("pyspark")
    code = """
import subsetdp as sdp
from pyspark.sql import SparkSession
from subsetdp_bundled.engines.spark_frames import session
SparkSession.builder = SparkSession.builder.config("spark.sql.reflect.allowList", "java.lang.*")
with session() as spark:
    sdp.aggregate(spark.sql("SELECT 'a' AS k"), "count", by="k", keys=["a"], epsilon=1)
"""
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "ValueError: This session's spark.sql.reflect.allowList" in said
