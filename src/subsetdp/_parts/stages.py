"""The parts that a pipeline is made of."""

from __future__ import annotations

import abc
import math
import operator
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs

from subsetdp._arguments import LIMIT, Number, positive
from subsetdp._budget.amounts import Budget
from subsetdp._data.column import Column
from subsetdp._data.grid import Grid
from subsetdp._noise.laws import Law
from subsetdp._parts.property import Property

_DEFAULT_DIGITS = 12
_NOTHING = Fraction(0)

ESTIMATES = frozenset({"value", "values", "releases"})
"""The outputs that a release is made from."""


@attrs.frozen(kw_only=True)
class Layout:
    """What is public about a table that is being released.

    Attributes:
        groups: How many groups are released.
        values_each: The most values that one person gives in all, or None if there is no limit.
        capped: Whether the caller set that limit.
        delta: What one stage may spend on Gaussian noise.
        done: The places of the groups that have their releases, and no rows any more.
        concentrated: Whether the books are in zCDP, where a stage's epsilon costs epsilon**2 / 2.
            `Context.remaining` is then the most that one more stage can have, and `Context.epsilon`
            is the pure epsilon under which searches would work about as well.
        shared: Whether this is one of a query's several totals. What its counts of persons and
            rows find is then among the outputs that the later ones start with.
        all_rows: Whether the statistic has every row that the query's keys and counts saw, as one
            with no column does, or one that is alone and is not a count.
        stratified: Whether the engine has its own `Persons.strata`.
    """

    groups: int = 1
    values_each: int | None = 1
    capped: bool = True
    delta: Fraction = Fraction(0)
    done: frozenset[int] = frozenset()
    concentrated: bool = attrs.field(default=False, repr=False)
    shared: bool = attrs.field(default=False, repr=False)
    all_rows: bool = attrs.field(default=True, repr=False)
    stratified: bool = attrs.field(default=True, repr=False)

    @property
    def open(self) -> list[int]:
        """The places of the groups that are still to be released."""
        return [place for place in range(self.groups) if place not in self.done]


@attrs.frozen
class Context:
    """All that a stage may know besides the rows: public parameters and earlier noisy outputs.

    Attributes:
        prop: The property being estimated.
        epsilon: The whole pipeline's epsilon.
        bounds: The caller's bounds, if any.
        resolution: The caller's resolution, if any.
        noisy: The outputs of earlier stages, by name. Later ones replace earlier ones.
        remaining: The epsilon that is neither spent nor promised to a stage with a fixed share.
        in_memory: Whether the rows are held in memory, and not by an engine.
        layout: For a table-wide stage, the table's groups and caps.
    """

    prop: Property
    epsilon: Fraction
    bounds: tuple[float, float] | None = None
    resolution: Fraction | None = None
    noisy: Mapping[str, Any] = attrs.field(factory=dict)
    remaining: Fraction = Fraction(0)
    in_memory: bool = True
    layout: Layout = attrs.field(default=Layout(), repr=False)

    @property
    def limits(self) -> tuple[float, float]:
        """The caller's bounds, or (-1e300, 1e300)."""
        return self.bounds or (-LIMIT, LIMIT)

    @property
    def interval(self) -> tuple[float, float]:
        """The noisy outputs `low` and `high`, in order. `limits` stands in for a missing one."""
        low, high = self.noisy.get("low", self.limits[0]), self.noisy.get("high", self.limits[1])
        return min(low, high), max(low, high)

    @property
    def step(self) -> Fraction:
        """The resolution; by default a power of ten, 12 digits below the width of `limits`."""
        if self.resolution is not None:
            return self.resolution
        width = self.limits[1] - self.limits[0] or 1.0
        exponent = math.floor(math.log10(width)) - _DEFAULT_DIGITS
        return Fraction(10) ** max(exponent, sys.float_info.min_10_exp)

    @property
    def grid(self) -> Grid:
        """The multiples of `step` within `limits`."""
        return Grid.multiples(self.step, *self.limits)


class Action:
    """What mechanisms and transformations have in common.

    A stage may declare the noisy outputs that it works with, so that a pipeline in a wrong order
    is refused when it is built. One that declares nothing is taken on trust.
    """

    @property
    def bounded_range(self) -> bool:
        """Whether its privacy loss varies over the outcomes by at most epsilon, and not twice that.

        An exponential mechanism's does, and in zCDP it then costs a quarter as much.
        """
        return False

    @property
    def needs(self) -> tuple[str, ...]:
        """The outputs that an earlier stage must give."""
        return ()

    @property
    def reads(self) -> tuple[str, ...]:
        """The outputs that it can do without, though giving them only afterwards is a mistake."""
        return ()

    @property
    def gives(self) -> tuple[str, ...] | None:
        """The outputs that it may give to later stages, or None if it does not say."""
        return None

    def check(self, context: Context) -> None:
        """Raise if the public parameters will not do. This runs before anything is charged."""

    def rows_needed(self, epsilon: Fraction, context: Context) -> float:
        """Say roughly how many rows it takes to work well, from public parameters alone."""
        return 0


class Mechanism(Action, abc.ABC):
    """A stage that releases noisy values.

    It has two halves. `law` sees the rows but can only describe a distribution. `interpret` sees
    a draw from it but not the rows. So auditing the law audits the whole mechanism. Say in a
    subclass's docstring why its law is private.
    """

    def cost(self, epsilon: Fraction) -> Budget:
        """Declare the privacy loss of running with `epsilon`. It may not exceed `epsilon`."""
        return Budget(epsilon)

    @abc.abstractmethod
    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Describe the output distribution on these rows."""

    @abc.abstractmethod
    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Turn a draw into named outputs, which are published and which later stages see.

        The last `value` is the estimate, and the last `error_bar` its `ErrorBar`. A `warning`
        or a `note` is added to the release. `low` and `high` set `Context.interval`.
        """


class Transformation(Action, abc.ABC):
    """A stage that changes the rows and costs nothing.

    It must map neighbouring datasets to ones that are equal or still neighbours.
    """

    @property
    def gives(self) -> tuple[str, ...] | None:
        """Nothing, as it draws no noise."""
        return ()

    @abc.abstractmethod
    def apply(self, column: Column, context: Context) -> Column:
        """Return the transformed rows."""


class TableAction(Action):
    """What the stages that work on all of a table's groups have in common."""

    @property
    def takes_share(self) -> bool:
        """Whether its stage needs a share of epsilon."""
        return True


def _as_share(share: Number) -> Fraction:
    fraction = positive(share, "A share of epsilon")
    if fraction > 1:
        raise ValueError(f"A share is a fraction of the pipeline's epsilon, so {share} is too big.")
    return fraction


@attrs.frozen
class Share:
    """A share of epsilon that depends on earlier noisy outputs.

    Attributes:
        description: How it is chosen, for printing.
        rule: Gives the epsilon wanted. It is cut to `most` and to `Context.remaining`, so no
            path can overspend. Zero skips the stage.
        most: The largest fraction of the pipeline's epsilon that it may take.
        needs: The outputs that the rule reads, which an earlier stage must give.
    """

    description: str
    rule: Callable[[Context], float | Fraction] = attrs.field(repr=False)
    most: Fraction = attrs.field(default=Fraction(1), converter=_as_share)
    needs: tuple[str, ...] = attrs.field(default=(), kw_only=True, repr=False)

    def epsilon(self, context: Context) -> Fraction:
        """Apply the rule. A float is rounded down to a millionth of the pipeline's epsilon."""
        wanted = self.rule(context)
        if not wanted:
            return _NOTHING
        if not isinstance(wanted, Fraction):
            millionths = math.floor(min(wanted / float(context.epsilon), 1) * 10**6)
            wanted = context.epsilon * Fraction(millionths, 10**6)
        return max(_NOTHING, min(wanted, self.most * context.epsilon, context.remaining))


REST = Share("the rest", operator.attrgetter("remaining"))
"""The share that takes all the epsilon still free."""


def _optional_share(share: Share | Number | None) -> Share | Fraction | None:
    return share if share is None or isinstance(share, Share) else _as_share(share)


@attrs.frozen
class Stage:
    """One named step of a pipeline.

    Attributes:
        name: Unique within the pipeline.
        action: A mechanism, a transformation, or a table-wide stage.
        share: A mechanism's part of the pipeline's epsilon: a fraction, or a `Share`.
        spared_by: An action that can do without this stage. It is skipped in a pipeline that ends
            with that action, and runs in one that ends with any other.
    """

    name: str
    action: Mechanism | Transformation | TableAction
    share: Share | Fraction | None = attrs.field(default=None, converter=_optional_share)
    spared_by: Action | None = attrs.field(default=None, kw_only=True, repr=False)

    def __attrs_post_init__(self) -> None:
        if isinstance(self.action, TableAction):
            if self.action.takes_share != (self.share is not None):
                wanted = "needs a" if self.action.takes_share else "takes no"
                raise ValueError(f"Stage {self.name!r} {wanted} share of epsilon.")
        elif not isinstance(self.action, Mechanism | Transformation):
            raise TypeError(f"Stage {self.name!r} needs a Mechanism or Transformation instance.")
        if isinstance(self.action, Mechanism) and self.share is None:
            raise ValueError(f"Stage {self.name!r} is a mechanism. Give it a share of epsilon.")
        if isinstance(self.action, Transformation) and self.share is not None:
            raise ValueError(f"Stage {self.name!r} is a transformation, so it takes no share.")


def running(stages: Sequence[Stage]) -> list[Stage]:
    """Leave out the stages that the last one can do without."""
    return [s for s in stages if s.spared_by is None or s.spared_by != stages[-1].action]


def check_order(stages: Sequence[Stage], given: Iterable[str] = ()) -> None:
    """Refuse stages whose declarations show that they are in a wrong order."""
    known = set(given)
    for place, stage in enumerate(stages):
        action, later = stage.action, stages[place + 1 :]
        needs = (*action.needs, *(stage.share.needs if isinstance(stage.share, Share) else ()))
        for name in (*needs, *action.reads):
            giver = next((s for s in later if name in (s.action.gives or ())), None)
            if name not in known and (name in needs or _in_vain(giver, name, later)):
                remedy = f"Move it after {giver.name!r}" if giver else "Add a stage that does"
                raise ValueError(
                    f"Stage {stage.name!r} needs {name!r}, which no earlier stage gives. {remedy}."
                )
        if action.gives is None:
            return  # It may give anything.
        known.update(action.gives)
    if not known & ESTIMATES:
        raise ValueError(
            f"Stage {stages[-1].name!r} is the last, but no stage gives an output named 'value'. "
            "End with a mechanism that does."
        )


def _in_vain(giver: Stage | None, name: str, later: Sequence[Stage]) -> bool:
    """Say whether a stage gives an output that nothing from there on can use."""
    if giver is None:
        return False
    rest = [stage.action for stage in later[later.index(giver) :]]
    return not any(
        a.gives is None or ESTIMATES & set(a.gives) or name in (*a.needs, *a.reads) for a in rest
    )
