"""A released histogram: its bins, their counts and their error bars."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from subsetdp._arguments import as_confidence
from subsetdp._budget.amounts import Budget
from subsetdp._data.grid import Floats, Integers
from subsetdp._parts import display
from subsetdp._parts.protection import Said, all_warnings, protected


class Histogram(tuple[Integers, NDArray[Any]]):
    """(counts, edges), as from `numpy.histogram`. For categories, their keys replace the edges.

    Attributes:
        labels: A name for each bin.
        distribution: What it was read from, or None for categories.
        cost: What was charged. Histograms that were paid for together each show the total.
        warnings: Reasons to doubt it, drawn from noisy values only.
        notes: Public facts that are needed to read it rightly.
        seeded: Whether a seed was used. If so, anyone who knows it can remove the noise.
        unit: The column of persons who are protected, or None if each row is.
    """

    labels: list[str]
    distribution: Any
    cost: Budget
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    seeded: bool
    unit: str | None
    _bars: Callable[[float], tuple[Floats, Floats]]

    def interval(self, confidence: float = 0.95) -> tuple[Floats, Floats]:
        """Give the lower and the upper end of each bin's error bar, at no further cost."""
        low, high = self._bars(float(as_confidence(confidence)))
        counts = self[0]
        return np.floor(np.clip(low, 0, counts)), np.ceil(np.maximum(high, counts))

    def _repr_html_(self) -> str:
        notes = [f"{protected(self.unit)} Spent {self.cost}.", *self.notes]
        return display.panel([as_table(self)], notes, all_warnings(self))


def histogram_of(
    pair: tuple[Integers, NDArray[Any]],
    labels: list[str],
    bars: Callable[[float], tuple[Floats, Floats]],
    sources: Sequence[Said],
    distribution: Any = None,
) -> Histogram:
    """Make a histogram that says what the releases behind it say."""
    found = Histogram(pair)
    found.labels, found.distribution, found._bars = labels, distribution, bars
    found.cost, found.seeded, found.unit = sources[0].cost, sources[0].seeded, sources[0].unit
    found.warnings = tuple(dict.fromkeys(text for each in sources for text in each.warnings))
    found.notes = tuple(dict.fromkeys(text for each in sources for text in each.notes))
    return found


def as_rows(histogram: Histogram, confidence: float = 0.95) -> list[tuple[str, str, str, float]]:
    """Give each bin's name, count and bar as text, and its count over the largest."""
    counts = histogram[0].tolist()
    longest = max([*counts, 1])
    ends = (
        [f"{end:,.0f}" if math.isfinite(end) else "any number" for end in side]
        for side in histogram.interval(confidence)
    )
    return [
        (label, f"{count:,}", f"{low} to {high}", count / longest)
        for label, count, low, high in zip(histogram.labels, counts, *ends, strict=True)
    ]


def as_table(histogram: Histogram) -> str:
    """Lay out the bins for a notebook."""
    rows = [[*texts, display.Bar(part)] for *texts, part in as_rows(histogram)]
    return display.table(["bin", "count", "95% interval", ""], rows)
