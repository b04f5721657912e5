"""One-call summaries of a column, and of a table."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import Any, Literal, Unpack

from subsetdp._arguments import Number, as_level
from subsetdp._budget.accountant import Accountant
from subsetdp._data.frames import can_hold, frame_like
from subsetdp._data.labels import label_of
from subsetdp._parts.property import Property
from subsetdp._parts.release import Release
from subsetdp._query.estimators import Options
from subsetdp._query.query import Query


def _releases(
    data: object,
    statistic: str | list[Fraction],
    *,
    epsilon: Number,
    bounds: tuple[float, float] | None = None,
    resolution: Number | None = None,
    method: str = "auto",
    accountant: Accountant | None = None,
    seed: int | None = None,
    column: str | None = None,
    engine: str | None = None,
) -> list[Release]:
    query = Query(
        statistic, column, epsilon=epsilon, bounds=bounds, resolution=resolution, method=method
    )
    pairs = query.run(data, accountant=accountant, seed=seed, engine=engine)
    return [release for _, release in pairs]


def quantiles(data: object, qs: Iterable[Number], **options: Unpack[Options]) -> list[Release]:
    """Release several quantiles for one `epsilon`. The keywords are those of `estimate`.

    There is one release for each of `qs`, in the same order, and a higher level never gets a
    lower value. Each shows the cost of the whole call.
    """
    if isinstance(qs, str) or not isinstance(qs, Iterable):
        raise TypeError("qs must be a list of levels, like [0.25, 0.75]. For one, use quantile().")
    asked = [as_level(q) for q in qs]
    by_level = dict(zip(sorted(set(asked)), _releases(data, asked, **options), strict=True))
    return [by_level[level] for level in asked]


def count(data: object, **options: Unpack[Options]) -> Release:
    """Release how many values are not missing, or a table's rows if no `column` is named.

    The keywords are those of `estimate`; `epsilon` is required.
    """
    return _releases(data, "count", **options)[0]


def sum(data: object, **options: Unpack[Options]) -> Release:
    """Release the sum. The keywords are those of `estimate`; `epsilon` is required."""
    return _releases(data, "sum", **options)[0]


def variance(data: object, **options: Unpack[Options]) -> Release:
    """Release the mean squared deviation. The keywords are those of `estimate`."""
    return _releases(data, "variance", **options)[0]


def std(data: object, **options: Unpack[Options]) -> Release:
    """Release the square root of `variance`. The keywords are those of `estimate`."""
    return _releases(data, "std", **options)[0]


def describe(data: object, **options: Unpack[Options]) -> dict[str, Release]:
    """Release "count", "mean", "std", "25%", "50%" and "75%" for one `epsilon`.

    The keywords are those of `estimate`. Each release shows the cost of the whole call.
    """
    return {release.statistic: release for release in _releases(data, "describe", **options)}


def aggregate(
    data: object,
    statistic: Property | str | Iterable[Number],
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
