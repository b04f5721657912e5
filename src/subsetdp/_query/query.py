"""A question about a table: checked first, then paid for, then run in each group."""

from __future__ import annotations

import contextlib
import numbers
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, Literal

import attrs

from subsetdp._arguments import Number, as_bounds, as_epsilon, positive, show
from subsetdp._budget.accountant import Accountant, payer
from subsetdp._budget.amounts import Budget
from subsetdp._data.column import Column
from subsetdp._data.frames import as_frame
from subsetdp._data.groups import Grouping, GroupingEngine, Groups, Label
from subsetdp._data.labels import label_of
from subsetdp._data.memory import MemoryGroups
from subsetdp._data.rows import Rows
from subsetdp._noise.random import Randomness
from subsetdp._parts.property import Property
from subsetdp._parts.release import Release
from subsetdp._query.statistics import Statistic, plan
from subsetdp._run.keys import MOST_GROUPS, KeySelection
from subsetdp._run.session import charge_kept, find_engine, session


def _as_statistic(asked: Property | str | Iterable[Number]) -> Property | str | Sequence[Number]:
    return tuple(asked) if isinstance(asked, Iterable) and not isinstance(asked, str) else asked


def _as_keys(keys: Iterable[Any] | None) -> tuple[Any, ...] | None:
    if keys is None:
        return None
    if isinstance(keys, str | bytes) or not isinstance(keys, Iterable):
        raise TypeError("keys must be a list, like ['north', 'south'].")
    listed = tuple(key for key, _ in zip(keys, range(MOST_GROUPS + 1), strict=False))
    if not 0 < len(listed) <= MOST_GROUPS:
        raise ValueError(f"keys must list between 1 and {MOST_GROUPS:,} groups.")
    seen = set()
    for key in listed:
        if (label := label_of(key)) in seen:
            raise ValueError(f"keys names the group {key!r} twice. List each once.")
        seen.add(label)
    return listed


def _is_name(_: object, field: attrs.Attribute[Any], name: object) -> None:
    if not isinstance(name, str | None):
        raise TypeError(f"{field.name} must be one column's name, not {type(name).__name__}.")


def _is_cap(_: object, field: attrs.Attribute[Any], cap: Any) -> None:
    if isinstance(cap, bool) or not isinstance(cap, numbers.Integral | None):
        raise TypeError(f"{field.name} must be a whole number, not {type(cap).__name__}.")
    if cap is not None and not 1 <= int(cap) < 2**31:
        raise ValueError(f"{field.name} must be at least 1 and below 2**31, not {cap}.")


def _is_table(data: object, engine: str | None) -> bool:
    in_memory = isinstance(data, Mapping) or as_frame(data) is not None
    return in_memory or isinstance(find_engine(data, engine), GroupingEngine)


@attrs.frozen
class Query:
    """A statistic of a table, in each group if `by` is given. It is checked, and holds no data.

    Privacy: (epsilon, delta)-DP for adding or removing a person with all their rows; without a
    `unit`, each row is a person. A person changes at most `max_groups` groups, each by at most
    `max_rows` values, and no one else's values. Each group runs with independent noise at epsilon
    divided by both caps, so group privacy and composition bound the total. Choosing keys takes
    part of epsilon first, and all of delta, divided by `max_groups` in the same way.

    Attributes:
        statistic: "count", "sum", "variance", "std", "describe", a `Property` or its name, or a
            list of quantile levels.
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

    statistic: Property | str | Sequence[Number] = attrs.field(converter=_as_statistic)
    column: str | None = attrs.field(default=None, validator=_is_name)
    epsilon: Fraction = attrs.field(converter=as_epsilon, kw_only=True)
    by: str | None = attrs.field(default=None, validator=_is_name, kw_only=True)
    keys: tuple[Any, ...] | None = attrs.field(default=None, converter=_as_keys, kw_only=True)
    delta: Number | None = attrs.field(default=None, kw_only=True)
    unit: str | None = attrs.field(default=None, validator=_is_name, kw_only=True)
    per_unit: Literal["mean", "sum"] | None = attrs.field(default=None, kw_only=True)
    max_rows: int | None = attrs.field(default=None, validator=_is_cap, kw_only=True)
    max_groups: int | None = attrs.field(default=None, validator=_is_cap, kw_only=True)
    bounds: tuple[float, float] | None = attrs.field(
        default=None, converter=as_bounds, kw_only=True
    )
    resolution: Number | None = attrs.field(default=None, kw_only=True)
    method: str = attrs.field(default="auto", kw_only=True)

    def __attrs_post_init__(self) -> None:
        self._check_groups()
        self._check_unit()
        if self.column is None and self.statistic != "count" and self._is_split:
            raise ValueError("Name the column of values. Only a count can do without one.")
        _ = self.cost, self._plan()

    @property
    def cost(self) -> Budget:
        """What one run is charged."""
        return Budget(self.epsilon, 0 if self.delta is None else positive(self.delta, "delta"))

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
        statistic, cost = self._plan(), self.cost
        label = self._label(statistic)
        whole_rows = self.statistic == "count" and self.column is None and _is_table(data, engine)
        if not (self._is_split or whole_rows):
            with session(
                data,
                cost,
                label,
                accountant=accountant,
                seed=seed,
                column=self.column,
                engine=engine,
            ) as opened:
                results = [(None, statistic.run(*opened))]
        else:
            randomness = Randomness(seed)
            accountant = payer(accountant, cost)
            with self._open(data, engine, salt=randomness.bits(63)) as groups:
                allowance = accountant.allocate(cost, label)
                with charge_kept(cost):
                    results = self._run_groups(statistic, groups, allowance, randomness)
        notes = self._notes()
        return [
            (key, attrs.evolve(release, cost=cost, notes=notes + release.notes))
            for key, releases in results
            for release in releases
        ]

    def _check_groups(self) -> None:
        if self.by is None and not (self.keys is None and self.delta is None):
            raise ValueError("keys and delta choose groups. Name the column to group on with by.")
        if self.by is not None and (self.keys is None) == (self.delta is None):
            raise ValueError(
                "Which groups exist is private, so by needs either keys (a list that is known "
                "without the data) or delta (such as 1e-6, to choose them privately), not both."
            )

    def _check_unit(self) -> None:
        if self.unit is None:
            for name in ("per_unit", "max_rows", "max_groups"):
                if getattr(self, name) is not None:
                    raise ValueError(f"{name} is about persons. Name their column with unit.")
            return
        if self.unit == self.by:
            raise ValueError("by and unit are one column, so each group would be one person.")
        if self.per_unit not in (None, "mean", "sum"):
            raise ValueError(f"per_unit must be 'mean' or 'sum', not {self.per_unit!r}.")
        if self.per_unit is not None and self.max_rows is not None:
            raise ValueError("Give per_unit for one value a person, or max_rows, but not both.")
        if self.by is None and self.max_groups is not None:
            raise ValueError("max_groups is about groups. Name the column to group on with by.")
        if self.by is not None and self.max_groups is None:
            raise ValueError(
                "With by and unit, give max_groups: the most groups that one person may be in. "
                "Each group's epsilon is divided by it."
            )

    @property
    def _is_split(self) -> bool:
        return self.by is not None or self.unit is not None

    @property
    def _groups_each(self) -> int:
        return min(int(self.max_groups or 1), len(self.keys) if self.keys else MOST_GROUPS)

    @property
    def _key_epsilon(self) -> Fraction:
        """A count is useful in far smaller groups than other statistics, so it keeps more keys."""
        if self.delta is None:
            return Fraction(0)
        return self.epsilon / (2 if self.statistic == "count" else 5)

    @property
    def _value_epsilon(self) -> Fraction:
        return (self.epsilon - self._key_epsilon) / (self._groups_each * int(self.max_rows or 1))

    @property
    def _selection(self) -> KeySelection:
        each = self._groups_each
        return KeySelection(self._key_epsilon / each, self.cost.delta / each)

    def _plan(self) -> Statistic:
        return plan(self.statistic, self._value_epsilon, self.bounds, self.resolution, self.method)

    def _open(
        self, data: object, engine_name: str | None, salt: int
    ) -> contextlib.AbstractContextManager[Groups]:
        grouping = Grouping(
            column=self.column,
            by=self.by,
            labels=None if self.keys is None else tuple(map(label_of, self.keys)),
            unit=self.unit,
            per_unit="rows" if self.max_rows else self.per_unit or "mean",
            max_rows=int(self.max_rows or 1),
            max_groups=self._groups_each,
            salt=salt,
        )
        engine = find_engine(data, engine_name)
        if engine is None:
            return contextlib.nullcontext(MemoryGroups(data, grouping))
        if not isinstance(engine, GroupingEngine):
            raise ValueError(
                f"{type(engine).__name__} opens single columns only. Choose another engine."
            )
        return engine.open_groups(data, grouping)

    def _run_groups(
        self, statistic: Statistic, groups: Groups, allowance: Accountant, randomness: Randomness
    ) -> list[tuple[Any, list[Release]]]:
        keys: Iterable[Any] = self.keys or [None]
        if self.delta is not None:
            allowance.charge(Budget(self._key_epsilon, self.cost.delta), "keys")
            keys = self._selection.choose(groups, randomness.spawn("keys"))
        # What one person can lose in all their groups is paid. Each group may spend its part.
        paid = allowance.allocate(self.epsilon - self._key_epsilon, "groups")
        allowance_of = paid.parallel(self._value_epsilon, "each group")

        def work(label: Label, rows: Rows) -> list[Release]:
            stream = randomness.spawn("groups").spawn(repr(label))
            return statistic.run(Column.of(rows), allowance_of(repr(label)), stream)

        return list(zip(keys, groups.map([label_of(key) for key in keys], work), strict=True))

    def _label(self, statistic: Statistic) -> str:
        parts = {"of": self.column, "by": self.by, "per": self.unit}
        named = (f"{word} {name!r}" for word, name in parts.items() if name is not None)
        return " ".join([statistic.name, *named, f"({self.method})"])

    def _notes(self) -> tuple[str, ...]:
        notes = []
        if self.unit is not None:
            if self.max_rows:
                gives = f"at most {self.max_rows} of their rows, chosen at random"
            elif self.statistic == "count":
                gives = "1 to the count"
            else:
                gives = f"one value, the {self.per_unit or 'mean'} of their rows"
            where = "" if self.by is None else " in the group"
            notes.append(f"Each person ({self.unit}){where} gives {gives}.")
        if self.max_groups:
            notes.append(
                f"A person is in at most {self._groups_each} of the groups, chosen at random."
            )
        if self.delta is not None:
            notes.append(
                f"Keys were chosen privately, for epsilon={show(self._key_epsilon)}. Groups of "
                f"under about {self._selection.threshold:,} "
                f"{'rows' if self.unit is None else 'persons'} are left out."
            )
        return tuple(notes)
