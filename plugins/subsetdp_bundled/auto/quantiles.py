"""Several quantiles for one budget, by splitting the rows in rounds.

The idea is from Kaplan, Schnapp and Stemmer (2022). Ties are divided here too: a cut is a double
together with the fraction of that double's rows that fall on its left.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs

import subsetdp as sdp
from subsetdp.authoring import (
    Column,
    Context,
    Independent,
    Law,
    Randomness,
    Share,
    Unimodal,
    from_ordinal,
)
from subsetdp_bundled.auto import quantile
from subsetdp_bundled.auto.doubles import Doubles
from subsetdp_bundled.auto.focus import focus_stages
from subsetdp_bundled.auto.quantile_bars import QuantileBars, with_bars
from subsetdp_bundled.auto.rank_law import landmarks, tie_depth
from subsetdp_bundled.ranks import rank_score
from subsetdp_bundled.tuning import Ranks

_PARTS = 2**32  # A cut is ordinal * _PARTS + the parts of each tied row that fall on its left.


@attrs.frozen
class _Cuts:
    """The cuts from `first` to `last`. A double's mass is spread evenly over its cuts."""

    doubles: Doubles
    first: int
    last: int

    def mass_below(self, index: int) -> int:
        ordinal, part = divmod(index, _PARTS)
        below = self.doubles.mass_below(ordinal)
        return below * _PARTS + (part and part * (self.doubles.mass_below(ordinal + 1) - below))

    def draw(self, first: int, last: int, randomness: Randomness) -> int:
        # Choose between the two doubles that may be covered in part and the whole ones between.
        low, high = first // _PARTS, last // _PARTS
        ticket = self.mass_below(first)
        ticket += randomness.below(self.mass_below(last + 1) - ticket)
        if ticket < self.mass_below((low + 1) * _PARTS):
            last = min(last, (low + 1) * _PARTS - 1)
        elif ticket >= self.mass_below(high * _PARTS):
            first = high * _PARTS
        else:
            first = self.doubles.draw(low + 1, high - 1, randomness) * _PARTS
            last = first + _PARTS - 1
        return first + randomness.below(last - first + 1)


@attrs.frozen
class SplitRound(sdp.Mechanism):
    """Estimate the middle level of each stretch that earlier rounds' cuts leave.

    Privacy: epsilon-DP for adding or removing one row. The cuts divide that row's weight of 1
    among the stretches. Within a stretch that gets w of it, and where the level is a fraction q
    of the way along, each rank error moves by at most w * max(q, 1 - q), which costs w * epsilon.

    Attributes:
        levels: All the levels, increasing.
        depth: This round's number, from 0.
    """

    levels: tuple[Fraction, ...] = attrs.field(repr=lambda qs: str([float(q) for q in qs]))
    depth: int

    @property
    def needs(self) -> tuple[str, ...]:
        """The cuts of the round before."""
        return ("cuts",) if self.depth else ()

    @property
    def gives(self) -> tuple[str, ...]:
        """Its own cuts, or after the last round the values."""
        last = self.depth + 1 == len(self.levels).bit_length()
        return ("values",) if last else ("cuts",)

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Draw one cut in each stretch."""
        doubles, levels = quantile.candidates(context), self._reachable(context)
        ends = {-1: doubles.first * _PARTS, len(levels): (doubles.last + 1) * _PARTS - 1}
        cuts = {**ends, **context.noisy.get("cuts", {})}
        laws = []
        for left, middle, right in self._stretches():
            # Levels that were moved to one place share a cut. Drawn anew, they would drift out.
            twins = [i for i in (left, right) if i not in ends and levels[i] == levels[middle]]
            first, last = (twins[0],) * 2 if twins else (left, right)
            law = _stretch_law(
                column.clip(*doubles.limits),
                _Cuts(doubles, cuts[first], cuts[last]),
                _along(levels, left, middle, right),
                epsilon,
                outer=(first < 0, last == len(levels)),
                final=right - left == 2,
            )
            laws.append(law)
        return Independent(laws)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Keep the cuts for the next round, or publish them after the last."""
        middles = (middle for _, middle, _ in self._stretches())
        cuts = {**context.noisy.get("cuts", {}), **dict(zip(middles, draw, strict=True))}
        if len(cuts) < len(self.levels):
            return {"cuts": cuts}
        levels = self._reachable(context)
        scales = _error_scales(levels, float(epsilon))
        return {
            "values": [quantile.published(cuts[i] // _PARTS, context) for i in range(len(cuts))],
            "error_bars": [
                quantile.rank_bar(cuts[i] // _PARTS, scales[i], level - asked, context)
                for i, (level, asked) in enumerate(zip(levels, self.levels, strict=True))
            ],
            "warning": quantile.shortage(levels != self.levels, self._margin(context), context),
        }

    def _stretches(self) -> Iterator[tuple[int, int, int]]:
        return (split[1:] for split in _splits(-1, len(self.levels)) if split[0] == self.depth)

    def _margin(self, context: Context) -> float:
        rounds = len(self.levels).bit_length()
        return Ranks.ROUND_MARGIN * Ranks.MARGIN_NATS * rounds / float(context.epsilon)

    def _reachable(self, context: Context) -> tuple[Fraction, ...]:
        return tuple(quantile.reachable(q, self._margin(context), context) for q in self.levels)


def _splits(left: int, right: int, depth: int = 0) -> Iterator[tuple[int, int, int, int]]:
    """List (round, left, middle, right) for the levels strictly between two positions."""
    if right - left > 1:
        middle = (left + right) // 2
        yield depth, left, middle, right
        yield from itertools.chain(
            _splits(left, middle, depth + 1), _splits(middle, right, depth + 1)
        )


def _along(levels: Sequence[Fraction], left: int, middle: int, right: int) -> Fraction:
    """Say how far along its stretch a level is."""
    low, q, high = ((Fraction(0), *levels, Fraction(1))[i + 1] for i in (left, middle, right))
    return (q - low) / (high - low) if high > low else Fraction(1, 2)


def _error_scales(levels: Sequence[Fraction], epsilon: float) -> dict[int, float]:
    """Give each level the Laplace scale whose variance is that of its own and inherited errors."""
    weights: dict[int, dict[int, float]] = {-1: {}, len(levels): {}}
    for _, left, middle, right in _splits(-1, len(levels)):
        q = float(_along(levels, left, middle, right))
        weights[middle] = {
            source: (1 - q) * weights[left].get(source, 0) + q * weights[right].get(source, 0)
            for source in {*weights[left], *weights[right]}
        } | {middle: 2 * max(q, 1 - q) / epsilon}
    return {i: sum(w**2 for w in parts.values()) ** 0.5 for i, parts in weights.items()}


def _stretch_law(
    column: Column,
    cuts: _Cuts,
    q: Fraction,
    epsilon: Fraction,
    *,
    outer: tuple[bool, bool],
    final: bool,
) -> Law:
    """Weigh a stretch's cuts by rank error.

    A `final` cut has the loss of `quantile_law`, which favours the tie that holds the target. Later
    rounds build on any other, so it has the mean of that loss and its own exact rank error.
    """

    def ranks(indices: Sequence[int]) -> list[tuple[int, int, int]]:
        below, at_most = column.ranks([from_ordinal(index // _PARTS) for index in indices])
        return [
            (b * _PARTS, b * _PARTS + index % _PARTS * (a - b), a * _PARTS)
            for index, b, a in zip(indices, below.tolist(), at_most.tolist(), strict=True)
        ]

    (_, start, _), (_, stop, _) = ranks([cuts.first, cuts.last])
    start, stop = 0 if outer[0] else start, column.count() * _PARTS if outer[1] else stop
    unit = q.denominator
    target = start * unit + q.numerator * (stop - start)
    rate = epsilon / (2 * max(q.numerator, unit - q.numerator) * _PARTS)

    def whole(below: int, _: int, at_most: int) -> tuple[int, int]:
        # Only the part of a tie that lies within this stretch may count.
        return min(max(below, start), stop) * unit, min(max(at_most, start), stop) * unit

    middle, near = landmarks(column, target, unit * _PARTS, rate)
    depth = tie_depth(*whole(*ranks([middle * _PARTS])[0]), target)

    def scores(indices: Sequence[int]) -> list[int]:
        pairs = [
            (rank_score(*whole(*found), target, depth), found[1] * unit - target)
            for found in ranks(indices)
        ]
        return [tie + (tie if final else cut) for tie, cut in pairs]

    hints = [ordinal * _PARTS + end for ordinal in near for end in (0, _PARTS - 1)]
    return Unimodal(cuts, scores, rate / 2, hints)


@attrs.frozen
class _EvenPart:
    rounds_left: int

    def __call__(self, context: Context) -> Fraction:
        return context.remaining / self.rounds_left


def quantiles_stages(context: Context, levels: tuple[Fraction, ...]) -> list[sdp.Stage]:
    """Assemble the default method for several levels. Each round gets an equal share."""
    if len(levels) == 1:
        return quantile.quantile_stages(levels[0])
    rounds = len(levels).bit_length()
    nats = []
    for _, left, middle, right in _splits(-1, len(levels)):
        q, level = _along(levels, left, middle, right), levels[middle]
        nats.append(float(min(level, 1 - level) / (2 * max(q, 1 - q) * rounds)))
    splitting = [
        sdp.Stage(
            f"round {depth + 1}",
            SplitRound(levels, depth),
            Share(f"1/{rounds} of the rest", _EvenPart(rounds - depth)),
        )
        for depth in range(rounds)
    ]
    search = [*quantile.counting_stages(), *focus_stages(min(nats))]
    return [*search, *with_bars(splitting, QuantileBars(levels))]
