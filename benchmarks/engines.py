"""Measure the engines on lognormal Parquet files, and print Markdown tables.

Seconds are CPU time for DuckDB, and elapsed time for Spark, which runs in another process.
"""

import argparse
import itertools
import multiprocessing
import resource
import statistics
import tempfile
import time
from pathlib import Path

import subsetdp as sdp

NORMAL = "sqrt(-2 * ln(1 - random())) * cos(2 * pi() * random())"
SHAPES = {
    "shuffled": f"exp(10 + {NORMAL})",
    "sorted": "exp(10 + range / {rows})",
    "ties": f"round(exp(3 + {NORMAL}))",
}
BOUNDED = {"bounds": (0, 1e9), "resolution": 1}
RELEASES = {
    "median": lambda path, **common: sdp.median(path, **common),
    "mean": lambda path, **common: sdp.mean(path, **common),
    "quartiles": lambda path, **common: sdp.quantiles(path, [0.25, 0.5, 0.75], **common),
    "lp, p = 3": lambda path, **common: sdp.estimate(path, sdp.get_property("lp", p=3), **common),
    "mean, algorithm3": lambda path, **common: sdp.mean(
        path, method="algorithm3", **BOUNDED, **common
    ),
    "mean, algorithm4": lambda path, **common: sdp.mean(
        path, method="algorithm4", **BOUNDED, **common
    ),
    "median, algorithm4": lambda path, **common: sdp.median(
        path, method="algorithm4", **BOUNDED, **common
    ),
}
ALL_ROWS = {"unit": "person", "max_rows": "auto"}
GROUPED = {
    "mean": ("mean", ALL_ROWS),
    "count": ("count", ALL_ROWS),
    "sum": ("sum", ALL_ROWS),
    "median": ("median", ALL_ROWS),
    "mean-of-means": ("mean", {"unit": "person"}),
    "sum-of-sums": ("sum", {"unit": "person", "per_unit": "sum"}),
    "capped-mean": ("mean", {"unit": "person", "max_groups": 2, "max_rows": 2}),
    "mean-without-unit": ("mean", {}),
}


def write(path, rows, shape="shuffled", persons=None, groups=None):
    """Write a column of doubles, with a random person and key for each row if asked."""
    import duckdb

    duckdb.execute("SET enable_progress_bar = false")
    duckdb.execute("SET threads = 1; SELECT setseed(0)").fetchall()
    columns = f"{SHAPES[shape].format(rows=rows)} AS x"
    if persons:
        columns += f", floor(random() * {persons})::BIGINT AS person"
        columns += f", floor(random() * {groups})::BIGINT AS key"
    duckdb.sql(f"SELECT {columns} FROM range({rows})").write_parquet(path)


def instrument(engine):
    """Give the engine's sessions, a clock, and a list that gains an entry with each query."""
    if engine == "spark":
        from subsetdp_bundled.engines.spark_frames import session
        from subsetdp_bundled.engines.spark_store import SparkStore as Store
    else:
        from duckdb import connect as session

        from subsetdp_bundled.engines.duck_store import DuckStore as Store
    queries, bind = [], "_query" if engine == "spark" else "_bound"
    uncounted = getattr(Store, bind)
    setattr(Store, bind, lambda *arguments: queries.append(1) or uncounted(*arguments))
    return session, time.perf_counter if engine == "spark" else time.process_time, queries


def peak():
    """Give the most memory that this process has held, in MB."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def measure(path, engine, name, repeats):
    """Alternate a release with the engine's own avg(), and give medians and the peak memory."""
    (session, clock, queries), rounds = instrument(engine), []
    with session() as backend:
        if engine == "duckdb":  # Or avg() would keep the file in this process's memory.
            backend.execute("SET enable_external_file_cache = false")
        for _ in range(repeats + 1):  # The first round loads the code and the file.
            queries.clear()
            start = clock()
            if engine == "spark":
                backend.read.parquet(path).selectExpr("avg(x)").collect()
            else:
                backend.read_parquet(path).avg("x").fetchall()
            middle = clock()
            RELEASES[name](path, column="x", epsilon=1, engine=engine)
            rounds.append((len(queries), clock() - middle, middle - start))
    return *map(statistics.median_high, zip(*rounds[1:], strict=True)), peak()


def measure_grouped(path, engine, name, groups):
    """Run a grouped release once, and give its queries, time and peak memory."""
    (session, clock, queries), (statistic, options) = instrument(engine), GROUPED[name]
    query = sdp.Query(statistic, "x", by="key", keys=range(groups), epsilon=1, **options)
    with session():
        start = clock()
        query.run(path, engine=engine, seed=1)
        return f"{len(queries)} | {clock() - start:.0f} | {peak():.0f}"


def apart(function, *arguments):
    """Run in a new process, so that peak memory is that of one job."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def columns(path, options):
    """Print the table for single columns."""
    print("| rows | release | queries | seconds | times `avg()` | peak MB |")
    print("| --- | --- | --- | --- | --- | --- |")
    for shape, rows in itertools.product(options.shapes, map(int, options.rows or [1e7, 1e8])):
        apart(write, path, rows, shape)
        for name in RELEASES if options.all else ("median", "mean"):
            queries, seconds, scan, most = apart(
                measure, path, options.engine, name, options.repeats
            )
            figures = f"{queries} | {seconds:.2f} | {seconds / scan:.1f} | {most:.0f}"
            print(f"| {rows:,} {shape} | {name} | {figures} |", flush=True)


def tables(path, options):
    """Print the table for groups and persons."""
    print("| rows | persons | groups | release | queries | seconds | peak MB |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for sizes in itertools.product(options.rows or [2e7], options.persons, options.groups):
        rows, persons, groups = map(int, sizes)
        apart(write, path, rows, "shuffled", persons, groups)
        for name in options.grouped or GROUPED:
            figures = apart(measure_grouped, path, options.engine, name, groups)
            print(f"| {rows:,} | {persons:,} | {groups:,} | {name} | {figures} |", flush=True)


def main():
    """Measure each release on each file."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", choices=["duckdb", "spark"], default="duckdb")
    parser.add_argument("--rows", type=float, nargs="+")
    parser.add_argument("--shapes", choices=SHAPES, nargs="+", default=["shuffled"])
    parser.add_argument("--all", action="store_true", help="every method, not just the default two")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--grouped", choices=GROUPED, nargs="*", help="these by key, or all")
    parser.add_argument("--persons", type=float, nargs="+", default=[5e6, 100])
    parser.add_argument("--groups", type=int, nargs="+", default=[30])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        (columns if options.grouped is None else tables)(str(Path(folder, "rows.parquet")), options)


if __name__ == "__main__":
    main()
