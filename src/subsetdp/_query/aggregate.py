"""A query's releases as a frame."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

from subsetdp._arguments import Number
from subsetdp._budget.accountant import Accountant
from subsetdp._data.frames import can_hold, frame_like
from subsetdp._data.labels import label_of
from subsetdp._parts.columns import Columns, Typed, said_of_rows
from subsetdp._parts.release import Release
from subsetdp._query.query import Query
from subsetdp._query.several import Several
from subsetdp._query.statistics import Asked

_Pairs: TypeAlias = Sequence[tuple[Any, Release]]


def aggregate(
    data: object,
    statistic: Asked | Mapping[str, Any] | Iterable[Number],
    column: str | None = None,
    *,
    epsilon: Number | None = None,
    rho: Number | None = None,
    by: str | Sequence[str] | None = None,
    keys: Iterable[Any] | None = None,
    delta: Number | None = None,
    unit: str | None = None,
    per_unit: Literal["mean", "sum"] | None = None,
    max_rows: int | Literal["auto"] | None = None,
    max_groups: int | None = None,
    bounds: tuple[float, float] | Mapping[str, tuple[float, float]] | None = None,
    resolution: Number | None = None,
    method: str = "auto",
    weights: Mapping[str, Number] | None = None,
    accountant: Accountant | None = None,
    seed: int | None = None,
    engine: str | None = None,
) -> Any:
    """Run a `Query`, whose arguments these are, and return a frame with a row for each release.

    The frame is of the same kind as `data`, or a dict of lists if that is no pandas, Polars or
    Arrow frame. Its columns are the keys, `statistic`, `value`, the 95% error bar (`low` and `high`
    in the data's unit, `rank_low` and `rank_high` in rows), `warnings` and `notes`. A key's column
    is named as in `by`, or `key` if that name is one of the others.

    A dict of statistics gives a row for each group instead: the keys; each name, with `_low` and
    `_high`; `warnings` and `notes`.
    """
    query = Query(
        statistic,
        column,
        epsilon=epsilon,
        rho=rho,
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
        weights=weights,
    )
    build = wide_columns if isinstance(query.statistic, dict) else _long_columns
    build(query, [])  # Names that clash are refused before the charge.
    pairs = query.run(data, accountant=accountant, seed=seed, engine=engine)
    return result_frame(data, build(query, pairs, data))


def result_frame(data: object, columns: Typed) -> Any:
    """Build the data's kind of frame or, for a file or an engine, a dict that displays well."""
    frame = frame_like(data, columns)
    return Columns(frame) if isinstance(frame, dict) and not isinstance(data, dict) else frame


def _long_columns(query: Query, pairs: _Pairs, data: object = None) -> Typed:
    releases = [release for _, release in pairs]
    columns: Typed = {
        "statistic": ([release.statistic for release in releases], str),
        "value": ([release.value for release in releases], float),
        **_ends("", releases, "value"),
        **_ends("rank_", releases, "rows"),
        **said_of_rows([[release] for release in releases]),
    }
    return _with_keys(query, [key for key, _ in pairs], columns, data)


def wide_columns(query: Query, pairs: _Pairs, data: object = None) -> Typed:
    """Lay out the releases of a dict of statistics with a row for each group, for `frame_like`."""
    assert isinstance(query.statistic, dict)
    names = Several(query.statistic, query.weights).names
    headings = [f"{name}{end}" for name in names for end in ("", "_low", "_high")]
    headings += ["warnings", "notes"]
    if twice := [heading for heading in headings if headings.count(heading) > 1]:
        raise ValueError(f"Two columns of the result would be called {twice[0]!r}. Rename one.")
    columns: Typed = {}
    for place, name in enumerate(names):
        releases = [release for _, release in pairs[place :: len(names)]]
        columns[name] = [release.value for release in releases], float
        columns |= _ends(f"{name}_", releases, "value")
    rows = [[r for _, r in pairs[i : i + len(names)]] for i in range(0, len(pairs), len(names))]
    columns |= said_of_rows(rows)
    return _with_keys(query, [key for key, _ in pairs[:: len(names)]], columns, data)


def _ends(prefix: str, releases: list[Release], unit: Literal["value", "rows"]) -> Typed:
    bars = [release.interval(unit=unit) for release in releases]
    return {
        prefix + side: ([getattr(bar, side, None) for bar in bars], float)
        for side in ("low", "high")
    }


def _with_keys(query: Query, keys: list[Any], columns: Typed, data: object) -> Typed:
    if query.by is None:
        return columns
    names = (query.by,) if isinstance(query.by, str) else query.by
    found: Typed = {}
    for place, name in enumerate(names):
        parts = [key[place] if isinstance(key, tuple | list) else key for key in keys]
        typed = query.keys is not None and can_hold(data, parts)
        while name in columns or name in found:
            name = "key" if len(names) == 1 and "key" not in columns else f"{name}_key"
        found[name] = (parts, None) if typed else ([label_of(part) for part in parts], str)
    return found | columns
