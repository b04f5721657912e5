"""A query's releases as a frame."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Literal

from subsetdp._arguments import Number
from subsetdp._budget.accountant import Accountant
from subsetdp._data.frames import can_hold, frame_like
from subsetdp._data.labels import label_of
from subsetdp._parts.release import Release
from subsetdp._query.query import Asked, Query


def aggregate(
    data: object,
    statistic: Asked | Iterable[Number],
    column: str | None = None,
    *,
    epsilon: Number,
    by: str | None = None,
    keys: Iterable[Any] | None = None,
    delta: Number | None = None,
    unit: str | None = None,
    per_unit: Literal["mean", "sum"] | None = None,
    max_rows: int | None = None,
    max_groups: int | None = None,
    bounds: tuple[float, float] | None = None,
    resolution: Number | None = None,
    method: str = "auto",
    accountant: Accountant | None = None,
    seed: int | None = None,
    engine: str | None = None,
) -> Any:
    """Run a `Query`, whose arguments these are, and return a frame with a row for each release.

    The frame is of the same kind as `data`, or a dict of lists if that is no pandas, Polars or
    Arrow frame. Its columns are the key, `statistic`, `value`, the 95% error bar (`low` and `high`,
    or `rank_low` and `rank_high` if it counts rows), `warnings` and `notes`. The key's column is
    named as `by`, or `key` if that name is one of the others.
    """
    query = Query(
        statistic,
        column,
        epsilon=epsilon,
        by=by,
        keys=keys,
        delta=delta,
        unit=unit,
        per_unit=per_unit,
        max_rows=max_rows,
        max_groups=max_groups,
        bounds=bounds,
        resolution=resolution,
        method=method,
    )
    typed = query.keys is not None and can_hold(data, query.keys)
    pairs = query.run(data, accountant=accountant, seed=seed, engine=engine)
    columns = _columns([release for _, release in pairs])
    if by is not None:
        found = [key if typed else label_of(key) for key, _ in pairs]
        columns = {"key" if by in columns else by: (found, None if typed else str), **columns}
    return frame_like(data, columns)


def _columns(releases: list[Release]) -> dict[str, tuple[list[Any], type | None]]:
    bars = [release.interval() for release in releases]

    def ends(side: str, unit: str) -> tuple[list[float | None], type]:
        return [getattr(bar, side) if bar and bar.unit == unit else None for bar in bars], float

    seeded = ("Seeded: not private.",)
    return {
        "statistic": ([release.statistic for release in releases], str),
        "value": ([release.value for release in releases], float),
        "low": ends("low", "value"),
        "high": ends("high", "value"),
        "rank_low": ends("low", "rows"),
        "rank_high": ends("high", "rows"),
        "warnings": ([" ".join(release.warnings) for release in releases], str),
        "notes": ([" ".join(seeded * r.seeded + r.notes) for r in releases], str),
    }
