"""Fit how the mean's privacy error falls with n * epsilon, beside the paper's exponents."""

import argparse
import itertools
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import subsetdp as sdp
from subsetdp.analysis import subset_risk

# Each with the order k of its first infinite moment. The paper's exponent is -(1 - 1/k).
DISTRIBUTIONS = {
    "Gaussian": (stats.norm(), np.inf),
    "Student t, 5 d.f.": (stats.t(5), 5),
    "Student t, 3 d.f.": (stats.t(3), 3),
    "Pareto, index 4": (stats.pareto(4), 4),
    "Pareto, index 2.5": (stats.pareto(2.5), 2.5),
}
METHODS = {
    "default": {},
    "Algorithm 3": {"method": "algorithm3", "bounds": (-1e6, 1e6), "resolution": 1e-6},
}
PRODUCTS = np.array([5_000, 15_625, 50_000, 125_000, 500_000])
# Two ways through the same values of n * epsilon, as (n, epsilon) pairs.
SWEEPS = {
    "n": [(2 * product, 0.5) for product in PRODUCTS],
    "ε": [(500_000, product / 500_000) for product in PRODUCTS],
}
COLUMNS = [(method, sweep) for method in METHODS for sweep in SWEEPS]
COLUMNS += [("spread", "n"), ("sampling", "n")]
RESAMPLES = 500


def measure(distribution, trials, generator):
    """Return each column as an array of products by trials. Every trial has fresh samples."""
    series = {column: np.empty((len(PRODUCTS), trials)) for column in COLUMNS}
    for trial, sweep in itertools.product(range(trials), SWEEPS):
        rows = []
        for point, (n, epsilon) in enumerate(SWEEPS[sweep]):
            if len(rows) != n:
                rows = np.sort(distribution.rvs(n, random_state=generator))
            for name, options in METHODS.items():
                release = sdp.mean(rows, epsilon=epsilon, seed=generator.integers(2**62), **options)
                series[name, sweep][point, trial] = abs(release.value - rows.mean())
            if sweep == "n":
                series["spread", sweep][point, trial] = subset_risk(rows, "mean", epsilon).upper
                series["sampling", sweep][point, trial] = abs(rows.mean() - distribution.mean())
    return series


def slope(errors, generator):
    """Fit log mean error against log(n * epsilon), with a bootstrap standard error."""
    resampled = generator.choice(errors, (RESAMPLES, errors.shape[1]), axis=1).mean(2)
    fits = np.polyfit(np.log(PRODUCTS), np.log(np.column_stack([errors.mean(1), resampled])), 1)[0]
    return f"{fits[0]:.2f} ± {fits[1:].std():.2f}"


def print_tables(results, generator):
    """Print the slopes, then the errors at the largest size."""
    print(f"| Distribution | paper | {' | '.join(', by '.join(column) for column in COLUMNS)} |")
    print("| --- |" + " ---: |" * (1 + len(COLUMNS)))
    for name, series in results.items():
        slopes = " | ".join(slope(errors, generator) for errors in series.values())
        print(f"| {name} | {1 / DISTRIBUTIONS[name][1] - 1:.2f} | {slopes} |")
    shown = [name for name, sweep in COLUMNS if sweep == "n"]
    print("\n| Mean error at n = {:,}, ε = {} |".format(*SWEEPS["n"][-1]), " | ".join(shown), "|")
    print("| --- |" + " ---: |" * len(shown))
    for name, series in results.items():
        errors = " | ".join(f"{series[each, 'n'][-1].mean():.1e}" for each in shown)
        print(f"| {name} | {errors} |")


def plot(results, path):
    """Draw one panel a distribution, with the paper's slope through each method's points."""
    figure, grid = plt.subplots(2, 3, figsize=(10, 6), sharey=True, layout="constrained")
    *panels, spare = grid.flat
    for axes, (name, series) in zip(panels, results.items(), strict=True):
        guide = PRODUCTS ** (1 / DISTRIBUTIONS[name][1] - 1)
        for colour, method in zip(("C0", "C1"), METHODS, strict=True):
            means = np.array([series[method, sweep].mean(1) for sweep in SWEEPS])
            for marker, sweep, errors in zip("ox", SWEEPS, means, strict=True):
                axes.loglog(PRODUCTS, errors, marker, c=colour, label=f"{method}, varying {sweep}")
            fitted = guide * stats.gmean(means / guide, axis=None)
            axes.loglog(PRODUCTS, fitted, "--", c=colour, lw=1, label="the paper's slope")
        axes.loglog(PRODUCTS, series["spread", "n"].mean(1), color="0.6", label="subset spread")
        axes.loglog(PRODUCTS, series["sampling", "n"].mean(1), "g:", label="sampling, varying n")
        axes.set(title=name, xlabel="n·ε")
    for axes in grid[:, 0]:
        axes.set_ylabel("mean absolute error")
    spare.legend(handles=panels[0].lines, loc="center")
    spare.axis("off")
    figure.savefig(path, dpi=100)


def main():
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=80)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", default=Path(__file__).parents[1] / "docs/img/rates.png")
    arguments = parser.parse_args()
    generator = np.random.default_rng(arguments.seed)
    results = {
        name: measure(distribution, arguments.trials, generator)
        for name, (distribution, _) in DISTRIBUTIONS.items()
    }
    print_tables(results, generator)
    plot(results, arguments.plot)


if __name__ == "__main__":
    main()
