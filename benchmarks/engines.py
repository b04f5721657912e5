"""Measure the engines on lognormal Parquet files, and print Markdown tables."""

import argparse
import contextlib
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


def write(path, rows, shape):
    """Write one column of doubles."""
    import duckdb

    duckdb.execute("SET enable_progress_bar = false")
    column = SHAPES[shape].format(rows=rows)
    duckdb.sql(f"SELECT {column} AS x FROM range({rows})").write_parquet(path)


def timed(run, repeats):
    """Give the median seconds of some runs, after one that loads the code and the file."""
    run()
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        run()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds)


def average(path, engine, repeats):
    """Time the engine's own avg() of the file."""
    if engine == "spark":
        from subsetdp_bundled.engines.spark_frames import session

        with session() as spark:
            return timed(lambda: spark.read.parquet(path).selectExpr("avg(x)").collect(), repeats)
    import duckdb

    return timed(lambda: duckdb.read_parquet(path).avg("x").fetchall(), repeats)


def release(path, engine, name, repeats):
    """Give a release's seconds, its queries, and this process's peak memory in MB."""
    if engine == "spark":
        from subsetdp_bundled.engines.spark_frames import session
        from subsetdp_bundled.engines.spark_store import SparkStore as Store
    else:
        from subsetdp_bundled.engines.duck_store import DuckStore as Store

        session = contextlib.nullcontext
    queries, fetch = [], Store.fetch

    def counted(*arguments):
        queries[-1] += 1
        return fetch(*arguments)

    def run():
        queries.append(0)
        RELEASES[name](path, column="x", epsilon=1, engine=engine)

    Store.fetch = counted
    with session():
        seconds = timed(run, repeats)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return seconds, statistics.median_high(queries), megabytes


def apart(function, *arguments):
    """Run in a new process, so that peak memory is that of one job."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def main():
    """Measure each release on each file."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", choices=["duckdb", "spark"], default="duckdb")
    parser.add_argument("--rows", type=float, nargs="+", default=[1e7, 1e8])
    parser.add_argument("--shapes", choices=SHAPES, nargs="+", default=["shuffled"])
    parser.add_argument("--all", action="store_true", help="every method, not just the default two")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    engine, repeats = options.engine, options.repeats
    print("| rows | release | queries | seconds | times avg() | peak MB |")
    print("| --- | --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "rows.parquet"))
        for shape in options.shapes:
            for rows in map(int, options.rows):
                apart(write, path, rows, shape)
                scan = apart(average, path, engine, repeats)
                print(f"| {rows:,} {shape} | avg(), not private | 1 | {scan:.2f} | 1 | |")
                for name in RELEASES if options.all else ("median", "mean"):
                    seconds, queries, peak = apart(release, path, engine, name, repeats)
                    figures = f"{queries} | {seconds:.2f} | {seconds / scan:.1f} | {peak:.0f}"
                    print(f"| | {name} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
