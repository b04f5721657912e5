"""Find a point in the midst of the rows, and check that it is one."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs

import subsetdp as sdp
from subsetdp.authoring import Column, Context, DiscreteLaplace, Law, Share, from_ordinal
from subsetdp_bundled.auto.quantile import candidates, quantile_law
from subsetdp_bundled.mechanisms.count import NoisyCount

FEWEST = 80
"""Rows times epsilon. With less, the search for an interval often fails."""


def sized(wanted: int, most: str, *, rows: str = "count", only_if: str | None = None) -> Share:
    """Ask for an epsilon of `wanted` over a noisy number of rows, up to a part of the whole.

    Such a stage only has to outweigh its prior, so it gets cheaper as rows are added. The floor
    of 1/200 keeps small the number of rows that an engine must fetch.
    """

    def rule(context: Context) -> float:
        if only_if and not context.noisy[only_if]:
            return 0.0
        enough = max(wanted / max(int(context.noisy[rows]), 1), float(context.epsilon) / 200)
        return min(enough, float(context.remaining) / 2)

    condition = f", if {only_if}" if only_if else ""
    return Share(f"{wanted}/{rows}, at most {most} of epsilon{condition}", rule, Fraction(most))


@attrs.frozen
class Centre(sdp.Mechanism):
    """Release a median, as the output `centre`. Privacy: see `quantile_law`."""

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Aim at the middle rank."""
        return quantile_law(column, Fraction(1, 2), epsilon, candidates(context))

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the double."""
        return {"centre": from_ordinal(draw)}


@attrs.frozen
class Sides(sdp.Mechanism):
    """Count the rows below, at and above the centre.

    It gives `untied`, a low estimate of the rows that differ from the centre, and `missed`, which
    says that nearly all rows lie on one side of it.

    Privacy: epsilon-DP for adding or removing one row. That moves one of the three counts by 1,
    and each has discrete Laplace noise of scale 1 / epsilon.
    """

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Centre the noise on the three counts."""
        [below], [at_most] = column.clip(*context.limits).ranks([context.noisy["centre"]])
        return DiscreteLaplace([below, at_most - below, column.count() - at_most], 1 / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Judge the centre. A miss must also stand clear of the noise."""
        below, _, above = draw
        count, noise = sum(draw), int(1 / epsilon)
        lead = 2 * max(below, above) - count
        return {
            "untied": below + above - noise,
            "missed": lead > max(count // 2, 5 * noise),
        }


def centre_stages() -> list[sdp.Stage]:
    """Try cheaply, which is enough for most columns, and try harder only after a miss.

    Rows that share many leading digits have so little base mass that the first try can miss them.
    """
    return [
        sdp.Stage("count", NoisyCount(), Fraction(1, 64)),
        sdp.Stage("centre", Centre(), sized(30, "3/10")),
        sdp.Stage("sides", Sides(), sized(20, "1/20")),
        sdp.Stage("centre again", Centre(), sized(120, "2/5", only_if="missed")),
        sdp.Stage("sides again", Sides(), sized(20, "1/20", only_if="missed")),
    ]
