"""Compare subsetdp's error with other libraries' on real columns, as Markdown tables and a plot."""

import argparse
import functools
import itertools
import json
import math
from pathlib import Path

import columns
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import peers

import subsetdp as sdp

LOOSE = (-peers.REACH, peers.REACH)
PAPER = ("algorithm3", "algorithm4")


def errors(x, q, answers):
    """Measure the distance to the mean or, given q, to the nearest valid quantile."""
    low = high = x.mean()
    if q:
        low, high = (np.quantile(x, q + nudge, method="inverted_cdf") for nudge in (-1e-9, 1e-9))
    answers = np.array(answers, dtype=float)
    return np.nan_to_num(np.maximum(low - answers, answers - high).clip(0), nan=math.inf)


def high_error(x, q, answers):
    """Take the 90th percentile of the error."""
    return float(np.quantile(errors(x, q, answers), 0.9, method="inverted_cdf"))


def measure(name, x, epsilon, q, seeds, known):
    """Run one case. `known` keeps the peers' errors between runs."""
    trials = len(seeds)
    ours = functools.partial(sdp.quantile, x, q) if q else functools.partial(sdp.mean, x)
    answers = [float(ours(epsilon=epsilon, seed=seed)) for seed in seeds]
    row = {"column": name, "rows": len(x), "epsilon": epsilon, "q": q}
    row["subsetdp"] = high_error(x, q, answers)
    for peer, estimator in (peers.QUANTILES if q else peers.MEANS).items():
        key, arguments = f"{peer} {name} {epsilon} {q} {trials}", (x, epsilon, q)[: 3 if q else 2]
        if key not in known:
            known[key] = high_error(x, q, [estimator(*arguments) for _ in range(trials)])
        row[peer] = known[key]
    # Exact answers on ties would make a ratio 0 or infinite, so both sides get a little added.
    floor = x.std() / (10 * len(x) * epsilon) if q else 0
    best = min(row[peer] for peer in (peers.QUANTILES if q else peers.MEANS))
    row["vs best"] = max((row["subsetdp"] + floor) / (best + floor), 0.01)
    if not q:
        spread = columns.spread(x, epsilon)
        row["vs spread"] = errors(x, q, answers).mean() / spread
        for method in PAPER:
            run = functools.partial(ours, epsilon=epsilon, bounds=LOOSE, method=method)
            row[method] = errors(x, q, [run(seed=seed) for seed in seeds]).mean() / spread
    return row


def summary(means, quantiles):
    """Give each ratio's geometric mean and worst case, apart for large and small cases."""
    measures = {
        "mean, over the best peer": (means, "vs best"),
        "quantile, over the best peer": (quantiles, "vs best"),
        "mean, over the spread": (means, "vs spread"),
        **{f"{method}'s mean, over the spread": (means, method) for method in PAPER},
    }
    rows = []
    for label, (cases, ratio) in measures.items():
        large = cases.rows * cases.epsilon >= 500
        cells = [cases[ratio][which] for which in (large, ~large)]
        rows.append([label, *(f"{np.exp(np.log(c).mean()):.3g} / {c.max():.3g}" for c in cells)])
    return pd.DataFrame(rows, columns=["error of the", "n·ε ≥ 500", "n·ε < 500"])


def markdown(table):
    """Write a table, with a refusal's infinite error spelt out."""
    cells = table.map(lambda cell: f"{cell:.3g}" if isinstance(cell, float) else cell)
    lines = [table.columns, ["---"] * table.shape[1], *cells.replace("inf", "refused").to_numpy()]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def plot(means, quantiles, path):
    """Draw every case's ratio to the best peer."""
    panels = {"mean": means} | {f"quantile, q = {q}": part for q, part in quantiles.groupby("q")}
    figure, axes = plt.subplots(1, len(panels), figsize=(11, 4.6), sharex=True, sharey=True)
    for axis, (title, cases) in zip(axes, panels.items(), strict=True):
        axis.axvline(1, color="black", linewidth=1)
        for (epsilon, part), marker in zip(cases.groupby("epsilon"), "so", strict=True):
            axis.plot(part["vs best"], part.column, marker, alpha=0.8, label=f"ε = {epsilon}")
        axis.set(title=title, xscale="log")
        axis.grid(alpha=0.25)
    axes[0].invert_yaxis()
    axes[0].legend()
    figure.supxlabel("subsetdp's error over the best peer's (left of the line is a win)")
    figure.tight_layout()
    figure.savefig(path, dpi=100)


def main():
    """Run every case and print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="judging", help="or tuning, or a folder of CSV columns")
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--plot", type=Path, help="where to save the plot")
    parser.add_argument("--cache", type=Path, help="a JSON file that keeps the peers' errors")
    options = parser.parse_args()
    known = (
        json.loads(options.cache.read_text()) if options.cache and options.cache.exists() else {}
    )
    cases = [(name, x, e) for name, x in columns.load(options.data).items() for e in (0.1, 1.0)]
    seeds = (range(start, start + options.trials) for start in itertools.count(0, options.trials))
    means, quantiles = (
        pd.DataFrame([measure(*case, q, next(seeds), known) for case in cases for q in levels])
        for levels in ([None], [0.5, 0.95])
    )
    if options.cache:
        options.cache.write_text(json.dumps(known))
    print(markdown(summary(means, quantiles)))
    print(markdown(means.drop(columns=["q", *PAPER])))
    lost = quantiles[quantiles["vs best"] > 1.2]
    print(f"Quantile cases lost by over 20%: {len(lost)} of {len(quantiles)}.\n\n{markdown(lost)}")
    if options.plot:
        plot(means, quantiles, options.plot)


if __name__ == "__main__":
    main()
