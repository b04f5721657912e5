"""The mean and the other minimizers of the sum of |x - t|**p."""

from __future__ import annotations

import functools
from typing import Any, ClassVar

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import Column, Floats, Ladder, exact
from subsetdp_bundled.properties.balance import MeanLadder, PowerLadder
from subsetdp_bundled.properties.quantile import Quantile


@attrs.frozen
class Mean(sdp.Property):
    """The arithmetic mean."""

    def evaluate(self, rows: Floats) -> float:
        """Average the rows, dividing first so that the sum cannot overflow."""
        with np.errstate(under="ignore"):
            return float(min(max((rows / len(rows)).sum(), rows[0]), rows[-1]))

    def ladder(self, column: Column, low: float, high: float, cap: int) -> Ladder:
        """Count changes from an exact sum and the outermost rows."""
        return MeanLadder(column, low, high, cap)


def _as_power(p: Any) -> float:
    power = exact(p, "p")
    if power < 1:
        raise ValueError(f"p must be at least 1, not {p}: below 1 the minimizer is not monotone.")
    return float(power)


@attrs.frozen
class Lp(sdp.Property):
    """The t that minimizes the sum of |x - t|**p: the lower median at p = 1, the mean at p = 2."""

    p: float = attrs.field(converter=_as_power)
    examples: ClassVar = ({"p": 1.5}, {"p": 3})

    @property
    def name(self) -> str:
        """Name the power too."""
        return f"lp(p={self.p:g})"

    def evaluate(self, rows: Floats) -> float:
        """Find where the objective's slope changes sign."""
        if same := self._simpler():
            return same.evaluate(rows)
        if rows[0] == rows[-1]:
            return float(rows[0])
        from scipy.optimize import brentq

        low, width = rows[0], rows[-1] - rows[0]
        with np.errstate(under="ignore"):
            slope = functools.partial(self._slope, (rows - low) / width)
            return float(low + width * brentq(slope, 0, 1, xtol=2**-56, maxiter=500, disp=False))

    def ladder(self, column: Column, low: float, high: float, cap: int) -> Ladder | None:
        """Count changes from the sign of the slope."""
        if same := self._simpler():
            return same.ladder(column, low, high, cap)
        return PowerLadder(column, low, high, cap, self.p)

    def _simpler(self) -> sdp.Property | None:
        return Quantile(0.5) if self.p == 1 else Mean() if self.p == 2 else None

    def _slope(self, rows: Floats, t: float) -> float:
        gaps = (rows - t) / max(t, 1 - t)  # The largest is 1, so no power underflows them all.
        return float(np.copysign(np.abs(gaps) ** (self.p - 1), gaps).sum())
