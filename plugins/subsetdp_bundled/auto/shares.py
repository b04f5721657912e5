"""How the search for an interval divides epsilon, going by noisy outputs alone."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

import attrs

from subsetdp.authoring import Context, Share

COUNT_SHARE = Fraction(1, 50)
FEWEST = 60
"""Rows times epsilon. With less, the search often fails, so the release warns."""


def strength(context: Context, rows: str = "count") -> float:
    """Multiply a noisy number of rows by the whole epsilon. All accuracy depends on this."""
    count = context.noisy.get(rows, context.noisy["count"])
    return max(float(count) * float(context.epsilon), 1.0)


@attrs.frozen
class _Sized:
    wanted: int
    least: float
    rows: str
    when: Callable[[Context], bool]

    def __call__(self, context: Context) -> float:
        if not self.when(context):
            return 0.0
        # Too small a share is the costlier mistake, so lean against the first count's noise.
        doubt = 40 if self.rows == "count" else 0
        part = max(self.wanted / max(strength(context, self.rows) - doubt, 1), self.least)
        return min(part * float(context.epsilon), float(context.remaining) / 2)


def sized(
    wanted: int,
    least: float,
    most: float,
    when: Callable[[Context], bool],
    reason: str,
    rows: str = "count",
) -> Share:
    """Ask for an epsilon of `wanted` over a noisy number of rows, within two parts of the whole.

    Such a stage only has to outweigh its prior, so it gets cheaper as rows are added.
    """
    description = f"{wanted}/{rows} ({least:.1%} to {most:.0%}) {reason}"
    return Share(description, _Sized(wanted, least, rows, when), Fraction(str(most)))
