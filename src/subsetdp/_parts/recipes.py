"""Recipes for pipelines: methods, and statistics that are not properties."""

from __future__ import annotations

import abc
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import attrs

from subsetdp._data.column import Column
from subsetdp._noise.laws import Independent, Law
from subsetdp._parts.property import Property
from subsetdp._parts.release import Release
from subsetdp._parts.stages import ESTIMATES, Context, Mechanism, Stage
from subsetdp._parts.transformations import Prune


@attrs.frozen
class _Foregone(Mechanism):
    """Release the one value that equal bounds allow. Privacy: it ignores the rows."""

    gives = ("value",)

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        return Independent([])

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        return {"value": context.prop.span(*context.limits)[0]}

    def __repr__(self) -> str:
        return "the value at the bounds"


@attrs.frozen
class Method:
    """A recipe for pipelines, chosen with `method=`.

    Attributes:
        stages: Gives the stages for a property and its public parameters, or raises a
            `ValueError` if it does not cover them.
        quantiles: Gives stages that release several increasing levels together, as the outputs
            `values` and `error_bars`. Without it, `subsetdp.quantiles` splits epsilon evenly.
        total: Gives stages that release the sum. Without it, or if it gives None, the rows are
            clipped to the interval that `stages` finds for a mean.
    """

    stages: Callable[[Context], list[Stage]]
    quantiles: Callable[[Context, tuple[Fraction, ...]], list[Stage]] | None = None
    total: Callable[[Context], list[Stage] | None] | None = None

    def plan(self, context: Context) -> list[Stage]:
        """Give `stages`, unless equal bounds leave nothing to estimate."""
        if context.limits[0] == context.limits[1]:
            return [Stage("estimate", _Foregone(), 1)]
        return self.stages(context)

    def ending_with(self, mechanism: Mechanism, context: Context) -> list[Stage]:
        """Find an interval as for the context's property, and end with another mechanism.

        Earlier estimates of the property are left out, and so is pruning, which would take rows
        out of a sum or a count.
        """
        *stages, last = self.plan(context)
        search = [
            stage
            for stage in stages
            if not (isinstance(stage.action, Prune) or ESTIMATES & set(stage.action.gives or ()))
        ]
        return [*search, Stage(last.name, mechanism, last.share)]


@attrs.frozen
class Part:
    """One of the pipelines behind a statistic.

    Attributes:
        stages: Its stages.
        context: Its public parameters. The parts' epsilons may add up to the statistic's.
        name: Unique among the statistic's parts.
    """

    stages: Sequence[Stage]
    context: Context
    name: str = ""


class Statistic(abc.ABC):
    """Anything to release that is not a monotone property, such as a sum or a ratio.

    It only chooses stages and names their results, so it is as private as those stages are.
    """

    @property
    def name(self) -> str:
        """What releases and records call it."""
        return type(self).__name__.lower()

    @property
    def outputs(self) -> tuple[str, ...]:
        """A name for each release that it gives."""
        return (self.name,)

    @property
    def needs_values(self) -> bool:
        """Whether it needs a column of values, as all but a count do."""
        return True

    @property
    def additive(self) -> bool:
        """Whether it is a total, as a count and a sum are."""
        return False

    @property
    def of_persons(self) -> bool:
        """Whether a person gives each group one value, whatever `max_rows` says."""
        return False

    @property
    def prop(self) -> Property | None:
        """The property that it stands for, if any."""
        return None

    @abc.abstractmethod
    def parts(self, context: Context, method: Method) -> list[Part]:
        """Plan pipelines for `context.epsilon` in all. The context's property is the mean."""

    def finish(self, releases: list[Release]) -> list[Release]:
        """Turn the parts' releases, in order, into one for each of `outputs`. It costs nothing."""
        return releases


TableMethod: TypeAlias = Callable[[Statistic, Method, Context], list[Stage] | None]
"""Gives table-wide stages for a statistic, or None to have each group run on its own.

After None, the core still caps each person: at the caller's caps, or else by the method "capped".
"""
