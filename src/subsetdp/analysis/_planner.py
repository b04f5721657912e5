"""Simulate releases on stand-in data, to choose epsilon before any is spent."""

from __future__ import annotations

import bisect
import math
import numbers
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any, TypeVar

import attrs
import numpy as np

from subsetdp._arguments import Number, as_confidence, as_epsilon, positive
from subsetdp._budget.accountant import Accountant
from subsetdp._data.column import Column
from subsetdp._data.grid import Floats
from subsetdp._noise.random import Randomness
from subsetdp._parts.property import Property
from subsetdp._plugins.registry import as_property
from subsetdp._run.execute import execute
from subsetdp._run.pipeline import Pipeline, as_part, compose
from subsetdp._run.session import Run
from subsetdp.analysis._report import SEARCHED, Outcome, Plan
from subsetdp.analysis._risk import public_rows, subset_risk

_T = TypeVar("_T")

_SAMPLES = 10  # Resamples of the stand-in at each size. The trials are shared among them.
_MOST_ROWS = 10**8


def plan(
    data: object,
    prop: Property | str = "mean",
    *,
    epsilons: Iterable[Number] = (0.01, 0.1, 1),
    sizes: Iterable[int] | None = None,
    methods: Iterable[str] = ("auto",),
    bounds: tuple[float, float] | None = None,
    resolution: Number | None = None,
    target: Number | None = None,
    confidence: Number = 0.95,
    trials: int = 100,
    seed: int | None = None,
) -> Plan:
    """Measure the error of each method at each epsilon and size, beside the subset risk.

    Not private: `data` must be a public or synthetic stand-in for the real rows. An error is the
    property's loss between a release and the exact value on the same rows, so it includes the
    bias of clipping but no sampling error.

    Args:
        data: The stand-in column, in memory. Missing values are dropped.
        prop: What will be estimated.
        epsilons: The budgets to simulate.
        sizes: The numbers of rows to simulate; by default, the stand-in's own. Smaller samples
            are drawn without replacement, and larger ones with it.
        methods: The methods to simulate.
        bounds: As in `estimate`.
        resolution: As in `estimate`.
        target: The error that you can accept. If given, the plan also searches for the least
            epsilon that meets it, for each method and size.
        confidence: The fraction of releases that must be within the target.
        trials: The number of releases behind each figure.
        seed: Makes the simulation repeatable.
    """
    prop = as_property(prop)
    budgets = sorted(_several(epsilons, "epsilons", as_epsilon))
    names = _several(methods, "methods", str)
    goal = None if target is None else float(positive(target, "target"))
    level = as_confidence(confidence)
    if _count(trials, "trials") * (1 - level) < 1:
        raise ValueError(
            f"{trials} trials cannot show what happens in {float(level):.10g} of releases. "
            f"Ask for {math.ceil(1 / (1 - level))} or more, or lower the confidence."
        )

    def build(method: str, epsilon: Fraction) -> Pipeline:
        return compose(prop, epsilon=epsilon, bounds=bounds, resolution=resolution, method=method)

    pipelines = [build(method, epsilon) for method in names for epsilon in budgets]
    randomness, rows = Randomness(seed), public_rows(data)
    counts = [len(rows)] if sizes is None else _several(sizes, "sizes", _size)
    outcomes: list[Outcome] = []
    needed: dict[tuple[str, int], float | None] = {}
    for size in sorted(counts):
        sampling = randomness.spawn(f"{size} rows").bits(128)
        simulation = _Simulation(rows, prop, size, trials, level, sampling, randomness)
        risks = {epsilon: simulation.risk(epsilon) for epsilon in budgets}
        outcomes += [simulation.outcome(each, risks[each.epsilon]) for each in pipelines]
        if goal is not None:
            needed |= {(name, size): simulation.search(build, name, goal) for name in names}
    return Plan(prop.name, trials, float(level), tuple(outcomes), goal, needed)


@attrs.frozen
class _Simulation:
    """Releases on samples of one size. Every method and epsilon meets the same samples."""

    rows: Floats
    prop: Property
    size: int
    trials: int
    confidence: Fraction
    sampling_seed: int
    randomness: Randomness

    def risk(self, epsilon: Fraction) -> tuple[float, float]:
        """Average the tight bounds on the subset risk over the samples."""
        bounds = [subset_risk(sample, self.prop, epsilon).tight for sample, _ in self._samples()]
        lower, upper = np.mean(bounds, axis=0).tolist()
        return lower, upper

    def outcome(self, pipeline: Pipeline, risk: tuple[float, float]) -> Outcome:
        """Summarise the errors of a pipeline."""
        errors = self._errors(pipeline)
        return Outcome(
            method=pipeline.method,
            rows=self.size,
            epsilon=float(pipeline.epsilon),
            mean_error=sum(error / len(errors) for error in errors),
            high_error=self._high(errors),
            risk=risk,
        )

    def search(
        self, build: Callable[[str, Fraction], Pipeline], method: str, target: float
    ) -> float | None:
        """Bisect for the least epsilon that meets the target. What it returns was seen to."""

        def meets(epsilon: Fraction) -> bool:
            return self._high(self._errors(build(method, epsilon))) <= target

        position = bisect.bisect_left(SEARCHED, True, key=meets)
        return float(SEARCHED[position]) if position < len(SEARCHED) else None

    def _high(self, errors: list[float]) -> float:
        # A fresh release is within the r-th smallest of t errors with probability r / (t + 1).
        return sorted(errors)[math.ceil(self.confidence * (len(errors) + 1)) - 1]

    def _errors(self, pipeline: Pipeline) -> list[float]:
        errors = []
        for sample, trials in self._samples():
            column, truth = Column.of(sample), self.prop(sample)
            for trial in trials:
                noise = self.randomness.spawn(f"trial {trial}")
                run = Run(Accountant(pipeline.epsilon), noise)
                [release] = execute(as_part(pipeline), pipeline.method, column, run)
                errors.append(self.prop.loss(release.value, truth))
        return errors

    def _samples(self) -> Iterator[tuple[Floats, range]]:
        """Draw the samples afresh, to hold one at a time, each with the trials that it serves."""
        if self.size == len(self.rows):
            yield self.rows, range(self.trials)
            return
        generator = np.random.default_rng(self.sampling_seed)
        for first in range(min(_SAMPLES, self.trials)):
            sample = generator.choice(self.rows, self.size, replace=self.size > len(self.rows))
            yield sample, range(first, self.trials, _SAMPLES)


def _several(items: Iterable[Any], name: str, convert: Callable[[Any], _T]) -> list[_T]:
    if isinstance(items, str) or not isinstance(items, Iterable):
        raise TypeError(f"{name} must be a list. For just one, pass {name}=[{items!r}].")
    if not (distinct := list(dict.fromkeys(map(convert, items)))):
        raise ValueError(f"{name} is empty. Give at least one.")
    return distinct


def _count(number: Any, name: str) -> int:
    if isinstance(number, bool) or not isinstance(number, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {number!r}.")
    if number < 1:
        raise ValueError(f"{name} must be at least 1, not {number}.")
    return int(number)


def _size(number: Any) -> int:
    if (size := _count(number, "Each size")) > _MOST_ROWS:
        raise ValueError(
            f"Samples are held in memory, so a size may be at most {_MOST_ROWS:,}. "
            "Simulate fewer rows at a larger epsilon: error depends mostly on their product."
        )
    return size
