"""One-call estimators."""

from __future__ import annotations

from typing import Required, TypedDict, Unpack

from subsetdp._arguments import Number
from subsetdp._budget.accountant import Accountant
from subsetdp._parts.property import Property
from subsetdp._parts.release import Release
from subsetdp._plugins.registry import get_property
from subsetdp._run.compose import compose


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
