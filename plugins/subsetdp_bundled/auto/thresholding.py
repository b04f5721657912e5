"""Tell which knots have rows, from their noisy weights. All weights are in noise scales.

An empty knot's noise counts in proportion to its distance, so a knot needs more weight to be
believed the further it lies beyond the others. docs/guarantees.md rests on these thresholds.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from subsetdp.authoring import Floats

_CERTAIN = 28  # Believed anywhere. Under one release in 10**8 has an empty knot that reaches it.
_FIRST = 11  # What the first knot needs at an everyday distance, if none is certain.
_EVERYDAY = (-10, 24)  # The powers of 2 at which the rows of most columns lie from their centre.
_NEXT = 3  # What a further knot needs, before the charges for where it lies.
_RUNS = ((2, 3), (4, 7))  # A run of so many knots counts as one, less this much.
_ALARM, _SPREAD_ALARM = 10, 4.2  # For far rows: in noise scales, and in standard deviations.


def believed(sides: Sequence[Floats], nearest: int) -> list[list[int]]:
    """List each side's places that have rows: the clearest, and then those that follow from them.

    Args:
        sides: The weights below the centre and above it, each from the centre outwards.
        nearest: The power of 2 at which the first knots lie from the centre.
    """
    places = [np.flatnonzero(side >= _CERTAIN).tolist() for side in sides]
    if not any(places):
        places = _clearest(sides, nearest)
    # Runs come last, and leave believed knots out, or one large weight would vouch for three more.
    while any(places) and (
        _extend(places, sides) or _extend(places, list(map(_scores_of_the_rest, sides, places)))
    ):
        pass
    return [sorted(own) for own in places]


def far_weight(weights: Floats) -> float:
    """Give the weight that these knots clearly have among them, though none is believed, or 0."""
    places = np.arange(1, len(weights) + 1)
    scores, totals = _scores(weights)
    if (alarms := scores > _ALARM + _rarity(places - 1)).any():
        return float(totals[alarms].max())
    # Rows that are spread thinly shift every weight a little, which clipped weights show best.
    deviations = weights.clip(-1, 1).cumsum() / np.sqrt(places * (2 - 4 / math.e))
    if not (deviations > _SPREAD_ALARM).any():
        return 0.0
    return max(float(weights[: deviations.argmax() + 1].sum()), _ALARM)


def _rarity(steps: Floats | np.typing.NDArray[np.intp]) -> Floats:
    """Charge for lying so many places away, such that the chances of all places add up to 2."""
    return np.asarray(2 * np.log1p(steps))


def _scores(weights: Floats) -> tuple[Floats, Floats]:
    """Score each knot alone or by the best run that ends there, and give that run's weight."""
    scores, totals, sums = weights, weights, np.append(np.zeros(4), weights).cumsum()
    for length, cost in _RUNS:
        run = sums[4:] - sums[4 - length : len(sums) - length]
        better = (run - cost > scores) & (weights >= _NEXT)
        scores, totals = np.where(better, run - cost, scores), np.where(better, run, totals)
    return scores, totals


def _scores_of_the_rest(weights: Floats, places: list[int]) -> Floats:
    rest = weights.copy()
    rest[places] = 0
    return _scores(rest)[0]


def _clearest(sides: Sequence[Floats], nearest: int) -> list[list[int]]:
    margins = []
    for side in sides:
        powers = nearest + np.arange(len(side))
        unusual = np.maximum(_EVERYDAY[0] - powers, powers - _EVERYDAY[1]).clip(0)
        margins.append(_scores(side)[0] - _FIRST - _rarity(unusual))
    best = max(margin.max(initial=0) for margin in margins)
    return [np.flatnonzero((margin == best) & (best > 0)).tolist() for margin in margins]


def _extend(places: list[list[int]], scores: Sequence[Floats]) -> bool:
    """Add the knots that pass their thresholds, and say whether any did.

    A knot pays for lying apart from those on its side, and for each place that it lies beyond
    those on both sides, since each doubles the harm of a mistake.
    """
    before = sum(map(len, places))
    for side, own in zip(scores, places, strict=True):
        for place in np.flatnonzero(side > _NEXT + 1).tolist():
            if place in own:
                continue
            outermost = max(map(max, filter(None, places)))
            apart = min([abs(place - other) for other in own] or [abs(place - outermost) + 4])
            needed = _NEXT + 2 * math.log1p(apart) + max(place - outermost, 0)
            if side[place] >= min(needed, _CERTAIN):
                own.append(place)
    return sum(map(len, places)) > before
