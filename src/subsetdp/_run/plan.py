"""The one path of a release: source, census, keys, statistics, releases."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import attrs

from subsetdp._arguments import Number, as_bounds, as_epsilon, as_resolution
from subsetdp._budget.accountant import Accountant
from subsetdp._budget.amounts import Budget
from subsetdp._budget.cautions import Purpose
from subsetdp._data.groups import Groups, Label
from subsetdp._data.persons import Persons
from subsetdp._parts.property import Property
from subsetdp._parts.release import Release, with_outputs_stamped
from subsetdp._parts.stages import Context
from subsetdp._parts.tables import PerGroup
from subsetdp._plugins.registry import as_property
from subsetdp._run.census import Census, take_census
from subsetdp._run.division import divided, gaussian_wins, in_zcdp
from subsetdp._run.key_rounds import KeyRounds
from subsetdp._run.opening import Deferred, paid_for
from subsetdp._run.partition_selection import converts
from subsetdp._run.portions import portion
from subsetdp._run.session import Run, session
from subsetdp._run.source import Source
from subsetdp._run.task import Ask, Task

_OWN_DELTA = Fraction(1, 10)  # Kept from the keys for outside stages, which may add Gaussian noise.
_PASSED_ON = ("group persons", "group rows", "group values", "rows complete")


def public_context(
    prop: Property | str, epsilon: Number, bounds: object, resolution: Number | None
) -> Context:
    """Check the public parameters of a release."""
    return Context(
        as_property(prop), as_epsilon(epsilon), as_bounds(bounds), as_resolution(resolution)
    )


@attrs.define
class _Start:
    """What a query's statistics start from. All of it is noisy or public.

    Attributes:
        keys: As the caller sees them.
        labels: As engines do.
        run: The books of the totals.
        notes: On the whole query.
        known: The outputs that table-wide stages are given.
    """

    keys: Sequence[Any]
    labels: Sequence[Label]
    run: Run
    notes: tuple[str, ...] = ()
    known: dict[str, Any] = attrs.field(factory=dict)


class Plan:
    """Everything about a release that is known without data. Making one checks all of it.

    A run takes a census, perhaps converts to zCDP, chooses the keys, and divides what is left among
    the statistics. They run in order, and counts of persons and rows inform the later totals.

    Privacy: every step is private given the noisy outputs before it, and books refuse any that
    would overspend. Shares depend on those outputs, so the sum holds by the theorems on privacy
    filters: Rogers, Roth, Ullman and Vadhan (2016) for epsilon and delta, and Whitehouse, Ramdas,
    Rogers and Wu (2023) for rho and delta. The part in zCDP is one (epsilon, delta) step of the
    first kind. Its size is fixed before it starts, and it reads nothing of the other statistics.

    Attributes:
        cost: What one run is charged.
        tasks: What would run for each thing asked, if keys cost nothing.
    """

    def __init__(
        self,
        asks: Sequence[Ask],
        source: Source,
        context: Context,
        method: str,
        rho: Fraction = Fraction(0),
    ) -> None:
        self.cost = Budget(0 if rho else context.epsilon, source.failure, rho=rho)
        self._asks, self._source, self._context, self._method = asks, source, context, method
        self._chooses = source.by is not None and source.keys is None
        self._own_delta = Fraction(0) if rho else source.failure
        if self._chooses:
            is_bundled = method == "auto" and not any(ask.table for ask in asks)
            self._own_delta *= 0 if is_bundled or source.groups_each else _OWN_DELTA
        weights = sum(ask.weight for ask in asks)
        self.tasks = [
            self._task(ask, portion(self.cost, ask.weight / weights, self._own_delta / len(asks)))
            for ask in asks
        ]

    def run(
        self, data: object, accountant: Accountant | None, seed: int | None, engine: str | None
    ) -> list[tuple[Any, Release]]:
        """Charge `cost`, then return (key, release) pairs: by key, and then in the order asked."""
        source, tasks = self._source, self.tasks
        sources = [task.source for task in tasks] + [self._census_source()] * self._looks
        counting = not all(task.statistic.needs_values for task in tasks)
        label = _purpose(", ".join(map(_named, tasks)), source, data, f" ({self._method})")
        pay = functools.partial(
            session, cost=self.cost, label=label, accountant=accountant, seed=seed
        )
        with paid_for(data, sources, engine, pay, counting=counting) as (tables, run):
            start = self._surveyed(tables[-1], run)
            results = list(self._released(tables, start, run))
            said = [
                (task.statistic.outputs, task.notes + start.notes, task.warnings) for task in tasks
            ]
            return [
                (
                    key,
                    with_outputs_stamped(
                        attrs.evolve(
                            release,
                            statistic=name,
                            cost=self.cost,
                            unit=source.unit,
                            notes=notes + release.notes,
                            warnings=warnings + release.warnings,
                        )
                    ),
                )
                for key, *found in zip(start.keys, *results, strict=True)
                for (outputs, notes, warnings), releases in zip(said, found, strict=True)
                for name, release in zip(outputs, releases, strict=True)
            ]

    def _surveyed(self, table: Groups, run: Run) -> _Start:
        """Take the census, choose the kind of noise, and choose the keys."""
        source, chooses = self._source, self._chooses
        start = _Start(source.keys or [None], source.labels or [None], run)
        if not (self._looks and (chooses or isinstance(table, Persons))):
            return start
        most = _cap_on_groups(table, source)
        census = take_census(table, most if self.cost.delta or self.cost.rho else 1, run)
        start.known |= {"count": census.persons, "groups a person": census.groups_each}
        groups = min(census.groups_each, len(source.keys or ()) or math.inf)
        may_convert = isinstance(table, Persons) and not self.cost.rho and converts(self.cost)
        if may_convert and gaussian_wins(self._asks, groups, self.cost, chooses_keys=chooses):
            start.run = in_zcdp(self._asks, run, chooses_keys=chooses)
            rho = float(start.run.allowance.total.rho)
            start.notes += (f"The budget was converted to zCDP, at rho={rho:.4g}.",)
        if chooses:
            rounds = KeyRounds(table, most, census, start.run)
            one_total = len(self._asks) == 1 and self._asks[0].statistic.additive
            delta = start.run.allowance.remaining.delta - self._own_delta
            rounds.as_needed(delta, one_total=one_total)
            start.labels = rounds.labels
            start.keys = [source.key_of(label) for label in start.labels]
            start.notes += rounds.notes("rows" if source.unit is None else "persons")
            sizes = PerGroup(rounds.sizes[label] for label in start.labels)
            start.known |= {"count": rounds.persons, "key sizes": sizes}
        return start

    def _released(
        self, tables: Sequence[Groups], start: _Start, run: Run
    ) -> Iterator[list[list[Release]]]:
        """Run each task in turn, and give its releases for each key."""
        source, asks, known = self._source, self._asks, start.known
        marked = {ask.column for ask in asks if ask.marks} - {None}
        keeps_rows = source.unit is None or source.max_rows == "auto"
        known["marks one column"] = len(marked) == 1 and keeps_rows
        noises = [noise for _, noise in known.get("key sizes", ()) if source.values_each == 1]
        runs = [start.run if ask.totals else run for ask in asks]
        costs = divided(asks, runs, self._own_delta, max(noises, default=None))
        distinct = list(dict.fromkeys(start.labels))
        for number, (ask, own, cost) in enumerate(zip(asks, runs, costs, strict=True)):
            task = self.tasks[number] if cost == self.cost else self._task(ask, cost)
            if len(asks) > 1:
                own = own.branch(str(number), own.allowance.allocate(cost, _named(task)))
            releases, outputs = task.run(tables[number], distinct, own, known)
            if ask.totals and ask.column is None and "count" in known:
                known |= {name: outputs[name] for name in _PASSED_ON if name in outputs}
                known["count"] = min(known["count"], outputs.get("most persons", math.inf))
            by_label = dict(zip(distinct, releases, strict=True))
            yield [by_label[label] for label in start.labels]

    @property
    def totals(self) -> tuple[int, int]:
        """How many of its noisy totals zCDP could serve, and how many other statistics it has."""
        shared = [ask.totals for ask in self._asks if self._source.is_split or ask.kind == "count"]
        return sum(shared), len(self._asks) - sum(map(bool, shared))

    @property
    def _looks(self) -> bool:
        """Whether a census is of use: to choose keys or the noise, or to share it."""
        source = self._source
        may_convert = bool(self.cost.delta or self.cost.rho) and any(a.totals for a in self._asks)
        several = source.is_split and (len(self._asks) > 1 or bool(may_convert and source.unit))
        return self._chooses or (several and self._method == "auto")

    def _task(self, ask: Ask, cost: Budget) -> Task:
        shared = len(self._asks) > 1 and self._source.is_split
        return Task(ask, self._source, self._context, self._method, cost, shared=shared)

    def _census_source(self) -> Source:
        """Look at all rows, or at those that have a value if a lone statistic needs one."""
        first = attrs.evolve(self.tasks[0].source, marks=False)
        if len(self.tasks) > 1 or not self.tasks[0].statistic.needs_values:
            first = attrs.evolve(first, column=None)
        return first if first.groups_each == 1 else first.one_value_each()


def keys_alone(
    source: Source,
    cost: Budget,
    data: object,
    accountant: Accountant | None,
    seed: int | None,
    engine: str | None,
) -> tuple[list[Any], tuple[str, ...]]:
    """Spend all of `cost` on choosing keys. Give them, and notes on those that are left out."""
    label = _purpose("keys", source, data)
    pay = functools.partial(session, cost=cost, label=label, accountant=accountant, seed=seed)
    with paid_for(data, [source], engine, pay, counting=True) as ([table], run):
        census = Census(0) if source.groups_each else take_census(table, None, run)
        rounds = KeyRounds(table, source.groups_each, census, run)
        rounds.with_all()
    notes = rounds.notes("rows" if source.unit is None else "persons")
    return [source.key_of(label) for label in rounds.labels], notes


def _cap_on_groups(table: Groups, source: Source) -> int | None:
    """Give the caller's cap, unless weighing each person by their own groups would do better."""
    return None if isinstance(table, Persons) and source.groups_each != 1 else source.groups_each


def _purpose(what: str, source: Source, data: object, ending: str = "") -> Purpose:
    parts = {"by": source.by, "per": source.unit}
    label = " ".join(
        [what, *(f"{word} {name!r}" for word, name in parts.items() if name is not None)]
    )
    if isinstance(data, Deferred):
        return Purpose(label + ending, data.unit, data.query)
    return Purpose(label + ending, source.unit)


def _named(task: Task) -> str:
    column = task.source.column
    return task.statistic.name + ("" if column is None else f" of {column!r}")
