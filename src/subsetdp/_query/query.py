"""A question about a table: checked first, then paid for, then run in each group."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any, Literal, TypeAlias

import attrs

from subsetdp._arguments import Number, as_bounds, as_epsilon
from subsetdp._budget.accountant import Accountant
from subsetdp._budget.amounts import Budget
from subsetdp._data.grid import Floats
from subsetdp._parts.property import Property
from subsetdp._parts.recipes import Statistic
from subsetdp._parts.release import Release
from subsetdp._plugins.registry import as_property, get_statistic
from subsetdp._run.plan import OfProperty, Plan, public_context
from subsetdp._run.source import Source, as_keys

Asked: TypeAlias = Statistic | Property | str | Sequence[Number] | Callable[[Floats], float]


def _frozen(asked: Asked | Iterable[Number]) -> Asked:
    return tuple(asked) if isinstance(asked, Iterable) and not isinstance(asked, str) else asked


def as_statistic(asked: Asked) -> Statistic:
    """Accept a statistic, a property, the name of either, quantile levels or a plain function."""
    if isinstance(asked, str):
        asked = get_statistic(asked)
    elif isinstance(asked, Sequence):
        asked = get_statistic("quantiles", levels=asked)
    elif callable(asked) and not isinstance(asked, Property | Statistic):
        asked = get_statistic("function", function=asked)
    return asked if isinstance(asked, Statistic) else OfProperty(as_property(asked))


def _is_name(_: object, field: attrs.Attribute[Any], name: object) -> None:
    if not isinstance(name, str | None):
        raise TypeError(f"{field.name} must be one column's name, not {type(name).__name__}.")


@attrs.frozen
class Query:
    """A statistic of a table, in each group if `by` is given. It is checked, and holds no data.

    Privacy: (epsilon, delta)-DP for adding or removing a person with all their rows; without a
    `unit`, each row is a person. A person changes at most `max_groups` groups, each by at most
    `max_rows` values, and no one else's values. Each group runs with independent noise at epsilon
    divided by both caps, so group privacy and composition bound the total. Choosing keys takes
    part of epsilon first, and all of delta, divided by `max_groups` in the same way.

    Attributes:
        statistic: "count", "sum", "variance", "std", "describe", a `Property`, a plugin's
            statistic, the name of either, or a list of quantile levels.
        column: The values. Leave it out to count a table's rows, or if the data is one column.
        epsilon: The total privacy loss, however many groups there are.
        by: The column to group by. It needs `keys` or `delta`.
        keys: The groups, known without looking at the data. Each gets a release.
        delta: Choose the keys privately, at this added cost. Small groups are left out.
        unit: The column that says whose row it is. Rows without one are dropped.
        per_unit: The one value that a person gives to a group: their "mean" (default) or "sum".
        max_rows: Instead, let a person give this many rows to a group, chosen at random.
        max_groups: The most groups that a person is in, chosen at random. Required with both `by`
            and `unit`.
        bounds: Public limits on the values that persons give.
        resolution: As for `estimate`.
        method: As for `estimate`.
    """

    statistic: Asked = attrs.field(converter=_frozen)
    column: str | None = attrs.field(default=None, validator=_is_name)
    epsilon: Fraction = attrs.field(converter=as_epsilon, kw_only=True)
    by: str | None = attrs.field(default=None, validator=_is_name, kw_only=True)
    keys: tuple[Any, ...] | None = attrs.field(default=None, converter=as_keys, kw_only=True)
    delta: Number | None = attrs.field(default=None, kw_only=True)
    unit: str | None = attrs.field(default=None, validator=_is_name, kw_only=True)
    per_unit: Literal["mean", "sum"] | None = attrs.field(default=None, kw_only=True)
    max_rows: int | None = attrs.field(default=None, kw_only=True)
    max_groups: int | None = attrs.field(default=None, kw_only=True)
    bounds: tuple[float, float] | None = attrs.field(
        default=None, converter=as_bounds, kw_only=True
    )
    resolution: Number | None = attrs.field(default=None, kw_only=True)
    method: str = attrs.field(default="auto", kw_only=True)

    def __attrs_post_init__(self) -> None:
        self._plan()

    @property
    def cost(self) -> Budget:
        """What one run is charged."""
        return self._plan().cost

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
        "describe" gives several pairs for each key, and so do levels, in increasing order.
        """
        return self._plan().run(data, accountant, seed, engine)

    def _plan(self) -> Plan:
        source = Source(**{name: getattr(self, name) for name in attrs.fields_dict(Source)})
        context = public_context("mean", self.epsilon, self.bounds, self.resolution)
        return Plan(as_statistic(self.statistic), source, context, self.method)
