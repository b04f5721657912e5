"""The outputs that table-wide stages pass to each other, each with its type."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

from subsetdp.authoring import Context
from subsetdp_bundled.auto.doubles import Doubles

_T = TypeVar("_T")
_D = TypeVar("_D")


class Output(str, Generic[_T]):
    """An output's name. It is text, so outside stages and a release's steps see a plain name."""

    def of(self, context: Context) -> _T:
        """Read it. An earlier stage must have given it."""
        value: _T = context.noisy[self]
        return value

    def given(self, context: Context) -> bool:
        """Say whether an earlier stage has given it."""
        return self in context.noisy

    def get(self, context: Context, default: _D) -> _T | _D:
        """Read it if it is there."""
        return self.of(context) if self.given(context) else default


class Excess(NamedTuple):
    """A guess of what lies beyond a cap or an end: how many persons, and how far on average."""

    persons: float = 0.0
    depth: float = 0.0


class Estimate(NamedTuple):
    """One group's total, and what is known of its error.

    Attributes:
        value: The best guess, which may be pulled towards the other groups.
        centre: The guess before that, which the bar is about.
        noise: The deviation of the noise in it.
        spread: The deviation of what the group may hold that the table's shape does not show.
        below: How far the tail's 95% range goes below it. Infinite if nothing is known.
        above: Likewise.
    """

    value: float
    centre: float
    noise: float
    spread: float = 0.0
    below: float = 0.0
    above: float = 0.0


class Signs(NamedTuple):
    """Whether a noisy check found values below 0, and values above 1."""

    negative: bool = True
    above_one: bool = True


# From the query's plan.
GROUPS_A_PERSON = Output[float]("groups a person")
KEY_SIZES = Output[Sequence[tuple[float, float]]]("key sizes")  # Noisy weights, with deviations.
ROWS_COMPLETE = Output[bool]("rows complete")  # Whether no missing values were found.
MARKS_ONE_COLUMN = Output[bool]("marks one column")  # Then its unmarked rows are its values.

# Counts that a query's totals share.
MOST_PERSONS = Output[float]("most persons")
GROUP_PERSONS = Output[Sequence[Estimate]]("group persons")
GROUP_ROWS = Output[Sequence[Estimate]]("group rows")
GROUP_VALUES = Output[Sequence[Estimate]]("group values")  # If one count serves every mean.

# The table as one column, with a value from each person.
COUNT = Output[float]("count")  # Its persons. The plan may give this too.
COUNT_NOISE = Output[float]("count noise")  # Given once the statistic has its own count.
CENTRE = Output[float]("centre")
SCALE = Output[float]("scale")
SIGNS = Output[Signs]("signs")
DOUBT = Output[str]("doubt")
LOW, HIGH = Output[float]("low"), Output[float]("high")
LOW_EXCESS, HIGH_EXCESS = Output[Excess]("low excess"), Output[Excess]("high excess")
MEASURE = Output[Doubles]("measure")

# An entry for each group.
SIZES = Output[Sequence[float]]("sizes")
SIZE_NOISE = Output[float]("size noise")
UNLIKE = Output[Sequence[bool]]("unlike")
CENTRES = Output[Sequence[float]]("centres")
SCALES = Output[Sequence[float]]("scales")
WEIGHTS = Output[Sequence[Estimate]]("weights")

# Contribution bounds.
GIVERS = Output[float]("givers")  # The persons whose terms are not all zero.
VALUES_LEVEL = Output[float]("values level")
VALUES_CAP = Output[float]("values cap")
SUMS_CAP = Output[float]("sums cap")
RESIDUALS_CAP = Output[float]("residuals cap")
NEAR_THE_CAP = Output[float]("near the cap")  # Persons an octave; 0 after a weak search.
