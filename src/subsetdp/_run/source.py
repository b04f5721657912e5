"""Which rows a release is about: their column, their groups and their persons."""

from __future__ import annotations

import contextlib
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, Literal, TypeVar

import attrs

from subsetdp._arguments import Number, positive
from subsetdp._budget.amounts import Budget
from subsetdp._data.frames import as_frame, one_column
from subsetdp._data.groups import Grouping, GroupingEngine, Groups, Label
from subsetdp._data.labels import label_of
from subsetdp._data.memory import in_memory
from subsetdp._data.rows import Engine, Rows
from subsetdp._data.values import sorted_rows
from subsetdp._plugins.registry import registry
from subsetdp._run.keys import MOST_GROUPS

_T = TypeVar("_T")


def find_engine(data: object, name: str | None) -> Engine | None:
    """Return the named engine, or the default for this kind of data. None means NumPy."""
    if name is None and (isinstance(data, list | tuple) or type(data).__module__ == "numpy"):
        return None
    for candidate in registry().names("engine") if name is None else [name]:
        engine = registry().make("engine", candidate, Engine, {})  # type: ignore[type-abstract]
        if name is not None or engine.accepts(data):
            return engine
    return None


@attrs.frozen
class _OneGroup(Groups):
    """A column, as a table of one group whose rows are its persons."""

    rows: Rows

    def sizes(self, least: int) -> Iterable[tuple[Label, int]]:
        return [(None, self.rows.count())] if self.rows.count() >= least else []

    def map(self, labels: Sequence[Label], work: Callable[[Label, Rows], _T]) -> list[_T]:
        return [work(label, self.rows) for label in labels]


def as_keys(keys: Iterable[Any] | None) -> tuple[Any, ...] | None:
    """Check a public list of groups."""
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


def _is_cap(_: object, field: attrs.Attribute[Any], cap: Any) -> None:
    if isinstance(cap, bool) or not isinstance(cap, numbers.Integral | None):
        raise TypeError(f"{field.name} must be a whole number, not {type(cap).__name__}.")
    if cap is not None and not 1 <= int(cap) < 2**31:
        raise ValueError(f"{field.name} must be at least 1 and below 2**31, not {cap}.")


@attrs.frozen(kw_only=True)
class Source:
    """The arguments that say how data is read, checked without any. `Query` explains each."""

    column: Any = None
    by: str | None = None
    keys: tuple[Any, ...] | None = attrs.field(default=None, converter=as_keys)
    delta: Number | None = None
    unit: str | None = None
    per_unit: Literal["mean", "sum"] | None = None
    max_rows: int | None = attrs.field(default=None, validator=_is_cap)
    max_groups: int | None = attrs.field(default=None, validator=_is_cap)

    def __attrs_post_init__(self) -> None:
        for field in ("column", "by", "unit") if self.is_split else ():
            if not isinstance(name := getattr(self, field), str | None):
                raise TypeError(f"{field} must be one column's name, not {type(name).__name__}.")
        self._check_groups()
        self._check_unit()
        _ = self.failure

    @property
    def is_split(self) -> bool:
        """Whether there are groups or persons."""
        return self.by is not None or self.unit is not None

    @property
    def failure(self) -> Fraction:
        """The delta that may be spent."""
        return Budget(0, 0 if self.delta is None else positive(self.delta, "delta")).delta

    @property
    def groups_each(self) -> int:
        """The most groups that one person is in."""
        return min(int(self.max_groups or 1), len(self.keys) if self.keys else MOST_GROUPS)

    @property
    def values_each(self) -> int:
        """The most values that one person gives, in all groups together."""
        return self.groups_each * int(self.max_rows or 1)

    @contextlib.contextmanager
    def open(
        self, data: Any, engine_name: str | None, salt: int, *, counting: bool
    ) -> Iterator[Groups]:
        """Read the data as groups. If `counting`, a table needs no column."""
        engine = find_engine(data, engine_name)
        is_table = isinstance(engine, GroupingEngine) or isinstance(data, Mapping)
        whole_rows = counting and self.column is None and (is_table or as_frame(data) is not None)
        if not (self.is_split or whole_rows):
            if engine is None:
                yield _OneGroup(sorted_rows(one_column(data, self.column)))
            else:
                with engine.open(data, self.column) as rows:
                    yield _OneGroup(rows)
        elif engine is None:
            yield in_memory(data, [self._grouping(salt)])[0]
        elif isinstance(engine, GroupingEngine):
            with engine.open_groups(data, self._grouping(salt)) as groups:
                yield groups
        else:
            raise ValueError(
                f"{type(engine).__name__} opens single columns only. Choose another engine."
            )

    def notes(self, *, counting: bool) -> tuple[str, ...]:
        """Say what each person gives."""
        notes = []
        if self.unit is not None:
            if self.max_rows:
                gives = f"at most {self.max_rows} of their rows, chosen at random"
            elif counting:
                gives = "1 to the count"
            else:
                gives = f"one value, the {self.per_unit or 'mean'} of their rows"
            where = "" if self.by is None else " in the group"
            notes.append(f"Each person ({self.unit}){where} gives {gives}.")
        if self.max_groups:
            notes.append(
                f"A person is in at most {self.groups_each} of the groups, chosen at random."
            )
        return tuple(notes)

    def _grouping(self, salt: int) -> Grouping:
        return Grouping(
            column=self.column,
            by=self.by,
            labels=None if self.keys is None else tuple(map(label_of, self.keys)),
            unit=self.unit,
            per_unit="rows" if self.max_rows else self.per_unit or "mean",
            max_rows=int(self.max_rows or 1),
            max_groups=self.groups_each,
            salt=salt,
        )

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
