"""Judge the last round's fit: how far the rows reach, and what to warn of. All of it is noisy."""

from __future__ import annotations

import itertools
import math
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import Context, Floats
from subsetdp_bundled.distribution.cells import Tally, highs_of
from subsetdp_bundled.mechanisms.count import too_few_rows

FEWEST = 150
"""Rows times epsilon. With less, the first round often misses part of the rows."""

# In noise scales: the rows that it takes to believe in the outermost ones, in any at zero or past
# it, and in rows beyond all the cells.
_STRAY_NOISES, _SIGN_NOISES, _BEYOND_NOISES = 2.5, 6, 9
_FULL_NOISES, _PAST_FULL_NOISES = 8, (3.5, 7)  # The same, for `_end_suddenly`.
_FEW_VALUES = 12
_MOST_DROPPED = 0.05  # Of all the rows, for want of such belief.


def tidied(tally: Tally, spacing: Fraction | None, context: Context) -> Tally:
    """Drop outermost rows that may be noise, and those at zero or past it, for logarithms' sake.

    Rows below all the cells go to the round number that the cells start from.
    """
    weights, highs, centre = tally.weights.copy(), highs_of(tally.lows), context.noisy["centre"]
    if tally.lows[0] > context.limits[0]:
        weights[:2] = 0, weights[:2].sum()
    stray = min(_STRAY_NOISES * tally.noise, _MOST_DROPPED * weights.sum())
    weights[np.minimum(weights.cumsum(), weights[::-1].cumsum()[::-1]) < stray] = 0
    if spacing is not None:
        with np.errstate(all="ignore"):
            for step, ends in ((1, tally.lows), (-1, highs)):
                _end_suddenly(weights[::step], ends[::step] / float(spacing), tally.noise)
    side = centre or weights[tally.lows > 0].sum() - weights[highs < 0].sum()
    nearest = highs if side >= 0 else -tally.lows
    for beyond in (nearest < 0, nearest <= 0):
        if weights[beyond].sum() < min(_SIGN_NOISES * tally.noise, _MOST_DROPPED * weights.sum()):
            weights[beyond] = 0
    return attrs.evolve(tally, weights=weights)


def _end_suddenly(weights: Floats, values: Floats, noise: float) -> None:
    """Drop a doubtful few rows past the last full cell, since ratings and codes have no tail.

    The `values` count multiples of the spacing. Rows after an empty one are doubted the more.
    """
    full, seen = (np.flatnonzero(weights > least * noise) for least in (_FULL_NOISES, 0))
    if len(full) and abs(values[full[-1]] - values[full[0]]) < _FEW_VALUES:
        for before, place in itertools.pairwise(seen[seen >= full[-1]]):
            is_apart = bool(abs(values[place] - values[before]) > 1.5)
            if weights[place:].sum() < _PAST_FULL_NOISES[is_apart] * noise:
                weights[place:] = 0


def published(tally: Tally, spacing: Fraction | None, context: Context) -> dict[str, Any]:
    """Give a stage's outputs for a fit that has some rows.

    A tail goes on unseen, so error bars reach twice as far from the centre as the fit does, though
    not across zero. Where rows were plainly missed, they reach the limit.
    """
    centre, seen = context.noisy["centre"], np.flatnonzero(tally.weights)
    ends = float(tally.lows[seen[0]]), float(highs_of(tally.lows)[seen[-1]])
    reach = [
        max(ends[0] - abs(ends[0] - centre), 0.0 if ends[0] >= 0 else -math.inf),
        min(ends[1] + abs(ends[1] - centre), 0.0 if ends[1] < 0 else math.inf),
    ]
    few = too_few_rows(tally.weights.sum(), FEWEST / float(context.epsilon))
    warnings = [few] if few else []
    for side, word in ((0, "below"), (-1, "above")):
        rows, end = tally.counts[side], tally.lows[side]
        beyond = rows > _BEYOND_NOISES * tally.noise and end != context.limits[side]
        if few or beyond:
            reach[side] = math.inf if side else -math.inf
        if beyond:
            warnings.append(
                f"About {rows:,.0f} rows lie {word} {end:.6g}, too few to find where at this "
                "epsilon, so they were put there. Raise epsilon to follow them."
            )
    released = sdp.Distribution(
        lows=tally.lows,
        counts=tally.counts,
        noise=tally.noise,
        weights=tally.weights,
        spacing=spacing,
        reach=(max(reach[0], context.limits[0]), min(reach[1], context.limits[1])),
        cost=sdp.Budget(context.epsilon),
    )
    return {"distribution": released, "value": released.count, "warning": " ".join(warnings)}
