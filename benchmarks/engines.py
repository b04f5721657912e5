"""Measure the engines on lognormal Parquet files, and print Markdown tables."""

import argparse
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


def measure(path, engine, name, repeats):
    """Alternate a release with the engine's own avg(), and give medians and the peak memory."""
    if engine == "spark":
        from subsetdp_bundled.engines.spark_frames import session
        from subsetdp_bundled.engines.spark_store import SparkStore as Store
    else:
        from duckdb import connect as session

        from subsetdp_bundled.engines.duck_store import DuckStore as Store
    queries, fetch = [], Store.fetch

    def counted(*arguments):
        queries[-1] += 1
        return fetch(*arguments)

    Store.fetch, scans, releases = counted, [], []
    with session() as backend:
        if engine == "duckdb":  # Or avg() would keep the file in this process's memory.
            backend.execute("SET enable_external_file_cache = false")
        for _ in range(repeats + 1):  # The first round loads the code and the file.
            queries.append(0)
            start = time.perf_counter()
            if engine == "spark":
                backend.read.parquet(path).selectExpr("avg(x)").collect()
            else:
                backend.read_parquet(path).avg("x").fetchall()
            middle = time.perf_counter()
            RELEASES[name](path, column="x", epsilon=1, engine=engine)
            scans.append(middle - start)
            releases.append(time.perf_counter() - middle)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return *(statistics.median_high(each[1:]) for each in (queries, releases, scans)), peak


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
    print("| rows | release | queries | seconds | times `avg()` | peak MB |")
    print("| --- | --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "rows.parquet"))
        for shape in options.shapes:
            for rows in map(int, options.rows):
                apart(write, path, rows, shape)
                for name in RELEASES if options.all else ("median", "mean"):
                    queries, seconds, scan, peak = apart(measure, path, engine, name, repeats)
                    figures = f"{queries} | {seconds:.2f} | {seconds / scan:.1f} | {peak:.0f}"
                    print(f"| {rows:,} {shape} | {name} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
