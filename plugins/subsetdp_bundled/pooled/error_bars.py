"""Error bars that allow for clipping, and the releases that carry them."""

from __future__ import annotations

import math
import sys
from statistics import NormalDist

import attrs

import subsetdp as sdp
from subsetdp.authoring import Context, ErrorBar, Interval
from subsetdp_bundled.pooled.budget_shares import strength
from subsetdp_bundled.pooled.outputs import DOUBT

COVERS = "the group's true value, unless a few persons lie far beyond the rest"
NOISE_COVERS = "the group's value after clipping"
OPEN = -math.inf, math.inf
_FREE = sdp.Budget()
_MOST_BEYOND = 60  # So many times the usual number of persons would move a cap any distance.
FEWEST = 100  # Persons times epsilon, in the whole table.

TOO_SMALL = (
    "Too few rows in this group for this epsilon, by a noisy count. The value says little about "
    "it. Raise epsilon or merge small groups."
)
AT_THE_CAP = (
    "Most of this group seems to lie beyond the cap that was chosen for the table, so the value "
    "may be far off. Release this group on its own."
)


@attrs.frozen
class Clipped:
    """A group's share of what lay beyond a cap: about `persons` amounts, of mean `depth` each."""

    persons: float = 0.0
    depth: float = 0.0

    def radius(self, noise: float, deviations: float) -> float:
        """Add it to the noise's radius, as a Poisson number of exponential amounts."""
        depth = min(self.depth, sys.float_info.max)
        spread = depth * math.sqrt(2 * self.persons)
        return self.persons * depth + math.hypot(noise, deviations * spread)


@attrs.frozen
class PooledBar(ErrorBar):
    """For an estimate with Laplace or Gaussian noise, and perhaps clipping on either side.

    Attributes:
        value: The estimate.
        laplace: The root of the summed squares of its Laplace noises' scales.
        gaussian: Its Gaussian noise's standard deviation.
        below: What may make the true value lower.
        above: What may make it higher.
        limits: Where the true value must lie.
        covers: What lies between the ends, in words.
    """

    value: float
    laplace: float
    gaussian: float = 0.0
    below: Clipped = Clipped()
    above: Clipped = Clipped()
    limits: tuple[float, float] = (-math.inf, math.inf)
    covers: str = COVERS

    def noise_only(self) -> ErrorBar:
        """Leave out the allowance."""
        return attrs.evolve(self, below=Clipped(), above=Clipped(), covers=NOISE_COVERS)

    def interval(self, confidence: float) -> Interval:
        """Widen the noise's central part by the allowance on each side."""
        deviations = -NormalDist().inv_cdf((1 - confidence) / 2)
        noise = math.hypot(-self.laplace * math.log1p(-confidence), self.gaussian * deviations)
        low, high = (
            min(
                max(self.value + side * lost.radius(noise, deviations), self.limits[0]),
                self.limits[1],
            )
            for side, lost in ((-1, self.below), (1, self.above))
        )
        return Interval(low, high, confidence, "value", self.covers)


def may_be_beyond(size: float, beyond: float) -> bool:
    """Say whether a cap that spares about `beyond` persons could leave a whole group out."""
    return size < _MOST_BEYOND * beyond


def says_nothing(context: Context) -> bool:
    """Say whether the whole table is so small that its search has probably failed."""
    return strength(context) < FEWEST / 3


def too_few(context: Context) -> str | None:
    """Warn if the whole table is too small for its search, or the search itself has doubts."""
    if strength(context) >= FEWEST:
        return DOUBT.get(context, None)
    return (
        f"Too few rows for this epsilon: roughly {FEWEST / float(context.epsilon):,.0f} persons "
        "are needed in the whole table, and a noisy count found fewer. The value may be far off."
    )


def release(
    value: float, bar: ErrorBar | None, warning: str | None, *notes: str
) -> list[sdp.Release]:
    """Make a group's one release. The run fills in its name, steps and cost."""
    return [
        sdp.Release(
            value=value + 0.0,
            statistic="",
            method="",
            cost=_FREE,
            warnings=(warning,) if warning else (),
            notes=notes,
            error_bar=bar,
        )
    ]
