"""Run a checked query, and lay out its result."""

from __future__ import annotations

import math
from typing import Any

import attrs

from subsetdp._arguments import as_seed
from subsetdp._budget.accountant import Accountant, payer
from subsetdp._data.frames import can_hold
from subsetdp._data.labels import label_of
from subsetdp._parts.both import bars_of
from subsetdp._parts.release import Release
from subsetdp._query.aggregate import _Columns, _notes, _said
from subsetdp._run.opening import find_engine
from subsetdp._sql.derived import Opener, derived
from subsetdp._sql.plan import SqlPlan
from subsetdp._sql.results import Results
from subsetdp.files import open_table


@attrs.frozen
class Answer:
    """The rows that a query shows, as its columns of labels and of releases. NaN is NULL."""

    plan: SqlPlan
    labels: dict[str, list[Any]]
    figures: dict[str, list[Release]]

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
        for name in (output.name for output in self.plan.outputs):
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
    opener: Opener = open_table,
) -> Answer:
    """Check the remaining arguments and the budget, and only then read the data."""
    as_seed(seed)
    if engine is not None:
        find_engine(None, engine)
    payer(accountant, plan.query.cost)
    with derived(data, plan.projection, opener) as rows:
        pairs = plan.query.run(rows, accountant=accountant, seed=seed, engine=engine)
    results = Results(plan, pairs)
    shown, found = results.order(), Answer(plan, {}, {})
    for output in plan.outputs:
        cells = results.column(output)
        (found.figures if output.is_figure else found.labels)[output.name] = [
            cells[g] for g in shown
        ]
    return found
