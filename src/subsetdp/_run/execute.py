"""Check a list of stages, and run it on one group's rows."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from subsetdp._arguments import show
from subsetdp._budget.amounts import Budget
from subsetdp._data.column import Column
from subsetdp._errors import BudgetExceededError
from subsetdp._parts.recipes import Part
from subsetdp._parts.release import Release, Step
from subsetdp._parts.stages import (
    Context,
    Mechanism,
    Share,
    Stage,
    TableAction,
    Transformation,
    check_order,
    running,
)
from subsetdp._run.session import Run

NOT_STEP_OUTPUTS = {"warning", "note", "error_bar", "error_bars", "releases"}


def free_share(stages: Iterable[Stage]) -> Fraction:
    """Return the part of epsilon that no stage has as a fixed share."""
    return 1 - sum((s.share for s in stages if isinstance(s.share, Fraction)), Fraction(0))


def check(part: Part, *, table: bool = False) -> None:
    """Refuse stages that could not run, or could overspend, whatever the rows."""
    stages, epsilon = part.stages, part.context.epsilon
    if not all(isinstance(stage, Stage) for stage in stages):
        raise TypeError("Wrap each part of a pipeline as Stage(name, action, share).")
    if len({stage.name for stage in stages}) < len(stages):
        raise ValueError("Two stages have the same name. Rename one.")
    for stage in stages:
        if isinstance(stage.action, TableAction) != table:
            made, used = ("a column", "a table") if table else ("a table", "a column")
            raise TypeError(f"Stage {stage.name!r} is made for {made}, and cannot run on {used}.")
    if not stages or isinstance(stages[-1].action, Transformation):
        raise ValueError("A pipeline must end with a mechanism, whose output is the estimate.")
    free = free_share(stages)
    if free < 0 or (free == 0 and any(isinstance(s.share, Share) for s in stages)):
        raise ValueError(
            f"The stages' fixed shares add up to {show(1 - free)} of epsilon, "
            "which leaves too little for all of them. Lower one."
        )
    for stage in stages:
        action = stage.action
        action.check(part.context)
        if not isinstance(action, Mechanism) or type(action).cost is Mechanism.cost:
            continue
        if not action.cost(epsilon) <= epsilon:
            raise overspending(stage.name)
    check_order(stages, part.context.noisy)


def overspending(name: str) -> BudgetExceededError:
    """Refuse a stage whose mechanism costs more than its share."""
    return BudgetExceededError(
        f"Stage {name!r} declares a cost above the epsilon it is given. "
        "A pipeline needs pure epsilon-DP mechanisms that stay within their share."
    )


def execute(part: Part, method: str, column: Column, run: Run) -> list[Release]:
    """Run checked stages that are already paid for, charging each to the run's allowance first.

    There is one release, unless the last stage gives several `values`.
    """
    public = part.context
    settings = public.prop, public.epsilon, public.bounds, public.resolution
    noisy: dict[str, Any] = dict(public.noisy)
    steps: list[Step] = []
    messages: dict[str, list[str]] = {"warning": [], "note": []}
    free = free_share(part.stages) * public.epsilon
    for stage in running(part.stages):
        context = Context(*settings, noisy, free, column.in_memory)
        if isinstance(stage.action, Transformation):
            column = stage.action.apply(column, context)
            steps.append(Step(stage.name, Fraction(0)))
            continue
        if isinstance(stage.share, Share):
            epsilon = stage.share.epsilon(context)
            free = free - epsilon if epsilon else free
        else:
            epsilon = public.epsilon * (stage.share or 0)
        if not epsilon:
            continue
        assert isinstance(stage.action, Mechanism)
        cost = stage.action.cost(epsilon)
        draw = run.draw(stage.name, stage.action.law(column, epsilon, context), cost)
        outputs = stage.action.interpret(draw, epsilon, context)
        noisy = {**noisy, **outputs}
        shown = {key: item for key, item in outputs.items() if key not in NOT_STEP_OUTPUTS}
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
            statistic=public.prop.name,
            method=method,
            cost=Budget(public.epsilon),
            steps=tuple(steps),
            warnings=tuple(messages["warning"]),
            notes=tuple(messages["note"]),
            seeded=run.randomness.seeded,
            error_bar=bar,
        )
        for value, bar in zip(
            values, noisy.get("error_bars", [noisy.get("error_bar")] * len(values)), strict=True
        )
    ]
