"""The books and the random bits of one vector release."""

from __future__ import annotations

import math
from fractions import Fraction

import attrs

from subsetdp._budget.accountant import Accountant
from subsetdp._budget.amounts import Budget
from subsetdp._data.column import Column
from subsetdp._data.grid import Floats
from subsetdp._noise.random import Randomness
from subsetdp._parts.release import Release
from subsetdp._run.pipeline import Pipeline, execute

REMEDY = "The value may be far off. Raise the budget, add rows or drop columns."


@attrs.frozen
class Run:
    """Pays for each look at the rows, before it is taken.

    Privacy: a pure epsilon is charged as epsilon**2 / 2. Each amount may depend on earlier noisy
    outputs, and since together they fit the allowance on every path, the whole run is as private
    as the allowance (Feldman and Zrnic, "Individual privacy accounting via a Renyi filter").

    Attributes:
        allowance: The zCDP budget, which the caller has already paid for.
        randomness: The source of each step's own stream.
    """

    allowance: Accountant
    randomness: Randomness

    @property
    def left(self) -> Fraction:
        """The rho that is still unspent."""
        return self.allowance.remaining.rho

    def pay(self, cost: Budget, label: str) -> Randomness:
        """Charge one step, and give it its stream."""
        stream = self._stream()
        self.allowance.charge(cost, label)
        return stream

    def release(self, pipeline: Pipeline, values: Floats) -> Release:
        """Run a one-dimensional pipeline on one number from each row. It pays stage by stage."""
        return execute(pipeline, Column.of(values), self.allowance, self._stream())[0]

    def _stream(self) -> Randomness:
        # Every step spends something, so no two start from the same balance.
        return self.randomness.spawn(str(self.left))


def affordable(rho: Fraction | float) -> Fraction:
    """Return a short decimal epsilon, just under the largest that costs at most rho."""
    return Fraction(f"{math.sqrt(2 * rho) * (1 - 1e-6):.8g}")
