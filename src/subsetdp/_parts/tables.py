"""Stages that work on all of a table's groups at once.

Their output `releases` maps groups' places to their lists of releases. The first stage to give a
group's releases settles it.
"""

from __future__ import annotations

import abc
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from subsetdp._budget.amounts import Budget
from subsetdp._data.pool import Pool
from subsetdp._noise.laws import DiscreteGaussian, Law
from subsetdp._parts.recipes import Part
from subsetdp._parts.release import Release
from subsetdp._parts.stages import Context, TableAction


class PerGroup(tuple[Any, ...]):
    """An output with an entry for each group. A release's steps show only its own."""

    __slots__ = ()


class TableMechanism(TableAction, abc.ABC):
    """A `Mechanism` for a whole table, private for adding or removing a whole person."""

    def cost(self, epsilon: Fraction, context: Context) -> Budget:
        """Declare the privacy loss: at most `epsilon`, and at most the layout's delta."""
        return Budget(epsilon)

    @abc.abstractmethod
    def law(self, pool: Pool, epsilon: Fraction, context: Context) -> Law | DiscreteGaussian:
        """Describe the output distribution on this table."""

    @abc.abstractmethod
    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Turn a draw into named outputs. A `warning` or a `note` goes to all later releases."""


class EachGroup(TableAction, abc.ABC):
    """Run ordinary pipelines in some of the groups.

    Privacy: each person first keeps at most m = `values_each` of their values in all. Every group
    then runs at the stage's epsilon over m, which one value can cost at most.

    A stage that is `apart` takes no share. Each person keeps one value, so is in one group. Its
    groups then run at all the epsilon that is unspent, and later stages spend the same on the rest.
    """

    apart = False

    @property
    def takes_share(self) -> bool:
        """Unless it is `apart`."""
        return not self.apart

    def values_each(self, context: Context) -> int:
        """Say how many values a person keeps."""
        return 1

    def chosen(self, context: Context) -> Sequence[int]:
        """List the places of the groups to run in. None at all skips the stage."""
        return context.layout.open

    @abc.abstractmethod
    def parts(self, place: int, epsilon: Fraction, context: Context) -> Sequence[Part]:
        """Plan one group's pipelines, for `epsilon` in all. Their contexts may hold outputs."""

    def interpret(
        self, results: Mapping[int, list[Release]], context: Context
    ) -> Mapping[str, Any]:
        """Turn the chosen groups' releases into named outputs."""
        return {"releases": results}
