"""Which rows a release is about: their column, their groups and their persons."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, Literal

import attrs

from subsetdp._arguments import Number, positive
from subsetdp._budget.amounts import Budget
from subsetdp._data.groups import NO_CAP, Grouping, Label
from subsetdp._data.labels import join_labels, label_of, split_label
from subsetdp._parts.protection import Caveat
from subsetdp._run.partition_selection import MOST_GROUPS


def as_keys(keys: Iterable[Any] | None) -> tuple[Any, ...] | None:
    """Check a public list of groups."""
    if keys is None:
        return None
    if isinstance(keys, str | bytes) or not isinstance(keys, Iterable):
        raise TypeError("keys must be a list, like ['north', 'south'].")
    listed = tuple(key for key, _ in zip(keys, range(MOST_GROUPS + 1), strict=False))
    if not 0 < len(listed) <= MOST_GROUPS:
        raise ValueError(f"keys must list between 1 and {MOST_GROUPS:,} groups.")
    return listed


def _is_cap(_: object, field: attrs.Attribute[Any], cap: Any) -> None:
    if field.name == "max_rows" and isinstance(cap, str) and cap == "auto":
        return
    if isinstance(cap, bool) or not isinstance(cap, numbers.Integral | None):
        auto = " or 'auto'" * (field.name == "max_rows")
        raise TypeError(f"{field.name} must be a whole number{auto}, not {cap!r}.")
    if cap is not None and not 1 <= int(cap) < 2**31:
        raise ValueError(f"{field.name} must be at least 1 and below 2**31, not {cap}.")


def as_by(by: str | Iterable[str] | None) -> str | tuple[str, ...] | None:
    """Check the name, or the list of names, to group by."""
    if by is None or isinstance(by, str):
        return by
    names = tuple(by) if isinstance(by, list | tuple) else ()
    if not names or not all(isinstance(name, str) for name in names):
        raise TypeError(f"by must be one column's name or a list of names, not {by!r}.")
    if len(set(names)) < len(names):
        raise ValueError("by names a column twice. List each once.")
    return names


@attrs.frozen(kw_only=True)
class Source:
    """The arguments that say how data is read, checked without any. `Query` explains each."""

    column: Any = None
    by: str | tuple[str, ...] | None = attrs.field(default=None, converter=as_by)
    keys: tuple[Any, ...] | None = attrs.field(default=None, converter=as_keys)
    delta: Number | None = None
    unit: str | None = None
    per_unit: Literal["mean", "sum"] | None = None
    max_rows: int | Literal["auto"] | None = attrs.field(default=None, validator=_is_cap)
    max_groups: int | None = attrs.field(default=None, validator=_is_cap)
    marks: bool = False
    labels: tuple[Label, ...] | None = attrs.field(repr=False)  # From `keys`. Copies keep it.

    @labels.default
    def _listed(self) -> tuple[Label, ...] | None:
        if self.keys is None:
            return None
        labels: list[Label] = []
        seen: dict[Label, set[object]] = {}
        for key in self.keys:
            parts = key if isinstance(self.by, tuple) and isinstance(key, tuple | list) else [key]
            if len(parts) != max(len(self.names), 1):
                raise ValueError(
                    f"by has {len(self.names)} columns, so each of keys must be a tuple that "
                    f"long, which {key!r} is not."
                )
            labels.append(label := join_labels([label_of(part) for part in parts]))
            # Texts that differ only invisibly, as in padding, are let through and share a release.
            spelling = key if isinstance(key, str) and key != label else None
            if spelling in seen.setdefault(label, set()):
                raise ValueError(f"keys names the group {key!r} twice. List each once.")
            seen[label].add(spelling)
        return tuple(labels)

    def __attrs_post_init__(self) -> None:
        for field in ("column", "unit") if self.is_split else ():
            if not isinstance(name := getattr(self, field), str | None):
                raise TypeError(f"{field} must be one column's name, not {type(name).__name__}.")
        self._check_groups()
        self._check_unit()
        _ = self.failure

    @property
    def names(self) -> tuple[str, ...]:
        """The columns of keys."""
        return (self.by,) if isinstance(self.by, str) else self.by or ()

    @property
    def is_split(self) -> bool:
        """Whether there are groups or persons."""
        return self.by is not None or self.unit is not None

    @property
    def failure(self) -> Fraction:
        """The delta that may be spent."""
        return Budget(0, 0 if self.delta is None else positive(self.delta, "delta")).delta

    @property
    def groups_each(self) -> int | None:
        """The most groups that one person is in, if the arguments set a limit."""
        if self.unit is None or self.by is None:
            return 1
        most = len(self.keys) if self.keys else MOST_GROUPS
        return None if self.max_groups is None else min(int(self.max_groups), most)

    @property
    def values_each(self) -> int | None:
        """The most values that one person gives in all, if the arguments set a limit."""
        if self.groups_each is None or self.max_rows == "auto":
            return None
        return self.groups_each * int(self.max_rows or 1)

    def key_of(self, label: Label) -> Any:
        """Turn a chosen label into the key that the caller sees."""
        return split_label(label, len(self.by)) if isinstance(self.by, tuple) else label

    def one_value_each(self) -> Source:
        """Read the same persons and groups, with one value from a person in a group."""
        return attrs.evolve(self, max_rows=None)

    def notes(self, *, counting: bool) -> tuple[str, ...]:
        """Say what each person gives."""
        notes = []
        if self.unit is not None:
            if self.max_rows == "auto":
                gives = "all their rows"
            elif self.max_rows:
                gives = f"at most {self.max_rows} of their rows, chosen at random"
            elif counting:
                gives = "1 to the count"
            else:
                gives = f"one value, the {self.per_unit or 'mean'} of their rows"
            where = "" if self.by is None else " in the group"
            note = f"Each person ({self.unit}){where} gives {gives}."
            notes.append(note if self.max_rows == "auto" else Caveat(note))
        if self.max_groups:
            notes.append(
                Caveat(
                    f"A person is in at most {self.groups_each} of the groups, chosen at random."
                )
            )
        return tuple(notes)

    def grouping(self, salt: int) -> Grouping:
        """Tell an engine how to form the groups."""
        return Grouping(
            column=self.column,
            by=self.names[0] if self.names else None,
            also_by=self.names[1:],
            labels=self.labels and tuple(dict.fromkeys(self.labels)),
            unit=self.unit,
            per_unit="rows" if self.max_rows else self.per_unit or "mean",
            max_rows=NO_CAP if self.max_rows == "auto" else int(self.max_rows or 1),
            max_groups=self.groups_each or NO_CAP,
            salt=salt,
            marks=self.marks,
        )

    def _check_groups(self) -> None:
        if self.by is None and not (self.keys is None and self.delta is None):
            raise ValueError("keys and delta choose groups. Name the column to group on with by.")
        if self.by is not None and self.keys is None and self.delta is None:
            raise ValueError(
                "Which groups exist is private, so by needs either keys (a list that is known "
                "without the data) or delta (such as 1e-6, to choose them privately)."
            )

    def _check_unit(self) -> None:
        if self.unit is None:
            for name in ("per_unit", "max_rows", "max_groups"):
                if getattr(self, name) is not None:
                    raise ValueError(f"{name} is about persons. Name their column with unit.")
            return
        if self.unit in self.names:
            raise ValueError("by and unit are one column, so each group would be one person.")
        if self.per_unit not in (None, "mean", "sum"):
            raise ValueError(f"per_unit must be 'mean' or 'sum', not {self.per_unit!r}.")
        if self.per_unit is not None and self.max_rows is not None:
            raise ValueError("Give per_unit for one value a person, or max_rows, but not both.")
        if self.by is None and self.max_groups is not None:
            raise ValueError("max_groups is about groups. Name the column to group on with by.")
