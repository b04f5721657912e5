"""Counts, sums, spreads, several quantiles and `describe`, as a plugin would write them."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import Any, ClassVar

import attrs

import subsetdp as sdp
from subsetdp.authoring import Context, Method, Part, Statistic, as_level
from subsetdp_bundled.properties.quantile import Quantile
from subsetdp_bundled.summaries.moments import Moments
from subsetdp_bundled.summaries.products import product
from subsetdp_bundled.summaries.totals import ClippedSum, Size

_MOMENTS = ("count", "mean", "std")
_TOTALS = Fraction(1, 4), Fraction(3, 4)


@attrs.frozen
class Count(Statistic):
    """The number of values. Every method counts alike."""

    needs_values = False
    additive = True

    def parts(self, context: Context, method: Method) -> list[Part]:
        """Spend everything on one noisy count."""
        return [Part([sdp.Stage("estimate", Size(), 1)], context)]


@attrs.frozen
class Persons(Count):
    """The number of persons, however many rows each has."""

    of_persons = True


@attrs.frozen
class Sum(Statistic):
    """The sum of the values."""

    additive = True

    def parts(self, context: Context, method: Method) -> list[Part]:
        """Clip as for a mean, unless the method has a way of its own."""
        own = method.total(context) if method.total else None
        return [Part(own or method.ending_with(ClippedSum(), context), context)]


@attrs.frozen
class Totals(Statistic):
    """The count, the sum and the mean, which agree because the sum is the others' product."""

    outputs = ("count", "sum", "mean")

    def parts(self, context: Context, method: Method) -> list[Part]:
        """Plan a count, and a mean with the larger share."""
        counting, rest = (attrs.evolve(context, epsilon=context.epsilon * x) for x in _TOTALS)
        [count] = Count().parts(counting, method)
        return [attrs.evolve(count, name="count"), Part(method.plan(rest), rest, "mean")]

    def finish(self, releases: list[sdp.Release]) -> list[sdp.Release]:
        """Multiply, unless table-wide stages have given all three."""
        if len(releases) == len(self.outputs):
            return releases
        count, mean = releases
        return [count, product(count, mean), mean]


@attrs.frozen
class Variance(Statistic):
    """The mean squared deviation."""

    def parts(self, context: Context, method: Method) -> list[Part]:
        """Clip as for a mean."""
        return [Part(method.ending_with(Moments(self.outputs), context), context)]


@attrs.frozen
class Std(Variance):
    """The square root of the variance."""


def _as_levels(asked: Iterable[Any]) -> tuple[Fraction, ...]:
    levels = tuple(sorted(set(map(as_level, asked))))
    if not levels:
        raise ValueError("The list of levels is empty. Give at least one, like [0.25, 0.75].")
    return levels


@attrs.frozen
class Quantiles(Statistic):
    """The quantiles at several levels, in increasing order."""

    levels: tuple[Fraction, ...] = attrs.field(converter=_as_levels)
    examples: ClassVar = ({"levels": [0.25, 0.75]},)

    @property
    def name(self) -> str:
        """Say how many there are."""
        return f"{len(self.levels)} quantiles"

    @property
    def outputs(self) -> tuple[str, ...]:
        """Name each level."""
        return tuple(Quantile(level).name for level in self.levels)

    def parts(self, context: Context, method: Method) -> list[Part]:
        """Plan the levels jointly if the method can, or else with equal shares."""
        if method.quantiles and context.limits[0] < context.limits[1]:
            joint = attrs.evolve(context, prop=Quantile(0.5))
            return [Part(method.quantiles(joint, self.levels), joint, "0")]
        epsilon = context.epsilon / len(self.levels)
        each = [attrs.evolve(context, prop=Quantile(q), epsilon=epsilon) for q in self.levels]
        return [Part(method.plan(one), one, str(number)) for number, one in enumerate(each)]

    def finish(self, releases: list[sdp.Release]) -> list[sdp.Release]:
        """Give no level a lower value than the one before."""
        return sorted(releases, key=float)


_QUARTILES = Quantiles((0.25, 0.5, 0.75))


@attrs.frozen
class Describe(Statistic):
    """The count, mean and standard deviation for half of epsilon, and the quartiles for half."""

    outputs = (*_MOMENTS, "25%", "50%", "75%")

    def parts(self, context: Context, method: Method) -> list[Part]:
        """Plan the moments, then the quartiles."""
        half = attrs.evolve(context, epsilon=context.epsilon / 2)
        moments = Part(method.ending_with(Moments(_MOMENTS), half), half)
        return [moments, *_QUARTILES.parts(half, method)]

    def finish(self, releases: list[sdp.Release]) -> list[sdp.Release]:
        """Put the quartiles in order."""
        return releases[: len(_MOMENTS)] + _QUARTILES.finish(releases[len(_MOMENTS) :])
