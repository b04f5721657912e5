"""The one path of a release: source, census, keys, statistics, releases."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import attrs

from subsetdp._arguments import Number, as_bounds, as_epsilon, as_resolution
from subsetdp._budget.accountant import Accountant, converted
from subsetdp._budget.amounts import Budget
from subsetdp._data.groups import Groups, Label
from subsetdp._data.persons import Persons
from subsetdp._parts.property import Property
from subsetdp._parts.release import Release, with_outputs_stamped
from subsetdp._parts.stages import Context
from subsetdp._parts.tables import PerGroup
from subsetdp._plugins.registry import as_property
from subsetdp._run.census import Census, take_census
from subsetdp._run.key_rounds import KeyRounds
from subsetdp._run.opening import paid_for
from subsetdp._run.partition_selection import converts
from subsetdp._run.portions import portion, pure_epsilon
from subsetdp._run.session import Run, session
from subsetdp._run.source import Source
from subsetdp._run.task import Ask, Task

# Totals times a typical person's groups. Laplace noise grows as this, and Gaussian noise as its
# root. On the tables that tuned the plan, they break even between 6 and 8.
_GAUSSIAN_FROM = 7
_GAUSSIAN_KEYS_FROM = 3  # A typical person's groups. From here the keys alone gain enough.
_FOR_KEYS = Fraction(1, 5)  # What other statistics give towards keys that are chosen in zCDP.
_OWN_DELTA = Fraction(1, 10)  # Kept from the keys for outside stages, which may add Gaussian noise.
_LEAST_WEIGHT = 0.2  # Of a count that the keys' noisy sizes have nearly answered.
_PASSED_ON = ("group persons", "group rows", "group values", "rows complete")


def public_context(
    prop: Property | str, epsilon: Number, bounds: object, resolution: Number | None
) -> Context:
    """Check the public parameters of a release."""
    return Context(
        as_property(prop), as_epsilon(epsilon), as_bounds(bounds), as_resolution(resolution)
    )


class Plan:
    """Everything about a release that is known without data. Making one checks all of it.

    A run takes a census, perhaps converts to zCDP, chooses the keys, and divides what is left among
    the statistics. They run in order, and counts of persons and rows inform the later totals.

    Privacy: every step is private given the noisy outputs before it, and books refuse any that
    would overspend. Shares depend on those outputs, so the sum holds by the theorems on privacy
    filters: Rogers, Roth, Ullman and Vadhan (2016) for epsilon and delta, and Whitehouse, Ramdas,
    Rogers and Wu (2023) for rho and delta. The part in zCDP is one (epsilon, delta) step of the
    first kind, whose size is fixed before it starts.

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
        label = _label(", ".join(map(_named, tasks)), source) + f" ({self._method})"
        pay = functools.partial(
            session, cost=self.cost, label=label, accountant=accountant, seed=seed
        )
        with paid_for(data, sources, engine, pay, counting=counting) as (tables, run):
            keys, notes, results = self._released(tables, run)
            said = [(task.statistic.outputs, task.notes + notes, task.warnings) for task in tasks]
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

    def _released(
        self, tables: Sequence[Groups], run: Run
    ) -> tuple[Sequence[Any], tuple[str, ...], list[list[list[Release]]]]:
        """Give the keys, notes on the whole query, and each task's releases for each key."""
        source, known, notes, totals_run = self._source, dict[str, Any](), list[str](), run
        keys: Sequence[Any] = source.keys or [None]
        labels: Sequence[Label] = source.labels or [None]
        if self._looks and (self._chooses or isinstance(tables[-1], Persons)):
            most = _cap_on_groups(tables[-1], source)
            census = take_census(tables[-1], most if self.cost.delta or self.cost.rho else 1, run)
            known = {"count": census.persons, "groups a person": census.groups_each}
            if isinstance(tables[-1], Persons) and self._gaussian_wins(census):
                totals_run = self._in_zcdp(run)
                notes += [f"The budget was converted to zCDP, at rho={_rho(totals_run):.4g}."]
            if self._chooses:
                rounds = KeyRounds(tables[-1], most, census, totals_run)
                one_total = len(self._asks) == 1 and self._asks[0].statistic.additive
                delta = totals_run.allowance.remaining.delta - self._own_delta
                rounds.as_needed(delta, one_total=one_total)
                labels = rounds.labels
                keys = [source.key_of(label) for label in labels]
                notes += [rounds.note("rows" if source.unit is None else "persons")]
                known["count"] = rounds.persons
                known["key sizes"] = PerGroup(rounds.sizes[label] for label in labels)
        marked = {ask.column for ask in self._asks if ask.marks} - {None}
        keeps_rows = source.unit is None or source.max_rows == "auto"
        known["marks one column"] = len(marked) == 1 and keeps_rows
        distinct, results = list(dict.fromkeys(labels)), []
        runs = [totals_run if ask.totals else run for ask in self._asks]
        costs = self._costs(runs, known)
        for number, (ask, own, cost) in enumerate(zip(self._asks, runs, costs, strict=True)):
            task = self.tasks[number] if cost == self.cost else self._task(ask, cost)
            if len(self._asks) > 1:
                own = own.branch(str(number), own.allowance.allocate(cost, _named(task)))
            releases, outputs = task.run(tables[number], distinct, own, known)
            if ask.column is None:
                known |= {name: outputs[name] for name in _PASSED_ON if name in outputs}
                if "count" in known:
                    known["count"] = min(known["count"], outputs.get("most persons", math.inf))
            by_label = dict(zip(distinct, releases, strict=True))
            results.append([by_label[label] for label in labels])
        return keys, tuple(notes), results

    @property
    def _looks(self) -> bool:
        """Whether a census is of use: to choose keys or the noise, or to share it."""
        source = self._source
        may_convert = bool(self.cost.delta or self.cost.rho) and any(a.totals for a in self._asks)
        several = source.is_split and (len(self._asks) > 1 or bool(may_convert and source.unit))
        return self._chooses or (several and self._method == "auto")

    def _gaussian_wins(self, census: Census) -> bool:
        groups = min(census.groups_each, len(self._source.keys or ()) or math.inf)
        enough = groups * sum(ask.totals for ask in self._asks) >= _GAUSSIAN_FROM
        enough |= (
            self._chooses and groups >= _GAUSSIAN_KEYS_FROM and any(a.totals for a in self._asks)
        )
        return enough and not self.cost.rho and converts(self.cost)

    def _in_zcdp(self, run: Run) -> Run:
        """Convert the budget of the keys and the totals.

        Other statistics are pure, and get more from a share of epsilon than from one of rho.
        """
        weights = [sum(a.weight for a in self._asks if not a.totals), sum(self._weights({}))]
        others = weights[0] / weights[1] * (1 - _FOR_KEYS * self._chooses)
        cost = portion(run.allowance.remaining, 1 - others, self.cost.delta)
        books = converted(run.allowance, cost, cost.delta / 2 * self._chooses, "zCDP")
        return attrs.evolve(run, allowance=books, concentrated=True)

    def _costs(self, runs: Sequence[Run], known: dict[str, Any]) -> list[Budget]:
        """Divide what each set of books has left among the statistics that it pays for."""
        weights, costs = self._weights(known, runs[0].allowance.remaining), []
        for run, weight in zip(runs, weights, strict=True):
            left = run.allowance.remaining
            shares = sum(w for other, w in zip(runs, weights, strict=True) if other is run)
            delta = min(self._own_delta, left.delta) / len(runs)
            costs.append(portion(left, weight / shares, delta))
        return costs

    def _weights(self, known: dict[str, Any], left: Budget | None = None) -> list[Fraction]:
        """Give the asks' weights. Where rows are persons, choosing keys has counted them once."""
        weights, sizes = [ask.weight for ask in self._asks], known.get("key sizes")
        if left and sizes and self._source.values_each == 1:
            counted = math.sqrt(2) / max(deviation for _, deviation in sizes)
            for place, ask in enumerate(self._asks):
                if ask.is_plain_count:
                    own = float(pure_epsilon(portion(left, ask.weight / sum(weights))))
                    kept = math.sqrt(max(1 - min(counted / own, 1) ** 2, _LEAST_WEIGHT**2))
                    weights[place] *= Fraction(round(100 * kept), 100)
        return weights

    def _task(self, ask: Ask, cost: Budget) -> Task:
        shared = len(self._asks) > 1 and self._source.is_split
        return Task(ask, self._source, self._context, self._method, cost, shared=shared)

    def _census_source(self) -> Source:
        """Look at all rows or, for a single statistic, at those that have a value."""
        first = attrs.evolve(self.tasks[0].source, marks=False)
        if len(self.tasks) > 1:
            first = attrs.evolve(first, column=None)
        return first if first.groups_each == 1 else first.one_value_each()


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
        census = Census(0) if source.groups_each else take_census(table, None, run)
        rounds = KeyRounds(table, source.groups_each, census, run)
        rounds.with_all()
    note = rounds.note("rows" if source.unit is None else "persons")
    return [source.key_of(label) for label in rounds.labels], note


def _cap_on_groups(table: Groups, source: Source) -> int | None:
    """Give the caller's cap, unless weighing each person by their own groups would do better."""
    return None if isinstance(table, Persons) and source.groups_each != 1 else source.groups_each


def _rho(run: Run) -> float:
    return float(run.allowance.total.rho)


def _label(what: str, source: Source) -> str:
    parts = {"by": source.by, "per": source.unit}
    return " ".join(
        [what, *(f"{word} {name!r}" for word, name in parts.items() if name is not None)]
    )


def _named(task: Task) -> str:
    column = task.source.column
    return task.statistic.name + ("" if column is None else f" of {column!r}")
