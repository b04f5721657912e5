"""Search again for the default method's tuned numbers, on the tuning columns alone.

Each number named is tried at several multiples of its value, with the others held fixed and the
same seeds. Give a name from subsetdp_bundled/tuning.py, such as Ends.PILOT, or a class for all of
its numbers. Heavy tails are rare in the collection, so they get half of the weight.
"""

import argparse
import multiprocessing
from fractions import Fraction

import columns
import numpy as np

from subsetdp_bundled import tuning

SIZES = (100, 300, 1000, 3000, 20_000)  # Rows, at epsilon 1.
HEAVY = 15  # A heavy tail's farthest row is this many mean deviations from the median.
WILD = 100  # Errors stop at this many spreads, or one miss would decide a search.
WIDEST = 4.5  # The half-width, over the mean error, that a mean's median bar may have.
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


def expected_error(x, release):
    """Average over the last noise by formula, which makes a few releases tell more."""
    from subsetdp import get_property
    from subsetdp.authoring import Context
    from subsetdp_bundled.tails import fences

    noisy = {name: value for step in release.steps for name, value in step.outputs.items()}
    context = Context(get_property("mean"), Fraction(1), noisy=noisy)
    low, high = fences(context)
    kept, bar = x[(low <= x) & (x <= high)], release.interval(1 - 1 / np.e, noise_only=True)
    if bar is None or bar.low == bar.high or not len(kept):
        return abs(release.value - x.mean())
    bias, noise = abs(kept.clip(*context.interval).mean() - x.mean()), (bar.high - bar.low) / 2
    return bias + noise * np.exp(-min(bias / noise, 50))


def means(found, trials):
    """Give each column with its releases."""
    import subsetdp as sdp

    pipeline = sdp.compose("mean", epsilon=1)
    for number, x in enumerate(found):
        yield x, [pipeline.run(x, seed=number * trials + trial) for trial in range(trials)]


def mean_loss(found, trials):
    """Give the geometric mean of the error over the spread."""
    ratios = [
        np.mean([min(expected_error(x, r) / columns.spread(x, 1), WILD) for r in releases])
        for x, releases in means(found, trials)
    ]
    return np.exp(np.log(ratios).mean())


def bar_loss(found, trials):
    """Give the share of 95% bars that miss, for means and variances, plus a charge for width."""
    import subsetdp as sdp

    misses, widths = [], []
    for number, (x, releases) in enumerate(means(found, trials)):
        seeds = range(number * trials, (number + 1) * trials)
        variances = [sdp.variance(x, epsilon=1, seed=seed) for seed in seeds]
        for truth, group in ((x.mean(), releases), (x.var(), variances)):
            if bars := [bar for r in group if not r.warnings and (bar := r.interval())]:
                misses.append(np.mean([not bar.low <= truth <= bar.high for bar in bars]))
            if bars and group is releases:
                error = np.mean([abs(r.value - truth) for r in group])
                widths.append(np.median([bar.high - bar.low for bar in bars]) / 2 / error)
    return np.mean(misses) + max(np.log(np.median(widths) / WIDEST), 0) / 2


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


LOSSES = {"Search": mean_loss, "Ends": mean_loss, "Bars": bar_loss, "Ranks": rank_loss}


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
