"""Time subsetdp against numpy.sort and other libraries, and measure its memory."""

import argparse
import functools
import timeit
import tracemalloc

import numpy as np

import subsetdp as sdp

LOOSE = {"bounds": (-1e9, 1e9)}
CALLS = {
    "mean": functools.partial(sdp.mean, epsilon=1),
    "median": functools.partial(sdp.median, epsilon=1),
    "lp, p = 3": functools.partial(sdp.estimate, prop=sdp.get_property("lp", p=3), epsilon=1),
    "mean, algorithm3": functools.partial(sdp.mean, epsilon=1, method="algorithm3", **LOOSE),
    "mean, algorithm4": functools.partial(sdp.mean, epsilon=1, method="algorithm4", **LOOSE),
}


def lognormal(rows):
    """Make the column that every timing uses."""
    return np.random.default_rng(0).lognormal(size=rows)


def seconds(call, x, repeat):
    """Take the median elapsed time of several calls."""
    return np.median(timeit.repeat(lambda: call(x), number=1, repeat=repeat))


def extra_memory(call, x):
    """Measure the peak of new allocations, as a multiple of the input."""
    tracemalloc.start()
    call(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / x.nbytes


def evaluations(x):
    """Count the most evaluations of a black box over twenty releases."""
    counts = []

    def black_box(rows):
        counts[-1] += 1
        return rows.mean()

    for seed in range(20):
        counts.append(0)
        sdp.estimate(x, sdp.define_property(black_box), epsilon=1, seed=seed)
    return max(counts)


def compare_with_peers(x):
    """Print every library's time for a mean and a median."""
    import peers

    print(f"\n| {len(x):,} rows | mean | median |\n| --- | --- | --- |")
    calls = {"subsetdp": (CALLS["mean"], CALLS["median"])}
    for name, mean in peers.MEANS.items():
        quantile = peers.QUANTILES.get(name)
        median = quantile and functools.partial(quantile, epsilon=1.0, q=0.5)
        calls[name] = functools.partial(mean, epsilon=1.0), median
    for name, pair in calls.items():
        cells = (f"{seconds(call, x, 3) * 1e3:,.0f} ms" if call else "none" for call in pair)
        print(f"| {name} | {' | '.join(cells)} |")


def main():
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-peers", action="store_true", help="time subsetdp alone")
    options = parser.parse_args()
    large, small = lognormal(10**7), lognormal(1000)
    print("| call | 1e7 rows, over numpy.sort | extra memory, over the input | 1,000 rows |")
    print("| --- | --- | --- | --- |")
    for name, call in CALLS.items():
        short = seconds(call, small, 200)
        ratio = np.median([seconds(call, large, 1) / seconds(np.sort, large, 1) for _ in range(9)])
        print(f"| {name} | {ratio:.2f} | {extra_memory(call, large):.2f} | {short * 1e3:.1f} ms |")
    print(f"\nnumpy.sort takes {seconds(np.sort, large, 5) * 1e3:.0f} ms on 1e7 rows.")
    print(f"A black box is evaluated at most {evaluations(lognormal(10**5))} times.")
    if not options.no_peers:
        compare_with_peers(lognormal(10**6))


if __name__ == "__main__":
    main()
