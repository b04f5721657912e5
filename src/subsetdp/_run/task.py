"""One statistic of one source: the stages that it will run, checked without data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs

from subsetdp._budget.amounts import Budget
from subsetdp._data.groups import Groups, Label
from subsetdp._data.persons import Persons
from subsetdp._data.pool import Pool
from subsetdp._parts.property import Property
from subsetdp._parts.recipes import Method, Part, Statistic
from subsetdp._parts.release import Release
from subsetdp._parts.stages import Context, Layout, Stage
from subsetdp._plugins.registry import get_method, registry
from subsetdp._run.execute import check
from subsetdp._run.partition_selection import MOST_GROUPS
from subsetdp._run.portions import like_epsilon, pure_epsilon
from subsetdp._run.session import Run
from subsetdp._run.source import Source
from subsetdp._run.table import divide, in_all_groups, in_each_group

_SUM_OF_MEANS = (
    "This adds up each person's mean, not their rows. For the total of all rows, pass "
    'per_unit="sum".'
)


@attrs.frozen
class OfProperty(Statistic):
    """A property as a statistic: by these stages, or else by the method's."""

    prop: Property = attrs.field()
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
class Ask:
    """One statistic of a plan.

    Attributes:
        statistic: What to release.
        column: Its values.
        weight: Its part of the budget, relative to the others'.
        table: Table-wide stages to use in place of the method's.
        kind: The statistic's registered name, if it is a count, a sum or a mean.
        totals: How many noisy totals answer it, if the bundled stages for totals do.
        marks: As for `Grouping`.
        is_plain_count: Whether it counts rows, and no sum rests on that count.
        bounds: Its own, in place of the plan's.
    """

    statistic: Statistic
    column: Any = None
    weight: Fraction = Fraction(1)
    table: Sequence[Stage] | None = None
    kind: str | None = None
    totals: int = 0
    marks: bool = False
    is_plain_count: bool = False
    bounds: tuple[float, float] | None = None


class Task:
    """A statistic, ready to run on a source's groups for a cost.

    Attributes:
        table: Its table-wide stages, or None if each group runs on its own.
    """

    def __init__(
        self,
        ask: Ask,
        source: Source,
        context: Context,
        method: str,
        cost: Budget,
        *,
        shared: bool = False,
    ) -> None:
        statistic, source = ask.statistic, attrs.evolve(source, column=ask.column, marks=ask.marks)
        if source.column is None and statistic.needs_values and source.is_split:
            raise ValueError("Name the column of values. Only a count can do without one.")
        context = attrs.evolve(context, bounds=ask.bounds) if ask.bounds else context
        self.statistic, self.method = statistic, method
        self.source = source = source.one_value_each() if statistic.of_persons else source
        self._context = attrs.evolve(context, epsilon=pure_epsilon(cost))
        self._cost = cost if ask.totals else Budget(self._context.epsilon, cost.delta)
        self._shared = shared and bool(ask.totals)
        self._all_rows = not ask.column or (statistic.needs_values and not shared)
        own = statistic.stages if isinstance(statistic, OfProperty) else None
        recipe = Method(lambda _: list(own)) if own else get_method(method)
        each = self._context.epsilon / (source.values_each or 1)
        self._parts = statistic.parts(attrs.evolve(context, epsilon=each), recipe)
        if len({part.name for part in self._parts}) < len(self._parts):
            raise ValueError(f"Two parts of {statistic.name} have the same name. Rename one.")
        if sum(part.context.epsilon for part in self._parts) > each:
            raise ValueError(f"The parts of {statistic.name} spend more than its epsilon.")
        for part in self._parts:
            check(part)
        self.table = ask.table
        groups = len(source.keys) if source.keys else MOST_GROUPS if source.by else 1
        if self.table is None and (groups > 1 or source.values_each is None or self._shared):
            planners = [method] * (not own and method in registry().names("table method"))
            planners += ["capped"] * (source.values_each is None)
            plans = (
                registry().find("table method", name)(statistic, recipe, self._for_table(groups))
                for name in planners
            )
            self.table = next((stages for stages in plans if stages is not None), None)
        if self.table is None:
            self._values_each()
        else:
            check(Part(self.table, self._for_table(groups)), table=True)

    def run(
        self, groups: Groups, labels: Sequence[Label], run: Run, known: Mapping[str, Any]
    ) -> tuple[list[list[Release]], Mapping[str, Any]]:
        """Give each group's releases in order, and the outputs of any table-wide stages.

        Those stages start from what is `known` of the table.
        """
        source, statistic, outputs = self.source, self.statistic, known
        if not labels:
            return [], outputs
        if self.table is not None and isinstance(groups, Persons):
            bounds = self._context.bounds if statistic.needs_values else None
            if bounds or (source.by is not None and source.keys is None):
                groups = groups.select(labels, bounds)
            context = self._for_table(len(labels), groups)
            part = Part(self.table, attrs.evolve(context, noisy=known, in_memory=groups.in_memory))
            run = attrs.evolve(run, allowance=run.allowance.allocate(self._cost, "groups"))
            results, outputs = in_all_groups(Pool(groups, labels), labels, part, self.method, run)
        else:
            if source.is_split:
                run_of = divide(run, "groups", self._context.epsilon, self._values_each())
                runs = [run_of(repr(label)) for label in labels]
            elif run.concentrated:
                paid = run.allowance.allocate(self._context.epsilon, "column")
                runs = [attrs.evolve(run, allowance=paid)]
            else:
                runs = [run]
            jobs = {label: (self._parts, own) for label, own in zip(labels, runs, strict=True)}
            results = in_each_group(groups, jobs, self.method)
        return [statistic.finish(releases) for releases in results], outputs

    @property
    def notes(self) -> tuple[str, ...]:
        """What each person gives."""
        return self.source.notes(counting=not self.statistic.needs_values)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Warn of arguments that probably do not ask for what is meant."""
        source, summing = self.source, self.statistic.additive and self.statistic.needs_values
        unsaid = source.unit is not None and source.per_unit is None and source.max_rows is None
        return (_SUM_OF_MEANS,) if summing and unsaid else ()

    def _values_each(self) -> int:
        """Give the cap under which groups may run on their own. Without one, they may not."""
        if self.source.values_each is None:
            raise ValueError(
                f"The method {self.method!r} has no stages that limit what one person gives. "
                "Give max_groups and a number for max_rows, or choose another method."
            )
        return self.source.values_each

    def _for_table(self, groups: int, table: Persons | None = None) -> Context:
        source, most = self.source, self.source.values_each
        if most is None and source.max_rows != "auto":
            most = groups * int(source.max_rows or 1)
        layout = Layout(
            groups=groups,
            values_each=most,
            capped=source.values_each is not None,
            delta=self._cost.delta,
            concentrated=bool(self._cost.rho),
            shared=self._shared,
            all_rows=self._all_rows,
            stratified=table is None or type(table).strata is not Persons.strata,
        )
        return attrs.evolve(self._context, epsilon=like_epsilon(self._cost), layout=layout)
