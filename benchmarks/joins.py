"""Run TPC-H's queries with the customer as the person, and print a Markdown table.

FOLDER has a Parquet file for each table, as `tpchgen-cli parquet` writes them. QUERIES is a JSON
file that maps Q1 to Q22 to their texts, such as those of DuckDB's `tpch_queries()`.

The error is the median over the cells and the trials of the relative error, where a row that is not
shown counts as 1. Times are the least of the trials, beside plain DuckDB's on the same files. Each
query runs in a process of its own, whose first run and peak memory are given too.
"""

import argparse
import json
import multiprocessing
import resource
import statistics
import time
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

import subsetdp as sdp

DECLARED = {
    "unit": "customer.c_custkey",
    "links": {"orders.o_custkey": "customer.c_custkey", "lineitem.l_orderkey": "orders.o_orderkey"},
    "public": ["nation", "region", "part", "partsupp", "supplier"],
}


def timed(call):
    """Give a call's result and its elapsed time."""
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def private(folder, query, trials):
    """Give the results with their times, and the peak memory in MB. Or give the refusal."""
    database = sdp.Database(folder, **DECLARED)
    try:
        runs = [
            timed(lambda seed=seed: sdp.sql(query, database, epsilon=1, delta=1e-6, seed=seed))
            for seed in range(trials)
        ]
    except ValueError as refusal:
        return str(refusal)
    return runs, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def plain(folder, query, trials):
    """Give DuckDB's own result, and its least time."""
    with duckdb.connect() as connection:
        connection.execute("SET enable_progress_bar = false")
        for file in folder.glob("*.parquet"):
            connection.read_parquet(str(file)).create_view(file.stem)
        runs = [timed(lambda: connection.sql(query).df()) for _ in range(trials)]
    return runs[0][0], min(took for _, took in runs)


def scored(tables, truth):
    """Give the median relative error, and the share of the bars that hold the truth."""
    names = [name for name in truth if f"{name}_low" in tables[0]]
    keys = [name for name in truth if name not in names] or ["all"]
    truth = truth.assign(all="").astype(dict.fromkeys(keys, str))
    errors, held = [], []
    for table in tables:
        shown = pd.DataFrame(table).assign(all="").astype(dict.fromkeys(keys, str))
        both = truth.merge(shown, "left", on=keys, suffixes=("_true", ""))
        for name in names:
            true, value, low, high = (
                both[name + end].to_numpy(float, na_value=np.nan)
                for end in ("_true", "", "_low", "_high")
            )
            errors += list(np.fmin(abs(value / true - 1), 1))
            held += list(((low <= true) & (true <= high))[np.isfinite(low + high)])
    return np.median(errors), np.mean(held) if held else np.nan


def apart(work, *arguments):
    """Run something in a new process."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(work, arguments)


def main():
    """Run the chosen queries."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("queries", type=Path)
    parser.add_argument("--trials", type=int, default=9)
    parser.add_argument("--only", nargs="*", help="such as Q1 Q6")
    options = parser.parse_args()
    print("| query | error | covered | seconds | slowdown | first run's | MB |")
    print("| --- " * 7 + "|")
    ratios = []
    for name, query in json.loads(options.queries.read_text()).items():
        if options.only and name not in options.only:
            continue
        if isinstance(found := apart(private, options.folder, query, options.trials), str):
            print(f"| {name} | refused: {found} |")
            continue
        (runs, memory), (truth, usual) = found, apart(plain, options.folder, query, options.trials)
        tables, times = zip(*runs, strict=True)
        accuracy = "exact | "
        if any(column.endswith("_low") for column in tables[0]):
            accuracy = "{:.2%} | {:.0%}".format(*scored(tables, truth))
            ratios.append(min(times) / usual)
        speed = f"{min(times):.2f} | {min(times) / usual:.1f} | {times[0] / usual:.1f}"
        print(f"| {name} | {accuracy} | {speed} | {memory:.0f} |", flush=True)
    mean = statistics.geometric_mean(ratios)
    print(f"\nThe private queries' slowdown has a geometric mean of {mean:.1f}.")


if __name__ == "__main__":
    main()
