"""Measure how often error bars hold the true statistic on real columns, as a Markdown table."""

import argparse
from functools import partial

import columns
import numpy as np
from scipy.optimize import brentq

import subsetdp as sdp

SIZES = (200, 1000, columns.MOST_ROWS)


def minimizer(x):
    """Give the point with the least sum of cubed distances to the rows."""
    return brentq(lambda at: np.sum((at - x) * abs(at - x)), x[0], x[-1]) if np.ptp(x) else x[0]


# Each statistic's release, and its true value for sorted rows.
STATISTICS = {
    "count": (sdp.count, len),
    "sum": (sdp.sum, np.sum),
    "mean": (sdp.mean, np.mean),
    "variance": (sdp.variance, np.var),
    "std": (sdp.std, np.std),
    "median": (sdp.median, partial(np.quantile, q=0.5, method="inverted_cdf")),
    "quantile 0.9": (
        partial(sdp.quantile, q=0.9),
        partial(np.quantile, q=0.9, method="inverted_cdf"),
    ),
    "lp, p = 3": (lambda x, **how: sdp.estimate(x, sdp.get_property("lp", p=3), **how), minimizer),
}


def measure(call, exact, x, seeds):
    """Give the shares answered and covered by two bars, and the 95% bar's width in errors."""
    releases = [call(x, epsilon=1, seed=seed) for seed in seeds]
    kept = [r for r in releases if not r.warnings and r.interval(unit="value")]
    if len(kept) < len(seeds) / 4:
        return len(kept) / len(seeds), *[np.nan] * 3
    truth = exact(x)
    bars = [[release.interval(level, unit="value") for level in (0.5, 0.95)] for release in kept]
    lows, highs = np.array([[(bar.low, bar.high) for bar in row] for row in bars]).T
    error = np.mean([abs(release.value - truth) for release in kept])
    width = np.median(highs[-1] - lows[-1]) / 2 / error if error else np.nan
    return len(kept) / len(seeds), *((lows <= truth) & (truth <= highs)).mean(axis=1), width


def main():
    """Print a line for each statistic."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="judging", help="or tuning, or a folder of CSV columns")
    parser.add_argument("--trials", type=int, default=60)
    options = parser.parse_args()
    cases = [
        np.sort(x[:size])
        for x in columns.load(options.data).values()
        for size in sorted({min(size, len(x)) for size in SIZES})
    ]
    print("| statistic | answered | 50% bar | 95% bar | worst case | width |")
    print("| --- " * 6 + "|")
    for name, calls in STATISTICS.items():
        starts = range(0, len(cases) * options.trials, options.trials)
        pairs = zip(cases, starts, strict=True)
        table = np.array([measure(*calls, x, range(at, at + options.trials)) for x, at in pairs])
        answered, half, whole = np.nanmean(table[:, :3], axis=0)
        shares = (answered, half, whole, np.nanmin(table[:, 2]))
        width = f"{np.nanmedian(table[:, 3]):.1f}"
        print(f"| {name} |", *(f"{share:.0%} |" for share in shares), f"{width} |")


if __name__ == "__main__":
    main()
