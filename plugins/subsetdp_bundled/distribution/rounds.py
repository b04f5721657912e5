"""Count the rows in cells: coarse ones first, then finer ones where the rows proved to be."""

from __future__ import annotations

import abc
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import Column, Context, DiscreteLaplace, Floats, Law
from subsetdp_bundled.distribution import cells
from subsetdp_bundled.distribution.cells import Tally
from subsetdp_bundled.distribution.fit import fit
from subsetdp_bundled.distribution.spacing import confirmed, seems_whole
from subsetdp_bundled.distribution.verdict import FEWEST, published, tidied

_MIDDLE_POWER = 0.6  # A middle round makes this power of the cells that a last one would.


class _Round(sdp.Mechanism):
    """Release the number of rows in each of some public cells.

    Privacy: epsilon-DP for adding or removing one row. The cells are disjoint and depend only on
    earlier noisy outputs, so a row moves one count by 1. Each has discrete Laplace noise of scale
    1 / epsilon.
    """

    @abc.abstractmethod
    def lows(self, epsilon: Fraction, context: Context) -> Floats:
        """Choose the cells."""

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Centre the noise on the counts."""
        below, _ = column.clip(*context.limits).ranks(self.lows(epsilon, context)[1:])
        return DiscreteLaplace(np.diff(below, prepend=0, append=column.count()), 1 / epsilon)


@attrs.frozen
class Survey(_Round):
    """Count at every distance from the centre, and give the `low` and `high` that rows reach."""

    needs = ("centre",)
    gives = ("rounds", "low", "high")

    def rows_needed(self, epsilon: Fraction, context: Context) -> float:
        """Speak for all the rounds."""
        return FEWEST / float(context.epsilon)

    def lows(self, epsilon: Fraction, context: Context) -> Floats:
        """Double the width from cell to cell."""
        return cells.opening(context.noisy["centre"], context.limits)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Smooth the counts."""
        lows = self.lows(epsilon, context)
        tally = _or_guess(fit(lows, np.array(draw, float), float(1 / epsilon), ()), context)
        seen = tally.weights > 0
        low, high = float(lows[seen][0]), float(cells.highs_of(lows)[seen][-1])
        return {"rounds": (tally,), "low": low, "high": high}


def _or_guess(tally: Tally, context: Context) -> Tally:
    """If no cell stood out from the noise, spread a few rows over those about the centre."""
    if tally.weights.any():
        return tally
    centre, highs = context.noisy["centre"], cells.highs_of(tally.lows)
    near = (highs >= centre - abs(centre) / 2) & (tally.lows <= centre + abs(centre) / 2)
    widths = np.where(near, highs - tally.lows + 1e-300, 0)
    rows = max(min(tally.counts.sum(), FEWEST / 2 / float(context.epsilon)), 1)
    with np.errstate(under="ignore"):
        return attrs.evolve(tally, weights=widths / widths.sum() * rows)


def _finer(epsilon: Fraction, context: Context, power: float) -> Floats:
    """Divide the last round's cells at round numbers, and give those and the ties their own."""
    *earlier, last = context.noisy["rounds"]
    centre, lows, rows = context.noisy["centre"], last.lows, last.weights
    points = list(context.noisy.get("ties", ()))
    if not earlier:
        lows, rows = cells.occupied(last, centre, float(epsilon))
        points += cells.whole_neighbours(last, centre)
        points += lows[1:][cells.highs_of(lows)[:-1] > lows[:-1]].tolist()
    points += cells.split(lows, rows * float(epsilon), centre, power)
    return cells.cut(lows, points, (lows[0], lows[-1]))


@attrs.frozen
class Refine(_Round):
    """Count in cells of middling width, to place the last round's and to steady its totals."""

    needs = ("rounds", "centre")
    reads = ("ties",)
    gives = ("rounds",)

    def lows(self, epsilon: Fraction, context: Context) -> Floats:
        """Divide the cells part of the way."""
        return _finer(epsilon, context, _MIDDLE_POWER)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Smooth the counts."""
        rounds = context.noisy["rounds"]
        tally = fit(self.lows(epsilon, context), np.array(draw, float), float(1 / epsilon), rounds)
        return {"rounds": (*rounds, _or_guess(tally, context))}


@attrs.frozen
class Final(_Round):
    """Count in the finest cells, and give the `distribution`, with its rows as the `value`."""

    needs = ("rounds", "centre")
    reads = ("ties", "spacing")
    gives = ("distribution", "value")

    def lows(self, epsilon: Fraction, context: Context) -> Floats:
        """Divide the cells as finely as the noise allows."""
        return _finer(epsilon, context, 1.0)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Fit the counts, with what is known of the rows' spacing and sign."""
        lows, counts, noise = self.lows(epsilon, context), np.array(draw, float), float(1 / epsilon)
        spacing = confirmed(context.resolution or context.noisy.get("spacing"), lows, counts, noise)
        if not context.resolution and (spacing or 0) < 1 and seems_whole(lows, counts, noise):
            spacing = Fraction(1)
        tally = fit(lows, counts, noise, context.noisy["rounds"], spacing)
        return published(_or_guess(tidied(tally, spacing, context), context), spacing, context)


@attrs.frozen
class Binned(_Round):
    """Count in the caller's bins, which are as NumPy's, and give the `distribution` unsmoothed.

    Attributes:
        edges: The bins' edges, increasing.
    """

    gives = ("distribution", "value")

    edges: tuple[float, ...]

    def lows(self, epsilon: Fraction, context: Context) -> Floats:
        """Add a cell on each side for the rows in no bin."""
        below = math.nextafter(self.edges[0], -math.inf)
        return np.array([below, *self.edges[:-1], math.nextafter(self.edges[-1], math.inf)])

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Take 0 for a negative count, and for a cell outside the bounds."""
        lows, counts = self.lows(epsilon, context), np.array(draw, float)
        inside = (context.limits[0] <= cells.highs_of(lows)) & (lows <= context.limits[1])
        released = sdp.Distribution(
            lows=lows,
            counts=counts,
            noise=float(1 / epsilon),
            weights=counts.clip(0) * inside,
            reach=context.limits,
            cost=sdp.Budget(context.epsilon),
        )
        return {"distribution": released, "value": released.count}
