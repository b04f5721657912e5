"""Time grouped releases on a pandas frame, and print a Markdown table."""

import argparse
import time

import numpy as np
import pandas as pd

import subsetdp as sdp


def main():
    """Release each statistic once for every group, with privately chosen text keys."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--groups", type=int, default=1000)
    options = parser.parse_args()
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "x": rng.lognormal(size=options.rows),
            "group": rng.integers(options.groups, size=options.rows).astype(str),
            "person": rng.integers(options.rows // 3, size=options.rows),
        }
    )
    cases = {name: (name, {}) for name in ("count", "median", "mean", "sum", "std", "describe")}
    cases["lp, p = 3"] = sdp.get_property("lp", p=3), {}
    cases["mean, with a unit"] = "mean", {"unit": "person", "max_groups": 3}
    print("| statistic | groups released | seconds |\n| --- | --- | --- |")
    for name, (statistic, extra) in cases.items():
        start = time.perf_counter()
        result = sdp.aggregate(frame, statistic, "x", epsilon=1, by="group", delta=1e-6, **extra)
        print(f"| {name} | {result.group.nunique():,} | {time.perf_counter() - start:.1f} |")


if __name__ == "__main__":
    main()
