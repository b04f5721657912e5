"""Lay out a query's result."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from subsetdp._budget.amounts import Budget
from subsetdp._data.frames import as_frame, can_hold
from subsetdp._data.labels import label_of
from subsetdp._parts.columns import Typed, as_note, said_of_rows
from subsetdp._parts.protection import Caveat
from subsetdp._parts.release import Release
from subsetdp._query.aggregate import result_frame
from subsetdp._sql.database.declaration import Database
from subsetdp._sql.levels import Released
from subsetdp._sql.outputs import headings
from subsetdp._sql.plan import SqlPlan
from subsetdp._sql.results import Results

_EXACT = Caveat("Only public tables were read, so this is exact and cost nothing.")


@attrs.frozen(kw_only=True)
class Answer:
    """The rows that a query shows, as its columns of labels and of releases. NaN is NULL.

    Attributes:
        names: Of the columns, in the order that was selected.
        labels: The columns without noise.
        figures: The others.
        totals: For each column of keys, the rows that are totals over it.
        notes: The release's, in case there is no figure to carry them.
        cost: What was charged.
        typed: Whether the labels are public, and so may keep their types.
        seeded: Whether a seed was used.
        unit: The column of persons, if any.
    """

    names: Sequence[str]
    labels: Mapping[str, list[Any]]
    figures: Mapping[str, list[Release]] = attrs.field(factory=dict)
    totals: Mapping[str, set[int]] = attrs.field(factory=dict)
    notes: tuple[str, ...]
    cost: Budget
    typed: bool
    seeded: bool = False
    unit: str | None = None

    def readable(self, name: str) -> list[Any]:
        """Give a column of labels in which a total can be told from a missing key."""
        totals = self.totals.get(name, ())
        return ["(all)" if row in totals else key for row, key in enumerate(self.labels[name])]

    @property
    def pairs(self) -> list[tuple[tuple[Any, ...], Release]]:
        """The same, in the form that `Query.run` gives."""
        columns = list(map(self.readable, self.labels))
        return [
            (tuple(labels[row] for labels in columns), release)
            for row, releases in enumerate(zip(*self.figures.values(), strict=True))
            for release in releases
        ]

    def columns(self, data: object, confidence: float = 0.95) -> Typed:
        """Give the columns of `aggregate`, in the order that was selected, for `frame_like`."""
        columns: Typed = {}
        for name in self.names:
            if (keys := self.labels.get(name)) is not None:
                typed = self.typed and keys and can_hold(data, keys)
                columns[name] = (keys, None) if typed else (list(map(label_of, keys)), str)
                continue
            columns[name] = [_or_null(release.value) for release in self.figures[name]], float
            bars = [release.interval(confidence, unit="value") for release in self.figures[name]]
            for side in ("low", "high"):
                ends = [bar and _or_null(getattr(bar, side)) for bar in bars]
                columns[f"{name}_{side}"] = ends, float
        columns |= said_of_rows(list(zip(*self.figures.values(), strict=True)))
        if not self.figures:
            count = len(next(iter(self.labels.values())))
            notes = as_note(self.notes, self.unit, self.cost, seeded=self.seeded)
            columns |= {"warnings": ([""] * count, str), "notes": ([notes] * count, str)}
        return columns

    def records(self, confidence: float) -> list[tuple[Any, ...]]:
        """Give a header and the rows of those columns."""
        columns = {name: cells for name, (cells, _) in self.columns(None, confidence).items()}
        return [tuple(columns), *zip(*columns.values(), strict=True)]

    def frame(self, data: object) -> Any:
        """Give those columns as the data's kind of frame."""
        if isinstance(data, Database) and isinstance(data.source, Mapping):
            tables = data.source.values()
            data = next((table for table in tables if as_frame(table) is not None), data)
        return result_frame(data, self.columns(data))


def _or_null(number: float) -> float | None:
    return number if math.isfinite(number) else None


def laid_out(plan: SqlPlan, released: Released, results: Results, blank: Release) -> Answer:
    """Compute the selected columns of the groups that are shown, as copies of a `blank` release."""
    shown, undecided = results.order(), results.undecided()
    labels, figures, totals = {}, {}, {}
    for output in plan.afterwards.outputs:
        every = results.column(output, blank)
        cells = [every[group] for group in shown]
        if output.is_figure:
            figures[output.name] = [attrs.evolve(c, notes=c.notes + undecided) for c in cells]
            continue
        labels[output.name] = cells
        if output.node.op == "key":
            places = (released.places[group] for group in shown)
            totals[output.name] = {
                r for r, own in enumerate(places) if output.node.detail not in own
            }
    return Answer(
        names=[output.name for output in plan.afterwards.outputs],
        labels=labels,
        figures=figures,
        totals=totals,
        notes=released.notes + undecided,
        cost=blank.cost,
        typed=plan.keys is not None,
        seeded=blank.seeded,
        unit=blank.unit,
    )


def exact_answer(columns: Sequence[tuple[str, list[Any]]]) -> Answer:
    """Show the answer to a query of public tables."""
    names = headings([name for name, _ in columns], [False] * len(columns))
    labels = {name: cells for name, (_, cells) in zip(names, columns, strict=True)}
    return Answer(names=names, labels=labels, notes=(_EXACT,), cost=Budget(), typed=True)
