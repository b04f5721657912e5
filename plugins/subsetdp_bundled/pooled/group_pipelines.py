"""Any statistic in each group, with what the table's search found as a start."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs

import subsetdp as sdp
from subsetdp.authoring import REST, Caveat, Context, EachGroup, Method, Part, Statistic
from subsetdp_bundled.auto.quantile import counting_stages
from subsetdp_bundled.pooled import error_bars
from subsetdp_bundled.pooled.base_measure import table_measure
from subsetdp_bundled.pooled.budget_shares import group_strength, persons, values_cap, values_level
from subsetdp_bundled.pooled.group_scales import MEDIUM, in_group, interval_of
from subsetdp_bundled.pooled.outputs import CENTRE, HIGH, LOW, MEASURE, SCALE, UNLIKE, VALUES_CAP
from subsetdp_bundled.pooled.parallel_groups import LARGE, own_parts, values_in
from subsetdp_bundled.pooled.quantile_bars import GroupBars, group_stages

_UNEVEN = 1.5  # Times its even share of the clipping that a group's bar allows for.
_OUTER = 0.1  # A level this near an end needs a measure that fits the group itself.
_FOCUSES_FROM = 300  # Persons times epsilon. From here a group can afford to find one.


@attrs.frozen
class Separately(EachGroup):
    """Run a statistic in every group as its method would, under the caller's cap or one found."""

    statistic: Statistic
    method: Method = attrs.field(repr=False)
    gives = ("releases",)

    def values_each(self, context: Context) -> int:
        """Take the cap."""
        return int(values_cap(context))

    def parts(self, place: int, epsilon: Fraction, context: Context) -> Sequence[Part]:
        """Plan the statistic."""
        return self.statistic.parts(in_group(epsilon, context), self.method)

    def interpret(
        self, results: Mapping[int, list[sdp.Release]], context: Context
    ) -> Mapping[str, Any]:
        """Say which cap was found."""
        if not VALUES_CAP.given(context):
            return {"releases": results}
        note = f"A person kept at most {self.values_each(context)} values in all, chosen at random."
        return {"releases": results, "note": Caveat(note)}


@attrs.frozen
class TiltedQuantiles(Separately):
    """Release each group's quantiles under the table's base measure, with bars in both units.

    Attributes:
        levels: The statistic's.
    """

    levels: tuple[Fraction, ...] = (Fraction(1, 2),)
    needs = (CENTRE, SCALE)

    def parts(self, place: int, epsilon: Fraction, context: Context) -> Sequence[Part]:
        """Plan the method's stages, and then measure how densely the rows lie."""
        outer = min(self.levels) < _OUTER or max(self.levels) > 1 - _OUTER
        alone = outer and group_strength(context) >= _FOCUSES_FROM
        given = {} if alone else {MEASURE: table_measure(context)}
        [part] = self.statistic.parts(in_group(epsilon, context, **given), self.method)
        sampled = self.values_each(context) > 1 and VALUES_CAP.given(context)
        bars = GroupBars(self.levels, CENTRE.of(context), SCALE.of(context), sampled)
        return [attrs.evolve(part, stages=group_stages(part.stages, bars))]


@attrs.frozen
class WithinTable(Separately):
    """Release small groups within the table's interval, and others with a search of their own."""

    needs = (CENTRE, LOW, HIGH)

    def has_small(self, context: Context) -> bool:
        """Say whether any group will need the interval."""
        epsilon = float(context.remaining) / self.values_each(context)
        places = context.layout.open
        return not all(searches(g, values_in(g, context) * epsilon, context) for g in places)

    def parts(self, place: int, epsilon: Fraction, context: Context) -> Sequence[Part]:
        """Give a small group the table's interval, and only the method's estimate."""
        size = values_in(place, context)
        if searches(place, size * float(epsilon), context):
            return own_parts(self.statistic, self.method, size, epsilon, context)

        def stages(own: Context) -> list[sdp.Stage]:
            default = self.method.stages(own)
            kept = {"domain", *(stage.name for stage in counting_stages())}
            last = (
                default[-2:]
                if default[-1].name == "bars"
                else [attrs.evolve(default[-1], share=REST)]
            )
            return [*(stage for stage in default if stage.name in kept), *last]

        # A group holds its share of what was clipped, but may by chance hold a few persons more.
        share = values_in(place, context) / values_level(context) / persons(context)
        share = min(max(share, 1 / len(context.layout.open)) * _UNEVEN, 1)
        given = in_group(
            epsilon,
            context,
            **interval_of(context, share),
            centre=CENTRE.of(context),
            measure=table_measure(context),
            shared=True,
        )
        return self.statistic.parts(given, attrs.evolve(self.method, stages=stages))

    def interpret(
        self, results: Mapping[int, list[sdp.Release]], context: Context
    ) -> Mapping[str, Any]:
        """Give small groups the table's interval and its doubts."""
        low, high = context.interval
        epsilon = float(context.remaining / self.values_each(context))
        note, releases = f"Values were clipped to [{low:.6g}, {high:.6g}].", dict(results)
        for place, found in results.items():
            if not searches(place, values_in(place, context) * epsilon, context):
                outside = UNLIKE.given(context) and UNLIKE.of(context)[place]
                doubt = error_bars.too_few(context) or (error_bars.TOO_SMALL if outside else None)
                releases[place] = [
                    attrs.evolve(r, notes=(*r.notes, note), warnings=r.warnings or _some(doubt))
                    for r in found
                ]
        return super().interpret(releases, context)


@attrs.frozen
class BoundedByTable(WithinTable):
    """For a statistic with a search of its own: small groups get the interval as their bounds."""

    def parts(self, place: int, epsilon: Fraction, context: Context) -> Sequence[Part]:
        """Plan the statistic whole."""
        if not searches(place, values_in(place, context) * float(epsilon), context):
            context = attrs.evolve(context, bounds=context.interval)
        return self.statistic.parts(in_group(epsilon, context), self.method)


def _some(text: str | None) -> tuple[str, ...]:
    return (text,) if text else ()


def searches(place: int, rows: float, context: Context) -> bool:
    """Say whether a group with so many rows times epsilon looks for its own interval."""
    return rows >= LARGE or (rows >= MEDIUM and UNLIKE.of(context)[place])
