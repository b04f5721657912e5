"""Run a checked query, and lay out its result."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from subsetdp._arguments import as_seed
from subsetdp._budget.accountant import Accountant, payer
from subsetdp._data.frames import can_hold
from subsetdp._data.labels import label_of
from subsetdp._parts.paired_bars import bars_of
from subsetdp._parts.release import Release
from subsetdp._parts.withholding import withheld
from subsetdp._query.aggregate import _Columns, _notes, _said
from subsetdp._run.opening import Deferred, find_engine
from subsetdp._run.plan import keys_alone
from subsetdp._run.source import Source
from subsetdp._sql.groups import Groups
from subsetdp._sql.plan import SqlPlan
from subsetdp._sql.readers.binding import Bound, reader_of
from subsetdp._sql.results import Results
from subsetdp.files import ReadOptions, Table

_PRESENT = 0.999  # The confidence at which a count must show that a listed group has rows.


@attrs.frozen
class Answer:
    """The rows that a query shows, as its columns of labels and of releases. NaN is NULL.

    If there is no figure to carry them, `notes` are the release's.
    """

    plan: SqlPlan
    labels: dict[str, list[Any]]
    figures: dict[str, list[Release]]
    notes: tuple[str, ...]
    seeded: bool

    @property
    def pairs(self) -> list[tuple[tuple[Any, ...], Release]]:
        """The same, in the form that `Query.run` gives."""
        return [
            (tuple(labels[row] for labels in self.labels.values()), release)
            for row, releases in enumerate(zip(*self.figures.values(), strict=True))
            for release in releases
        ]

    def columns(self, data: object, confidence: float = 0.95) -> _Columns:
        """Give the columns of `aggregate`, in the order that was selected, for `frame_like`."""
        columns: _Columns = {}
        for name in (output.name for output in self.plan.afterwards.outputs):
            if (keys := self.labels.get(name)) is not None:
                typed = self.plan.query.keys is not None and keys and can_hold(data, keys)
                columns[name] = (keys, None) if typed else (list(map(label_of, keys)), str)
                continue
            columns[name] = [_or_null(release.value) for release in self.figures[name]], float
            bars = [bars_of(release, confidence).get("value") for release in self.figures[name]]
            for side in ("low", "high"):
                ends = [bar and _or_null(getattr(bar, side)) for bar in bars]
                columns[f"{name}_{side}"] = ends, float
        rows = [list(row) for row in zip(*self.figures.values(), strict=True)]
        columns["warnings"] = [_said(row, [r.warnings for r in row]) for row in rows], str
        columns["notes"] = [_said(row, [_notes(r) for r in row]) for row in rows], str
        if not self.figures:
            count = len(next(iter(self.labels.values())))
            notes = " ".join(("Seeded: not private.",) * self.seeded + self.notes)
            columns |= {"warnings": ([""] * count, str), "notes": ([notes] * count, str)}
        return columns


def _or_null(number: float) -> float | None:
    return number if math.isfinite(number) else None


def answer(
    plan: SqlPlan,
    data: object,
    *,
    accountant: Accountant | None,
    seed: int | None,
    engine: str | None,
    options: ReadOptions | None = None,
    inspect: Callable[[str, Table], None] | None = None,
) -> Answer:
    """Check the arguments and the budget, read and check the data, charge, and only then compute.

    `inspect` is shown each column of labels in a file, and may complain of it.
    """
    as_seed(seed)
    if not isinstance(options, ReadOptions | None):
        raise TypeError(
            f"options must be subsetdp.files.ReadOptions, not {type(options).__name__}."
        )
    if engine is not None:
        find_engine(None, engine)
    payer(accountant, plan.query.cost)
    of_keys = options or (data.options if isinstance(data, Table) else ReadOptions())
    if plan.query.keys is not None:  # These are public, so a mistake in them need cost nothing.
        listed = _as_tuples(plan, plan.query.keys)
        Groups(plan.afterwards, listed, dict.fromkeys(plan.names, np.zeros(len(listed))), of_keys)

    @contextlib.contextmanager
    def read() -> Iterator[Callable[..., object]]:
        with reader_of(data, options, inspect) as reader:
            reader.copies = engine not in (None, "duckdb")
            yield Bound(plan.projection, reader, plan.statement.aliases).derive

    keys, releases, notes = _release(plan, Deferred(read), accountant, seed, engine)
    results = Results(plan, _as_tuples(plan, keys), releases, of_keys)
    shown, undecided = results.order(), results.undecided()
    found = Answer(plan, {}, {}, notes + undecided, seed is not None)
    for output in plan.afterwards.outputs:
        cells = results.column(output)
        columns = found.figures if output.is_figure else found.labels
        columns[output.name] = cells = [cells[group] for group in shown]
        if output.is_figure and undecided:
            cells[:] = [attrs.evolve(cell, notes=cell.notes + undecided) for cell in cells]
    return found


def _release(
    plan: SqlPlan,
    rows: Deferred,
    accountant: Accountant | None,
    seed: int | None,
    engine: str | None,
) -> tuple[list[Any], dict[str, list[Release]], tuple[str, ...]]:
    """Give the keys, each statistic's releases, and the notes that all of those share."""
    query = plan.query
    assert isinstance(query.statistic, dict)
    if not plan.names and query.keys is None:
        source = Source(by=query.by, delta=query.delta, unit=query.unit)
        keys, note = keys_alone(source, query.cost, rows, accountant, seed, engine)
        return keys, {}, (note,)
    pairs = query.run(rows, accountant=accountant, seed=seed, engine=engine)
    if not plan.names:
        note = "A listed group is shown only if its noisy count is clearly above 0."
        return [key for key, count in pairs if _is_present(count)], {}, (note,)
    count = len(query.statistic)
    releases = {
        name: [withheld(r) for _, r in pairs[at::count]] for at, name in enumerate(query.statistic)
    }
    notes = (n for _, release in pairs[:1] for n in release.notes)
    shared = tuple(note for note in notes if all(note in release.notes for _, release in pairs))
    return [key for key, _ in pairs[::count]], releases, shared


def _is_present(count: Release) -> bool:
    bar = bars_of(count, _PRESENT).get("value")
    return bar is not None and bar.low > 0


def _as_tuples(plan: SqlPlan, keys: Sequence[Any]) -> Sequence[Sequence[Any]]:
    return keys if len(plan.statement.keys) > 1 else [(key,) for key in keys]
