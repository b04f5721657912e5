"""Let groups that are large, or unlike the table, keep their own centre and scale."""

from __future__ import annotations

import math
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
    Method,
    Part,
    PerGroup,
    Statistic,
    from_ordinal,
)
from subsetdp_bundled.auto.quantile import quantile_law
from subsetdp_bundled.pooled.caps import centres_of
from subsetdp_bundled.pooled.ends import Ends
from subsetdp_bundled.pooled.sizing import group_strengths, single, strength, values_level
from subsetdp_bundled.pooled.tilted import table_measure

# Persons times epsilon, in one group.
LARGE = 1500  # From here a group's own search costs it little.
MEDIUM = 60  # From here it can find its own centre and scale, starting from the table's.
_CENTRE_NATS, _SPREAD_NATS = 20, 12
_RADII_FROM = 400  # From here it has the rows to push against a wider prior.
_OWN_ENDS, _OWN_POWER = Fraction(1, 5), 2.0  # Of a medium group's epsilon; and see `Ends`.
_FEW_LEFT = 600  # With less in all the small groups, they take the whole table's interval.

_OCTAVES = np.arange(-60, 60.0)
_SPREAD_MASSES = np.maximum(2 ** np.minimum(-1.2 * _OCTAVES, 0.5 * _OCTAVES), 2.0**-16)


@attrs.frozen
class OwnCentre(sdp.Mechanism):
    """Release a group's median as `centre`, under the table's `measure`.

    Privacy: see `quantile_law`.
    """

    needs = ("measure",)
    gives = ("centre",)

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Aim at the middle rank."""
        return quantile_law(column, Fraction(1, 2), epsilon, context.noisy["measure"])

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the double."""
        return {"centre": from_ordinal(draw)}


@attrs.frozen
class OwnScale(sdp.Mechanism):
    """Release, near the table's `scale`, the typical distance of a group's rows from its centre.

    Privacy: epsilon-DP for adding or removing one row. The loss of a window of distances is the
    number of rows nearer than it or the number farther, whichever is more, and rows at the centre
    do not count. An added row raises each loss by 0 or 1.
    """

    needs = ("centre", "scale")
    gives = ("scale",)

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Weigh windows of two octaves."""
        centre, radii = context.noisy["centre"], np.append(0, self._radii(context))
        below, at_most = column.ranks(np.concatenate([centre - radii, centre + radii]))
        within = at_most[len(radii) :] - below[: len(radii)]
        losses = np.maximum(within[1:-2] - within[0], column.count() - within[3:])
        return Choice(_SPREAD_MASSES[1:-1].tolist(), losses.tolist(), epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give a point low in the window, as `Scale` does."""
        return {"scale": float(self._radii(context)[draw]) * 1.4}

    def _radii(self, context: Context) -> Any:
        scale = context.noisy["scale"] or abs(context.noisy["centre"]) or 1.0
        with np.errstate(all="ignore"):
            return (scale * 2**_OCTAVES).clip(1e-280, 1e280)


@attrs.frozen
class _ScaleAsValue(OwnScale):
    """An `OwnScale`, as private as that, which can end a pipeline."""

    gives = ("scale", "value")  # type: ignore[assignment]

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        outputs = super().interpret(draw, epsilon, context)
        return {**outputs, "value": outputs["scale"]}


@attrs.frozen
class OwnEnds(sdp.Mechanism):
    """Release a medium group's interval, closer to its scale than `Radii` would.

    Privacy: that of `Ends`, with each row a person.
    """

    needs = Ends.needs
    gives = ("low", "high", "clipped_below", "clipped_above")

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Give the law of `Ends`."""
        return Ends(power=_OWN_POWER).law_of(column.clip(*context.limits), epsilon, context)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the ends, and what lies beyond each in units of its radius."""
        found = Ends(power=_OWN_POWER).interpret(draw, epsilon, context)
        return interval_of({**context.noisy, **found}, 1)


def interval_of(noisy: Mapping[str, Any], share: float) -> dict[str, Any]:
    """Word the outputs of `Ends` for a column's last stage, with a share of what lies beyond."""
    outputs = {end: noisy[end] for end in ("low", "high")}
    for end, name in (("low", "clipped_below"), ("high", "clipped_above")):
        radius = max(abs(noisy[end] - noisy["centre"]), noisy["scale"], 1e-300)
        beyond, depth = noisy.get(f"{end} excess", (0, 0))
        outputs[name] = share * beyond * (depth / radius)
    return outputs


def in_group(epsilon: Fraction, context: Context, **given: Any) -> Context:
    """Give a group's pipeline the public parameters, and these of the table's outputs."""
    return Context(context.prop, epsilon, context.bounds, context.resolution, given)


def _start(context: Context) -> dict[str, Any]:
    return {"measure": table_measure(context), "scale": context.noisy["scale"]}


def unlike(context: Context) -> list[int]:
    """List the groups that differ from the table, and can afford to find out how."""
    if "unlike" not in context.noisy:
        return []
    sizes = group_strengths(context)
    return [g for g in context.layout.open if context.noisy["unlike"][g] and sizes[g] >= MEDIUM]


def scales_share(context: Context) -> float:
    """Size `OwnScales` for all but the smallest of its groups."""
    sizes = group_strengths(context)[unlike(context)]
    return (_CENTRE_NATS + _SPREAD_NATS) / float(np.quantile(sizes, 0.2))


@attrs.frozen
class OwnScales(EachGroup):
    """Give each group that is unlike the table its own entry in `centres` and `scales`.

    Attributes:
        centred: Whether residuals will be summed, or the values themselves.
    """

    centred: bool
    gives = ("centres", "scales")

    def chosen(self, context: Context) -> Sequence[int]:
        """Take the groups that differ."""
        return unlike(context)

    def parts(self, place: int, epsilon: Fraction, context: Context) -> Sequence[Part]:
        """Find a centre, then a scale."""
        first = Fraction(_CENTRE_NATS, _CENTRE_NATS + _SPREAD_NATS)
        stages = [
            sdp.Stage("centre", OwnCentre(), first),
            sdp.Stage("scale", _ScaleAsValue(), 1 - first),
        ]
        return [Part(stages, in_group(epsilon, context, **_start(context)))]

    def interpret(
        self, results: Mapping[int, list[sdp.Release]], context: Context
    ) -> Mapping[str, Any]:
        """Fill in the table's own for the other groups."""
        groups, noisy = context.layout.groups, context.noisy
        centres = list(centres_of(context))
        scales = [noisy["scale"] or abs(noisy["centre"]) or 1.0] * groups
        for place, [found] in results.items():
            centres[place], scales[place] = found.steps[0].outputs["centre"], found.value
        if self.centred:
            return {"centres": PerGroup(centres), "scales": PerGroup(scales)}
        return {
            "scales": PerGroup(
                min(abs(c) + 2 * s, 1e280) for c, s in zip(centres, scales, strict=True)
            )
        }


def values_in(place: int, context: Context) -> float:
    """Estimate a group's number of values from the survey's persons, on the low side."""
    if "sizes" not in context.noisy:
        return 0.0
    persons = float(context.noisy["sizes"][place] - 1.5 * context.noisy["size noise"])
    return persons * values_level(context)


def own_parts(
    statistic: Statistic, method: Method, size: float, epsilon: Fraction, context: Context
) -> list[Part]:
    """Plan a group of about `size` values alone. A medium one starts from the table's search."""
    rows = size * float(epsilon)
    if rows >= LARGE:
        return statistic.parts(in_group(epsilon, context), method)

    def stages(own: Context) -> list[sdp.Stage]:
        default = method.stages(own)
        if "radii" not in (names := [stage.name for stage in default]):
            return default
        radii = names.index("radii")
        parts = [
            min(Fraction(math.ceil(nats * 1000 / rows), 1000), Fraction(1, 5))
            for nats in (_CENTRE_NATS, _SPREAD_NATS)
        ]
        return [
            sdp.Stage("own centre", OwnCentre(), parts[0]),
            sdp.Stage("own scale", OwnScale(), parts[1]),
            *(
                [sdp.Stage("own ends", OwnEnds(), _OWN_ENDS)]
                if rows < _RADII_FROM
                else [default[radii]]
            ),
            *default[radii + 1 :],
        ]

    given = in_group(epsilon, context, **_start(context), count=size, untied=size, tied=False)
    return statistic.parts(given, attrs.evolve(method, stages=stages))


@attrs.frozen
class Alone(EachGroup):
    """Where a person gives one value, release the large and the unlike groups on their own."""

    statistic: Statistic
    method: Method = attrs.field(repr=False)
    apart = True
    gives = ("releases",)

    def chosen(self, context: Context) -> Sequence[int]:
        """Go by the survey. A total needs every value, so no cap that was found will do for it."""
        lone = context.layout.values_each == 1 if self.statistic.additive else single(context)
        if "sizes" not in context.noisy or not lone:
            return []
        return sorted(
            {*np.flatnonzero(group_strengths(context) >= LARGE).tolist(), *unlike(context)}
        )

    def parts(self, place: int, epsilon: Fraction, context: Context) -> Sequence[Part]:
        """Plan the group's own pipelines."""
        size = context.noisy["sizes"][place] - context.noisy["size noise"] / 2
        return own_parts(self.statistic, self.method, size, epsilon, context)

    def leaves_few(self, context: Context) -> bool:
        """Say whether the other groups will have too few persons to find an interval."""
        chosen = self.chosen(context)
        gone = sum(context.noisy["sizes"][place] for place in chosen) * float(context.epsilon)
        return 0 < len(chosen) < context.layout.groups and strength(context) - gone < _FEW_LEFT


@attrs.frozen
class AllAlone(EachGroup):
    """Under the caller's caps, release every group on its own if all can and most are unlike."""

    statistic: Statistic
    method: Method = attrs.field(repr=False)
    gives = ("releases",)

    def values_each(self, context: Context) -> int:
        """Take the caller's limit."""
        return context.layout.values_each or 1

    def chosen(self, context: Context) -> Sequence[int]:
        """Take all the groups, or none."""
        places = context.layout.open
        if not context.layout.capped or 2 * len(unlike(context)) <= len(places):
            return []
        epsilon = float(context.remaining) / self.values_each(context)
        return places if min(values_in(p, context) for p in places) * epsilon >= MEDIUM else []

    def parts(self, place: int, epsilon: Fraction, context: Context) -> Sequence[Part]:
        """Plan the group's own pipelines."""
        return own_parts(self.statistic, self.method, values_in(place, context), epsilon, context)
