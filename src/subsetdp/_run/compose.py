"""Turn a property, a method and public parameters into a pipeline."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs

from subsetdp._arguments import Number, as_bounds, as_epsilon, as_resolution
from subsetdp._data.column import Column
from subsetdp._noise.laws import Independent, Law
from subsetdp._parts.property import Property
from subsetdp._parts.stages import Context, Mechanism, Stage
from subsetdp._plugins.registry import as_property, get_method, get_property
from subsetdp._run.pipeline import Pipeline


@attrs.frozen
class _Foregone(Mechanism):
    """Release the one value that equal bounds allow. Privacy: it ignores the rows."""

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        return Independent([])

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        return {"value": context.prop.span(*context.limits)[0]}

    def __repr__(self) -> str:
        return "the value at the bounds"


def public_context(
    prop: Property | str, epsilon: Number, bounds: object, resolution: Number | None
) -> Context:
    """Check the public parameters of a release."""
    return Context(
        as_property(prop), as_epsilon(epsilon), as_bounds(bounds), as_resolution(resolution)
    )


def assemble(context: Context, stages: list[Stage], method: str) -> Pipeline:
    """Make a pipeline of stages under these public parameters."""
    return Pipeline(
        stages,
        context.prop,
        epsilon=context.epsilon,
        bounds=context.bounds,
        resolution=context.resolution,
        method=method,
    )


def compose(
    prop: Property | str,
    *,
    epsilon: Number,
    bounds: tuple[float, float] | None = None,
    resolution: Number | None = None,
    method: str = "auto",
) -> Pipeline:
    """Build the pipeline that `estimate` would run, to print, change or reuse. Nothing is spent."""
    return _pipeline(public_context(prop, epsilon, bounds, resolution), method)


def quantile_pipelines(
    context: Context, levels: tuple[Fraction, ...], method: str
) -> list[Pipeline]:
    """Plan increasing levels for `context.epsilon` in all: jointly if the method can, or evenly."""
    joint = get_method(method).quantiles
    if joint and context.limits[0] < context.limits[1]:
        return [assemble(context, joint(context, levels), method)]
    each = attrs.evolve(context, epsilon=context.epsilon / len(levels))
    return [
        _pipeline(attrs.evolve(each, prop=get_property("quantile", q=q)), method) for q in levels
    ]


def _pipeline(context: Context, method: str) -> Pipeline:
    recipe = get_method(method)
    if context.limits[0] == context.limits[1]:
        return assemble(context, [Stage("estimate", _Foregone(), 1)], method)
    return assemble(context, recipe.stages(context), method)
