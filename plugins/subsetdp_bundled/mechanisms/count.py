"""The number of rows, with noise."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, ClassVar

import attrs

import subsetdp as sdp
from subsetdp.authoring import Column, Context, DiscreteLaplace, Law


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
class EnoughRows(NoisyCount):
    """A `NoisyCount`, as private as that, which holds the rows against what a guarantee needs."""

    needed: int

    def rows_needed(self, epsilon: Fraction, context: Context) -> float:
        """Ask for that many."""
        return self.needed

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Add the note, and the warning if they seem too few."""
        note, warning = guarantee_needs(self.needed), too_few_rows(draw[0], self.needed)
        return {"count": draw[0], "note": note, "warning": warning}
