"""How many rows the search for an interval has, and so how it divides epsilon. All is noisy."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs

from subsetdp import Stage
from subsetdp.authoring import Context, Share
from subsetdp_bundled.mechanisms.count import NoisyCount, too_few_rows
from subsetdp_bundled.tuning import Search

FEWEST = 60
"""Rows times epsilon. With less, the search often fails, so the release warns."""


@attrs.frozen
class WarningCount(NoisyCount):
    """A `NoisyCount`, as private as that, which warns if it finds too few rows for the search."""

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Add the warning."""
        return {"count": draw[0], "warning": shortfall(draw[0], context)}


@attrs.frozen
class CountWithRange(NoisyCount):
    """A `NoisyCount`, as private as that, with a `count_range` that all but surely holds it."""

    gives = ("count", "count_range")

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Allow for ten noise scales."""
        margin = float(10 / epsilon)
        return {"count": draw[0], "count_range": (draw[0] - margin, draw[0] + margin)}


def shortfall(count: float, context: Context) -> str | None:
    """Word the warning, if a noisy count is too low for the search."""
    # A centre of zero gives no hint of the scale, which then takes more rows to find.
    blind = context.noisy.get("centre") == 0 and context.interval != context.limits
    return too_few_rows(count, (2 if blind else 1) * FEWEST / float(context.epsilon))


def strength(context: Context, rows: str = "count") -> float:
    """Multiply a noisy number of rows by the whole epsilon. All accuracy depends on this."""
    count = context.noisy.get(rows, context.noisy["count"])
    return max(float(count) * float(context.epsilon), 1.0)


def scant(context: Context) -> bool:
    """Say whether there are too few rows to pay for any check."""
    return strength(context) < Search.SCANT


def size(context: Context) -> float:
    """Guess the rows' magnitude before looking at their spread. Flags make 1 a good guess."""
    return abs(float(context.noisy["centre"])) or 1.0


def flag_like(context: Context) -> bool:
    """Say whether the centre is one that a column of flags would have."""
    return context.noisy["centre"] in (0, 1)


def tightness(context: Context) -> float:
    """Say, from 0 to 1, how likely the caller's bounds are to fit the rows closely."""
    if context.bounds is None:
        return 0.0
    return float(min(4 * size(context) / (context.bounds[1] - context.bounds[0]), 1.0) ** 2)


def searching(context: Context) -> bool:
    """Say whether the interval is still open. With scant rows, tight bounds beat any search."""
    return "low" not in context.noisy and not (scant(context) and tightness(context) == 1)


@attrs.frozen
class _KeepingBack:
    rule: Callable[[Context], float | Fraction]
    later: Callable[[Context], float | Fraction]

    def __call__(self, context: Context) -> float | Fraction:
        kept = min(Share("", self.later).epsilon(context), context.remaining / 2)
        return self.rule(attrs.evolve(context, remaining=context.remaining - kept))


def keeping_back(
    stages: Sequence[Stage], later: Callable[[Context], float | Fraction]
) -> list[Stage]:
    """Make stages that divide the rest leave a `later` stage its epsilon, up to half of that."""
    return [
        attrs.evolve(stage, share=attrs.evolve(share, rule=_KeepingBack(share.rule, later)))
        if isinstance(share := stage.share, Share)
        else stage
        for stage in stages
    ]


def leaving_all(stage: Stage) -> Stage:
    """Undo `keeping_back`."""
    share = stage.share
    if isinstance(share, Share) and isinstance(share.rule, _KeepingBack):
        return attrs.evolve(stage, share=attrs.evolve(share, rule=share.rule.rule))
    return stage


@attrs.frozen
class _Sized:
    wanted: float
    least: float
    rows: str
    when: Callable[[Context], bool]

    def __call__(self, context: Context) -> float:
        if not self.when(context):
            return 0.0
        # Too small a share is the costlier mistake, so lean against the first count's noise.
        doubt = Search.COUNT_DOUBT if self.rows == "count" else 0
        part = max(self.wanted / max(strength(context, self.rows) - doubt, 1), self.least)
        return min(part * float(context.epsilon), float(context.remaining) / 2)


def sized(
    wanted: float,
    least: float,
    most: float,
    when: Callable[[Context], bool],
    reason: str,
    rows: str = "count",
) -> Share:
    """Ask for an epsilon of `wanted` over a noisy number of rows, within two parts of the whole.

    Such a stage only has to outweigh its prior, so it gets cheaper as rows are added.
    """
    description = f"{wanted:g}/{rows} ({least:.1%} to {most:.0%}) {reason}"
    return Share(
        description, _Sized(wanted, least, rows, when), Fraction(str(most)), needs=("count",)
    )
