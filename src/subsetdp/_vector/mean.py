"""The estimator and its result."""

from __future__ import annotations

import contextlib
import numbers
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from subsetdp._arguments import Number, as_epsilon, positive
from subsetdp._budget.accountant import Accountant
from subsetdp._budget.amounts import Budget
from subsetdp._budget.cautions import Purpose
from subsetdp._budget.zcdp import rho_from_epsilon
from subsetdp._data.grid import Floats
from subsetdp._run.pipeline import compose
from subsetdp._run.session import session
from subsetdp._vector.coordinates import by_coordinates
from subsetdp._vector.rows import as_coordinates
from subsetdp._vector.run import VectorRun
from subsetdp._vector.shrinking import by_shrinking

_METHODS = {"auto": by_shrinking, "coordinates": by_coordinates}


@attrs.frozen(kw_only=True, eq=False)
class VectorRelease:
    """A mean of vectors that protects each row. All of it is safe to publish.

    Attributes:
        value: The estimate, with one entry for each column. It is read-only.
        method: The method that made it.
        cost: What was charged, exactly.
        rho: The release is rho-zCDP, in whichever terms it was paid for.
        warnings: Reasons to doubt the value, drawn from noisy values only.
        seeded: Whether a seed was used. If so, anyone who knows it can remove the noise.
    """

    value: Floats
    method: str
    cost: Budget
    rho: float
    warnings: tuple[str, ...]
    seeded: bool

    def to_dict(self) -> dict[str, Any]:
        """Return the release as plain values, ready for JSON. Epsilon is None if rho was paid."""
        return {
            "value": self.value.tolist(),
            "statistic": "vector mean",
            "method": self.method,
            "epsilon": float(self.cost.epsilon) or None,
            "delta": float(self.cost.delta) or None,
            "rho": self.rho,
            "warnings": list(self.warnings),
            "seeded": self.seeded,
            "protects": "row",
        }


def vector_mean(
    data: object,
    *,
    epsilon: Number | None = None,
    delta: Number | None = None,
    rho: Number | None = None,
    method: str = "auto",
    dimension: int | None = None,
    accountant: Accountant | None = None,
    seed: int | None = None,
) -> VectorRelease:
    """Release the mean of d-dimensional rows, private for adding or removing one. No bounds needed.

    Give `epsilon` and `delta`, or give `rho`. The noise is about the same in every direction, so
    put the columns on similar scales first, using public constants.

    Args:
        data: An array of shape (rows, d), a pandas, Polars or Arrow table, or a list of rows.
            A row with any missing entry is dropped, and infinities are clamped.
        epsilon: With `delta`, the total privacy loss of the call.
        delta: It must be above 0, and should be far below one over the number of rows.
        rho: The total privacy loss of the call, in zCDP.
        method: "auto" finds a ball that holds the rows, and adds Gaussian noise to their mean.
            "coordinates", the paper's, rotates them at random and runs `mean` on each coordinate.
        dimension: The length of a row. A list needs it, since an empty one cannot show it.
        accountant: The budget to charge, once, before anything is computed. One that counts rho
            is charged rho, however the budget was given.
        seed: Makes the noise repeatable, and so the result not private. For tests only.
    """
    cost, inner = _budgets(epsilon, delta, rho)
    if method not in _METHODS:
        raise ValueError(f"method must be one of {', '.join(_METHODS)}, not {method!r}.")
    if dimension is not None and not (isinstance(dimension, numbers.Integral) and dimension > 0):
        raise ValueError(f"dimension must be a positive integer, not {dimension!r}.")
    compose("mean", epsilon=1)  # Fails now, before the charge, if its plugins are missing.
    if isinstance(accountant, Accountant) and accountant.total.rho:
        cost = Budget(rho=inner)
    with (
        session(
            lambda _: contextlib.nullcontext(as_coordinates(data, dimension)),
            cost,
            Purpose(f"vector mean ({method})"),
            accountant,
            seed,
        ) as (table, run),
        np.errstate(all="ignore"),  # A warning would tell which rows are very large or very small.
    ):
        value, warning = _METHODS[method](table, VectorRun(Accountant(rho=inner), run.randomness))
    value.flags.writeable = False
    return VectorRelease(
        value=value,
        method=method,
        cost=cost,
        rho=float(inner),
        warnings=(warning,) if warning else (),
        seeded=run.randomness.seeded,
    )


def _budgets(
    epsilon: Number | None, delta: Number | None, rho: Number | None
) -> tuple[Budget, Fraction]:
    """Return the cost as the caller gave it, and the rho that it buys."""
    if rho is not None and epsilon is None and delta is None:
        inner = positive(rho, "rho")
        cost = Budget(rho=inner)
    elif rho is None and epsilon is not None and delta is not None:
        inner = rho_from_epsilon(epsilon, delta)
        cost = Budget(as_epsilon(epsilon), delta)
    else:
        raise TypeError("Give either epsilon and delta, like epsilon=1, delta=1e-6, or rho alone.")
    if not Fraction("1e-100") <= inner <= 1e100:
        raise ValueError("The budget must come to a rho between 1e-100 and 1e100. Try rho=0.1.")
    return cost, inner
