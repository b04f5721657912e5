"""Run stages on a table: in each group on its own, or on all groups at once."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs

from subsetdp._budget.accountant import Accountant
from subsetdp._budget.zcdp import price_in_rho
from subsetdp._data.column import Column
from subsetdp._data.groups import Groups, Label
from subsetdp._data.pool import Pool
from subsetdp._data.rows import Rows
from subsetdp._parts.recipes import Part
from subsetdp._parts.release import Release, Step
from subsetdp._parts.stages import Context, Share, Stage
from subsetdp._parts.tables import EachGroup, PerGroup, TableMechanism
from subsetdp._run.execute import NOT_STEP_OUTPUTS, execute, free_share, overspending
from subsetdp._run.portions import pure_epsilon
from subsetdp._run.session import Run


def in_each_group(
    groups: Groups, jobs: Mapping[Label, tuple[Sequence[Part], Run]], method: str
) -> list[list[Release]]:
    """Run each group's pipelines on its own books, and give their releases in order."""

    def work(label: Label, rows: Rows) -> list[Release]:
        (parts, run), column = jobs[label], Column.of(rows)
        return [
            release
            for part in parts
            for release in execute(
                part, method, column, run.branch(part.name) if part.name else run
            )
        ]

    return groups.map(list(jobs), work)


def divide(run: Run, name: str, epsilon: Fraction, values_each: int) -> Callable[[str], Run]:
    """Pay what one person can lose in all their groups, and give each group its part of that.

    Ask for the groups in the order of their keys, which is then the record's, whatever the engine.
    """
    paid: Accountant = run.allowance.allocate(epsilon, name)
    allowance_of, streams = paid.parallel(epsilon / values_each, "each group"), run.branch(name)
    return lambda group: streams.branch(group, allowance_of(group))


@attrs.define
class _Table:
    """A table part of the way through its stages."""

    pool: Pool
    labels: Sequence[Label]
    context: Context
    method: str
    run: Run
    steps: list[Step] = attrs.field(factory=list)
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    settled: dict[int, list[Release]] = attrs.field(factory=dict)

    def advance(self, stage: Stage) -> None:
        action, context = stage.action, self.context
        if stage.share is None:
            epsilon = context.epsilon - sum(step.epsilon for step in self.steps)
        elif isinstance(stage.share, Share):
            epsilon = stage.share.epsilon(context)
        else:
            epsilon = context.epsilon * stage.share
        if context.layout.concentrated:
            epsilon = min(epsilon, context.remaining)
        if not epsilon:
            return
        books = self.run.allowance
        before = books.spent.rho
        if isinstance(action, EachGroup):
            if not (chosen := action.chosen(context)):
                return
            outputs = action.interpret(self._each(stage.name, action, chosen, epsilon), context)
        else:
            assert isinstance(action, TableMechanism)
            cost = action.cost(epsilon, context)
            if cost.epsilon > epsilon:
                raise overspending(stage.name)
            if context.layout.concentrated:
                cost = price_in_rho(epsilon, bounded_range=action.bounded_range)
            law = action.law(self.pool, epsilon, context)
            outputs = action.interpret(self.run.draw(stage.name, law, cost), epsilon, context)
        shown = {key: item for key, item in outputs.items() if key not in NOT_STEP_OUTPUTS}
        # Pipelines that make a group's releases are listed among its steps themselves.
        if not (isinstance(action, EachGroup) and "releases" in outputs):
            rho = books.spent.rho - before
            self.steps.append(Step(stage.name, Fraction(0) if rho else epsilon, shown, rho=rho))
        self.warnings += (outputs["warning"],) if outputs.get("warning") else ()
        self.notes += (outputs["note"],) if outputs.get("note") else ()
        self._settle(outputs.get("releases", {}))
        left = context.remaining - (epsilon if isinstance(stage.share, Share) else 0)
        self.context = attrs.evolve(
            self.context,
            noisy={**context.noisy, **shown},
            remaining=pure_epsilon(books.remaining) if context.layout.concentrated else left,
            layout=attrs.evolve(self.context.layout, done=frozenset(self.settled)),
        )

    def _each(
        self, name: str, action: EachGroup, chosen: Sequence[int], epsilon: Fraction
    ) -> dict[int, list[Release]]:
        context = self.context
        most = 1 if action.apart else action.values_each(context)
        if not (most >= 1 and most % 1 == 0 and set(chosen) <= set(range(len(self.labels)))):
            raise ValueError(
                f"Stage {name!r} must keep a whole number of values from 1 up, and choose groups "
                f"by places from 0 to {len(self.labels) - 1}."
            )
        limit = context.layout.values_each
        pool = self.pool if limit is not None and limit <= most else self.pool.capped(most)
        run_of = divide(self.run, name, epsilon, most)
        jobs = {
            self.labels[place]: (
                action.parts(place, epsilon / most, context),
                run_of(repr(self.labels[place])),
            )
            for place in chosen
        }
        results = dict(zip(chosen, in_each_group(pool.groups, jobs, self.method), strict=True))
        if action.apart and len(results) < len(context.layout.open):
            self.pool, self.run = pool.without(chosen), run_of("the other groups")
            layout = attrs.evolve(context.layout, values_each=1, delta=Fraction(0))
            self.context = attrs.evolve(context, layout=layout)
        return results

    def _settle(self, releases: Mapping[int, list[Release]]) -> None:
        if not releases:
            return
        varied = [any(isinstance(x, PerGroup) for x in s.outputs.values()) for s in self.steps]
        notes = (*self.notes, *filter(None, [_shares(self.steps, self.context.epsilon)]))
        for place in releases.keys() - self.settled.keys():
            steps = tuple(
                Step(step.name, step.epsilon, _own(step.outputs, place), rho=step.rho)
                if varies
                else step
                for step, varies in zip(self.steps, varied, strict=True)
            )
            self.settled[place] = [
                attrs.evolve(
                    release,
                    method=self.method,
                    steps=steps + release.steps,
                    warnings=self.warnings + release.warnings,
                    notes=release.notes + notes,
                    seeded=self.run.randomness.seeded,
                )
                for release in releases[place]
            ]


def _own(outputs: Mapping[str, Any], place: int) -> dict[str, Any]:
    return {key: x[place] if isinstance(x, PerGroup) else x for key, x in outputs.items()}


def _shares(steps: Sequence[Step], epsilon: Fraction) -> str | None:
    """Sum up how the budget was divided, if it was. A release's steps give each stage's part."""
    if len(steps) == 1 and (steps[0].rho or steps[0].epsilon == epsilon):
        return None
    if rho := sum(step.rho for step in steps):
        return (
            f"The table's search took {float(1 - steps[-1].rho / rho):.0%} of the statistic's rho."
        )
    spent = sum((step.epsilon for step in steps), Fraction(0))
    if spent < epsilon:
        return f"Groups answered on their own had {float(1 - spent / epsilon):.0%} of the epsilon."
    searched = spent - steps[-1].epsilon
    return f"The table's search took {float(searched / epsilon):.0%} of the statistic's epsilon."


def in_all_groups(
    pool: Pool, labels: Sequence[Label], part: Part, method: str, run: Run
) -> tuple[list[list[Release]], Mapping[str, Any]]:
    """Run checked table-wide stages that are already paid for, until every group is settled.

    Give each group's releases, and the stages' outputs.
    """
    free = free_share(part.stages) * part.context.epsilon
    if part.context.layout.concentrated:
        free = pure_epsilon(run.allowance.remaining)
    table = _Table(pool, labels, attrs.evolve(part.context, remaining=free), method, run)
    for stage in part.stages:
        if len(table.settled) < len(labels):
            table.advance(stage)
    if len(table.settled) < len(labels):
        raise ValueError("No stage gave 'releases' for every group. End with one that does.")
    return [table.settled[place] for place in range(len(labels))], table.context.noisy
