"""The pipelines behind each statistic that a query can ask for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction

import attrs

from subsetdp._arguments import Number, as_level
from subsetdp._budget.accountant import Accountant
from subsetdp._data.column import Column
from subsetdp._errors import PluginError
from subsetdp._noise.random import Randomness
from subsetdp._parts.property import Property
from subsetdp._parts.release import Release
from subsetdp._parts.stages import Context, Stage
from subsetdp._parts.transformations import Prune
from subsetdp._plugins.registry import get_mechanism, get_method, get_property, registry
from subsetdp._run.compose import assemble, compose, public_context, quantile_pipelines
from subsetdp._run.pipeline import Pipeline, execute

_QUARTILES = (Fraction(1, 4), Fraction(1, 2), Fraction(3, 4))
_MOMENTS = ("count", "mean", "std")


@attrs.frozen
class Statistic:
    """Pipelines that share one epsilon, and a name for each value that they release.

    The values of `quantiles` come last, and are sorted to match their increasing levels.
    """

    name: str
    outputs: tuple[str, ...]
    pipeline: Pipeline | None
    quantiles: Sequence[Pipeline] = ()

    def run(self, column: Column, allowance: Accountant, randomness: Randomness) -> list[Release]:
        """Run the pipelines, which are already paid for, on independent random bits."""
        releases = execute(self.pipeline, column, allowance, randomness) if self.pipeline else []
        quantiles = [
            release
            for number, pipeline in enumerate(self.quantiles)
            for release in execute(pipeline, column, allowance, randomness.spawn(str(number)))
        ]
        named = zip(releases + sorted(quantiles, key=float), self.outputs, strict=True)
        return [attrs.evolve(release, statistic=name) for release, name in named]


def _clipped(context: Context, method: str, mechanism: str, **parameters: object) -> Pipeline:
    """Find a range as the method does for a mean, and end with another mechanism."""
    *stages, last = compose(
        context.prop,
        epsilon=context.epsilon,
        bounds=context.bounds,
        resolution=context.resolution,
        method=method,
    ).stages
    # Pruning would take rows out of a sum or a count, and a pilot estimate serves the mean alone.
    stages = [s for s in stages if not isinstance(s.action, Prune) and s.name != "pilot"]
    ending = Stage(last.name, get_mechanism(mechanism, **parameters), last.share)
    return assemble(context, [*stages, ending], method)


def _count(context: Context, method: str) -> Statistic:
    get_method(method)  # Every method counts alike, but a misspelt one is still refused.
    pipeline = assemble(context, [Stage("estimate", get_mechanism("size"), 1)], method)
    return Statistic("count", ("count",), pipeline)


def _sum(context: Context, method: str) -> Statistic:
    return Statistic("sum", ("sum",), _clipped(context, method, "clipped-sum"))


def _spread(name: str) -> Callable[[Context, str], Statistic]:
    return lambda context, method: Statistic(
        name, (name,), _clipped(context, method, "moments", outputs=(name,))
    )


def _describe(context: Context, method: str) -> Statistic:
    share = context.epsilon / 2
    moments = _clipped(attrs.evolve(context, epsilon=share), method, "moments", outputs=_MOMENTS)
    rest = attrs.evolve(context, prop=get_property("median"), epsilon=context.epsilon - share)
    quartiles = quantile_pipelines(rest, _QUARTILES, method)
    return Statistic("describe", (*_MOMENTS, "25%", "50%", "75%"), moments, quartiles)


def _levels(context: Context, method: str, asked: Sequence[Number]) -> Statistic:
    levels = tuple(sorted(set(map(as_level, asked))))
    if not levels:
        raise ValueError("The list of levels is empty. Give at least one, like [0.25, 0.75].")
    names = tuple(get_property("quantile", q=level).name for level in levels)
    pipelines = quantile_pipelines(context, levels, method)
    return Statistic(f"{len(levels)} quantiles", names, None, pipelines)


_SUMMARIES = {
    "count": _count,
    "sum": _sum,
    "variance": _spread("variance"),
    "std": _spread("std"),
    "describe": _describe,
}


def plan(
    statistic: Property | str | Sequence[Number],
    epsilon: Number,
    bounds: tuple[float, float] | None,
    resolution: Number | None,
    method: str,
) -> Statistic:
    """Check the public parameters, and build the pipelines of a summary or a property."""
    if isinstance(statistic, str):
        if statistic in _SUMMARIES:
            context = public_context("mean", epsilon, bounds, resolution)
            return _SUMMARIES[statistic](context, method)
        if statistic not in (known := registry().names("property")):
            choices = ", ".join(sorted({*known, *_SUMMARIES}))
            raise PluginError(f"Unknown statistic {statistic!r}. Choose from: {choices}.")
    elif isinstance(statistic, Sequence):
        return _levels(public_context("median", epsilon, bounds, resolution), method, statistic)
    pipeline = compose(
        statistic, epsilon=epsilon, bounds=bounds, resolution=resolution, method=method
    )
    return Statistic(pipeline.prop.name, (pipeline.prop.name,), pipeline)
