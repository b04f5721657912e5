"""A question about a table: checked first, then paid for, then run in each group."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, Literal, TypeAlias

import attrs

from subsetdp._arguments import Number, as_bounds, as_epsilon, as_rho
from subsetdp._budget.accountant import Accountant
from subsetdp._budget.amounts import Budget
from subsetdp._parts.release import Release
from subsetdp._parts.stages import Stage
from subsetdp._query.several import Several
from subsetdp._query.statistics import Asked, as_statistic
from subsetdp._query.totals import counted
from subsetdp._run.plan import Plan, public_context
from subsetdp._run.portions import pure_epsilon
from subsetdp._run.source import Source, as_by, as_keys
from subsetdp._run.task import Ask

_Bounds: TypeAlias = tuple[float, float] | Mapping[str, tuple[float, float]] | None
_SOURCE = ("column", "by", "keys", "delta", "unit", "per_unit", "max_rows", "max_groups")


def _frozen(asked: Asked | Mapping[str, Any] | Iterable[Number]) -> Asked | dict[str, Any]:
    if isinstance(asked, Mapping):
        return dict(asked)
    return tuple(asked) if isinstance(asked, Iterable) and not isinstance(asked, str) else asked


def bounds_by_column(bounds: object) -> dict[str, tuple[float, float]]:
    """Check a dict of bounds."""
    if not (isinstance(bounds, Mapping) and all(isinstance(name, str) for name in bounds)):
        raise TypeError('bounds must be a dict by column, like {"stars": (1, 5)}.')
    return {name: pair for name, given in bounds.items() if (pair := as_bounds(given))}


def _as_any_bounds(bounds: _Bounds) -> _Bounds:
    return bounds_by_column(bounds) if isinstance(bounds, Mapping) else as_bounds(bounds)


def _is_name(_: object, field: attrs.Attribute[Any], name: object) -> None:
    if not isinstance(name, str | None):
        raise TypeError(f"{field.name} must be one column's name, not {type(name).__name__}.")


@attrs.frozen
class Query:
    """Statistics of a table, in each group if `by` is given. It is checked, and holds no data.

    Privacy: (epsilon, delta)-DP, or delta-approximate rho-zCDP, for adding or removing a person
    with all their rows; without a `unit`, each row is a person. What is kept of a person depends
    on no one else. Choosing keys takes the part of the budget that it needs, and the statistics
    divide the rest. Each then runs table-wide stages that are private for a whole person, or
    pipelines in each group at its epsilon over the most values that a person gives.

    Attributes:
        statistic: "count", "persons", "sum", "variance", "std", "describe", a `Property`, a
            plugin's statistic, the name of either, a plain function, or a list of quantile levels.
            Or a dict of several, such as `{"n": "count", "avg": ("mean", "cost")}`.
        column: The values. Leave it out to count a table's rows, or if the data is one column.
        epsilon: The total privacy loss, however many groups and statistics there are.
        rho: The same in zCDP, in place of `epsilon`.
        by: The column to group by, or a list of them. It needs `keys` or `delta`.
        keys: The groups, known without looking at the data; tuples if `by` is a list. Each gets
            its releases.
        delta: An added cost. Without `keys` it chooses them privately, and small groups are left
            out. It also buys Gaussian noise where that is more accurate.
        unit: The column that says whose row it is. Rows without one are dropped.
        per_unit: The one value that a person gives to a group: their "mean" (default) or "sum".
        max_rows: Instead, let a person give this many rows to a group, chosen at random. With
            "auto" all rows count, as in SQL, and the heaviest persons are weighed down.
        max_groups: The most groups that a person is in, chosen at random. By default, all count.
        bounds: Public limits on the values that persons give, or a dict of them by column.
        resolution: As for `estimate`.
        method: As for `estimate`.
        weights: Gives some of a dict's statistics more of the budget. Each has 1 by default.
        stages: Table-wide stages for a single statistic, in place of `default_stages`.
    """

    statistic: Asked | dict[str, Any] = attrs.field(converter=_frozen)
    column: str | None = attrs.field(default=None, validator=_is_name)
    epsilon: Fraction | None = attrs.field(
        default=None, converter=attrs.converters.optional(as_epsilon), kw_only=True
    )
    rho: Number | None = attrs.field(default=None, kw_only=True)
    by: str | tuple[str, ...] | None = attrs.field(default=None, converter=as_by, kw_only=True)
    keys: tuple[Any, ...] | None = attrs.field(default=None, converter=as_keys, kw_only=True)
    delta: Number | None = attrs.field(default=None, kw_only=True)
    unit: str | None = attrs.field(default=None, validator=_is_name, kw_only=True)
    per_unit: Literal["mean", "sum"] | None = attrs.field(default=None, kw_only=True)
    max_rows: int | Literal["auto"] | None = attrs.field(default=None, kw_only=True)
    max_groups: int | None = attrs.field(default=None, kw_only=True)
    bounds: _Bounds = attrs.field(default=None, converter=_as_any_bounds, kw_only=True)
    resolution: Number | None = attrs.field(default=None, kw_only=True)
    method: str = attrs.field(default="auto", kw_only=True)
    weights: Mapping[str, Number] | None = attrs.field(default=None, kw_only=True)
    stages: Sequence[Stage] | None = attrs.field(default=None, kw_only=True, repr=False)

    def __attrs_post_init__(self) -> None:
        self._plan()

    @property
    def cost(self) -> Budget:
        """What one run is charged."""
        if (self.epsilon is None) == (self.rho is None):
            raise TypeError("Give the privacy loss as either epsilon, such as epsilon=1, or rho.")
        rho = 0 if self.rho is None else as_rho(self.rho)
        return Budget(self.epsilon or 0, self.delta or 0, rho=rho)

    @property
    def default_stages(self) -> list[Stage]:
        """The method's table-wide stages for the first statistic. Empty if groups run alone."""
        return list(attrs.evolve(self, stages=None)._plan()[0].tasks[0].table or ())

    def run(
        self,
        data: object,
        *,
        accountant: Accountant | None = None,
        seed: int | None = None,
        engine: str | None = None,
    ) -> list[tuple[Any, Release]]:
        """Charge `cost`, then return (key, release) pairs. The keywords are those of `estimate`.

        Listed keys come back as given. Chosen ones come back as sorted text, since a column's type
        may depend on its rows. The key is None for rows without one, and if there is no `by`.
        "describe" gives several pairs for each key, and so do levels, in increasing order, and a
        dict, whose names become the releases' `statistic`.
        """
        plan, several = self._plan()
        pairs = plan.run(data, accountant, seed, engine)
        return several.finish(pairs) if several else pairs

    def _plan(self) -> tuple[Plan, Several | None]:
        source = Source(**{name: getattr(self, name) for name in _SOURCE})
        for_all = None if isinstance(self.bounds, Mapping) else self.bounds
        context = public_context("mean", pure_epsilon(self.cost), for_all, self.resolution)
        if self.stages is not None and (isinstance(self.statistic, dict) or not source.is_split):
            raise ValueError("stages are for one statistic with by or unit. Or use a Pipeline.")
        if not isinstance(self.statistic, dict):
            if self.weights is not None:
                raise ValueError("weights divide the budget among a dict of statistics. Give one.")
            ask = Ask(as_statistic(self.statistic), self.column, table=self.stages)
            ask = counted(ask) if self.method == "auto" and self.stages is None else ask
            return Plan(self._bounded([ask]), source, context, self.method, self.cost.rho), None
        if self.column is not None:
            raise ValueError('Name each column in the dict, as in {"avg": ("mean", "cost")}.')
        several = Several(self.statistic, self.weights)
        asks = several.merged(source) if self.method == "auto" else several.merged(None)
        return Plan(self._bounded(asks), source, context, self.method, self.cost.rho), several

    def _bounded(self, asks: list[Ask]) -> list[Ask]:
        if not isinstance(self.bounds, Mapping):
            return asks
        columns = dict.fromkeys(ask.column for ask in asks if ask.column)
        if unused := [name for name in self.bounds if name not in columns]:
            raise ValueError(f"bounds names {unused[0]!r}. Choose from: {', '.join(columns)}.")
        return [attrs.evolve(ask, bounds=self.bounds.get(ask.column)) for ask in asks]


def plan_of(query: Query) -> Plan:
    """Give what a query would run."""
    return query._plan()[0]
