"""Whole pipelines: replayed with their draws held fixed, and measured from their outputs alone."""

from fractions import Fraction

import attrs
import numpy as np
import pytest
from scipy import stats

import subsetdp as sdp
from subsetdp._plugins.registry import get_method
from subsetdp._run.plan import public_context
from subsetdp.testing import check_mechanism, check_pipeline
from subsetdp.testing._datasets import multisets

BLACK_BOX = sdp.define_property(lambda x: -np.mean(x), direction="decreasing", name="black box")
LP = sdp.get_property("lp", p=3)
PAPER = {"bounds": (-100, 100), "resolution": 0.5}


def joint(levels, epsilon, bounds=None):
    context = public_context("median", epsilon, bounds, None)
    stages = get_method("auto").quantiles(context, tuple(map(Fraction, levels)))
    return sdp.Pipeline(stages, "median", epsilon=epsilon, bounds=bounds)


PIPELINES = {
    "mean": sdp.compose("mean", epsilon=2),
    "mean of too few": sdp.compose("mean", epsilon=0.2),
    "mean of plenty": sdp.compose("mean", epsilon=200),
    "bounded mean": sdp.compose("mean", epsilon=2, bounds=(0, 10)),
    "quantile": sdp.compose(sdp.get_property("quantile", q=0.9), epsilon=2),
    "joint quantiles": joint(["1/10", "1/2", "3/5", "1"], 2),
    "lp": sdp.compose(LP, epsilon=2),
    "black box": sdp.compose(BLACK_BOX, epsilon=2),
    "algorithm3": sdp.compose("mean", epsilon=2, method="algorithm3", **PAPER),
    **{
        f"algorithm4 {prop}": sdp.compose(prop, epsilon=8, method="algorithm4", **PAPER)
        for prop in ("mean", "median", LP, BLACK_BOX)
    },
}


def columns(size):
    """Shapes that send the default method down its different paths."""
    rng = np.random.default_rng(0)
    return [
        [],
        [3, 3, 1e308],
        [7] * size,
        rng.random(size) < 0.3,
        rng.normal(5, 1, size).round(1),
        np.where(rng.random(size) < 0.8, 0, rng.pareto(1, size).round()),
        1.7e9 + rng.integers(0, 20, size) / 1024,
    ]


@pytest.mark.parametrize("name", PIPELINES)
def test_neighbours_replay_alike(name):
    pipeline = PIPELINES[name]
    size = 400 if pipeline.method == "auto" else 2 * pipeline.rows_needed
    # Finding every step of a ladder is slow, and the stages before it are the mean's.
    datasets = columns(size)[:: 1 if "mean" in name or name == "quantile" else 2]
    loss = check_pipeline(pipeline, datasets=datasets)
    assert pipeline.epsilon / 4 < loss <= pipeline.epsilon + 1e-6


@pytest.mark.parametrize("name", ["bounded mean", "mean of plenty"])
def test_each_stage_of_the_default_is_private_on_all_small_neighbours(name):
    pipeline, checked = PIPELINES[name], set()
    actions = {stage.name: stage.action for stage in pipeline.stages}
    for rows in columns(2000)[3:5]:
        noisy = {}
        for step in pipeline.run(rows, seed=0).steps:
            if isinstance(action := actions[step.name], sdp.Mechanism):
                points = [noisy.get("centre", 0.0), -0.5, 5.5]
                options = {"bounds": pipeline.bounds, "datasets": multisets(points, 2), "draws": 0}
                if check_mechanism(action, noisy=noisy, **options) > 0.1:
                    checked.add(step.name)
            noisy |= step.outputs
    assert len(checked) >= 4


def features(pipeline, rows, seeds):
    for seed in seeds:
        steps = pipeline.run(rows, seed=seed).steps
        outputs = {(step.name, key): x for step in steps for key, x in step.outputs.items()}
        yield {key: x for key, x in outputs.items() if isinstance(x, int | float)}


def epsilon_lower_bound(pipeline, rows, neighbour, runs):
    """Learn an event on some runs, then bound its two probabilities on fresh ones, at 99.8%."""
    seen = [
        *features(pipeline, rows, range(runs)),
        *features(pipeline, neighbour, range(runs, 2 * runs)),
    ]
    keys = sorted(set().union(*seen))
    table = np.array([[run.get(key, 0) for key in keys] for run in seen])
    ranks = stats.rankdata(table.astype(float), axis=0) / len(seen) - 0.5
    second, training = np.arange(2 * runs) >= runs, np.arange(2 * runs) % 3 == 0
    weights = np.linalg.lstsq(ranks[training], second[training] - 0.5, rcond=0.05)[0]

    def bound(sign, cut, used):
        event = sign * (ranks @ weights) > cut
        likely, unlikely = (event[used & (second == (side > 0))] for side in (sign, -sign))
        low = stats.binomtest(int(likely.sum()), len(likely)).proportion_ci(0.998).low
        high = stats.binomtest(int(unlikely.sum()), len(unlikely)).proportion_ci(0.998).high
        return np.log(max(low, 1e-9) / high)

    events = [
        (sign, cut)
        for sign in (1, -1)
        for cut in np.quantile(sign * (ranks[training] @ weights), [0.4, 0.55, 0.7, 0.85])
    ]
    return bound(*max(events, key=lambda event: bound(*event, training)), ~training)


@pytest.mark.parametrize(
    ("pipeline", "rows", "extra"),
    [
        (sdp.compose("mean", epsilon=8), [], 0),
        (sdp.compose("median", epsilon=4), [], 0),
        (sdp.compose("mean", epsilon=4, method="algorithm3", bounds=(0, 1), resolution=1), [0], 1),
        (sdp.compose("mean", epsilon=16, method="algorithm4", bounds=(0, 1), resolution=1), [], 1),
    ],
    ids=["mean", "median", "algorithm3", "algorithm4"],
)
def test_outputs_alone_show_some_loss_but_no_more_than_epsilon(pipeline, rows, extra):
    assert 0 < epsilon_lower_bound(pipeline, rows, [*rows, extra], 400) <= pipeline.epsilon


@attrs.frozen
class Overspent(sdp.Mechanism):
    factor: int

    def law(self, column, epsilon, context):
        return sdp.get_mechanism("count").law(column, epsilon * self.factor, context)

    def interpret(self, draw, epsilon, context):
        return {"value": draw[0]}


@pytest.mark.parametrize("factor", [1, 2])
def test_outputs_alone_expose_halved_noise(factor):
    pipeline = sdp.Pipeline([sdp.Stage("count", Overspent(factor), 1)], "mean", epsilon=1)
    assert 0.7 * factor < epsilon_lower_bound(pipeline, [], [1], 3000) <= factor
