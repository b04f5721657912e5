"""Draw a histogram and its distribution, as a chart or for a notebook."""

from __future__ import annotations

import itertools
import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from subsetdp._data.grid import Floats
from subsetdp._parts import display
from subsetdp._plugins.registry import get_property

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from subsetdp._distribution.bins import Histogram

_FORMATS = (".png", ".svg", ".pdf")
_LEVELS = ("0.05", "0.25", "0.5", "0.75", "0.95")
_POINTS = 1500
_VAST = 1e100  # A logarithmic axis overflows not far past this.
_SKEWED = 20  # Where the bins span this many times the middle 80%, the band's axis is logarithmic.


def new_figure(path: str | os.PathLike[str] | None) -> Figure:
    """Make an empty chart, or say why none could be drawn and saved at this path."""
    if path is not None and Path(path).suffix.lower() not in _FORMATS:
        raise ValueError(f"The plot's path must end in one of {', '.join(_FORMATS)}.")
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise ImportError("Plots need matplotlib: pip install 'subsetdp[plot]'.") from error
    return Figure(figsize=(10, 3.8), layout="constrained")


def plot(
    histogram: Histogram, path: str | os.PathLike[str] | None, confidence: float, label: str
) -> Figure:
    """Draw the bins beside the distribution function and its band."""
    figure, released, (counts, edges) = new_figure(path), histogram.distribution, histogram
    edges = _drawable(edges)
    left, right = figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2)
    left.bar(edges[:-1], counts, np.diff(edges), align="edge", edgecolor="white", linewidth=0.5)
    left.set_ylabel("rows")

    # Cells are narrow where rows are dense, so their ends show every step.
    points = np.union1d(np.linspace(edges[0], edges[-1], _POINTS), released.lows)
    points = np.union1d(points, released.quantile(np.linspace(0, 1, _POINTS)))
    margin = (edges[-1] - edges[0]) / 10
    points = points.clip(edges[0] - margin, edges[-1] + margin)
    band = f"{100 * confidence:g}% band"
    right.fill_between(
        points, *released.band(points, confidence), step="post", alpha=0.3, label=band
    )
    right.step(points, released.cdf(points), where="post", linewidth=1, label="estimate")
    low, high = released.quantile([0.1, 0.9])
    if 0 < _SKEWED * (high - low) < edges[-1] - edges[0] < _VAST and low < high / 2:
        right.set_xscale("symlog", linthresh=10 ** np.floor(np.log10((high - low) / _SKEWED)))
        right.set_xlim(edges[0], edges[-1])
    else:
        right.set_xlim(left.get_xlim())
    right.set(ylabel="share of the rows at or below", ylim=(-0.02, 1.02))
    right.grid(alpha=0.3)
    right.legend(loc="lower right")

    title = f"About {released.count:,.0f} rows, {released.cost}"
    title += ", seeded: not private" * released.seeded + ". See its warnings" * bool(
        released.warnings
    )
    figure.suptitle(title)
    for axes in (left, right):
        axes.set_xlabel(label, parse_math=False)
    if path is not None:
        figure.savefig(path, dpi=120)
    return figure


def _drawable(edges: Floats) -> Floats:
    """Draw a bin that has no end as wide as the widest that has."""
    finite = edges[np.isfinite(edges)] if np.isfinite(edges).any() else np.zeros(1)
    width = np.diff(finite).max(initial=0) or abs(finite[0]) or 1.0
    return np.asarray(edges.clip(finite[0] - width, finite[-1] + width))


def ranges(histogram: Histogram) -> list[str]:
    """Name each bin as an interval."""
    texts = [f"{edge:.15g}" for edge in histogram[1]]
    names = [f"[{low}, {high})" for low, high in itertools.pairwise(texts)]
    return [*names[:-1], f"{names[-1][:-1]}]"]


def notebook(histogram: Histogram, *, quantiles: bool) -> str:
    """Show the bins as bars, and perhaps some quantiles with their intervals."""
    released, counts = histogram.distribution, histogram[0].tolist()
    longest = max(*counts, 1)
    rows = [
        [name, f"{count:,}", display.Bar(count / longest)]
        for name, count in zip(ranges(histogram), counts, strict=True)
    ]
    tables = [display.table(["bin", "rows", ""], rows)]
    if quantiles:
        found = (released.estimate(get_property("quantile", q=q)) for q in _LEVELS)
        header = ["statistic", "value", "95% interval"]
        tables.append(display.table(header, map(display.release_row, found)))
    notes = [f"About {released.count:,.0f} rows. Spent {released.cost}.", *released.notes]
    return display.panel(tables, notes, [*released.warnings, *[display.SEEDED] * released.seeded])
