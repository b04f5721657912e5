"""A released distribution, and the questions that it answers at no further cost."""

from __future__ import annotations

import functools
import json
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from subsetdp._arguments import as_confidence, as_seed
from subsetdp._budget.amounts import Budget
from subsetdp._budget.cautions import cautions
from subsetdp._data.grid import Floats
from subsetdp._distribution import bins as binning
from subsetdp._distribution import pictures, saved
from subsetdp._distribution.band import Band
from subsetdp._distribution.bin_bars import BinBars
from subsetdp._distribution.bins import as_numbers, whole_number
from subsetdp._distribution.evaluation import evaluate
from subsetdp._distribution.histograms import Histogram, as_table, histogram_of
from subsetdp._distribution.shape import Shape
from subsetdp._parts import display
from subsetdp._parts.property import Property
from subsetdp._parts.protection import Caveat, all_warnings, protected, unit_in
from subsetdp._parts.release import Publishable, Release, blank_like, release_row
from subsetdp._plugins.registry import get_property

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_SHOWN_LEVELS = ("0.05", "0.25", "0.5", "0.75", "0.95")
_UNSEEN_NOISES = 7
_MOST_ROWS = 2.0**62


def _floats(values: Iterable[float]) -> tuple[float, ...]:
    return tuple(map(float, values))


def _shaped(values: Floats) -> Any:
    return values if values.ndim else float(values)


@attrs.frozen(kw_only=True, slots=False, repr=False)
class Distribution(Publishable):
    """Noisy counts of the rows in cells. All of it is safe to publish, and to use again and again.

    Attributes:
        lows: Where each cell starts. It ends just before the next. The first also has the rows
            below it, and the last those above.
        counts: The rows in each cell, with Laplace noise. The band comes from these.
        noise: The scale of that noise.
        weights: The best guess of the rows in each cell. All else comes from these.
        spacing: What the rows seem to be multiples of: 1 for integers.
        reach: Error bars are about the rows clipped to this interval.
        cost: What was charged.
        warnings: Reasons to doubt it, drawn from noisy values only.
        notes: Public facts that are needed to read it rightly.
        seeded: Whether a seed was used. If so, anyone who knows it can remove the noise.
    """

    lows: tuple[float, ...] = attrs.field(converter=_floats)
    counts: tuple[float, ...] = attrs.field(converter=_floats)
    noise: float
    weights: tuple[float, ...] = attrs.field(converter=_floats)
    spacing: Fraction | None = None
    reach: tuple[float, float]
    cost: Budget
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    seeded: bool = False

    @property
    def epsilon(self) -> float:
        """The epsilon that was charged."""
        return float(self.cost.epsilon)

    @property
    def unit(self) -> str | None:
        """The column of persons who are protected, or None if each row is."""
        return unit_in(self.notes)

    @property
    def count(self) -> float:
        """About how many rows there are."""
        return self._shape.total

    def quantile(self, levels: ArrayLike) -> Any:
        """Give the quantile at a level from 0 to 1, or an array of them for several."""
        asked = as_numbers(levels, "levels")
        if ((asked < 0) | (asked > 1)).any():
            raise ValueError("levels must lie between 0 and 1. The 90th percentile is 0.9.")
        return _shaped(self._shape.quantile(asked))

    def cdf(self, points: ArrayLike) -> Any:
        """Give the share of the rows at or below a point, or an array of them for several."""
        return _shaped(self._shape.cdf(as_numbers(points, "points")))

    def band(self, points: ArrayLike, confidence: float = 0.95) -> tuple[Any, Any]:
        """Give a least and a greatest `cdf`, which hold at all points at once."""
        least, most = self._band.at(as_numbers(points, "points"), float(as_confidence(confidence)))
        return _shaped(least), _shaped(most)

    def histogram(self, edges: int | ArrayLike = binning.BINS) -> Histogram:
        """Give (counts, edges) as NumPy does, for these edges or for this many equal bins.

        By default, rows that are a few integers get a bin for each. `interval()` gives the bars.
        """
        return histograms([self], edges)[0]

    def sample(self, n: int, *, seed: int | None = None) -> Floats:
        """Draw synthetic rows. A seed here only repeats the draw, and does not harm privacy."""
        generator = np.random.default_rng(as_seed(seed))
        return self._shape.quantile(generator.random(whole_number(n, "n", 0)))

    def estimate(self, prop: Property | str | Callable[[Floats], Any]) -> Release:
        """Evaluate a property, or any function of a sorted array, on evenly spaced quantiles.

        There are about as many of those as rows. A property gets an error bar from the band.
        """
        blank = blank_like(self, "", "distribution")
        return evaluate(prop, self._shape, self._band, self.reach, blank)

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        bins: int | ArrayLike = binning.BINS,
        confidence: float = 0.95,
        label: str = "value",
    ) -> Figure:
        """Draw the histogram, and the distribution function with its band. Save it if asked to.

        The path must end in .png, .svg or .pdf. This needs the `plot` extra.
        """
        return pictures.plot(self.histogram(bins), path, float(as_confidence(confidence)), label)

    def to_dict(self) -> dict[str, Any]:
        """Return plain values, ready for JSON, which name their format and its version."""
        return saved.written(attrs.asdict(self, recurse=False))

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Distribution:
        """Rebuild a distribution from its `to_dict()`."""
        return cls(**saved.read(values))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `to_dict()` as JSON."""
        Path(path).write_text(json.dumps(self.to_dict()) + "\n", "utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Distribution:
        """Read what `save` wrote."""
        try:
            values = json.loads(Path(path).read_bytes())
        except (ValueError, RecursionError):
            raise ValueError(f"{path} is not JSON. Give a file from Distribution.save.") from None
        return cls.from_dict(values)

    def __repr__(self) -> str:
        seeded = ", seeded: not private" if self.seeded else ""
        quartiles = ", ".join(display.figure(value) for value in self.quantile([0.25, 0.5, 0.75]))
        rows = f"about {self.count:,.0f} rows"
        return f"<Distribution of {rows}, quartiles {quartiles} ({self.cost}{seeded})>"

    def __str__(self) -> str:
        warnings = (f"Warning: {text}" for text in (*self.warnings, *cautions(self.cost)))
        return "\n".join([repr(self), *self.notes, protected(self.unit), *warnings])

    def _repr_html_(self) -> str:
        found = (self.estimate(get_property("quantile", q=q)) for q in _SHOWN_LEVELS)
        levels = display.table(["statistic", "value", "95% interval"], map(release_row, found))
        notes = [
            f"About {self.count:,.0f} rows. {protected(self.unit)} Spent {self.cost}.",
            *self.notes,
        ]
        return display.panel([as_table(self.histogram()), levels], notes, all_warnings(self))

    def _binned(self, edges: Floats, labels: list[str]) -> Histogram:
        """Count whole rows in each bin. A bin holds its lower edge, and the last one both."""
        with np.errstate(all="ignore"):
            cuts = np.append(np.nextafter(edges[:-1], -math.inf), edges[-1])
            totals = np.rint(self.cdf(cuts) * min(self.count, _MOST_ROWS)).astype(np.int64)
        lows, highs = self._ends
        used = Shape(lows, highs, np.ones(len(lows)), self.spacing).can_have_rows()
        cells = Shape(lows[used], highs[used], np.ones(used.sum()), self.spacing)
        bars = BinBars(cells, np.array(self.counts)[used], self.noise, cuts)
        return histogram_of((np.diff(totals), edges.copy()), labels, bars, [self], self)

    @functools.cached_property
    def _ends(self) -> tuple[Floats, Floats]:
        lows = np.array(self.lows)
        with np.errstate(under="ignore"):
            return lows, np.append(np.nextafter(lows[1:], -math.inf), lows[-1])

    @functools.cached_property
    def _shape(self) -> Shape:
        return Shape(*self._ends, np.array(self.weights), self.spacing)

    @functools.cached_property
    def _band(self) -> Band:
        lows, highs = (ends.copy() for ends in self._ends)
        lows[0], highs[-1] = -math.inf, math.inf
        fitted = self._shape.cdf(self._ends[1])
        return Band(lows, highs, np.array(self.counts), self.noise, fitted)


def histograms(released: Sequence[Distribution], bins: int | ArrayLike) -> list[Histogram]:
    """Read histograms with the same bins. Distributions that warn have a say only if all do."""
    trusted = [each for each in released if not each.warnings] or released
    ends = np.array([each.quantile([0, 1]) for each in trusted])
    spacings = [each.spacing for each in trusted if each.spacing]
    spacing = min(spacings) if 2 * len(spacings) >= len(trusted) else None
    edges, labels = binning.edges_for(bins, (float(ends.min()), float(ends.max())), spacing)
    found = [each._binned(edges, labels) for each in released]
    if np.isscalar(bins):
        unseen = _UNSEEN_NOISES * max(each.noise for each in trusted)
        for own in found:
            own.notes += (Caveat(f"Up to about {unseen:,.0f} rows may lie beyond the outer bins."),)
    return found
