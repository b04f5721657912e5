"""Judge one side of the centre: what to count of its noisy weights, and what may have been missed.

All weights are in noise scales. A tail's last rows are too few to see, so the estimate takes a
little of the next knot, and the error bar allows for more where the tail looks thick.
"""

from __future__ import annotations

import math

import attrs
import numpy as np

from subsetdp.authoring import Floats
from subsetdp_bundled.tuning import Tail, Weights

_BESIDE = range(-3, 4)  # The knots so near a believed one probably have some rows too.
_LOOKED_AT = 16  # Knots past the last believed one. Rows further out are a matter for a warning.


@attrs.frozen(eq=False)
class Side:
    """The knots on one side of the centre, from the nearest outwards.

    Attributes:
        weights: With noise.
        believed: The places of those that clearly have rows, in order.
        end: The place at which the tail starts.
        at_zero: Whether the knot before that is zero, where rows often stop.
    """

    weights: Floats
    believed: list[int]
    end: int
    at_zero: bool

    def doubtful(self) -> np.typing.NDArray[np.intp]:
        """List the places before the tail that are beside believed ones."""
        beside = {place + step for place in self.believed for step in _BESIDE}
        return np.array(sorted(p for p in beside - {*self.believed} if 0 <= p < self.end), np.intp)

    def counted(self) -> tuple[Floats, Floats]:
        """Give the weight to count at each knot, and the part of its noise that comes with it."""
        parts, doubtful = np.zeros(len(self.weights)), self.doubtful()
        parts[self.believed] = 1
        parts[doubtful] = np.clip((self.weights[doubtful] - 1) / 2, 0, 1)
        weights = parts * self.weights
        if self.believed and self.end < len(parts):
            first, second = np.append(self.weights[self.end : self.end + 2], 0)[:2]
            evidence = first + min(max(second, 0), 4) / 2 - self._stop()
            parts[self.end] = min(max(evidence / Weights.FULL_WEIGHT, 0), 1)
            weights[self.end] = parts[self.end] * max(first, Weights.LEAST_WEIGHT)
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

    def _last_two(self) -> tuple[float, float]:
        before, last = np.append([0, 0], self.weights[max(self.end - 2, 0) : self.end])[-2:]
        return float(before), float(last)

    def _stop(self) -> float:
        """Say how suddenly the weights end: from a height, at a lone value, or at zero."""
        before, last = self._last_two()
        return math.log(max(last / 8, 1)) / 2 + Weights.SUDDEN_STOP * (
            before < last / 8 or self.at_zero
        )

    def _thickness(self) -> float:
        """Give the logarithm of how much a tail like this one tends to hide."""
        if not self.believed:
            return -math.inf
        weights, (before, last) = self.weights[self.believed], self._last_two()
        return (
            Tail.PAST_MODE * min(self.end - 1 - self.believed[weights.argmax()], 8)
            + Tail.HEIGHT * math.log(max(last / 8, 1))
            + Tail.FALL * math.log(max(before / max(last, 3), 1))
            + Tail.LONE * (before < last / 8)
            + Tail.AT_ZERO * self.at_zero
            + math.log1p(Tail.FEW_ROWS / max(float(weights.sum()), 8))
        )
