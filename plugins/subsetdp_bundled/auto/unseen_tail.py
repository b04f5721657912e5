"""Judge one side of the centre: what to count of its noisy weights, and what may have been missed.

All weights are in noise scales. A tail's last rows are too few to see, so the estimate takes a
little of the next knot, and the error bar allows for more where the tail looks thick.
"""

from __future__ import annotations

import math

import attrs
import numpy as np

from subsetdp.authoring import Floats
from subsetdp_bundled.tuning import Tail

_BESIDE = np.arange(-3, 4)  # The knots so near a believed one probably have some rows too.
_LOOKED_AT = 16  # Knots past the last believed one. Rows further out are a matter for a warning.


@attrs.frozen(eq=False)
class Side:
    """The knots on one side of the centre, from the nearest outwards.

    Attributes:
        distances: From the centre.
        weights: With noise.
        believed: The places of those that clearly have rows, in order.
        end: The place at which the tail starts.
    """

    distances: Floats
    weights: Floats
    believed: list[int]
    end: int

    def doubtful(self) -> np.typing.NDArray[np.intp]:
        """List the places before the tail that are beside believed ones."""
        beside = {place + step for place in self.believed for step in _BESIDE.tolist()}
        return np.array(sorted(p for p in beside - {*self.believed} if 0 <= p < self.end), np.intp)

    def counted(self) -> tuple[Floats, Floats]:
        """Give the weight to count at each knot, and the part of its noise that comes with it."""
        parts, doubtful = np.zeros(len(self.weights)), self.doubtful()
        parts[self.believed] = 1
        parts[doubtful] = np.clip((self.weights[doubtful] - 1) / 2, 0, 1)
        weights = parts * self.weights
        if self.believed and self.end < len(parts):
            first, second = np.append(self.weights[self.end : self.end + 2], 0)[:2]
            evidence = first + min(max(second, 0), 4) / 2 - Tail.SUDDEN_DOUBT * self._stop()
            parts[self.end] = min(max(evidence / Tail.FULL_WEIGHT, 0), 1)
            weights[self.end] = parts[self.end] * max(first, Tail.LEAST_WEIGHT)
        return weights, parts

    def allowance(self) -> Floats:
        """Give the weight that each knot from the tail's start may have, at 95%."""
        noisy, thickness = self.weights[self.end : self.end + _LOOKED_AT], self._thickness()
        first, growth, easing = Tail.SUSPECT
        doubt = (
            first + growth * np.log1p(np.arange(len(noisy))) - easing * np.clip(thickness, -3, 3)
        )
        allowed = np.clip((noisy - doubt) / 2, 0, 1) * (noisy + Tail.SUSPECT_WEIGHT)
        allowed[:1] += Tail.UNSEEN_WEIGHT * math.exp(thickness)
        return np.asarray(allowed)

    def _stop(self) -> float:
        """Say how suddenly the weights end: from a height, or at a lone value as flags do."""
        last = self.weights[self.end - 1]
        is_lone = self.end < 2 or self.weights[self.end - 2] < last / 8
        return math.log(max(last / 8, 1)) / 2 + Tail.LONE_STOP * bool(is_lone)

    def _thickness(self) -> float:
        """Give the logarithm of how much a tail like this one tends to hide."""
        if not self.believed:
            return -math.inf
        distances, weights = self.distances[self.believed], self.weights[self.believed]
        rows = float(weights.sum())
        octaves = -math.log2(distances / distances[-1] @ weights / rows)
        few = math.log1p(Tail.FEW_ROWS / max(rows, 8))
        return Tail.PER_OCTAVE * min(octaves, Tail.MOST_OCTAVES) + few - self._stop()
