"""One-call estimators."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Literal, Required, TypedDict, Unpack

from subsetdp._arguments import Number, as_level
from subsetdp._budget.accountant import Accountant
from subsetdp._data.grid import Floats
from subsetdp._parts.property import Property
from subsetdp._parts.recipes import Statistic
from subsetdp._parts.release import Release
from subsetdp._plugins.registry import as_property, get_property
from subsetdp._query.statistics import Asked, as_statistic
from subsetdp._run.plan import Plan, public_context
from subsetdp._run.source import Source
from subsetdp._run.task import Ask


class Options(TypedDict, total=False):
    """The keywords of `estimate`, which its shorthands pass on."""

    epsilon: Required[Number]
    bounds: tuple[float, float] | None
    resolution: Number | None
    method: str
    accountant: Accountant | None
    seed: int | None
    column: str | None
    engine: str | None
    unit: str | None
    per_unit: Literal["mean", "sum"] | None
    max_rows: int | Literal["auto"] | None


def releases_of(
    data: object,
    asked: Asked,
    *,
    epsilon: Number,
    bounds: tuple[float, float] | None = None,
    resolution: Number | None = None,
    method: str = "auto",
    accountant: Accountant | None = None,
    seed: int | None = None,
    column: str | None = None,
    engine: str | None = None,
    unit: str | None = None,
    per_unit: Literal["mean", "sum"] | None = None,
    max_rows: int | Literal["auto"] | None = None,
) -> list[Release]:
    """Run a statistic on one column, with the keywords of `estimate`."""
    source = Source(column=column, unit=unit, per_unit=per_unit, max_rows=max_rows)
    context = public_context("mean", epsilon, bounds, resolution)
    plan = Plan([Ask(as_statistic(asked), column)], source, context, method)
    return [release for _, release in plan.run(data, accountant, seed, engine)]


def estimate(
    data: object,
    prop: Property | Statistic | str | Callable[[Floats], float],
    *,
    epsilon: Number,
    bounds: tuple[float, float] | None = None,
    resolution: Number | None = None,
    method: str = "auto",
    accountant: Accountant | None = None,
    seed: int | None = None,
    column: str | None = None,
    engine: str | None = None,
    unit: str | None = None,
    per_unit: Literal["mean", "sum"] | None = None,
    max_rows: int | Literal["auto"] | None = None,
) -> Release:
    """Release a monotone property of a column, epsilon-DP for adding or removing one row.

    Args:
        data: A list, a NumPy array, or a pandas, Polars or Arrow column; or a table, a file or
            anything else that an engine opens. Missing values are dropped.
        prop: What to estimate, from `get_property`, `define_property` or `get_statistic`; or
            any function of a sorted array, which then sees a released distribution and no row.
        epsilon: The total privacy loss of the call.
        bounds: Public limits, however loose. Rows outside them are clamped.
        resolution: The spacing of the grid that the paper's methods work on, and of the default
            method's quantiles.
        method: "auto", "algorithm3", "algorithm4", or one from a plugin. The paper's two need
            `bounds`.
        accountant: The budget to charge, before anything is computed.
        seed: Makes the noise repeatable, and so the result not private. For tests only.
        column: The column to use, if `data` is a table or a file.
        engine: Where to compute. By default, where the data already is.
        unit: The column that says whose row it is. The guarantee then covers a whole person.
        per_unit: The one value that a person gives: their "mean" (default) or their "sum".
        max_rows: Instead, let a person give this many rows, chosen at random. With "auto" all
            rows count, as in SQL.
    """
    return releases_of(
        data,
        prop if isinstance(prop, str | Statistic) or callable(prop) else as_property(prop),
        epsilon=epsilon,
        bounds=bounds,
        resolution=resolution,
        method=method,
        accountant=accountant,
        seed=seed,
        column=column,
        engine=engine,
        unit=unit,
        per_unit=per_unit,
        max_rows=max_rows,
    )[0]


def mean(data: object, **options: Unpack[Options]) -> Release:
    """Release the mean. The keywords are those of `estimate`; `epsilon` is required."""
    return estimate(data, get_property("mean"), **options)


def median(data: object, **options: Unpack[Options]) -> Release:
    """Release the median. The keywords are those of `estimate`; `epsilon` is required."""
    return quantile(data, 0.5, **options)


def quantile(data: object, q: Number, **options: Unpack[Options]) -> Release:
    """Release the quantile at level `q`, from 0 to 1. The keywords are those of `estimate`."""
    return estimate(data, get_property("quantile", q=q), **options)


def quantiles(data: object, qs: Iterable[Number], **options: Unpack[Options]) -> list[Release]:
    """Release several quantiles for one `epsilon`. The keywords are those of `estimate`.

    There is one release for each of `qs`, in the same order, and a higher level never gets a
    lower value. Each shows the cost of the whole call.
    """
    if isinstance(qs, str) or not isinstance(qs, Iterable):
        raise TypeError("qs must be a list of levels, like [0.25, 0.75]. For one, use quantile().")
    asked = [as_level(q) for q in qs]
    by_level = dict(zip(sorted(set(asked)), releases_of(data, asked, **options), strict=True))
    return [by_level[level] for level in asked]


def count(data: object, **options: Unpack[Options]) -> Release:
    """Release how many values are not missing, or a table's rows if no `column` is named.

    The keywords are those of `estimate`; `epsilon` is required.
    """
    return releases_of(data, "count", **options)[0]


def sum(data: object, **options: Unpack[Options]) -> Release:
    """Release the sum. The keywords are those of `estimate`; `epsilon` is required."""
    return releases_of(data, "sum", **options)[0]


def variance(data: object, **options: Unpack[Options]) -> Release:
    """Release the mean squared deviation. The keywords are those of `estimate`."""
    return releases_of(data, "variance", **options)[0]


def std(data: object, **options: Unpack[Options]) -> Release:
    """Release the square root of `variance`. The keywords are those of `estimate`."""
    return releases_of(data, "std", **options)[0]


def describe(data: object, **options: Unpack[Options]) -> dict[str, Release]:
    """Release "count", "mean", "std", "25%", "50%" and "75%" for one `epsilon`.

    The keywords are those of `estimate`. Each release shows the cost of the whole call.
    """
    return {release.statistic: release for release in releases_of(data, "describe", **options)}
