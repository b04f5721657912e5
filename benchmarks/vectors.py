"""Compare vector means with the Gaussian mechanism on a loose norm bound and on the true one."""

import argparse
import math

import matplotlib.pyplot as plt
import numpy as np

import subsetdp as sdp

TRIALS = {16: 41, 128: 15, 1024: 3}  # Error varies less from run to run as d grows.
KINDS = {
    "centred": lambda normal, generator: normal,
    "shifted by 100": lambda normal, generator: normal + 100,
    "heavy-tailed": lambda normal, generator: (
        abs(normal) * generator.lognormal(size=(len(normal), 1))
    ),
}
LOOSE = 100


def gaussian(rows, bound, rho, generator):
    """Simulate the Gaussian mechanism on rows no longer than `bound`. It is told n for free."""
    noise = generator.normal(0, bound / math.sqrt(2 * rho), rows.shape[1])
    return rows.mean(0) + noise / len(rows)


def measure(rows, rho, generator):
    """Return each estimator's median Euclidean distance from the rows' exact mean."""
    longest = np.linalg.norm(rows, axis=1).max()

    def ours(method):
        return sdp.vector_mean(rows, rho=rho, method=method, seed=generator.integers(2**62)).value

    estimators = {
        "auto": lambda: ours("auto"),
        "coordinates": lambda: ours("coordinates"),
        "Gaussian, true bound": lambda: gaussian(rows, longest, rho, generator),
        f"Gaussian, {LOOSE} times that": lambda: gaussian(rows, LOOSE * longest, rho, generator),
    }
    truth, trials = rows.mean(0), range(TRIALS[rows.shape[1]])
    return {
        name: np.median([math.dist(estimator(), truth) for _ in trials])
        for name, estimator in estimators.items()
    }


def plot(results, path):
    """Draw error against dimension, one panel a kind of data."""
    figure, panels = plt.subplots(1, len(KINDS), figsize=(10, 4), sharey=True, layout="constrained")
    for axes, kind in zip(panels, KINDS, strict=True):
        for name in results[kind, min(TRIALS)]:
            errors = [results[kind, d][name] for d in TRIALS]
            axes.loglog([*TRIALS], errors, "s--" if "Gaussian" in name else "o-", label=name)
        axes.set(title=kind, xlabel="d")
        axes.set_xticks([*TRIALS], [*TRIALS])
        axes.set_xticks([], minor=True)
    panels[0].set_ylabel("median Euclidean error")
    figure.legend(handles=panels[0].lines, loc="outside lower center", ncols=4)
    figure.savefig(path, dpi=100)


def main():
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20_000)
    parser.add_argument("--rho", type=float, default=0.5)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", help="Also save a chart here.")
    arguments = parser.parse_args()
    generator = np.random.default_rng(arguments.seed)
    results = {}
    for kind, shape in KINDS.items():
        for d in TRIALS:
            rows = shape(generator.normal(size=(arguments.rows, d)), generator)
            results[kind, d] = measure(rows, arguments.rho, generator)
    names = next(iter(results.values()))
    print(f"| Rows | d | {' | '.join(names)} |")
    print("| --- |" + " ---: |" * (1 + len(names)))
    for (kind, d), errors in results.items():
        print(f"| {kind} | {d} | {' | '.join(f'{error:.3g}' for error in errors.values())} |")
    if arguments.plot:
        plot(results, arguments.plot)


if __name__ == "__main__":
    main()
