"""One-call summaries of a column, and of a table."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Literal, Unpack

from subsetdp._accountant import Accountant
from subsetdp._arguments import Number
from subsetdp._estimators import Options
from subsetdp._property import Property
from subsetdp._release import Release
from subsetdp.tables.frames import frame_like
from subsetdp.tables.labels import label_of
from subsetdp.tables.query import Query


def _releases(
    data: object,
    statistic: str,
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
    statistic: Property | str | Sequence[Number],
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
    Arrow frame. Its columns are the key, `statistic`, `value`, the 95% error bar as `low`, `high`
    and `bar_unit`, then `warnings` and `notes`. The key's column is named as `by`, or `key` if
    that name is one of the others.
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
    pairs = query.run(data, accountant=accountant, seed=seed, engine=engine)
    return frame_like(data, _columns(query, pairs))


def _columns(
    query: Query, pairs: list[tuple[Any, Release]]
) -> dict[str, tuple[list[Any], type | None]]:
    releases = [release for _, release in pairs]
    bars = [release.interval() for release in releases]
    seeded = ("Seeded: not private.",)
    columns: dict[str, tuple[list[Any], type | None]] = {
        "statistic": ([release.statistic for release in releases], str),
        "value": ([release.value for release in releases], float),
        "low": ([bar and bar.low for bar in bars], float),
        "high": ([bar and bar.high for bar in bars], float),
        "bar_unit": ([bar and bar.unit for bar in bars], str),
        "warnings": ([" ".join(release.warnings) for release in releases], str),
        "notes": ([" ".join(seeded * r.seeded + r.notes) for r in releases], str),
    }
    if query.by is None:
        return columns
    keys = [key for key, _ in pairs]
    # Polars and Arrow would refuse mixed types, and only after the charge.
    kinds = {type(key) for key in query.keys or () if key is not None}
    typed = (keys, None) if len(kinds) == 1 else (list(map(label_of, keys)), str)
    return {"key" if query.by in columns else query.by: typed, **columns}
