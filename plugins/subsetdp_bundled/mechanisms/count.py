"""The number of rows, with noise."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, ClassVar

import attrs

import subsetdp as sdp
from subsetdp.authoring import Column, Context, DiscreteLaplace, Independent, Law

_COUNTING = Fraction(1, 50)


def too_few_rows(count: float, needed: float) -> str | None:
    """Word the warning, if a noisy count falls short."""
    if count >= needed:
        return None
    return (
        f"Too few rows for this epsilon: roughly {needed:,.0f} are needed, and a noisy count found "
        "fewer. The value may be far off. Raise epsilon, add rows or give tighter bounds."
    )


def guarantee_needs(rows: int) -> str:
    """Word the note on how many rows a method's theorem is for."""
    return f"This method's guarantee needs at least {rows:,} rows."


@attrs.frozen
class NoisyCount(sdp.Mechanism):
    """Release the number of rows, plus integer noise, as the output `count`.

    Privacy: epsilon-DP for adding or removing one row. That moves the count by 1, and noise k has
    weight exp(-epsilon * |k|), so no output's probability changes by more than exp(epsilon).
    """

    gives: ClassVar[tuple[str, ...]] = ("count",)

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Centre the noise on the count."""
        return DiscreteLaplace([column.count()], 1 / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Report the draw as it is, even if negative."""
        return {"count": draw[0]}


@attrs.frozen
class Counted(sdp.Mechanism):
    """Run a mechanism, and with a small part of its epsilon count the rows that reach it.

    The release says how many rows its guarantee needs, and warns if too few seem to be left.

    Privacy: the count and the mechanism are independent, and their epsilons add up to the stage's.

    Attributes:
        mechanism: What to run.
        needed: The rows that the guarantee needs.
        dropped: How many of those an earlier stage drops.
    """

    mechanism: sdp.Mechanism
    needed: int
    dropped: int

    @property
    def reads(self) -> tuple[str, ...]:
        """The mechanism's."""
        return self.mechanism.reads

    @property
    def gives(self) -> tuple[str, ...] | None:
        """The mechanism's."""
        return self.mechanism.gives

    def check(self, context: Context) -> None:
        """Ask the mechanism."""
        self.mechanism.check(context)

    def rows_needed(self, epsilon: Fraction, context: Context) -> float:
        """Ask for the guarantee's."""
        return self.needed

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Join the two laws."""
        count = NoisyCount().law(column, epsilon * _COUNTING, context)
        return Independent([count, self.mechanism.law(column, epsilon * (1 - _COUNTING), context)])

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Add the note and the warning to the mechanism's outputs."""
        [count], inner = draw
        outputs = self.mechanism.interpret(inner, epsilon * (1 - _COUNTING), context)
        note = " ".join(filter(None, [guarantee_needs(self.needed), outputs.get("note")]))
        warning = too_few_rows(count + self.dropped, self.needed) or outputs.get("warning")
        return {**outputs, "count": count, "note": note, "warning": warning}
