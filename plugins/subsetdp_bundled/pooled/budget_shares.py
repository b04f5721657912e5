"""What the noisy outputs so far say about a table's size, and the shares of epsilon that follow."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import TypeAlias

import attrs
import numpy as np

from subsetdp.authoring import Context, Floats, Share
from subsetdp_bundled.pooled.outputs import COUNT, SIZE_NOISE, SIZES, VALUES_CAP, VALUES_LEVEL

_KEPT = 0.3  # Of epsilon. Searches take less and less as what is left comes down to this.
_MOST_IN_ZCDP = 0.45  # Of the epsilon that is left, so at most a fifth of the rho.

When: TypeAlias = Callable[[Context], bool]


def always(_: Context) -> bool:
    """Run a stage on every path."""
    return True


def persons(context: Context) -> float:
    """Estimate how many persons the open groups have."""
    return max(float(COUNT.of(context)), 1 / float(context.epsilon))


def strength(context: Context) -> float:
    """Multiply that by the whole epsilon. How well any search works depends on this."""
    return persons(context) * float(context.epsilon)


def group_strength(context: Context) -> float:
    """Give the `strength` of an average open group."""
    return strength(context) / len(context.layout.open)


def group_strengths(context: Context) -> Floats:
    """Give each group's, from the survey. They are low estimates, as too high a one does harm."""
    sizes = np.array(SIZES.of(context), float) - 1.5 * float(SIZE_NOISE.of(context))
    return sizes * float(context.epsilon)


def values_cap(context: Context) -> float:
    """Give the cap on a person's values: the one that was found, or else the public limit."""
    return float(VALUES_CAP.get(context, context.layout.values_each or math.inf))


def values_level(context: Context) -> float:
    """Give a typical person's number of values, as found or else as the limit suggests."""
    cap = values_cap(context)
    return min(float(VALUES_LEVEL.get(context, max(0.75 * cap, 1))), cap)


def single(context: Context) -> bool:
    """Say whether a person gives one value in all, by the arguments or by a cap found."""
    return context.layout.values_each == 1 or values_cap(context) == 1


@attrs.frozen
class _Rule:
    wanted: Callable[[Context], float]
    least: float
    when: When

    def __call__(self, context: Context) -> float:
        if not self.when(context):
            return 0.0
        part = max(self.wanted(context), self.least)
        whole, left = float(context.epsilon), float(context.remaining)
        if context.layout.concentrated:
            return min(part * whole, _MOST_IN_ZCDP * left)
        return min(part * whole, max((left - _KEPT * whole) / 2, left / 8))


def share(
    description: str,
    wanted: Callable[[Context], float],
    least: float,
    most: float,
    when: When = always,
) -> Share:
    """Ask for a part of the whole epsilon, within limits. Enough for the estimate always stays."""
    text = f"{description} ({least:.1%} to {most:.0%})"
    return Share(text, _Rule(wanted, least, when), Fraction(str(most)), needs=("count",))


def per_person(nats: float, least: float, most: float, when: When = always) -> Share:
    """Size a stage that only has to outweigh a prior, and so gets cheaper as persons are added."""
    return share(f"{nats:g}/persons", lambda context: nats / strength(context), least, most, when)


def only(when: When, inner: Share | Fraction | None) -> Share:
    """Make any share conditional."""
    if isinstance(inner, Share):
        return attrs.evolve(inner, rule=lambda c: inner.rule(c) if when(c) else 0.0)
    assert inner is not None
    return Share(f"{inner} of epsilon, if needed", lambda c: inner * c.epsilon * when(c), inner)
