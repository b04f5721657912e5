"""The books and the random bits of one vector release."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import attrs

from subsetdp._budget.amounts import Budget
from subsetdp._data.column import Column
from subsetdp._data.grid import Floats
from subsetdp._noise.laws import DiscreteGaussian, Law
from subsetdp._parts.release import Release
from subsetdp._run.execute import execute
from subsetdp._run.pipeline import Pipeline, as_part
from subsetdp._run.session import Run

REMEDY = "The value may be far off. Raise the budget, add rows or drop columns."


@attrs.frozen
class VectorRun(Run):
    """Pays for each look at the rows, before it is taken.

    Privacy: a pure epsilon is charged as epsilon**2 / 2. Each amount may depend on earlier noisy
    outputs, and since together they fit the allowance on every path, the whole run is as private
    as the allowance (Feldman and Zrnic, "Individual privacy accounting via a Renyi filter").
    """

    @property
    def left(self) -> Fraction:
        """The rho that is still unspent."""
        return self.allowance.remaining.rho

    def step(self, label: str, law: Law | DiscreteGaussian, cost: Budget) -> Any:
        """Draw one step. Each spends something, so the balance names a stream of its own."""
        return self.draw(label, law, cost, str(self.left))

    def release(self, pipeline: Pipeline, values: Floats) -> Release:
        """Run a one-dimensional pipeline on one number from each row. It pays stage by stage.

        Squared epsilons favour several small stages over one large one, so none is spared. Nobody
        sees its error bar, so a stage that only gives one is left out.
        """
        own = self.branch(str(self.left))
        stages = [attrs.evolve(s, spared_by=None) for s in pipeline.stages if s.name != "bars"]
        pipeline = attrs.evolve(pipeline, stages=stages)
        return execute(as_part(pipeline), pipeline.method, Column.of(values), own)[0]
