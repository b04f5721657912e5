"""Compare whole SQL queries with PipelineDP's on real tables, and print a Markdown table.

Each query asks for a count, a sum and a mean, with keys that are chosen privately. subsetdp gets no
bounds and no caps. PipelineDP gets the best of a grid of bounds, caps and both kinds of noise,
found by simulating it on the true data, which no private user could do. CASES did not tune the
method.

A cell's error is relative, and counts as 1 if it is larger or the cell is not shown. A case's error
is the geometric mean, over the cells of groups with 30 persons or more, of its mean in the trials.
"""

import argparse
import itertools

import numpy as np
import pandas as pd
import pipeline_dp
from pipeline_dp import dp_computations, partition_selection

import subsetdp as sdp
from tables import DELTA, EPSILON, caps, load

FEWEST_PERSONS = 30
NAMES = ["count", "sum", "mean"]

# From the Rdatasets collection (V. Arel-Bundock): R package, table, value, key, person.
CASES = [
    ("mlmRev", "Chem97", "gcsescore", "score", "school"),
    ("mlmRev", "Chem97", "score", "lea", None),
    ("mlmRev", "egsingle", "size", "grade", "childid"),
    ("mlmRev", "star", "math", "gr", "id"),
    ("mlmRev", "star", "read", "sch", "id"),
    ("wooldridge", "airfare", "passen", "year", "id"),
    ("wooldridge", "wagepan", "hours", "year", "nr"),
    ("wooldridge", "wagepan", "hours", None, "nr"),
    ("openintro", "ames", "price", "Neighborhood", None),
    ("dplyr", "storms", "wind", "month", "name"),
    ("dplyr", "storms", "wind", None, "name"),
    ("COUNT", "rwm5yr", "docvis", "year", "id"),
    ("COUNT", "rwm5yr", "hhninc", "age", "id"),
    ("Ecdat", "Tuna", "price.skw", "Tuna.choice", "Tuna.hid"),
    ("AER", "GSS7402", "siblings", "year", None),
]


def peer(rows, chooses, groups, each, bounds, noise):
    """Run PipelineDP once, and give a row for each aggregate, with NaN for what is not shown."""
    needs_delta = chooses or noise == pipeline_dp.NoiseKind.GAUSSIAN
    books = pipeline_dp.NaiveBudgetAccountant(EPSILON, DELTA if needs_delta else 0)
    parameters = pipeline_dp.AggregateParams(
        metrics=[getattr(pipeline_dp.Metrics, name.upper()) for name in NAMES],
        noise_kind=noise,
        max_partitions_contributed=groups,
        max_contributions_per_partition=each,
        min_value=bounds[0],
        max_value=bounds[1],
    )
    fields = pipeline_dp.DataExtractors(*(lambda row, at=at: row[at] for at in range(3)))
    engine = pipeline_dp.DPEngine(books, pipeline_dp.LocalBackend())
    tuples = list(rows.itertuples(index=False, name=None))
    found = engine.aggregate(tuples, parameters, fields, public_partitions=None if chooses else [0])
    books.compute_budgets()
    values = np.full((len(NAMES), rows.g.max() + 1), np.nan)
    for key, metrics in found:
        values[:, key] = [getattr(metrics, name) for name in NAMES]
    return values


def tuned(rows, chooses, error):
    """Find PipelineDP's best settings, by simulating its sampling, its choice of keys and noise."""
    rng, size, parts = np.random.default_rng(0), rows.g.max() + 1, 2 + chooses
    rows = rows.sample(frac=1, random_state=0)
    cells = rows.groupby(["who", "g"], sort=False)
    luck = pd.Series(rng.random(cells.ngroups)[cells.ngroup()], rows.index)
    nth_group, nth_row = luck.groupby(rows.who).rank("dense"), cells.cumcount()
    laplace, normal = rng.laplace(size=(2, 60, size)), rng.normal(size=(2, 60, size))
    chance = rng.random((60, size))

    def simulated(setting):
        groups, each, (low, high), kind = setting
        kept, epsilon = rows[(nth_group <= groups) & (nth_row < each)], EPSILON / parts
        if kind == pipeline_dp.NoiseKind.GAUSSIAN:
            delta = DELTA / parts
            noise = normal * dp_computations.compute_sigma(epsilon, delta, each * groups**0.5)
        else:
            delta, noise = DELTA, laplace * groups * each / epsilon
        middle, counts = (low + high) / 2, np.bincount(kept.g, minlength=size) + noise[0]
        offsets = np.bincount(kept.g, kept.x.clip(low, high) - middle, size)
        means = middle + (offsets + noise[1] * (high - middle)) / np.maximum(counts, 1)
        values = np.stack([counts, counts * means, means], axis=1)
        if chooses:
            strategy = partition_selection.create_partition_selection_strategy(
                pipeline_dp.PartitionSelectionStrategy.TRUNCATED_GEOMETRIC, epsilon, delta, groups
            )
            persons = np.bincount(kept.drop_duplicates(["who", "g"]).g, minlength=size)
            is_shown = chance < [strategy.probability_of_keep(int(n)) for n in persons]
            values = np.where(is_shown[:, None], values, np.nan)
        return error(values)

    ends = itertools.product(rows.x.quantile([0, 0.02]), rows.x.quantile([0.9, 0.97, 0.995, 1]))
    limits = caps(nth_group.groupby(rows.who).max()), caps(cells.size())
    return min(itertools.product(*limits, ends, pipeline_dp.NoiseKind), key=simulated)


def ours(rows, chooses, has_unit, seed):
    """Give the values, and their bars' low and high ends, as `peer` gives its values."""
    aggregates = 'COUNT(*) AS "count", SUM(x) AS "sum", AVG(x) AS "mean"'
    query = (
        f"SELECT g, {aggregates} FROM t GROUP BY g" if chooses else f"SELECT {aggregates} FROM t"
    )
    unit = "who" if has_unit else None
    shown = sdp.sql(query, rows, epsilon=EPSILON, delta=DELTA, unit=unit, seed=seed)
    found = np.full((3, len(NAMES), rows.g.max() + 1), np.nan)
    for part, end in zip(found, ("", "_low", "_high"), strict=True):
        columns = shown[[name + end for name in NAMES]].to_numpy(float, na_value=np.nan)
        part[:, shown.g.astype(int) if chooses else [0]] = columns.T
    return found


def compare(package, name, value, key, person, trials):
    """Give our error, PipelineDP's, and how often our bars hold the truth."""
    rows, chooses = load(package, name, value, key, person), key is not None
    truth = rows.groupby("g").x.agg(NAMES).to_numpy().T
    scored = rows.groupby("g").who.nunique().to_numpy() >= FEWEST_PERSONS

    def error(runs):
        each = np.fmin(abs(np.array(runs) / truth - 1), 1).mean(axis=0)[:, scored]
        return float(np.exp(np.log(each).mean()))

    setting = tuned(rows, chooses, error)
    theirs = [peer(rows, chooses, *setting) for _ in range(trials)]
    runs = np.array([ours(rows, chooses, person is not None, seed) for seed in range(trials)])
    values, low, high = runs.swapaxes(0, 1)
    holds = (low <= truth) & (truth <= high)
    return error(values), error(theirs), holds[np.isfinite(values) & scored].mean()


def main():
    """Print a row for each case, and their geometric mean."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=40)
    trials, found = parser.parse_args().trials, []
    print("| case | our error | PipelineDP's | ratio | covered |\n" + "| --- " * 5 + "|")
    for package, name, value, key, person in CASES:
        own, theirs, covered = compare(package, name, value, key, person, trials)
        found.append((own / theirs, covered))
        case = " ".join(
            filter(None, [f"{name}: {value}", key and f"by {key}", person and f"per {person}"])
        )
        print(
            f"| {case} | {own:.1%} | {theirs:.1%} | {own / theirs:.2f} | {covered:.0%} |",
            flush=True,
        )
    ratios, covered = np.array(found).T
    print(f"| all | | | {np.exp(np.log(ratios).mean()):.2f} | {covered.mean():.0%} |")


if __name__ == "__main__":
    main()
