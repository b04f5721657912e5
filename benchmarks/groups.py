"""Time grouped releases on a pandas frame against pandas itself, and print a Markdown table."""

import argparse
import functools
import time

import numpy as np
import pandas as pd

import subsetdp as sdp


def seconds(call, repeats):
    """Take the least elapsed time of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def main():
    """Release each statistic for every group, where a person has three rows on average."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--groups", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    rng = np.random.default_rng(0)
    group = rng.integers(options.groups, size=options.rows)
    frame = pd.DataFrame(
        {
            "x": rng.lognormal(size=options.rows),
            "group": group.astype(str),
            "tens": group // 10,
            "ones": group % 10,
            "person": rng.integers(options.rows // 3, size=options.rows),
        }
    )
    release = functools.partial(sdp.aggregate, frame, epsilon=1, unit="person")
    one = functools.partial(release, column="x", by="group", keys=range(options.groups))
    two = functools.partial(release, by=["tens", "ones"], delta=1e-6, max_rows="auto")
    cases = {
        "pandas: the mean of persons' means": lambda: (
            frame.groupby(["group", "person"]).x.mean().groupby("group").mean()
        ),
        **{name: functools.partial(one, name) for name in ("mean", "count", "median", "std")},
        "sum": lambda: one("sum", per_unit="sum"),
        "mean by two chosen keys": lambda: two({"avg": ("mean", "x")}),
        "count, sum and mean by those": lambda: two(
            {"n": "count", "total": ("sum", "x"), "avg": ("mean", "x")}
        ),
    }
    print("| release | seconds |\n| --- | --- |")
    for name, call in cases.items():
        print(f"| {name} | {seconds(call, options.repeats):.2f} |", flush=True)


if __name__ == "__main__":
    main()
