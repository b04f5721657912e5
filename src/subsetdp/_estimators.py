"""One-call estimators."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Required, TypedDict, Unpack

import attrs

from subsetdp._accountant import Accountant
from subsetdp._arguments import Number, as_level
from subsetdp._budget import Budget
from subsetdp._compose import compose, public_context, quantile_pipelines
from subsetdp._pipeline import execute
from subsetdp._property import Property
from subsetdp._registry import get_property
from subsetdp._release import Release
from subsetdp._session import session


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


def estimate(
    data: object,
    prop: Property | str,
    *,
    epsilon: Number,
    bounds: tuple[float, float] | None = None,
    resolution: Number | None = None,
    method: str = "auto",
    accountant: Accountant | None = None,
    seed: int | None = None,
    column: str | None = None,
    engine: str | None = None,
) -> Release:
    """Release a monotone property of a column, epsilon-DP for adding or removing one row.

    Args:
        data: A list, a NumPy array, or a pandas, Polars or Arrow column; or a table, a file or
            anything else that an engine opens. Missing values are dropped.
        prop: What to estimate, from `get_property` or `define_property`.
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
    """
    pipeline = compose(prop, epsilon=epsilon, bounds=bounds, resolution=resolution, method=method)
    return pipeline.run(data, accountant=accountant, seed=seed, column=column, engine=engine)


def mean(data: object, **options: Unpack[Options]) -> Release:
    """Release the mean. The keywords are those of `estimate`; `epsilon` is required."""
    return estimate(data, get_property("mean"), **options)


def median(data: object, **options: Unpack[Options]) -> Release:
    """Release the median. The keywords are those of `estimate`; `epsilon` is required."""
    return quantile(data, 0.5, **options)


def quantile(data: object, q: Number, **options: Unpack[Options]) -> Release:
    """Release the quantile at level `q`, from 0 to 1. The keywords are those of `estimate`."""
    return estimate(data, get_property("quantile", q=q), **options)


def quantiles(
    data: object,
    qs: Iterable[Number],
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
    """Release several quantiles for one `epsilon`. The keywords are those of `estimate`.

    There is one release for each of `qs`, in the same order, and a higher level never gets a
    lower value. Each shows the cost of the whole call.
    """
    if isinstance(qs, str) or not isinstance(qs, Iterable):
        raise TypeError("qs must be a list of levels, like [0.25, 0.75]. For one, use quantile().")
    asked = [as_level(q) for q in qs]
    if not asked:
        raise ValueError("qs is empty. Give at least one level.")
    levels = tuple(sorted(set(asked)))
    props = [get_property("quantile", q=level) for level in levels]
    context = public_context(props[0], epsilon, bounds, resolution)
    pipelines = quantile_pipelines(context, levels, method)
    cost, label = Budget(context.epsilon), f"{len(levels)} quantiles ({method})"
    with session(
        data, cost, label, accountant=accountant, seed=seed, column=column, engine=engine
    ) as (rows, allowance, randomness):
        releases = [
            release
            for number, pipeline in enumerate(pipelines)
            for release in execute(pipeline, rows, allowance, randomness.spawn(str(number)))
        ]
    releases.sort(key=float)
    by_level = {
        level: attrs.evolve(release, statistic=prop.name, cost=cost)
        for level, prop, release in zip(levels, props, releases, strict=True)
    }
    return [by_level[level] for level in asked]
