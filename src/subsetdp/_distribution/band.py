"""A band that holds the rows' whole distribution function, and the error bars that it gives."""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np

from subsetdp._arguments import LIMIT
from subsetdp._data.grid import Floats
from subsetdp._parts.intervals import ErrorBar, Interval
from subsetdp._parts.property import Property

_TRIALS, _BATCH = 1000, 100
_RAREST = 0.01  # The trials cannot place a rarer miss, so its bound is scaled from this one's.
_VAST = 1e200  # A bar's end past this comes from the limit on all rows, and so is no bound.


@attrs.frozen(eq=False, slots=False, repr=False)
class Band:
    """Bounds on the share of the rows up to each cell's end, from the raw noisy counts.

    A share p errs by 1 - p times the noise up to there, less p times the rest, over the number of
    rows. The largest such error, each in its own standard deviations, is found by simulating the
    noise. Nothing is assumed about the rows, nor about where in a cell they lie.

    Attributes:
        lows: Where each cell starts, from minus infinity.
        highs: Where each ends, up to infinity.
        counts: The noisy rows in each.
        noise: The scale of that Laplace noise.
        fitted: The best guess of each share. The band is widened to hold it.
    """

    lows: Floats
    highs: Floats
    counts: Floats
    noise: float
    fitted: Floats

    def shares(self, confidence: float) -> tuple[Floats, Floats]:
        """Give the least and the greatest share up to each cell's end."""
        miss = 1 - confidence
        factor = float(np.quantile(self._largest_errors, 1 - max(miss, _RAREST), method="higher"))
        factor *= max(math.log(miss) / math.log(_RAREST), 1) * self.noise
        totals = self.counts.cumsum()
        doubt = self.noise * math.sqrt(2 * len(totals))
        least, most = np.zeros(len(totals)), np.ones(len(totals))
        if totals[-1] > factor / self.noise * doubt:
            width = factor * self._deviations / (totals[-1] - doubt)
            least = np.maximum.accumulate(totals / totals[-1] - width)
            most = np.minimum.accumulate((totals / totals[-1] + width)[::-1])[::-1]
        least, most = np.minimum(least, self.fitted), np.maximum(most, self.fitted)
        least[-1] = most[-1] = 1
        return least.clip(0, 1), most.clip(0, 1)

    def at(self, points: Floats, confidence: float) -> tuple[Floats, Floats]:
        """Bound the share of the rows at or below each point."""
        least, most = (np.append(0, shares) for shares in self.shares(confidence))
        return (
            least[self.highs.searchsorted(points, "right")],
            most[self.lows.searchsorted(points, "right")],
        )

    def extremes(self, size: int, confidence: float) -> tuple[Floats, Floats]:
        """Give `size` rows below every distribution within the band, and as many above."""
        least, most = self.shares(confidence)
        levels = np.arange(size + 1) / size
        lowest = self.lows[most.searchsorted(levels[:-1], "right")]
        return lowest, self.highs[least.searchsorted(levels[1:])]

    @functools.cached_property
    def _deviations(self) -> Floats:
        before, share = np.arange(1, len(self.counts) + 1), self.fitted
        with np.errstate(under="ignore"):
            variances = 2 * (before * (1 - share) ** 2 + (len(before) - before) * share**2)
        return np.sqrt(np.maximum(variances, 1))

    @functools.cached_property
    def _largest_errors(self) -> Floats:
        generator, found = np.random.default_rng(0), []  # This is arithmetic, not privacy noise.
        for _ in range(_TRIALS // _BATCH):
            noise = generator.laplace(size=(_BATCH, len(self.counts))).cumsum(axis=1)
            with np.errstate(under="ignore"):
                errors = np.abs(noise - noise[:, -1:] * self.fitted) / self._deviations
            found.append(errors.max(axis=1))
        return np.concatenate(found)


@attrs.frozen
class BandBar(ErrorBar):
    """A monotone property's values on the lowest and the highest rows that a band allows."""

    band: Band = attrs.field(eq=False, repr=False)
    prop: Property = attrs.field(eq=False)
    value: float
    size: int
    clipped: tuple[float, float]

    def interval(self, confidence: float) -> Interval:
        """Evaluate the property twice. Where it has no value, that end is infinite."""
        extremes = self.band.extremes(self.size, confidence)
        if self.prop.direction != "increasing":
            extremes = extremes[::-1]
        low, high = (self._end(rows, side) for rows, side in zip(extremes, (-1, 1), strict=True))
        covers = f"the {self.prop.name} of the rows"
        if self.clipped[0] > -LIMIT or self.clipped[1] < LIMIT:
            covers += f" clipped to [{self.clipped[0]:.12g}, {self.clipped[1]:.12g}]"
        return Interval(min(low, self.value), max(high, self.value), confidence, "value", covers)

    def _end(self, rows: Floats, side: int) -> float:
        try:
            with np.errstate(all="ignore"):
                end = float(self.prop.evaluate(rows.clip(*self.clipped)))
        except Exception:  # These rows reach further than any that its author may have tried.
            end = math.nan
        return end if abs(end) < _VAST or abs(end) < 2 * abs(self.value) else side * math.inf
