"""Draw histograms, and a distribution function with its band."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from subsetdp._data.grid import Floats
from subsetdp._distribution.histograms import Histogram

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FORMATS = (".png", ".svg", ".pdf")
MOST_PANELS, _ACROSS = 24, 3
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
    figure, released, edges = new_figure(path), histogram.distribution, _drawable(histogram[1])
    left, right = figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2)
    _draw_bins(left, histogram, confidence)

    # Cells are narrow where rows are dense, so their ends show every step.
    points = np.union1d(np.linspace(edges[0], edges[-1], _POINTS), released.lows)
    points = np.union1d(points, released.quantile(np.linspace(0, 1, _POINTS)))
    margin = (edges[-1] - edges[0]) / 10
    points = points.clip(edges[0] - margin, edges[-1] + margin)
    band = f"{100 * confidence:g}% band"
    least, most = released.band(points, confidence)
    right.fill_between(points, least, most, step="post", alpha=0.3, label=band)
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

    figure.suptitle(f"About {released.count:,.0f} rows, {_caption([histogram])}")
    for axes in (left, right):
        axes.set_xlabel(label, parse_math=False)
    if path is not None:
        figure.savefig(path, dpi=120)
    return figure


def panels(
    histograms: Mapping[str, Histogram], path: str | os.PathLike[str], confidence: float, label: str
) -> None:
    """Save a chart with a panel for each of the largest histograms, under its title."""
    figure = new_figure(path)
    largest = sorted(histograms, key=lambda title: -histograms[title][0].sum())[:MOST_PANELS]
    across = max(min(len(largest), _ACROSS), 1)
    down = max(-(-len(largest) // across), 1)
    figure.set_figheight(1 + 2.8 * down)
    for place, title in enumerate(filter(largest.__contains__, histograms), 1):
        axes = figure.add_subplot(down, across, place)
        _draw_bins(axes, histograms[title], confidence)
        axes.set_title(title, parse_math=False)
        axes.set_xlabel(label, parse_math=False)
    left_out = f"The {MOST_PANELS} largest groups, " * (len(histograms) > MOST_PANELS)
    figure.suptitle(left_out + _caption(list(histograms.values())) if histograms else "No groups")
    figure.savefig(path, dpi=120)


def _draw_bins(axes: Axes, histogram: Histogram, confidence: float) -> None:
    counts, (low, high) = histogram[0], histogram.interval(confidence)
    if histogram.distribution is None:
        edges = np.arange(len(counts) + 1) - 0.5
        axes.set_xticks(range(len(counts)), histogram.labels, rotation=90, parse_math=False)
    else:
        edges = _drawable(histogram[1])
    axes.bar(edges[:-1], counts, np.diff(edges), align="edge", edgecolor="white", linewidth=0.5)
    high = np.minimum(high, 2 * counts.max(initial=1) + 10)
    axes.vlines(edges[:-1] + np.diff(edges) / 2, low, high, color="black", linewidth=1)
    axes.set_ylabel("count")


def _caption(histograms: list[Histogram]) -> str:
    warned = any(histogram.warnings for histogram in histograms)
    seeded = ", seeded: not private" * histograms[0].seeded
    return f"{histograms[0].cost}{seeded}" + ". See its warnings" * warned


def _drawable(edges: Floats) -> Floats:
    """Draw a bin that has no end as wide as the widest that has."""
    finite = edges[np.isfinite(edges)] if np.isfinite(edges).any() else np.zeros(1)
    width = np.diff(finite).max(initial=0) or abs(finite[0]) or 1.0
    return np.asarray(edges.clip(finite[0] - width, finite[-1] + width))
