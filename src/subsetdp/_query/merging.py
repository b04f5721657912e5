"""Put a result's columns beside the rows of the groups that they are about."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import narwhals.stable.v2 as nw

from subsetdp._data.frames import as_frame, as_lists, column_names, encode, frame_like, read_columns
from subsetdp._data.groups import Label
from subsetdp._parts.columns import keys_and_figures


def merge(frame: Any, result: Any, on: str | Sequence[str] | None = None) -> Any:
    """Add a result's columns to each row of a frame, by the row's group. Nothing is spent.

    Keys are matched as a release matches them, so the number 7 meets the chosen key "7", and a date
    meets its text. A row whose group is not in the result gets missing values. If the frame holds
    private rows, so does what this returns.

    Args:
        frame: A pandas, Polars or Arrow frame, or a dict of columns.
        result: What `sql` or `aggregate` returned, with one row for each group.
        on: The columns of keys. By default, the result's keys that the frame has too.
    """
    own, theirs = column_names(frame), column_names(result)
    shared = [name for name in keys_and_figures(theirs)[0] if name in own]
    keys = shared if on is None else [on] if isinstance(on, str) else list(on)
    if not keys:
        raise ValueError("The frame has none of the result's keys. Give them the same names.")
    added = [name for name in theirs if name not in (*keys, "notes")]
    if taken := [name for name in added if name in own]:
        raise ValueError(f"Both have a column called {taken[0]!r}. Rename one.")
    groups = _labels(result, keys)
    places = {group: place for place, group in enumerate(groups)}
    if len(places) < len(groups):
        raise ValueError(
            f"The result has several rows for one value of {', '.join(keys)}. Merge on all of its "
            "keys, and ask for several statistics as a dict."
        )
    found = [places.get(group) for group in _labels(frame, keys)]
    columns = {}
    for name, cells in as_lists(result, added).items():
        kind = float if all(isinstance(cell, float | None) for cell in cells) else None
        columns[name] = [None if place is None else cells[place] for place in found], kind
    if (wrapped := as_frame(frame)) is None:
        return {**frame, **frame_like(frame, columns)}
    eager = wrapped.collect() if isinstance(wrapped, nw.LazyFrame) else wrapped
    more = nw.from_native(frame_like(eager.to_native(), columns), eager_only=True)
    if eager.implementation.is_pandas_like():
        return frame.assign(**{name: more.to_native()[name].array for name in added})
    merged = eager.with_columns(*more.iter_columns())
    return (merged.lazy() if isinstance(wrapped, nw.LazyFrame) else merged).to_native()


def _labels(table: object, keys: Sequence[str]) -> list[tuple[Label, ...]]:
    encoded = map(encode, read_columns(table, keys)[0].values())
    return list(
        zip(*([labels[at] for at in codes.tolist()] for codes, labels in encoded), strict=True)
    )
