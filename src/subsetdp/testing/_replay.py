"""Audit a whole pipeline, by replaying one run's draws on neighbouring datasets."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, cast

import attrs
import numpy as np

from subsetdp._budget.accountant import Accountant
from subsetdp._budget.amounts import Budget
from subsetdp._data.column import Column
from subsetdp._noise.laws import Independent, Law
from subsetdp._noise.random import Randomness
from subsetdp._parts.stages import Context, Mechanism, Transformation
from subsetdp._run.execute import execute
from subsetdp._run.pipeline import Pipeline, as_part
from subsetdp._run.session import Run
from subsetdp.testing import _datasets
from subsetdp.testing._datasets import Dataset, rows_of, show, show_pair
from subsetdp.testing._loss import Written, require_private
from subsetdp.testing._observe import blamed, overheard, require_same
from subsetdp.testing._stages import pure_cost, require_neighbours

_MOST_LANDMARKS = 4


@attrs.define
class _Run:
    """One run, by stage name. A stage with no entry in `draws` adds one, and others reuse it."""

    draws: dict[str, Any]
    randomness: Randomness
    calls: dict[str, object] = attrs.field(factory=dict)
    laws: dict[str, tuple[Written, Fraction]] = attrs.field(factory=dict)
    rows: dict[str, Dataset] = attrs.field(factory=dict)
    landmarks: list[float] = attrs.field(factory=list)
    published: object = None


@attrs.frozen
class _WatchedMechanism(Mechanism):
    name: str
    inner: Mechanism
    run: _Run

    def cost(self, epsilon: Fraction) -> Budget:
        return self.inner.cost(epsilon)

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        self.run.calls[self.name] = epsilon, repr(context)
        with blamed(f"stage {self.name!r}"):
            law = self.inner.law(column, epsilon, context)
            self.run.laws[self.name] = Written(law), pure_cost(self.inner, epsilon)
            if self.name not in self.run.draws:
                self.run.draws[self.name] = law.sample(self.run.randomness)
        return Independent([])

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        outputs = self.inner.interpret(self.run.draws[self.name], epsilon, context)
        self.run.landmarks += [x for x in outputs.values() if isinstance(x, float)]
        return outputs


@attrs.frozen
class _WatchedTransformation(Transformation):
    name: str
    inner: Transformation
    run: _Run

    def apply(self, column: Column, context: Context) -> Column:
        self.run.calls[self.name] = repr(context)
        with blamed(f"stage {self.name!r}"):
            column = self.inner.apply(column, context)
            self.run.rows[self.name] = rows_of(column)
        return column


def check_pipeline(pipeline: Pipeline, *, datasets: Iterable[object] | None = None) -> float:
    """Audit a pipeline, and return the largest total privacy loss that was found.

    It runs on each dataset, and again on that dataset's neighbours with every draw held fixed.
    Both runs must make the same calls with the same parameters, and give the same releases,
    charges and messages. Each transformation must leave neighbours, and each mechanism's two laws
    must be within its share of epsilon. Samplers are left to `check_mechanism`.

    Args:
        pipeline: What to audit.
        datasets: Made-up columns. By default: an empty one, a tiny one, a tied one, and a skewed
            one with as many rows as the pipeline needs, up to 20,000.

    Raises:
        AssertionError: With the neighbours and the stage on which it fails.
    """
    if not isinstance(pipeline, Pipeline):
        raise TypeError(f"Expected a Pipeline, not {type(pipeline).__name__}. See compose().")
    limits = Context(pipeline.prop, pipeline.epsilon, pipeline.bounds).limits
    chosen = _standard(pipeline, limits) if datasets is None else _datasets.as_datasets(datasets)
    worst = 0.0
    for seed, rows in enumerate(chosen):
        with blamed(f"The pipeline on {show(rows)}"):
            first = _watch(pipeline, rows, {}, seed)
        # A row that lands exactly on a noisy output is the likeliest to be counted twice.
        landmarks = [x for x in dict.fromkeys(first.landmarks) if not math.isnan(x)]
        points = [-math.inf, math.inf, *landmarks[:_MOST_LANDMARKS]]
        for other in _datasets.around(rows, points):
            with blamed(f"The pipeline on {show_pair(rows, other)}"):
                loss = _compare(first, _watch(pipeline, other, dict(first.draws), seed))
            worst = max(worst, loss)
    return worst


def _standard(pipeline: Pipeline, limits: tuple[float, float]) -> list[Dataset]:
    low, high = _datasets.everyday(*limits)
    size = min(max(2 * pipeline.rows_needed, 50), 20_000)
    skewed = np.random.default_rng(0).beta(2, 6, size).round(2)
    parts = [[], [0, 0.3, 1], [0.25] * size, skewed.tolist()]
    return [_datasets.as_dataset(_datasets.spaced(low, high, part)) for part in parts]


def _watch(pipeline: Pipeline, rows: Dataset, draws: dict[str, Any], seed: int) -> _Run:
    run = _Run(draws, Randomness(seed))
    stages = [
        attrs.evolve(
            stage,
            action=_WatchedMechanism(stage.name, stage.action, run)
            if isinstance(stage.action, Mechanism)
            else _WatchedTransformation(stage.name, cast("Transformation", stage.action), run),
        )
        for stage in pipeline.stages
    ]
    watched = attrs.evolve(pipeline, stages=stages)
    books = Run(Accountant(pipeline.epsilon), Randomness(seed))
    with overheard() as heard:
        releases = execute(as_part(watched), watched.method, Column.of(rows), books)
    shown = [(release, release.to_dict()) for release in releases]
    run.published = shown, books.allowance.record, heard
    return run


def _compare(a: _Run, b: _Run) -> float:
    total = 0.0
    for name, call in a.calls.items():
        with blamed(f"stage {name!r}"):
            require_same("its epsilon or context", call, b.calls.get(name))
            if name in a.rows:
                require_neighbours(a.rows[name], b.rows[name])
                continue
            (first, epsilon), (second, _) = a.laws[name], b.laws[name]
            with overheard():
                total += require_private(first, second, epsilon)
    require_same("which stages run", list(a.calls), list(b.calls))
    require_same("the release or the messages", a.published, b.published)
    return total
