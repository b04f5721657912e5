"""The one path of a release: source, persons and groups, stages, releases."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import attrs

from subsetdp._arguments import Number, as_bounds, as_epsilon, as_resolution, show
from subsetdp._budget.accountant import Accountant
from subsetdp._budget.amounts import Budget
from subsetdp._data.column import Column
from subsetdp._data.groups import Groups, Label
from subsetdp._data.labels import label_of
from subsetdp._data.rows import Rows
from subsetdp._parts.property import Property
from subsetdp._parts.recipes import Method, Part, Statistic
from subsetdp._parts.release import Release
from subsetdp._parts.stages import Context, Stage
from subsetdp._plugins.registry import as_property, get_method
from subsetdp._run.execute import check, execute
from subsetdp._run.keys import KeySelection
from subsetdp._run.session import Run, session
from subsetdp._run.source import Source


def public_context(
    prop: Property | str, epsilon: Number, bounds: object, resolution: Number | None
) -> Context:
    """Check the public parameters of a release."""
    return Context(
        as_property(prop), as_epsilon(epsilon), as_bounds(bounds), as_resolution(resolution)
    )


@attrs.frozen
class OfProperty(Statistic):
    """A property as a statistic: by these stages, or else by the method's."""

    prop: Property
    stages: Sequence[Stage] | None = None

    @property
    def name(self) -> str:
        """The property's."""
        return self.prop.name

    def parts(self, context: Context, method: Method) -> list[Part]:
        """Plan one pipeline."""
        context = attrs.evolve(context, prop=self.prop)
        return [Part(self.stages or method.plan(context), context)]

    def finish(self, releases: list[Release]) -> list[Release]:
        """Take the first, if the last stage gave several."""
        return releases[:1]


@attrs.frozen
class Plan:
    """Everything about a release that is known without data. Making one checks all of it.

    Privacy: see `Query`.
    """

    statistic: Statistic
    source: Source
    context: Context
    method: str
    _parts: list[Part] = attrs.field(init=False)

    @_parts.default
    def _plan(self) -> list[Part]:
        statistic, source = self.statistic, self.source
        if source.column is None and statistic.needs_values and source.is_split:
            raise ValueError("Name the column of values. Only a count can do without one.")
        fixed = isinstance(statistic, OfProperty) and statistic.stages
        method = Method(list) if fixed else get_method(self.method)  # type: ignore[arg-type]
        parts = statistic.parts(attrs.evolve(self.context, epsilon=self._each_epsilon), method)
        if len({part.name for part in parts}) < len(parts):
            raise ValueError(f"Two parts of {statistic.name} have the same name. Rename one.")
        if sum(part.context.epsilon for part in parts) > self._each_epsilon:
            raise ValueError(f"The parts of {statistic.name} spend more than its epsilon.")
        for part in parts:
            check(part)
        return parts

    @property
    def cost(self) -> Budget:
        """What one run is charged."""
        return Budget(self.context.epsilon, self.source.failure)

    def run(
        self, data: object, accountant: Accountant | None, seed: int | None, engine: str | None
    ) -> list[tuple[Any, Release]]:
        """Charge `cost`, then return (key, release) pairs."""
        counting = not self.statistic.needs_values
        opener = functools.partial(self.source.open, data, engine, counting=counting)
        with session(opener, self.cost, self._label, accountant, seed) as (groups, run):
            keys: Iterable[Any] = self.source.keys or [None]
            notes = self.source.notes(counting=counting)
            if self.source.delta is not None:
                keys, note = self._choose_keys(groups, run)
                notes += (note,)
            results = self._each_group(groups, [label_of(key) for key in keys], run)
        return [
            (
                key,
                attrs.evolve(release, statistic=name, cost=self.cost, notes=notes + release.notes),
            )
            for key, releases in zip(keys, results, strict=True)
            for name, release in zip(self.statistic.outputs, releases, strict=True)
        ]

    @property
    def _key_epsilon(self) -> Fraction:
        """A count is useful in far smaller groups than other statistics, so it keeps more keys."""
        if self.source.delta is None:
            return Fraction(0)
        return self.context.epsilon / (5 if self.statistic.needs_values else 2)

    @property
    def _each_epsilon(self) -> Fraction:
        return (self.context.epsilon - self._key_epsilon) / self.source.values_each

    @property
    def _label(self) -> str:
        parts = {"of": self.source.column, "by": self.source.by, "per": self.source.unit}
        named = (f"{word} {name!r}" for word, name in parts.items() if name is not None)
        return " ".join([self.statistic.name, *named, f"({self.method})"])

    def _choose_keys(self, groups: Groups, run: Run) -> tuple[list[Label], str]:
        each, delta = self.source.groups_each, self.source.failure
        selection = KeySelection(self._key_epsilon / each, delta / each)
        return run.draw("keys", selection.law(groups), Budget(self._key_epsilon, delta)), (
            f"Keys were chosen privately, for epsilon={show(self._key_epsilon)}. Groups of "
            f"under about {selection.threshold:,} "
            f"{'rows' if self.source.unit is None else 'persons'} are left out."
        )

    def _each_group(self, groups: Groups, labels: list[Label], run: Run) -> list[list[Release]]:
        runs = dict.fromkeys(labels, run)
        if self.source.is_split:
            # What one person can lose in all their groups is paid. Each group may spend its part.
            paid = run.allowance.allocate(self.context.epsilon - self._key_epsilon, "groups")
            allowance_of = paid.parallel(self._each_epsilon, "each group")
            # Opened here, so that the record's order is the keys' and not the engine's.
            streams = run.branch("groups")
            runs = {g: streams.branch(repr(g), allowance_of(repr(g))) for g in labels}

        def work(label: Label, rows: Rows) -> list[Release]:
            column, releases = Column.of(rows), []
            for part in self._parts:
                own = runs[label].branch(part.name) if part.name else runs[label]
                releases += execute(part, self.method, column, own)
            return self.statistic.finish(releases)

        return groups.map(labels, work)
