"""A ratio of two sums, which is not monotone and so is a statistic and not a property."""

from __future__ import annotations

import operator
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs

import subsetdp as sdp
from subsetdp.authoring import (
    Column,
    Context,
    DiscreteLaplace,
    Grid,
    Law,
    Method,
    NoiseBar,
    Part,
    Statistic,
)

_STEPS = 2**16


@attrs.frozen
class RatioOfSums(sdp.Mechanism):
    """Release the sum of the rows' squares over their sum, with rows clamped to [0, high].

    Privacy: epsilon-DP for adding or removing one row. A row is an integer i from 0 to S. It adds
    i**2 to one total and i (S - i) to the other, together at most S**2, and each total has discrete
    Laplace noise of scale S**2 / epsilon.
    """

    reads = ("high",)
    gives = ("value",)

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Centre the noise on the exact totals."""
        grid = Grid.between(0, max(context.interval[1], 0), _STEPS)
        indices, counts = (array.tolist() for array in column.histogram(grid))
        weighted = list(map(operator.mul, indices, counts))
        squares = sum(map(operator.mul, indices, weighted))
        return DiscreteLaplace([squares, _STEPS * sum(weighted) - squares], _STEPS**2 / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Divide. A sum that is lost in its noise gets a warning in place of a bar."""
        high, noise = max(context.interval[1], 0), float(_STEPS**2 / epsilon)
        total = max(sum(draw), noise)
        part = min(max(draw[0] / total, 0), 1)
        if total < 10 * noise:
            return {"value": high * part, "warning": "Too few rows above zero for this epsilon."}
        scales = high * noise * part / total, high * noise * (1 - part) / total
        bar = NoiseBar(high * part, scales, "the ratio for the clipped rows", (0, high))
        return {"value": high * part, "error_bar": bar}


@attrs.frozen
class SizeBiasedMean(Statistic):
    """The mean of sizes, each weighed by itself: the class size that the average pupil sees."""

    name = "size-biased-mean"

    def parts(self, context: Context, method: Method) -> list[Part]:
        """Find an interval as for a mean."""
        return [Part(method.ending_with(RatioOfSums(), context), context)]
