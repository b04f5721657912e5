"""A frozen list of stages, and how it runs."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import attrs

from subsetdp._arguments import Number, as_bounds, as_epsilon, as_resolution, show
from subsetdp._budget.accountant import Accountant
from subsetdp._budget.amounts import Budget
from subsetdp._data.column import Column
from subsetdp._noise.random import Randomness
from subsetdp._parts.property import Property
from subsetdp._parts.release import Release, Step
from subsetdp._parts.stages import Context, Mechanism, Share, Stage, Transformation
from subsetdp._plugins.registry import as_property
from subsetdp._run.session import session

_NOT_STEP_OUTPUTS = {"warning", "note", "error_bar", "error_bars"}


def _as_stages(stages: Iterable[Stage]) -> tuple[Stage, ...]:
    stages = tuple(stages)
    if not all(isinstance(stage, Stage) for stage in stages):
        raise TypeError("Wrap each part of a pipeline as Stage(name, action, share).")
    if len({stage.name for stage in stages}) < len(stages):
        raise ValueError("Two stages have the same name. Rename one.")
    if not stages or not isinstance(stages[-1].action, Mechanism):
        raise ValueError("A pipeline must end with a mechanism, whose output is the estimate.")
    return stages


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
        context = self._context()
        free = self._free_share
        if free < 0 or (free == 0 and any(isinstance(s.share, Share) for s in self.stages)):
            raise ValueError(
                f"The stages' fixed shares add up to {show(1 - free)} of epsilon, "
                "which leaves too little for all of them. Lower one."
            )
        for stage in self.stages:
            stage.action.check(context)
            if isinstance(stage.action, Mechanism) and not (
                stage.action.cost(self.epsilon) <= self.epsilon
            ):
                raise ValueError(
                    f"Stage {stage.name!r} declares a cost above the epsilon it is given. "
                    "A pipeline needs pure epsilon-DP mechanisms that stay within their share."
                )

    @property
    def cost(self) -> Budget:
        """What one run is charged."""
        return Budget(self.epsilon)

    @property
    def rows_needed(self) -> int:
        """Roughly how many rows it needs to work well, from public parameters alone."""
        free, needs = self._free_share, []
        for stage in self.stages:
            share = stage.share or Fraction(0)
            if isinstance(share, Share):
                share = min(share.most, free)
                free -= share
            if share or stage.share is None:
                needs.append(stage.action.rows_needed(share * self.epsilon, self._context()))
        return math.ceil(max(needs))

    def replace(
        self,
        name: str,
        action: Mechanism | Transformation | None = None,
        *,
        share: Share | Number | None = None,
    ) -> Pipeline:
        """Return a copy in which one stage has another action, another share, or both."""
        names = [stage.name for stage in self.stages]
        if name not in names:
            raise ValueError(f"There is no stage {name!r}. Choose from: {', '.join(names)}.")
        stages = list(self.stages)
        old = stages[names.index(name)]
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
    ) -> Release:
        """Charge `epsilon`, then release an estimate. The keywords are those of `estimate`."""
        label = f"{self.prop.name} ({self.method})"
        with session(
            data, self.cost, label, accountant=accountant, seed=seed, column=column, engine=engine
        ) as opened:
            return execute(self, *opened)[0]

    def __str__(self) -> str:
        settings = [f"epsilon={show(self.epsilon)}"]
        if self.bounds:
            settings.append(f"bounds=({self.bounds[0]:g}, {self.bounds[1]:g})")
        if self.resolution:
            settings.append(f"resolution={float(self.resolution):g}")
        table = [(stage.name, _describe(stage.share), repr(stage.action)) for stage in self.stages]
        name_width, share_width = (max(len(row[i]) for row in table) for i in (0, 1))
        return "\n".join(
            [
                f"{self.prop.name} by {self.method}: {', '.join(settings)}",
                *(f"  {n:{name_width}}  {s:{share_width}}  {action}" for n, s, action in table),
                f"Needs roughly {self.rows_needed:,} rows or more.",
            ]
        )

    @property
    def _free_share(self) -> Fraction:
        fixed = (stage.share for stage in self.stages if isinstance(stage.share, Fraction))
        return 1 - sum(fixed, Fraction(0))

    def _context(self, **progress: Any) -> Context:
        return Context(self.prop, self.epsilon, self.bounds, self.resolution, **progress)


def _describe(share: Share | Fraction | None) -> str:
    if share is None:
        return "free"
    return share.description if isinstance(share, Share) else f"{share} of epsilon"


def execute(
    pipeline: Pipeline, column: Column, allowance: Accountant, randomness: Randomness
) -> list[Release]:
    """Run a pipeline that is already paid for, charging each stage to `allowance` first.

    There is one release, unless the last stage gives several `values`.
    """
    noisy: dict[str, Any] = {}
    steps: list[Step] = []
    messages: dict[str, list[str]] = {"warning": [], "note": []}
    free = pipeline._free_share * pipeline.epsilon
    for stage in pipeline.stages:
        context = pipeline._context(noisy=noisy, remaining=free, in_memory=column.in_memory)
        if isinstance(stage.action, Transformation):
            column = stage.action.apply(column, context)
            steps.append(Step(stage.name, Fraction(0)))
            continue
        if isinstance(stage.share, Share):
            epsilon = stage.share.epsilon(context)
            free -= epsilon
        else:
            epsilon = pipeline.epsilon * (stage.share or 0)
        if not epsilon:
            continue
        cost = stage.action.cost(epsilon)
        allowance.charge(cost, stage.name)
        draw = stage.action.law(column, epsilon, context).sample(randomness.spawn(stage.name))
        outputs = stage.action.interpret(draw, epsilon, context)
        noisy = {**noisy, **outputs}
        shown = {key: item for key, item in outputs.items() if key not in _NOT_STEP_OUTPUTS}
        steps.append(Step(stage.name, cost.epsilon, shown))
        for kind, texts in messages.items():
            if outputs.get(kind) and outputs[kind] not in texts:
                texts.append(outputs[kind])
    if "value" not in noisy and "values" not in noisy:
        raise ValueError("No stage gave an output named 'value'. End with a mechanism that does.")
    values = noisy["values"] if "values" in noisy else [noisy["value"]]
    return [
        Release(
            value=float(value) + 0.0,
            statistic=pipeline.prop.name,
            method=pipeline.method,
            cost=pipeline.cost,
            steps=tuple(steps),
            warnings=tuple(messages["warning"]),
            notes=tuple(messages["note"]),
            seeded=randomness.seeded,
            error_bar=bar,
        )
        for value, bar in zip(
            values, noisy.get("error_bars", [noisy.get("error_bar")] * len(values)), strict=True
        )
    ]
