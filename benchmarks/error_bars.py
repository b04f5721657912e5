"""Measure how often error bars cover what they claim to, and print Markdown tables."""

import argparse

import numpy as np

import subsetdp as sdp
from subsetdp.authoring import Column

SHAPES = {
    "normal": lambda rng, n: rng.normal(170, 10, n),
    "uniform": lambda rng, n: rng.uniform(-1, 3, n),
    "lognormal": lambda rng, n: rng.lognormal(10, 1, n),
    "Pareto": lambda rng, n: 1 + rng.pareto(2.5, n),
    "mostly zero": lambda rng, n: rng.exponential(500, n) * (rng.random(n) < 0.2),
    "flags": lambda rng, n: (rng.random(n) < 0.3) * 1.0,
    "whole years": lambda rng, n: rng.integers(18, 90, n) * 1.0,
    "two clusters": lambda rng, n: rng.normal(100 * (np.arange(n) % 2), 1),
}
EXACT = {"count": len, "sum": np.sum, "mean": np.mean, "variance": np.var, "std": np.std}
LEVELS = {"25%": 0.25, "50%": 0.5, "75%": 0.75, "median": 0.5, "quantile(q=0.9)": 0.9}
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
    "describe": sdp.describe,
}
CONFIDENCES = (0.5, 0.95)


def truths(x, release):
    """Give what the bar claims to cover, and the same without clipping. `x` is sorted."""
    if release.statistic in LEVELS:
        target = LEVELS[release.statistic] * len(x)
        below, at_most = (x.searchsorted(release.value, side) for side in ("left", "right"))
        error = max(below - target, 0) + min(at_most - target, 0)
        return error, error
    outputs = {"low": -np.inf, "high": np.inf}
    for step in release.steps:
        outputs |= step.outputs
    low, high = outputs["low"], outputs["high"]
    if release.statistic == LP.name:
        ladder = LP.ladder(Column.of(x).clip(low, high), low, high, len(x))
        # The value is rounded to a grid with this step, and stands for its whole cell.
        step = (high - low) / 2**32
        error = ladder.up(release.value - step) - ladder.down(release.value + step) if step else 0
        return error, error
    exact = EXACT[release.statistic]
    return exact(x.clip(low, high)), exact(x)


def covers(interval, truth):
    """Allow for rounding, since a bar on a constant has no width."""
    slack = 1e-12 * abs(truth)
    return interval.low - slack <= truth <= interval.high + slack


def measure(x, epsilon, seeds):
    """Give each statistic's mean coverage: at each confidence, then unclipped at the last."""
    hits = {}
    for name, call in CALLS.items():
        for seed in seeds:
            result = call(x, epsilon=epsilon, seed=seed)
            for part, release in result.items() if name == "describe" else [("", result)]:
                if release.interval() is None:
                    continue
                claimed, unclipped = truths(x, release)
                bars = [release.interval(confidence) for confidence in CONFIDENCES]
                row = [*(covers(bar, claimed) for bar in bars), covers(bars[-1], unclipped)]
                hits.setdefault(f"{name} {part}".strip(), []).append(row)
    return {name: np.mean(rows, axis=0) for name, rows in hits.items()}


def main():
    """Print one table for each number of rows."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=250)
    parser.add_argument("--rows", type=int, nargs="+", default=[1000, 20_000])
    parser.add_argument("--epsilon", type=float, default=1.0)
    options = parser.parse_args()
    for rows in options.rows:
        results = {}
        for number, (shape, draw) in enumerate(SHAPES.items()):
            x = np.sort(draw(np.random.default_rng(number), rows))
            seeds = range(number * options.trials, (number + 1) * options.trials)
            results[shape] = measure(x, options.epsilon, seeds)
        print(f"\n{rows:,} rows, epsilon = {options.epsilon:g}\n")
        print("| statistic | 50% bar | 95% bar | 95% bar, worst shape | 95% bar, unclipped value |")
        print("| --- | --- | --- | --- | --- |")
        for name in results["normal"]:
            table = 100 * np.array([result[name] for result in results.values()])
            half, most, unclipped = table.mean(axis=0)
            worst = f"{table[:, 1].min():.0f}% ({list(SHAPES)[table[:, 1].argmin()]})"
            clipped = any(word in name for word in ("sum", "mean", "variance", "std"))
            last = f"{unclipped:.0f}% (worst {table[:, 2].min():.0f}%)" if clipped else ""
            print(f"| {name} | {half:.0f}% | {most:.0f}% | {worst} | {last} |")


if __name__ == "__main__":
    main()
