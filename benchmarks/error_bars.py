"""Measure how often error bars hold the true statistic on real columns, as a Markdown table."""

import argparse

import columns
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import Column

SIZES = (200, 1000, columns.MOST_ROWS)
EXACT = {"count": len, "sum": np.sum, "mean": np.mean, "variance": np.var, "std": np.std}
LEVELS = {"median": 0.5, "quantile(q=0.9)": 0.9}
LP = sdp.get_property("lp", p=3)
CALLS = {
    "count": sdp.count,
    "sum": sdp.sum,
    "mean": sdp.mean,
    "variance": sdp.variance,
    "std": sdp.std,
    "median": sdp.median,
    "quantile 0.9": lambda x, **options: sdp.quantile(x, 0.9, **options),
    "lp, p = 3": lambda x, **options: sdp.estimate(x, LP, **options),
}


def truth(x, release):
    """Give what the bar claims to hold: the statistic, or the error in rows. `x` is sorted."""
    if release.statistic in EXACT:
        return EXACT[release.statistic](x)
    if release.statistic in LEVELS:
        target = LEVELS[release.statistic] * len(x)
        below, at_most = (x.searchsorted(release.value, side) for side in ("left", "right"))
        return max(below - target, 0) + min(at_most - target, 0)
    outputs = {name: value for step in release.steps for name, value in step.outputs.items()}
    low, high = outputs["low"], outputs["high"]
    ladder = LP.ladder(Column.of(x).clip(low, high), low, high, len(x))
    # The value is rounded to a grid with this step, and stands for its whole cell.
    step = (high - low) / 2**32
    return ladder.up(release.value - step) - ladder.down(release.value + step) if step else 0


def measure(call, x, seeds):
    """Give the shares answered and covered by three bars, and the 95% bar's width in errors."""
    releases = [call(x, epsilon=1, seed=seed) for seed in seeds]
    kept = [release for release in releases if not release.warnings and release.interval()]
    if len(kept) < len(seeds) / 4:
        return len(kept) / len(seeds), *[np.nan] * 4
    truths = np.array([truth(x, release) for release in kept])
    bars = [(r.interval(0.5), r.interval(0.95, noise_only=True), r.interval(0.95)) for r in kept]
    lows, highs = np.array([[(bar.low, bar.high) for bar in row] for row in bars]).T
    width = np.nan
    if bars[0][0].unit == "value":
        error = np.mean(abs(truths - [release.value for release in kept]))
        width = np.median(highs[-1] - lows[-1]) / 2 / error
    return len(kept) / len(seeds), *((lows <= truths) & (truths <= highs)).mean(axis=1), width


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
    print("| statistic | answered | 50% bar | 95% bar | worst case | noise only | width |")
    print("| --- " * 7 + "|")
    for name, call in CALLS.items():
        starts = range(0, len(cases) * options.trials, options.trials)
        pairs = zip(cases, starts, strict=True)
        table = np.array([measure(call, x, range(at, at + options.trials)) for x, at in pairs])
        answered, half, noise, whole = np.nanmean(table[:, :4], axis=0)
        shares = (answered, half, whole, np.nanmin(table[:, 3]), noise)
        widths = table[np.isfinite(table[:, 4]), 4]
        width = f"{np.median(widths):.1f}" if len(widths) else ""
        print(f"| {name} |", *(f"{share:.0%} |" for share in shares), f"{width} |")


if __name__ == "__main__":
    main()
