"""Choose the cells to count next, from public and noisy values alone.

Cells divide the doubles, and are given by their increasing `lows`. The first also takes every row
below it, and the last every row above. Each of those two is one double wide.
"""

from __future__ import annotations

import itertools
import math

import attrs
import numpy as np
from numpy.typing import ArrayLike

from subsetdp.authoring import Floats

# Distances from the centre, as powers of 2: every one from 1e-12 to 1e14, then fewer.
_OCTAVES = np.concatenate(
    [range(-996, -72, 33), range(-72, -40, 2), range(-40, 48), range(48, 80, 2), range(80, 997, 33)]
)
_ABOUT_CENTRE = np.arange(-16, 16)  # And every one near the size of the centre itself.
_TOWARDS_ZERO = np.arange(-24, -1)  # Skewed rows crowd there, whatever their centre.

# These were tuned on the "tuning" columns of benchmarks/distribution.py.
_BY_DISTANCE = 1.9  # Cells that keep the rows' displacement small.
_BY_RANK = 0.8  # Cells that keep the error in rank small.
_UNSEEN = (1.5, 0.1)  # The rows, in noise scales, presumed 1 and 2 cells past any seen.
_WORTH_KEEPING = 0.5  # A first cell that deserves fewer cells than this may be merged.
_SUSPECT = 6.5  # Noise scales. A lone cell with so many rows is counted again.
_CODES = 10  # Ratings and codes seldom go higher.
_MOST_CELLS = 450  # Each costs two draws of noise, so this bounds the time.

_BY_VALUE = attrs.cmp_using(eq=np.array_equal)


@attrs.frozen
class Tally:
    """One round of counting.

    Attributes:
        lows: Where each cell starts.
        counts: The rows in each, with noise.
        noise: The scale of that noise.
        weights: The best guess of the rows in each.
    """

    lows: Floats = attrs.field(eq=_BY_VALUE, hash=False)
    counts: Floats = attrs.field(eq=_BY_VALUE, hash=False)
    noise: float
    weights: Floats = attrs.field(eq=_BY_VALUE, hash=False)

    def __str__(self) -> str:
        return f"noisy counts of {len(self.lows)} cells"


def highs_of(lows: Floats) -> Floats:
    """Give the last double of each cell."""
    return np.append(_step(lows[1:], -math.inf), lows[-1])


def _step(values: ArrayLike, towards: float) -> Floats:
    with np.errstate(under="ignore"):
        return np.nextafter(np.asarray(values, np.float64), towards)


def roundest(low: float, high: float) -> float:
    """Pick the number in [low, high] at which rows are likeliest to tie."""
    if not 1e-300 < high - low < math.inf:
        return low
    power = math.floor(math.log10(high - low))
    middle = (low + (high - low) / 2) / 10.0**power
    for multiple in (10, 5, 1):
        if low <= (value := float(f"{round(middle / multiple) * multiple}e{power}")) <= high:
            return value
    return low


def cut(cuts: ArrayLike, points: ArrayLike, ends: tuple[float, float]) -> Floats:
    """Start a cell at each cut, and give each point and both ends a cell of their own."""
    alone = np.append(points, ends)
    lows = np.unique(np.concatenate([np.asarray(cuts), alone, _step(alone, math.inf)]))
    return np.asarray(lows[(ends[0] <= lows) & (lows <= ends[1])] + 0.0)


def opening(centre: float, limits: tuple[float, float]) -> Floats:
    """Cover every magnitude with cells that double in width away from the centre."""
    size = math.frexp(centre)[1]
    octaves = np.union1d(_OCTAVES, size + _ABOUT_CENTRE)
    distances = np.ldexp(
        1.0, octaves[octaves >= max(size - 52 if centre else -math.inf, _OCTAVES[0])]
    )
    cuts = [
        roundest(*sorted((centre + side * 0.9 * distance, centre + side * 1.1 * distance)))
        for side in (-1, 1)
        for distance in distances.tolist()
        if not (side * centre < 0 and 0.7 < distance / abs(centre) < 1.4)  # Zero is cut there.
    ]
    with np.errstate(under="ignore"):
        inner = np.ldexp(centre, _TOWARDS_ZERO).tolist()
    cuts += [roundest(*sorted((0.8 * value, 1.2 * value))) for value in inner]
    return cut(cuts, [0.0, centre], limits)


def _deserved(lows: Floats, rows: Floats, centre: float) -> Floats:
    """Say how many cells each should become, given its rows in units of the coming noise.

    Spreading c rows evenly over a cell misplaces about sqrt(c) of them, across its width. Each
    further cell adds noise to the running totals, across its distance from the centre. The sum
    is least with (width / distance)**(2/3) * c**(1/3) cells.
    """
    widths = highs_of(lows) - lows
    with np.errstate(under="ignore"):
        distances = np.abs(lows + widths / 2 - centre)
        order = distances.argsort()
        spread = np.cumsum(np.where(widths > 0, rows, 0)[order])
        scale = distances[order][spread.searchsorted(spread[-1] / 2)]
        by_distance = np.cbrt(np.minimum(widths / (distances + scale + 1e-300), 1) ** 2 * rows)
    by_rank = np.where(widths > 0, rows, 0) / math.sqrt(max(rows.sum(), 1))
    return np.asarray(_BY_DISTANCE * by_distance + _BY_RANK * by_rank)


def whole_neighbours(first: Tally, centre: float) -> list[float]:
    """List the integers about a small whole centre that is a tie, as in ratings and codes."""
    is_tie = first.weights[first.lows == centre].sum() > _SUSPECT * first.noise
    is_small = float(centre).is_integer() and 0 < abs(centre) <= _CODES
    return [centre + step for step in range(-_CODES // 2, _CODES // 2 + 1) if is_tie and is_small]


def occupied(first: Tally, centre: float, epsilon: float) -> tuple[Floats, Floats]:
    """Merge the opening cells that hold next to nothing. Give the rest, and their likely rows.

    A tail goes on past the last cell in which it stood out from the noise, so a few more are kept.
    """
    lows, alone = first.lows, highs_of(first.lows) == first.lows
    size = max(abs(centre), 1)
    everyday = (abs(lows - centre) < size * 2**31) & (abs(lows - centre) > size * 2**-10)
    suspected = everyday & (first.counts > _SUSPECT * first.noise) & (first.weights == 0)
    seen = (first.weights > 0) | suspected
    rows = np.where(suspected, first.counts, first.weights) * epsilon
    for gap, presumed in enumerate(_UNSEEN, 1):
        near = np.convolve(seen, np.ones(2 * gap + 1))[gap:-gap] > 0
        rows = np.maximum(rows, near * presumed)
    kept = (_deserved(lows, rows, centre) >= _WORTH_KEEPING) | (alone & seen)
    kept[lows.searchsorted(centre, "right") - 1] = True
    # Where nearly all rows are tied, the few others may be anywhere.
    if first.weights[lows != centre].sum() < 2 * _SUSPECT * first.noise:
        kept |= everyday
    if integers := whole_neighbours(first, centre):
        kept |= (integers[0] <= highs_of(lows)) & (lows <= integers[-1]) & (abs(lows - centre) >= 1)
    # The cells that shrink towards zero soon hold too few rows to be seen, so go all the way.
    kept |= (lows == 0) & (rows[np.abs(lows) < abs(centre) / 3] > 0).any()
    start, stop = np.flatnonzero(kept)[[0, -1]]
    ends = float(highs_of(lows)[max(start - 1, 0)]), float(lows[min(stop + 1, len(lows) - 1)])
    merged = cut(lows[kept | np.roll(kept, 1)], lows[alone], ends)
    places = np.maximum(merged.searchsorted(lows, "right") - 1, 0)
    return merged, np.bincount(places, rows, len(merged)) / epsilon


def split(lows: Floats, rows: Floats, centre: float, power: float = 1.0) -> list[float]:
    """Pick round numbers that divide each cell as finely as it deserves, to this power."""
    pieces = _deserved(lows, rows, centre) ** power
    pieces = np.rint(pieces * min(_MOST_CELLS / max(pieces.sum(), 1), 1))
    points: list[float] = []
    for low, high, count in np.transpose([lows, highs_of(lows), pieces])[pieces > 1].tolist():
        width = (high - low) / count
        starts = [low + width * (place + 0.5) for place in range(int(count))]
        points += itertools.starmap(roundest, itertools.pairwise(starts))
    return points
