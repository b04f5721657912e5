"""The one path of a release: source, persons and groups, stages, releases."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import attrs

from subsetdp._arguments import Number, as_bounds, as_epsilon, as_resolution
from subsetdp._budget.accountant import Accountant
from subsetdp._budget.amounts import Budget
from subsetdp._data.groups import Groups, Label
from subsetdp._parts.property import Property
from subsetdp._parts.recipes import Statistic
from subsetdp._parts.release import Release, with_outputs_stamped
from subsetdp._parts.stages import Context, Stage
from subsetdp._plugins.registry import as_property
from subsetdp._run.opening import paid_for
from subsetdp._run.partition_selection import choose_keys
from subsetdp._run.session import Run, session
from subsetdp._run.source import Source
from subsetdp._run.task import Task

# Parts of epsilon for choosing keys. A total is useful in far smaller groups than other statistics
# are, so it keeps more keys. Under the caller's caps, it is a count that gets the larger part.
_KEYS_UNDER_CAPS = Fraction(1, 5), Fraction(1, 2)
_KEYS = Fraction(2, 5), Fraction(3, 5)
_GAUSSIAN = Fraction(1, 10)  # Of delta, where keys are chosen too. Noise grows slowly as it falls.


def public_context(
    prop: Property | str, epsilon: Number, bounds: object, resolution: Number | None
) -> Context:
    """Check the public parameters of a release."""
    return Context(
        as_property(prop), as_epsilon(epsilon), as_bounds(bounds), as_resolution(resolution)
    )


@attrs.frozen
class Ask:
    """One statistic of a plan.

    Attributes:
        statistic: What to release.
        column: Its values.
        weight: Its part of the budget, relative to the others'.
        table: Table-wide stages to use in place of the method's.
    """

    statistic: Statistic
    column: Any = None
    weight: Fraction = Fraction(1)
    table: Sequence[Stage] | None = None


class Plan:
    """Everything about a release that is known without data. Making one checks all of it.

    Privacy: see `Query`.

    Attributes:
        cost: What one run is charged.
        tasks: What will run for each thing asked.
    """

    def __init__(self, asks: Sequence[Ask], source: Source, context: Context, method: str) -> None:
        self.cost, self._source = Budget(context.epsilon, source.failure), source
        self._keys, gaussian = Budget(), source.failure
        if source.by is not None and source.keys is None:
            only = asks[0].statistic if len(asks) == 1 else None
            if only and source.groups_each:
                share = _KEYS_UNDER_CAPS[not only.needs_values]
            else:
                share = _KEYS[bool(only and only.additive)]
            gaussian *= 0 if source.groups_each else _GAUSSIAN
            self._keys = Budget(context.epsilon * share, source.failure - gaussian)
        left, weights = context.epsilon - self._keys.epsilon, sum(ask.weight for ask in asks)
        self._costs = [Budget(left * a.weight / weights, gaussian / len(asks)) for a in asks]
        self.tasks = [
            Task(
                ask.statistic,
                attrs.evolve(source, column=ask.column),
                attrs.evolve(context, epsilon=cost.epsilon),
                method,
                cost.delta,
                ask.table,
            )
            for ask, cost in zip(asks, self._costs, strict=True)
        ]

    def run(
        self, data: object, accountant: Accountant | None, seed: int | None, engine: str | None
    ) -> list[tuple[Any, Release]]:
        """Charge `cost`, then return (key, release) pairs: by key, and then in the order asked."""
        source, tasks = self._source, self.tasks
        sources = [task.source for task in tasks] + [self._key_source()] * bool(self._keys.delta)
        counting = not all(task.statistic.needs_values for task in tasks)
        label = _label(", ".join(map(_named, tasks)), source) + f" ({tasks[0].method})"
        pay = functools.partial(
            session, cost=self.cost, label=label, accountant=accountant, seed=seed
        )
        with paid_for(data, sources, engine, pay, counting=counting) as (tables, run):
            keys: Sequence[Any] = source.keys or [None]
            labels: Sequence[Label] = source.labels or [None]
            chosen: tuple[str, ...] = ()
            if self._keys.delta:
                labels, note = _choose_keys(tables[-1], self._keys, source, run)
                keys, chosen = [source.key_of(label) for label in labels], (note,)
            results = []
            for number, (task, cost) in enumerate(zip(tasks, self._costs, strict=True)):
                own = run
                if len(tasks) > 1:
                    own = run.branch(str(number), run.allowance.allocate(cost, _named(task)))
                distinct = list(dict.fromkeys(labels))
                by_label = dict(zip(distinct, task.run(tables[number], distinct, own), strict=True))
                results.append([by_label[label] for label in labels])
            said = [(task.statistic.outputs, task.notes + chosen, task.warnings) for task in tasks]
            return [
                (
                    key,
                    with_outputs_stamped(
                        attrs.evolve(
                            release,
                            statistic=name,
                            cost=self.cost,
                            notes=notes + release.notes,
                            warnings=warnings + release.warnings,
                        )
                    ),
                )
                for key, *found in zip(keys, *results, strict=True)
                for (outputs, notes, warnings), releases in zip(said, found, strict=True)
                for name, release in zip(outputs, releases, strict=True)
            ]

    def _key_source(self) -> Source:
        """Choose keys among all rows, or for a single statistic among those that have a value."""
        first = self.tasks[0].source
        if len(self.tasks) > 1:
            first = attrs.evolve(first, column=None)
        return first if first.groups_each else first.one_value_each()


def keys_alone(
    source: Source,
    cost: Budget,
    data: object,
    accountant: Accountant | None,
    seed: int | None,
    engine: str | None,
) -> tuple[list[Any], str]:
    """Spend all of `cost` on choosing keys. Give them, and a note on those that are left out."""
    label = _label("keys", source)
    pay = functools.partial(session, cost=cost, label=label, accountant=accountant, seed=seed)
    with paid_for(data, [source], engine, pay, counting=True) as ([table], run):
        labels, note = _choose_keys(table, cost, source, run)
    return [source.key_of(label) for label in labels], note


def _choose_keys(table: Groups, cost: Budget, source: Source, run: Run) -> tuple[list[Label], str]:
    labels, note = choose_keys(table, cost, source.groups_each, run)
    return labels, note.format("rows" if source.unit is None else "persons")


def _label(what: str, source: Source) -> str:
    parts = {"by": source.by, "per": source.unit}
    return " ".join(
        [what, *(f"{word} {name!r}" for word, name in parts.items() if name is not None)]
    )


def _named(task: Task) -> str:
    column = task.source.column
    return task.statistic.name + ("" if column is None else f" of {column!r}")
