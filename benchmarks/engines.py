"""Time releases beside the plain queries that they stand for, and print a Markdown table.

Each figure is the median of elapsed times, with the two queries run in turn. Memory is the peak of
a process that runs only the release, without Spark's own.
"""

import argparse
import functools
import multiprocessing
import resource
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

import subsetdp as sdp

LOGNORMAL = "exp(10 + sqrt(-2 * ln(1 - random())) * cos(2 * pi() * random()))"
GROUPS = 30
PLAIN = {
    "count": "SELECT key, sum(n) FROM (SELECT key, count(*) AS n FROM t GROUP BY key, person)",
    "sum": "SELECT key, sum(s) FROM (SELECT key, sum(x) AS s FROM t GROUP BY key, person)",
    "mean": "SELECT key, sum(s) / sum(n) "
    "FROM (SELECT key, sum(x) AS s, count(*) AS n FROM t GROUP BY key, person)",
}


def connect(path):
    """Give a plain DuckDB connection, on which the file is the table t."""
    import duckdb

    connection = duckdb.connect(config={"enable_external_file_cache": False})
    connection.execute("SET enable_progress_bar = false")
    connection.read_parquet(path).create_view("t")
    return connection


def write(path, rows, columns):
    """Write lognormal doubles, with a random person for every four rows and a random key."""
    import duckdb

    duckdb.execute("SET enable_progress_bar = false")
    listed = {
        "person": f"floor(random() * {rows // 4})::BIGINT",
        "key": f"floor(random() * {GROUPS})::BIGINT",
    }
    named = ", ".join(f"{listed.get(name, LOGNORMAL)} AS {name}" for name in columns)
    duckdb.sql(f"SELECT {named} FROM range({rows})").write_parquet(path)


def plain_query(query, path, options):
    """Give what runs a query without privacy, in the engine that is being measured."""
    if options.engine == "duckdb":
        return lambda: connect(path).execute(query).fetchall()
    from subsetdp_bundled.engines.spark_frames import session

    options.session = session()  # It lasts as long as the process.
    spark = options.session.__enter__()
    spark.read.parquet(path).createOrReplaceTempView("t")
    return lambda: spark.sql(query).collect()


def by_person(statistic, data, options):
    """Give what releases a statistic of all of each person's rows, by key."""
    column = "x" if statistic in ("sum", "mean", "median") else None
    settings = {"by": "key", "keys": range(GROUPS), "unit": "person", "max_rows": "auto"}
    query = sdp.Query(statistic, column, epsilon=1, **settings)
    return lambda: query.run(data, engine=options.engine)


def grouped(statistic, path, options):
    """A statistic by key, and the two-level group-by."""
    query = f"{PLAIN.get(statistic, PLAIN['mean'])} GROUP BY key"
    return by_person(statistic, path, options), plain_query(query, path, options)


def six_totals(path, options):
    """Six sums by key, and one."""
    six = {name: ("sum", name) for name in "xabcde"}
    return by_person(six, path, options), by_person("sum", path, options)


def column_mean(path, options):
    """The mean of a file's column, and avg."""
    release = functools.partial(sdp.mean, path, column="x", epsilon=1, engine=options.engine)
    return release, plain_query("SELECT avg(x) FROM t", path, options)


def array_mean(path, options):
    """The mean of an array, and numpy.sort."""
    values = connect(path).execute("FROM t").fetchnumpy()["x"]
    return lambda: sdp.mean(values, epsilon=1), lambda: np.sort(values)


def own_query(path, options):
    """The caller's query, with and without privacy."""
    query, settings = options.sql.read_text(), {"unit": options.unit, "engine": options.engine}
    release = functools.partial(sdp.sql, query, path, epsilon=1, delta=1e-6, **settings)
    return release, plain_query(query, path, options)


TABLE = ("x", "person", "key")
WORKS = {
    **{name: (functools.partial(grouped, name), 2e7, TABLE) for name in (*PLAIN, "median")},
    "six-totals": (six_totals, 2e7, (*TABLE, *"abcde")),
    "column-mean": (column_mean, 1e8, ("x",)),
    "array-mean": (array_mean, 1e7, ("x",)),
}


def measure(work, path, options):
    """Give the release's seconds, the plain query's, and the release's peak memory in MB."""

    def seconds(run):
        start = time.perf_counter()
        run()
        return time.perf_counter() - start

    runs = work(path, options)
    first = seconds(runs[0])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    rounds = [[first, seconds(runs[1])]]  # With repeats, this one only loads the code and the file.
    rounds = [[*map(seconds, runs)] for _ in range(options.repeats)] or rounds
    return *map(statistics.median, zip(*rounds, strict=True)), peak


def apart(function, *arguments):
    """Run in a new process, so that peak memory is that of one job."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def report(name, work, path, options):
    """Print one row."""
    ours, plain, peak = apart(measure, work, path, options)
    print(f"| {name} | {ours:.3g} | {plain:.3g} | {ours / plain:.2f} | {peak:.0f} |", flush=True)


def main():
    """Measure each work on a file that is made for it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--works", choices=WORKS, nargs="+", default=list(WORKS))
    parser.add_argument("--engine", choices=["duckdb", "spark"], default="duckdb")
    parser.add_argument("--rows", type=float, help="in place of each work's own")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument(
        "--sql", type=Path, help="instead, time the query on t that this file holds"
    )
    parser.add_argument("--data", help="its Parquet file")
    parser.add_argument("--unit", help="its column of persons")
    options = parser.parse_args()
    print("| work | seconds | plain seconds | ratio | peak MB |\n| --- | --- | --- | --- | --- |")
    if options.sql:
        return report(options.sql.name, own_query, options.data, options)
    with tempfile.TemporaryDirectory() as folder:
        for name in options.works:
            work, rows, columns = WORKS[name]
            rows = int(options.rows or rows)
            path = Path(folder, f"{rows}-{len(columns)}.parquet")
            if not path.exists():
                apart(write, str(path), rows, columns)
            report(f"{name}, {rows:,} rows", work, str(path), options)
    return None


if __name__ == "__main__":
    main()
