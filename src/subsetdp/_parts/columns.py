"""A result as a dict of columns, and what its warnings and notes say."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any, TypeAlias

from subsetdp._budget.amounts import Budget
from subsetdp._parts import display
from subsetdp._parts.protection import attributed, stated, statement
from subsetdp._parts.release import Release
from subsetdp._parts.text_table import aligned, one_line

Typed: TypeAlias = dict[str, tuple[list[Any], type | None]]
"""Columns with their types, as `frame_like` takes them."""

SEEDED_NOTE = "Seeded: not private."
_MOST_ROWS = 60


class Columns(dict[str, list[Any]]):
    """A dict of equally long lists, which prints as a table, and shows as one in a notebook."""

    def __repr__(self) -> str:
        shown = {name: cells[:_MOST_ROWS] for name, cells in self.items() if name != "notes"}
        warnings = list(dict.fromkeys(filter(None, shown.get("warnings", ()))))
        marks = [
            f"[{warnings.index(text) + 1}]" if text else "" for text in shown.pop("warnings", ())
        ]
        rows = itertools.zip_longest(*shown.values(), *[marks] * bool(warnings))
        numbers = [name for name, cells in shown.items() if float in map(type, cells)]
        lines = aligned(
            [[*shown, *["warnings"] * bool(warnings)], *(list(map(_text, row)) for row in rows)],
            numbers,
        )
        below = [*self._hidden(), *self._facts()]
        below += [f"Warning [{mark}]: {text}" for mark, text in enumerate(warnings, 1)]
        return "\n".join([*lines, *[""] * bool(below), *map(one_line, below)])

    def _repr_html_(self) -> str:
        rows = list(itertools.zip_longest(*self.values()))
        return display.panel([display.table(list(self), rows[:_MOST_ROWS])], self._hidden())

    def _hidden(self) -> list[str]:
        hidden = max(map(len, self.values()), default=0) - _MOST_ROWS
        return [f"{hidden:,} more rows are not shown."] if hidden > 0 else []

    def _facts(self) -> list[str]:
        notes = str(next(iter(self.get("notes", ())), ""))
        if not (found := stated(notes)):
            return [notes] * bool(notes)
        unit, cost, rest = found
        more = ['The column "notes" says more.'] * bool(rest.removeprefix(SEEDED_NOTE))
        return [*statement(unit, cost), *[SEEDED_NOTE] * rest.startswith(SEEDED_NOTE), *more]


def keys_and_figures(columns: Sequence[str]) -> tuple[list[str], dict[str, str]]:
    """Tell a result's keys from its figures. Give each figure with the prefix of its bar's ends."""
    names = [name for name in columns if {f"{name}_low", f"{name}_high"} <= set(columns)]
    is_long = {"statistic", "value", "low", "rank_low"} <= set(columns)
    bars = {"value": ""} if is_long else {name: f"{name}_" for name in names}
    taken = {*bars, *(start + end for start in bars.values() for end in ("low", "high"))}
    taken |= {"warnings", "notes", *["statistic", "rank_low", "rank_high"] * is_long}
    return [name for name in columns if name not in taken], bars


def _text(cell: object) -> str:
    return "" if cell is None else display.figure(cell) if isinstance(cell, float) else str(cell)


def as_note(notes: Sequence[str], unit: str | None, cost: Budget, *, seeded: bool) -> str:
    """Give a frame's cell of notes. It ends with whom the result protects, and its cost."""
    ending = statement(unit, cost) if cost != 0 else ()
    return " ".join(filter(None, [SEEDED_NOTE * seeded, *notes, *ending]))


def _said_once(row: Sequence[Release], field: str) -> list[str]:
    said = ((release.statistic, text) for release in row for text in getattr(release, field))
    return attributed(said, {release.statistic for release in row})


def said_of_rows(rows: Sequence[Sequence[Release]]) -> Typed:
    """Give the columns of warnings and of notes, for rows of releases."""
    notes = [
        as_note(_said_once(row, "notes"), row[0].unit, row[0].cost, seeded=row[0].seeded)
        for row in rows
    ]
    warnings = [" ".join(_said_once(row, "warnings")) for row in rows]
    return {"warnings": (warnings, str), "notes": (notes, str)}
