"""The noisy histogram behind a mean or a sum: its law, and what is counted of a draw."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from subsetdp.authoring import Column, DiscreteLaplace, Floats
from subsetdp_bundled.auto import thresholding
from subsetdp_bundled.auto.binning import STEPS, Knots
from subsetdp_bundled.auto.unseen_tail import Side
from subsetdp_bundled.tails import Tails
from subsetdp_bundled.tuning import Tail

_NOISES = 4  # The largest noises are enough for an error bar. The others join the last of them.


def weights_law(knots: Knots, column: Column, epsilon: Fraction) -> DiscreteLaplace:
    """Centre the noise on the exact weights.

    Privacy: epsilon-DP for adding or removing one row, if the knots do not depend on the rows. A
    row adds whole numbers with a total of S to two of the weights, and each weight has discrete
    Laplace noise of scale at least S / epsilon.
    """
    return DiscreteLaplace(knots.weights(column), Fraction(_scale(epsilon)))


class NoisyWeights:
    """A draw from `weights_law`, of which only the knots that have rows are counted.

    Attributes:
        noise: The noise's scale, in rows.
        counted: The weight to count at each knot, in noise scales.
        used: The knots at which any is counted.
        found: Whether any rows were found off the centre.
    """

    def __init__(self, knots: Knots, draw: Sequence[int], epsilon: Fraction) -> None:
        noisy = np.array(draw, float) / _scale(epsilon)
        self._knots, self._sides = knots, _sides(knots, noisy)
        at_centre = float(noisy[knots.middle] > 3)
        (below, low_parts), (above, high_parts) = (side.counted() for side in self._sides)
        self._parts = np.concatenate([low_parts[::-1], [at_centre], high_parts])
        self.noise = _scale(epsilon) / STEPS
        self.counted = np.concatenate([below[::-1], [at_centre * noisy[knots.middle]], above])
        self.used = knots.points[self._parts > 0]
        self.found = any(side.believed for side in self._sides)

    def errors(self, levers: Floats) -> tuple[tuple[float, ...], Tails]:
        """Give a statistic's noise scales, and what the rows that were not counted may do to it.

        The `levers` say how far one noise scale of weight at each knot moves the statistic.
        """
        start = max(side.end for side in self._sides) + 2 if self.found else 0
        pairs = list(zip(self._sides, self._knots.by_side(levers), strict=True))
        doubts = Tail.DOUBTFUL_WEIGHT * sum(float(own[s.doubtful()].sum()) for s, own in pairs)
        far, excess = [], []
        for side, own in pairs:
            allowed = side.allowance()
            far.append(thresholding.far_weight(side.weights[start:]) * self.noise)
            unseen = math.inf if far[-1] else float(own[side.end :][: len(allowed)] @ allowed)
            excess.append(math.hypot(unseen, doubts))
        scales = sorted((levers * self._parts)[self._parts > 0].tolist(), reverse=True)
        largest = (*filter(None, scales[: _NOISES - 1]), math.hypot(*scales[_NOISES - 1 :]))
        return largest, Tails(tuple(far), tuple(excess))


def _scale(epsilon: Fraction) -> int:
    """Round the noise up to a whole number, of which many draws are quick."""
    return math.ceil(STEPS / epsilon)


def _sides(knots: Knots, noisy: Floats) -> list[Side]:
    """Start each side's tail after its last believed knot, or else a little within the other's."""
    weights = knots.by_side(noisy)
    believed = thresholding.believed(weights, knots.nearest)
    start = max([own[-1] - 3 for own in believed if own] + [0])
    ends = [own[-1] + 1 if own else start for own in believed]
    zeros = [
        bool((points[:end][-1:] == 0).any())
        for points, end in zip(knots.by_side(knots.points), ends, strict=True)
    ]
    return list(map(Side, weights, believed, ends, zeros))
