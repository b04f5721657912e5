"""How the rows are spaced on one side of a released quantile, judged from a noisy histogram.

A quantile is off by a few rows. In the data's unit that is a few spacings if the rows lie evenly,
and the whole width of a gap if they do not. Cells double in width, so even rows double in number
from each to the next, while a gap leaves empty cells before a full one. Both are weighed by Bayes'
rule. All counts are in noise scales.
"""

from __future__ import annotations

import math

import attrs
import numpy as np
from numpy.typing import NDArray

from subsetdp.authoring import Floats, Integers
from subsetdp_bundled.tuning import Spacings

_FULL = 14  # A cell with this many surely has rows, so the cells far past it do not matter.
_MODELLED = 12  # Even spacing is supposed only of so many of the nearest rows.
_BEFORE, _AFTER = 15, 5  # Nearer cells expect next to no rows, and further ones are past those.
_FEWEST = 4  # Rows after a gap are supposed to be at least so many.
_SECOND_GAP = 2  # Nats against a gap that follows other rows, over those against a first.
_PLAIN = 5  # A count that stands clear of the noise.
_RUN, _PLAIN_RUN = np.ones(4), 12  # Likewise for the total of so many cells in a row.


def occupied(counts: Floats) -> NDArray[np.bool_]:
    """Say which cells stand clear of the noise, alone or with their neighbours."""
    runs = np.convolve(counts, _RUN) > _PLAIN_RUN
    return np.asarray((counts > _PLAIN) | (np.convolve(runs, _RUN, "valid") > 0))


@attrs.frozen(eq=False)
class Flank:
    """The cells on one side of a value, from the nearest outwards.

    Attributes:
        distances: How far each reaches.
        counts: The rows in each, with noise.
        noise: The scale of that noise, in rows.
        beyond: How far the rows that are in no cell may lie.
    """

    distances: Floats
    counts: Floats
    noise: float
    beyond: float

    def holding(self, rows: float) -> float:
        """Give the distance within which so many rows, or all, were plainly counted, or 0."""
        totals = np.where(self.counts > _PLAIN, self.counts, 0).cumsum()
        if not totals.any():
            return 0.0
        return float(self.distances[totals.searchsorted(min(rows, totals[-1]))])


@attrs.frozen(eq=False)
class Spacing:
    """The chances of each way in which a flank's rows may lie.

    Attributes:
        even: For each of some lengths, the chance that a noise scale of rows lies in that length.
        lengths: Those lengths.
        gaps: For each of some distances, the chance that the rows start in the cell that ends
            there. The last two are for a side without rows, and for rows that were not seen.
        distances: Those distances.
        rows: How many rows the side is expected to have. They thin out as a tail does.
    """

    even: Floats
    lengths: Floats
    gaps: Floats
    distances: Floats
    rows: float

    @classmethod
    def of(cls, flank: Flank, rows: float, likely: tuple[float, float], *, tied: bool) -> Spacing:
        """Weigh the ways.

        Args:
            flank: The noisy counts.
            rows: How many the side has if the quantile is at the value.
            likely: The range of distances at which the nearest would be no surprise.
            tied: Whether many rows are at the value itself, so that the side may have fewer.
        """
        full = np.flatnonzero(flank.counts > _FULL)
        stop = full[0] + 2 if len(full) else len(flank.counts)
        distances, counts, rows = flank.distances[:stop], flank.counts[:stop], max(rows, 2.0)
        with np.errstate(all="ignore"):
            octaves = abs(np.log2(distances) - np.log2(distances.clip(*likely)))
            priors, starting = (_falling(octaves, power) for power in Spacings.DECAYS)
            starting += math.log(Spacings.GAP[tied])

            # Each likelihood is relative to that of cells which are all empty.
            some = np.where(counts > 0, counts - np.log(3 * (2 + abs(counts))), -2)
            rest = _any_rows_from(some, starting - _SECOND_GAP)
            lengths = np.outer(distances, [1 / 8, 2**0.5 / 8]).ravel().clip(math.ulp(0))
            fits, stops = _even_fits(distances, counts, lengths, rows, flank.noise)
            even = fits + rest[stops] + np.repeat(priors, 2) - math.log(2)
            first = np.where(counts > _FEWEST, some, 2 * np.maximum(counts, 0) - _FEWEST - 3)
            together = _whole_side(counts, rows)
            gaps = np.logaddexp(first + rest[1:], together) + starting
            unseen = math.log(Spacings.UNSEEN) - min(rows / 2, 50)
            logs = np.concatenate([even, gaps, [rest[0] - 2 if tied else -math.inf, unseen]])
            chances = np.exp(logs - logs.max())
            chances /= chances.sum()
        distances = np.append(distances, [0, flank.beyond])
        return cls(chances[: len(even)], lengths, chances[len(even) :], distances, rows)

    def distance(self, rows: float, confidence: float) -> float:
        """Give a distance within which so many rows lie, that often."""
        with np.errstate(all="ignore"):
            evenly = -self.lengths * self.rows * math.log1p(-min(rows / self.rows, 0.95))
        ends, chances = np.append(evenly, self.distances), np.append(self.even, self.gaps)
        order = ends.argsort()
        place = min(int(chances[order].cumsum().searchsorted(confidence)), len(ends) - 1)
        return min(float(ends[order[place]]), float(self.distances[-1]))

    @property
    def gap_chance(self) -> float:
        """The chance of a gap, or of a cluster of close rows."""
        return float(self.gaps.sum())

    @property
    def may_hide_gap(self) -> bool:
        """Whether a gap is likely enough, with rows beyond it too few to show where it ends."""
        return self.rows < Spacings.THIN and self.gap_chance > Spacings.THIN_CHANCE


def _falling(octaves: Floats, power: float) -> Floats:
    """Give the logarithms of chances that fall as a power of the octaves from the likely range."""
    odds = (1 + octaves / 2) ** -power
    return np.asarray(np.log(odds / odds.sum()))


def _whole_side(counts: Floats, rows: float) -> Floats:
    """Weigh all of a side's rows lying in each cell, or in it and the one before."""
    held = np.maximum(counts, 0)
    pairs = held + np.append(0, held[:-1])
    alone, split = abs(counts) - abs(counts - rows) / 2, pairs - abs(pairs - rows) / 2
    return np.asarray(np.logaddexp(alone, split) - 1.5)


def _any_rows_from(some: Floats, starting: Floats) -> Floats:
    """Weigh the cells from each place on, which may or may not have rows.

    The first two go on from the rows before them. Any later one would start a cluster of its own.
    """
    near, far = (np.append(np.maximum(logs, 0), [0, 0, 0]) for logs in (some, some + starting))
    return np.asarray(near[:-2] + near[1:-1] + far[::-1].cumsum()[::-1][2:])


def _even_fits(
    distances: Floats, counts: Floats, lengths: Floats, rows: float, noise: float
) -> tuple[Floats, Integers]:
    """Weigh the nearest rows at each spacing, and say how many cells those fill.

    Each cell has two of the `lengths`, at which only the cells in a window about it matter.
    """
    cells = np.arange(len(counts)).repeat(2)
    window = cells[:, None] + np.arange(_BEFORE + 1 + _AFTER)
    distances, counts = (
        np.concatenate([np.zeros(_BEFORE), values, np.full(_AFTER, last)])[window]
        for values, last in ((distances, distances.max(initial=0)), (counts, 0))
    )
    within = -rows * np.expm1(-distances / lengths[:, None] / rows)
    expected = np.diff(within, prepend=0)
    shared = np.clip(counts, 0, expected)
    spread = 1 + Spacings.UNEVEN * shared + np.sqrt(shared / noise / 2)
    fitted = abs(counts) - abs(counts - expected) / spread - np.log(spread)
    modelled = within - expected < min(_MODELLED, 0.9 * rows)
    stops = np.minimum(cells - _BEFORE + modelled.sum(axis=1), len(cells) // 2)
    return np.where(modelled, fitted, 0).sum(axis=1), stops
