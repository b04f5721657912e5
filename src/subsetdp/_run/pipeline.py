"""A frozen list of stages, and how it runs."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Literal

import attrs

from subsetdp._arguments import Number, as_bounds, as_epsilon, as_resolution, show
from subsetdp._budget.accountant import Accountant
from subsetdp._budget.amounts import Budget
from subsetdp._parts.property import Property
from subsetdp._parts.recipes import Part
from subsetdp._parts.release import Release
from subsetdp._parts.stages import Context, Mechanism, Share, Stage, Transformation, running
from subsetdp._plugins.registry import as_property, get_method
from subsetdp._run.execute import check, free_share
from subsetdp._run.plan import Plan, public_context
from subsetdp._run.source import Source
from subsetdp._run.task import Ask, OfProperty


def _as_stages(stages: Iterable[Stage]) -> tuple[Stage, ...]:
    return tuple(stages)


@attrs.frozen
class Pipeline:
    """Stages that turn a column into a `Release` for a fixed epsilon. It holds no data.

    Privacy: transformations keep neighbours neighbours, each mechanism is private given the
    earlier noisy outputs, and on every path their epsilons sum to at most `epsilon`.

    Attributes:
        stages: The stages, in order.
        prop: The property that it estimates.
        epsilon: The cost of one run.
        bounds: Public limits on the rows, if any.
        resolution: The spacing of the public grid, if any.
        method: What releases call it.
    """

    stages: tuple[Stage, ...] = attrs.field(converter=_as_stages)
    prop: Property = attrs.field(converter=as_property)
    epsilon: Fraction = attrs.field(converter=as_epsilon, kw_only=True)
    bounds: tuple[float, float] | None = attrs.field(
        default=None, converter=as_bounds, kw_only=True
    )
    resolution: Fraction | None = attrs.field(default=None, converter=as_resolution, kw_only=True)
    method: str = attrs.field(default="custom", kw_only=True)

    def __attrs_post_init__(self) -> None:
        check(as_part(self))

    @property
    def cost(self) -> Budget:
        """What one run is charged."""
        return Budget(self.epsilon)

    @property
    def rows_needed(self) -> int:
        """Roughly how many rows it needs to work well, from public parameters alone."""
        free, needs = free_share(self.stages), []
        for stage in running(self.stages):
            share = stage.share or Fraction(0)
            if isinstance(share, Share):
                share = min(share.most, free)
                free -= share
            if share or stage.share is None:
                needs.append(stage.action.rows_needed(share * self.epsilon, as_part(self).context))
        return math.ceil(max(needs))

    def replace(
        self,
        name: str,
        action: Mechanism | Transformation | None = None,
        *,
        share: Share | Number | None = None,
    ) -> Pipeline:
        """Return a copy in which one stage has another action, another share, or both.

        If that stage was being skipped, it and the others that were skipped now run.
        """
        names = [stage.name for stage in self.stages]
        if name not in names:
            raise ValueError(f"There is no stage {name!r}. Choose from: {', '.join(names)}.")
        stages = list(self.stages)
        old = stages[names.index(name)]
        if old.spared_by is not None:
            stages = [attrs.evolve(stage, spared_by=None) for stage in stages]
        if share is None and not isinstance(action, Transformation):
            share = old.share
        stages[names.index(name)] = Stage(name, old.action if action is None else action, share)
        return attrs.evolve(self, stages=stages, method="custom")

    def run(
        self,
        data: object,
        *,
        accountant: Accountant | None = None,
        seed: int | None = None,
        column: str | None = None,
        engine: str | None = None,
        unit: str | None = None,
        per_unit: Literal["mean", "sum"] | None = None,
        max_rows: int | Literal["auto"] | None = None,
    ) -> Release:
        """Charge `epsilon`, then release an estimate. The keywords are those of `estimate`.

        With `max_rows`, the stages run at epsilon divided by it.
        """
        source = Source(column=column, unit=unit, per_unit=per_unit, max_rows=max_rows)
        ask = Ask(OfProperty(self.prop, self.stages), column)
        plan = Plan([ask], source, as_part(self).context, self.method)
        return plan.run(data, accountant, seed, engine)[0][1]

    def __str__(self) -> str:
        settings = [f"epsilon={show(self.epsilon)}"]
        if self.bounds:
            settings.append(f"bounds=({self.bounds[0]:g}, {self.bounds[1]:g})")
        if self.resolution:
            settings.append(f"resolution={float(self.resolution):g}")
        table = [(s.name, _describe(s.share), repr(s.action)) for s in running(self.stages)]
        name_width, share_width = (max(len(row[i]) for row in table) for i in (0, 1))
        return "\n".join(
            [
                f"{self.prop.name} by {self.method}: {', '.join(settings)}",
                *(f"  {n:{name_width}}  {s:{share_width}}  {action}" for n, s, action in table),
                f"Needs roughly {self.rows_needed:,} rows or more.",
            ]
        )


def as_part(pipeline: Pipeline) -> Part:
    """Give a pipeline's stages and public parameters in the form that runs."""
    context = Context(pipeline.prop, pipeline.epsilon, pipeline.bounds, pipeline.resolution)
    return Part(pipeline.stages, context)


def _describe(share: Share | Fraction | None) -> str:
    if share is None:
        return "free"
    return share.description if isinstance(share, Share) else f"{share} of epsilon"


def compose(
    prop: Property | str,
    *,
    epsilon: Number,
    bounds: tuple[float, float] | None = None,
    resolution: Number | None = None,
    method: str = "auto",
) -> Pipeline:
    """Build the pipeline that `estimate` would run, to print, change or reuse. Nothing is spent."""
    context = public_context(prop, epsilon, bounds, resolution)
    stages = get_method(method).plan(context)
    return Pipeline(
        stages,
        context.prop,
        epsilon=epsilon,
        bounds=context.bounds,
        resolution=resolution,
        method=method,
    )
