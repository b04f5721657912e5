"""Check that a route into the stages keeps to the definitions of a value, a key and a person."""

from __future__ import annotations

import contextlib
import functools
import math
import operator
import random
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np

from subsetdp._arguments import LIMIT
from subsetdp._budget.accountant import Accountant
from subsetdp._data.groups import Grouping, GroupingEngine, Groups, Label
from subsetdp._data.labels import join_labels
from subsetdp._data.memory import in_memory
from subsetdp._query.query import Query
from subsetdp._run.opening import find_engine
from subsetdp.testing._cells import LABELS, NAMES, NOBODY, VALUES

_Row: TypeAlias = dict[str, tuple[Any, Label]]  # Each column's cell, and its label.
_Parts: TypeAlias = list[list[_Row]]
_Store: TypeAlias = Callable[[list[dict[str, list[Any]]]], object]
_Handed: TypeAlias = Counter[tuple[Label, float | None]]  # A group's value, or None for a person.

_LOOSE = 1000  # A cap that no made-up person reaches.
_NUMERIC = ("integer", "long", "float", "decimal")


def check_engine(
    store: _Store,
    engine: str | None = None,
    *,
    checks: Collection[Literal["agreement", "neighbours"]] = ("agreement", "neighbours"),
    types: Collection[str] = tuple(LABELS),
    odd_names: bool = True,
    parts: int = 3,
    trials: int = 30,
    seed: int = 0,
) -> None:
    """Check an engine on made-up tables with awkward types, names and splits into parts.

    Agreement: the engine hands the stages the table that the definitions give. Neighbours: one more
    row or person changes that table by their own part alone, and changes no record, order or error.

    Args:
        store: Turns a list of parts, each a dict of columns of Python values, into data for the
            engine. Parts may differ in their columns' order and numeric types.
        engine: A registered engine's name, or None for the data's default.
        checks: Which of the two to run.
        types: The types to use, of text, integer, long, float, decimal, boolean, date, datetime,
            zoned and time. One must be numeric.
        odd_names: Whether columns' names may hold punctuation, or differ only in letter case.
        parts: The most parts in a table.
        trials: How many tables to try.
        seed: Chooses them.
    """
    if not checks or not set(checks) <= {"agreement", "neighbours"}:
        raise ValueError("checks must list 'agreement', 'neighbours' or both.")
    if not set(types) <= set(LABELS) or not set(types) & set(_NUMERIC):
        raise ValueError(f"types must include a numeric one, and be among {', '.join(LABELS)}.")
    if min(parts, trials) < 1:
        raise ValueError("parts and trials must be at least 1.")
    route, usable = _Route(store, engine), [kind for kind in LABELS if kind in types]
    for trial in range(trials):
        rng = random.Random(f"{seed} {trial}")
        names = rng.choice(NAMES if odd_names else NAMES[:1])
        table, spare = _make_up(rng, names, usable, trial, rng.randint(1, parts))
        grouping = _grouping(rng, names, table)
        if "agreement" in checks:
            found = route.hands(table, grouping)
            if found != _defined(table, grouping, _one_by_one):
                _require(found, _defined(table, grouping, math.fsum), table, grouping)
        if "neighbours" in checks:
            _check_neighbours(route, rng, table, spare, grouping)


@attrs.frozen
class _Route:
    store: _Store
    engine: str | None

    def data(self, table: _Parts) -> object:
        return self.store([{n: [row[n][0] for row in part] for n in part[0]} for part in table])

    def hands(self, table: _Parts, grouping: Grouping) -> _Handed:
        data = self.data(table)
        engine = find_engine(data, self.engine)
        if not isinstance(engine, GroupingEngine | None):
            raise AssertionError(f"{type(engine).__name__} is no GroupingEngine.")
        with contextlib.ExitStack() as stack:
            groups: Groups = (
                stack.enter_context(engine.open_groups(data, grouping))
                if engine
                else in_memory(data, [grouping])[0]
            )
            sizes = dict(groups.sizes(1))
            found = groups.map(list(sizes), lambda _, rows: rows.at(np.arange(rows.count())))
        handed: _Handed = Counter({(label, None): size for label, size in sizes.items()})
        handed.update((g, x) for g, xs in zip(sizes, found, strict=True) for x in xs.tolist())
        return handed

    def shows(self, table: _Parts, query: Query) -> object:
        budget = Accountant(1)
        results = query.run(self.data(table), accountant=budget, seed=0, engine=self.engine)
        return [key for key, _ in results], budget.record


def _make_up(
    rng: random.Random, names: Sequence[str], types: Sequence[str], trial: int, count: int
) -> tuple[_Parts, _Parts]:
    """Make a table, and for each of its parts some rows that could join it."""
    value, key, person, other, unused = names
    numeric = [kind for kind in types if kind in _NUMERIC]
    kinds = {key: types[trial % len(types)], person: rng.choice(types), other: rng.choice(types)}
    if "text" in types and trial % 2:
        kinds[person] = "text"
    table, spare = [], []
    for _ in range(count):
        pools = {n: LABELS[rng.choice(numeric) if k in numeric else k] for n, k in kinds.items()}
        pools[value] = [(x, None) for x in VALUES[rng.choice([k for k in types if k in VALUES])]]
        pools[unused] = [(n, str(n)) for n in range(_LOOSE)]
        order = rng.sample(names, len(names))
        rows = [{n: rng.choice(pools[n]) for n in order} for _ in range(rng.choice([5, 9, 40]))]
        table.append(rows[4:])
        spare.append(rows[:4])
    return table, spare


def _grouping(rng: random.Random, names: Sequence[str], table: _Parts) -> Grouping:
    value, key, person, other, unused = names
    grouping = Grouping(
        column=rng.choice([value, value, value, None]),
        by=key,
        also_by=rng.choice([(), (), (other,), (person, other)]),
        unit=rng.choice([None, person, person]),
        per_unit=rng.choice(["mean", "sum", "rows"]),
        max_rows=_LOOSE,
        max_groups=_LOOSE,
        salt=rng.getrandbits(63),
    )
    if rng.random() < 0.15:  # One column in two roles.
        grouping = attrs.evolve(grouping, column=unused, also_by=(unused,))
    if rng.random() < 0.3:
        labels = dict.fromkeys(_label(row, grouping) for row in table[0])
        grouping = attrs.evolve(grouping, labels=(*list(labels)[::2], "absent"))
    return grouping


def _label(row: _Row, grouping: Grouping) -> Label:
    return join_labels([row[name][1] for name in (str(grouping.by), *grouping.also_by)])


def _one_by_one(values: list[float]) -> float:
    return functools.reduce(operator.add, values)


def _defined(table: _Parts, grouping: Grouping, add: Callable[[list[float]], float]) -> _Handed:
    """Apply a grouping whose caps do not bind, in the plainest way."""
    members: dict[tuple[Label, object], list[float]] = defaultdict(list)
    for number, row in enumerate(row for part in table for row in part):
        cell = 0 if grouping.column is None else row[grouping.column][0]
        label, person = _label(row, grouping), row[grouping.unit][1] if grouping.unit else number
        wanted = grouping.labels is None or label in grouping.labels
        if wanted and person not in NOBODY and cell is not None and not math.isnan(cell):
            members[label, person].append(float(cell))
    handed: _Handed = Counter()
    for (label, _), values in members.items():
        if grouping.unit and grouping.per_unit != "rows":
            total = add(np.clip(sorted(values), -LIMIT, LIMIT).tolist())
            values = [total / (len(values) if grouping.per_unit == "mean" else 1)]
        handed.update((label, x) for x in [None, *values])
    return handed


def _check_neighbours(
    route: _Route, rng: random.Random, table: _Parts, spare: _Parts, grouping: Grouping
) -> None:
    """Split off one row, or one person's rows in every part, under caps that bind."""
    grouping = attrs.evolve(grouping, max_rows=2, max_groups=2)
    unit, home = grouping.unit, rng.choice(spare)
    if unit is None:
        added = [rows[:1] if rows is home else [] for rows in spare]
    else:
        person = home[0][unit][1]
        everyone = [old + new for old, new in zip(table, spare, strict=True)]
        added = [[row for row in part if row[unit][1] == person] for part in everyone]
        table = [[row for row in part if row[unit][1] != person] for part in everyone]
    first = rng.random() < 0.5  # The first row often decides a type or a spelling.
    larger = [new + old if first else old + new for old, new in zip(table, added, strict=True)]
    table, added = ([part for part in parts if part] for parts in (table, added))
    if not table:
        return
    expected = route.hands(table, grouping) + route.hands(added, grouping)
    _require(route.hands(larger, grouping), expected, larger, grouping, added)
    by = str(grouping.by)
    keys = list(dict.fromkeys(row[by][1] for part in added + table for row in part))
    query = Query("count", epsilon=1, by=by, keys=keys, unit=unit, max_groups=2 if unit else None)
    before, after = route.shows(table, query), route.shows(larger, query)
    if before != after:
        raise AssertionError(f"Adding {added} to {table} changes {before} to {after}.")


def _require(
    found: _Handed, expected: _Handed, table: _Parts, grouping: Grouping, added: Any = None
) -> None:
    if found != expected:
        cause = "" if added is None else f" Adding {added} changed more than its own part."
        raise AssertionError(
            f"The stages get {dict(found - expected)} in place of {dict(expected - found)}, as "
            f"counts of (label, value), where None counts persons.{cause} The grouping is "
            f"{grouping}, and the parts, with each cell's label, are {table}."
        )
