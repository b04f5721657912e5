"""Release each level of a query, and put their groups in one table."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from subsetdp._budget.accountant import Accountant, as_allowance
from subsetdp._data.grid import Floats
from subsetdp._parts.protection import Caveat
from subsetdp._parts.release import Release
from subsetdp._parts.withholding import withheld
from subsetdp._query.query import Query
from subsetdp._run.plan import keys_alone
from subsetdp._run.session import Run
from subsetdp._run.source import Source
from subsetdp._sql.distinct import count_distinct
from subsetdp._sql.plan import Level, SqlPlan
from subsetdp._sql.subtotals import reconciled
from subsetdp._sql.tree import Node
from subsetdp.files import Table

_PRESENT = 0.999  # The confidence at which a count must show that a listed group has rows.


class Paying(NamedTuple):
    """How releases are run. `seed` gives the seed of the next one."""

    accountant: Accountant | None
    seed: Callable[[], int | None]
    engine: str | None

    @classmethod
    def within(cls, run: Run, engine: str | None = None) -> Paying:
        """Pay from a charge that is made already, and give each release a seed of its own."""
        seeds = run.randomness.spawn("releases")
        return cls(
            as_allowance(run.allowance), lambda: seeds.bits(62) if seeds.seeded else None, engine
        )


@attrs.frozen
class Released:
    """A table of groups.

    Attributes:
        keys: Each group's keys, with None for those that its level leaves out.
        places: The positions of the keys that each group's level has.
        releases: Each statistic's, by its name.
        notes: Those that all the releases of a level share.
    """

    keys: Sequence[Sequence[Any]]
    places: Sequence[tuple[int, ...]]
    releases: Mapping[str, Sequence[Release]]
    notes: tuple[str, ...] = ()

    def grouping(self, node: Node) -> Floats:
        """Compute GROUPING: a binary digit for each of some keys, which is 1 if it is left out."""
        digits = (["01"[key.detail not in own] for key in node.args] for own in self.places)
        return np.array([int("".join(row), 2) for row in digits], float)


def release_levels(plan: SqlPlan, rows: object, paying: Paying) -> Released:
    """Run every release of a plan on its projection's rows."""
    keys: list[Sequence[Any]] = [] if plan.levels else [()]
    places: list[tuple[int, ...]] = [] if plan.levels else [()]
    releases: dict[str, list[Release]] = {}
    notes: list[str] = []
    for level in plan.levels:
        own, found, said = _release(plan, level, rows, paying)
        for key in own:
            parts = dict(zip(level.places, key, strict=True))
            keys.append([parts.get(at) for at in range(len(plan.statement.keys))])
        places += [level.places] * len(own)
        for name, column in found.items():
            releases.setdefault(name, []).extend(column)
        notes += said
    additive = {
        name: node.detail.name == "count"
        for node, name in plan.names.items()
        if node.detail.name in ("count", "sum") and plan.levels[1:]
    }
    for name, is_count in additive.items():
        releases[name] = reconciled(releases[name], keys, places, whole=is_count)
    return Released(keys, places, releases, tuple(dict.fromkeys(notes)))


def _release(
    plan: SqlPlan, level: Level, rows: object, paying: Paying
) -> tuple[list[Sequence[Any]], dict[str, list[Release]], tuple[str, ...]]:
    keys, releases = list(level.keys or [None]), dict[str, list[Release]]()
    notes: tuple[str, ...] = ()
    if level.query is not None:
        has_statistics = bool(set(plan.names.values()) - set(level.distinct))
        run = _statistics if has_statistics else _keys
        keys, releases, notes = run(level.query, rows, paying)
    tuples = [key if level.by[1:] else (key,) * len(level.by) for key in keys]
    for name, (column, cost) in level.distinct.items():
        assert isinstance(rows, Table)
        counts = count_distinct(
            rows, column, level.by, tuples, cost, paying.accountant, paying.seed()
        )
        releases[name] = [withheld(attrs.evolve(c, notes=notes + c.notes)) for c in counts]
    return tuples, releases, notes


def _statistics(
    query: Query, rows: object, paying: Paying
) -> tuple[list[Any], dict[str, list[Release]], tuple[str, ...]]:
    """Give the keys, each statistic's releases, and the notes that all of those share."""
    assert isinstance(query.statistic, dict)
    pairs = query.run(rows, accountant=paying.accountant, seed=paying.seed(), engine=paying.engine)
    count = len(query.statistic)
    releases = {
        name: [withheld(r) for _, r in pairs[at::count]] for at, name in enumerate(query.statistic)
    }
    notes = (n for _, release in pairs[:1] for n in release.notes)
    shared = tuple(note for note in notes if all(note in release.notes for _, release in pairs))
    return [key for key, _ in pairs[::count]], releases, shared


def _keys(
    query: Query, rows: object, paying: Paying
) -> tuple[list[Any], dict[str, list[Release]], tuple[str, ...]]:
    """Find which groups have rows, with a query that counts persons."""
    accountant, seed, engine = paying.accountant, paying.seed(), paying.engine
    if query.by is None:
        return [None], {}, ()
    if query.keys is None:
        source = Source(by=query.by, delta=query.delta, unit=query.unit)
        keys, notes = keys_alone(source, query.cost, rows, accountant, seed, engine)
        return keys, {}, notes
    pairs = query.run(rows, accountant=accountant, seed=seed, engine=engine)
    note = Caveat("A listed group is shown only if its noisy count is clearly above 0.")
    return [key for key, count in pairs if _is_present(count)], {}, (note,)


def _is_present(count: Release) -> bool:
    bar = count.interval(_PRESENT, unit="value")
    return bar is not None and bar.low > 0
