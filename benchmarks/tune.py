"""Search again for the default method's tuned numbers, on the tuning columns alone.

Each number named is tried at several multiples of its value, with the others held fixed and the
same seeds. Give a name from subsetdp_bundled/tuning.py, such as Ends.FENCE, or a class for all of
its numbers. Heavy tails are rare in the collection, so they get half of the weight.
"""

import argparse
import multiprocessing
from functools import partial

import columns
import numpy as np

from subsetdp_bundled import tuning

SIZES = (100, 300, 1000, 3000, 20_000)  # Rows, at epsilon 1.
HEAVY = 15  # A heavy tail's farthest row is this many mean deviations from the median.
WILD = 100  # Errors stop at this many spreads, or one miss would decide a search.
LOOSE = (-1e200, 1e200)  # Bounds that make a sum search for an interval.
LEVELS = ([0.5], [0.95], [0.995], np.arange(1, 20) / 20)


def cases(most):
    """Take as many heavy-tailed columns as others, each at one size, and some harder kinds."""
    generator, kinds = np.random.default_rng(0), ([], [])
    for whole in columns.load("tuning").values():
        for x in (np.sort(whole[:size]) for size in SIZES if size <= len(whole)):
            distances = abs(x - np.median(x))
            if distances.max():
                kinds[int(distances.max() > HEAVY * distances.mean())].append(x)
    found = [kind[i] for kind in kinds for i in generator.permutation(len(kind))[: most // 2]]
    for size in (200, 400, 5000):
        found.append(np.sort(generator.normal(1.7234e9, 1e5, size)))
        found.append(np.sort(generator.random(size) < 0.3) * 1.0)
    return found


def releases_of(statistic, exact, found, trials, **options):
    """Give each column's true statistic with its releases."""
    import subsetdp as sdp

    for number, x in enumerate(found):
        seeds = range(number * trials, (number + 1) * trials)
        release = partial(getattr(sdp, statistic), x, epsilon=1, **options)
        yield exact(x), [release(seed=seed) for seed in seeds]


def error_loss(statistic, exact, found, trials, **options):
    """Give the geometric mean of the error over the spread, for a mean or a sum."""
    ratios = []
    for x, (truth, releases) in zip(
        found, releases_of(statistic, exact, found, trials, **options), strict=True
    ):
        spread = columns.spread(x, 1) * exact(np.ones(len(x)))
        ratios.append(np.mean([min(abs(r.value - truth) / spread, WILD) for r in releases]))
    return np.exp(np.log(ratios).mean())


def missed(groups):
    """Give the share of 95% bars that miss, and their median width, for truths and releases."""
    misses, widths = [], []
    for truth, releases in groups:
        if bars := [bar for r in releases if not r.warnings and (bar := r.interval(unit="value"))]:
            misses.append(np.mean([not bar.low <= truth <= bar.high for bar in bars]))
            if error := np.mean([abs(r.value - truth) for r in releases]):
                widths.append(np.median([bar.high - bar.low for bar in bars]) / 2 / error)
    return np.mean(misses), np.median(widths)


def bar_loss(statistic, exact, widest, found, trials):
    """Give the share of 95% bars that miss, plus a charge for a width past `widest` errors."""
    misses, width = missed(releases_of(statistic, exact, found, trials))
    return misses + max(np.log(width / widest), 0) / 2


def rank_loss(found, trials):
    """Give the geometric mean of 1 plus the rank error. A value far outside counts as all rows."""
    import subsetdp as sdp

    losses = []
    for number, x in enumerate(x for x in found if len(x) >= 500):
        levels, errors = np.array(LEVELS[number % len(LEVELS)]), []
        for seed in range(number * trials, (number + 1) * trials):
            values = np.array([r.value for r in sdp.quantiles(x, levels, epsilon=1, seed=seed)])
            below, at_most = (x.searchsorted(values, side) for side in ("left", "right"))
            error = np.maximum(below - levels * len(x), levels * len(x) - at_most).clip(0)
            errors.append(np.where(abs(values - np.median(x)) > 2 * np.ptp(x), len(x), error))
        losses.append(1 + np.mean(errors))
    return np.exp(np.log(losses).mean())


LOSSES = {
    "Search": partial(error_loss, "mean", np.mean),
    "Ends": partial(error_loss, "sum", np.sum, bounds=LOOSE),
    "Weights": partial(error_loss, "mean", np.mean),
    "Tail": partial(bar_loss, "mean", np.mean, 3.5),
    "Bars": partial(bar_loss, "variance", np.var, 6),
    "Spacings": partial(bar_loss, "median", partial(np.quantile, q=0.5, method="lower"), 16),
    "Ranks": rank_loss,
}


def measure(group, name, value, found, trials):
    """Set one number before the method is imported, so this needs a process of its own."""
    setattr(getattr(tuning, group), name, value)
    return LOSSES[group](found, trials)


def variants(value, factor):
    """Scale a number, or each entry of a tuple in turn. Whole numbers stay whole."""
    if isinstance(value, tuple):
        return [
            (*value[:i], scaled, *value[i + 1 :])
            for i, entry in enumerate(value)
            for scaled in variants(entry, factor)
        ]
    scaled = value * factor
    return [max(round(scaled), 1) if isinstance(value, int) else float(f"{scaled:.3g}")]


def main():
    """Print the loss at each value tried, over that at the present one."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(LOSSES))
    parser.add_argument("--factors", type=float, nargs="+", default=[0.5, 0.7, 1.4, 2])
    parser.add_argument("--cases", type=int, default=160)
    parser.add_argument("--trials", type=int, default=20)
    options = parser.parse_args()
    work, present = (cases(options.cases), options.trials), {}
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for asked in options.names:
            group, _, only = asked.partition(".")
            numbers = vars(getattr(tuning, group))
            for name in [only] if only else filter(str.isupper, numbers):
                value = numbers[name]
                if group not in present:
                    present[group] = pool.apply(measure, (group, name, value, *work))
                tried = sorted({v for f in options.factors for v in variants(value, f)} - {value})
                losses = [pool.apply(measure, (group, name, v, *work)) for v in tried]
                cells = (
                    f"{v}: {x / present[group]:.3f}" for v, x in zip(tried, losses, strict=True)
                )
                print(
                    f"{group}.{name} = {value} ({present[group]:.3f})",
                    *cells,
                    sep=" | ",
                    flush=True,
                )


if __name__ == "__main__":
    main()
