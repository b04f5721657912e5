"""Find the centre, scale and ends of a group that is unlike the table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import (
    Choice,
    Column,
    Context,
    EachGroup,
    Law,
    Part,
    PerGroup,
    from_ordinal,
)
from subsetdp_bundled.auto.quantile import quantile_law
from subsetdp_bundled.pooled.base_measure import table_measure
from subsetdp_bundled.pooled.budget_shares import group_strengths
from subsetdp_bundled.pooled.clipping import Ends
from subsetdp_bundled.pooled.outputs import (
    CENTRE,
    CENTRES,
    HIGH,
    HIGH_EXCESS,
    LOW,
    LOW_EXCESS,
    MEASURE,
    SCALE,
    SCALES,
    UNLIKE,
    Excess,
)
from subsetdp_bundled.pooled.totals.measures import centres_of

# Persons times epsilon, in one group.
MEDIUM = 60  # From here it can find its own centre and scale, starting from the table's.
CENTRE_NATS, SPREAD_NATS = 20, 12
_OWN_POWER = 2.0  # See `Ends`.

_OCTAVES = np.arange(-60, 60.0)
_SPREAD_MASSES = np.maximum(2 ** np.minimum(-1.2 * _OCTAVES, 0.5 * _OCTAVES), 2.0**-16)


@attrs.frozen
class OwnCentre(sdp.Mechanism):
    """Release a group's median as `centre`, under the table's `measure`.

    Privacy: see `quantile_law`.
    """

    needs = (MEASURE,)
    gives = (CENTRE,)

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Aim at the middle rank."""
        return quantile_law(column, Fraction(1, 2), epsilon, MEASURE.of(context))

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the double."""
        return {CENTRE: from_ordinal(draw)}


@attrs.frozen
class OwnScale(sdp.Mechanism):
    """Release, near the table's `scale`, the typical distance of a group's rows from its centre.

    Privacy: epsilon-DP for adding or removing one row. The loss of a window of distances is the
    number of rows nearer than it or the number farther, whichever is more, and rows at the centre
    do not count. An added row raises each loss by 0 or 1.
    """

    needs = (CENTRE, SCALE)
    gives = (SCALE,)

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Weigh windows of two octaves."""
        centre, radii = CENTRE.of(context), np.append(0, self._radii(context))
        below, at_most = column.ranks(np.concatenate([centre - radii, centre + radii]))
        within = at_most[len(radii) :] - below[: len(radii)]
        losses = np.maximum(within[1:-2] - within[0], column.count() - within[3:])
        return Choice(_SPREAD_MASSES[1:-1].tolist(), losses.tolist(), epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give a point low in the window, as `Scale` does."""
        return {SCALE: float(self._radii(context)[draw]) * 1.4}

    def _radii(self, context: Context) -> Any:
        scale = SCALE.of(context) or abs(CENTRE.of(context)) or 1.0
        with np.errstate(all="ignore"):
            return (scale * 2**_OCTAVES).clip(1e-280, 1e280)


@attrs.frozen
class _ScaleAsValue(OwnScale):
    """An `OwnScale`, as private as that, which can end a pipeline."""

    gives = (SCALE, "value")  # type: ignore[assignment]

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        outputs = super().interpret(draw, epsilon, context)
        return {**outputs, "value": outputs[SCALE]}


@attrs.frozen
class OwnEnds(sdp.Mechanism):
    """Release a medium group's interval, closer to its scale than `Radii` would.

    Privacy: that of `Ends`, with each row a person.
    """

    needs = Ends.needs
    gives = (LOW, HIGH, "clipped_below", "clipped_above")

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Give the law of `Ends`."""
        return Ends(power=_OWN_POWER).law_of(column.clip(*context.limits), epsilon, context)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the ends, and what lies beyond each in units of its radius."""
        found = Ends(power=_OWN_POWER).interpret(draw, epsilon, context)
        return interval_of(attrs.evolve(context, noisy={**context.noisy, **found}), 1)


def interval_of(context: Context, share: float) -> dict[str, Any]:
    """Word the outputs of `Ends` for a column's last stage, with a share of what lies beyond."""
    outputs: dict[str, Any] = {end: end.of(context) for end in (LOW, HIGH)}
    sides = (LOW, LOW_EXCESS, "clipped_below"), (HIGH, HIGH_EXCESS, "clipped_above")
    for end, excess, name in sides:
        radius = max(abs(end.of(context) - CENTRE.of(context)), SCALE.of(context), 1e-300)
        beyond, depth = excess.get(context, Excess())
        outputs[name] = share * beyond * (depth / radius)
    return outputs


def in_group(epsilon: Fraction, context: Context, **given: Any) -> Context:
    """Give a group's pipeline the public parameters, and these of the table's outputs."""
    return Context(context.prop, epsilon, context.bounds, context.resolution, given)


def table_start(context: Context) -> dict[str, Any]:
    """Give what `OwnCentre` and `OwnScale` need of the table."""
    return {MEASURE: table_measure(context), SCALE: SCALE.of(context)}


def unlike(context: Context) -> list[int]:
    """List the groups that differ from the table, and can afford to find out how."""
    if not UNLIKE.given(context):
        return []
    sizes = group_strengths(context)
    return [g for g in context.layout.open if UNLIKE.of(context)[g] and sizes[g] >= MEDIUM]


def scales_share(context: Context) -> float:
    """Size `OwnScales` for all but the smallest of its groups."""
    sizes = group_strengths(context)[unlike(context)]
    return (CENTRE_NATS + SPREAD_NATS) / float(np.quantile(sizes, 0.2))


@attrs.frozen
class OwnScales(EachGroup):
    """Give each group that is unlike the table its own entry in `centres` and `scales`.

    Attributes:
        centred: Whether residuals will be summed, or the values themselves.
    """

    centred: bool
    gives = (CENTRES, SCALES)

    def chosen(self, context: Context) -> Sequence[int]:
        """Take the groups that differ."""
        return unlike(context)

    def parts(self, place: int, epsilon: Fraction, context: Context) -> Sequence[Part]:
        """Find a centre, then a scale."""
        first = Fraction(CENTRE_NATS, CENTRE_NATS + SPREAD_NATS)
        stages = [
            sdp.Stage("centre", OwnCentre(), first),
            sdp.Stage("scale", _ScaleAsValue(), 1 - first),
        ]
        return [Part(stages, in_group(epsilon, context, **table_start(context)))]

    def interpret(
        self, results: Mapping[int, list[sdp.Release]], context: Context
    ) -> Mapping[str, Any]:
        """Fill in the table's own for the other groups."""
        centres = list(centres_of(context))
        scales = [SCALE.of(context) or abs(CENTRE.of(context)) or 1.0] * context.layout.groups
        for place, [found] in results.items():
            centres[place], scales[place] = found.steps[0].outputs[CENTRE], found.value
        if self.centred:
            return {CENTRES: PerGroup(centres), SCALES: PerGroup(scales)}
        return {
            SCALES: PerGroup(
                min(abs(c) + 2 * s, 1e280) for c, s in zip(centres, scales, strict=True)
            )
        }
