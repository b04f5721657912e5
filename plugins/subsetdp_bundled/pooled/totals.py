"""Each group's total, with every person shrunk to a cap as a whole."""

from __future__ import annotations

import functools
import math
import sys
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import (
    Context,
    DiscreteGaussian,
    DiscreteLaplace,
    Floats,
    Law,
    Pool,
    TableMechanism,
)
from subsetdp_bundled.pooled import error_bars
from subsetdp_bundled.pooled.budget_shares import values_cap
from subsetdp_bundled.pooled.sampling_bounds import Measure

_rho = functools.lru_cache(maxsize=64)(sdp.rho_from_epsilon)
_SATURATED, _CLEAR = 0.65, 25  # Part of the most that a total can be; and in deviations of noise.
_LONG_TAIL = 0.3  # In a shorter tail than this, in caps, it is normal to be near the cap.
_GAUSSIAN_FROM = 1e-20  # An epsilon outside this and its inverse is no use for a rho.


class Noisy(NamedTuple):
    """Totals as they were released, with their noise and what is guessed of their clipping."""

    totals: Floats
    cap: float
    laplace: float
    gaussian: float
    beyond: float
    depth: float

    @property
    def deviation(self) -> float:
        """The noise's standard deviation."""
        return math.hypot(math.sqrt(2) * self.laplace, self.gaussian)


@attrs.frozen
class Totals(TableMechanism):
    """Base of the stages that release each group's total of a measure.

    A person's terms are rounded to a grid, and shrunk together until their norm is at most S steps,
    where S stands for the cap. No row is thrown away, and epsilon is not divided among the groups.

    Privacy: a person moves the totals by at most S in the l1 norm, and each has discrete Laplace
    noise of scale S / epsilon, which gives epsilon-DP. Where there is a delta and an l2 cap that
    makes less noise, they move them by at most S in the l2 norm, and discrete Gaussian noise of
    variance S**2 / (2 rho) gives rho-zCDP, with a rho that implies (epsilon, delta)-DP.
    """

    measure: Measure

    @property
    def needs(self) -> tuple[str, ...]:
        """The cap."""
        return (f"{self.measure.name} cap",)

    def cost(self, epsilon: Fraction, context: Context) -> sdp.Budget:
        """Spend delta only on Gaussian noise."""
        return sdp.Budget(epsilon, context.layout.delta if self._gaussian(epsilon, context) else 0)

    def law(self, pool: Pool, epsilon: Fraction, context: Context) -> Law | DiscreteGaussian:
        """Centre the noise on the exact totals."""
        rho = self._gaussian(epsilon, context)
        step, cap = _grid(self._cap(bool(rho), context)[0])
        totals = pool.totals(self.measure.terms(context), step, cap, "l2" if rho else "l1")
        if rho:
            return DiscreteGaussian(totals, Fraction(math.ceil(cap**2 / (2 * rho))))
        return DiscreteLaplace(totals, cap / epsilon)

    def read(self, draw: Any, epsilon: Fraction, context: Context) -> Noisy:
        """Return a draw to the terms' unit."""
        rho = self._gaussian(epsilon, context)
        cap, excess = self._cap(bool(rho), context)
        noise = (0.0, cap / math.sqrt(2 * rho)) if rho else (cap / float(epsilon), 0.0)
        with np.errstate(all="ignore"):
            return Noisy(finite(np.array(draw, float) * _grid(cap)[0]), cap, *noise, *excess)

    def _cap(self, gaussian: bool, context: Context) -> tuple[float, tuple[float, float]]:
        name = self.measure.name + " l2" * gaussian
        cap = values_cap(context) if name == "values" else context.noisy[f"{name} cap"]
        return cap, context.noisy.get(f"{name} excess", (0.0, 0.0))

    def _gaussian(self, epsilon: Fraction, context: Context) -> Fraction | None:
        """Give rho, if Gaussian noise would have the smaller mean size."""
        if not context.layout.delta or f"{self.measure.name} l2 cap" not in context.noisy:
            return None
        if not _GAUSSIAN_FROM < epsilon < 1 / _GAUSSIAN_FROM:
            return None
        rho = _rho(epsilon, context.layout.delta)
        laplace, gaussian = (self._cap(norm, context)[0] for norm in (False, True))
        return rho if gaussian / math.sqrt(math.pi * rho) < laplace / float(epsilon) else None


def _grid(cap: float) -> tuple[float, int]:
    """Divide a cap into 2**24 to 2**25 steps of a power of two, so whole numbers are exact."""
    step = math.ldexp(1, math.frexp(cap)[1] - 25)
    return step, math.ceil(cap / step)


def finite(numbers: Floats) -> Floats:
    """Give the nearest doubles that are not infinite."""
    return numbers.clip(-sys.float_info.max, sys.float_info.max)


def saturated(noisy: Noisy, place: int, context: Context) -> bool:
    """Say whether a total is so large that most of its group's persons must be at the cap."""
    size = float(context.noisy["sizes"][place]) if "sizes" in context.noisy else 0.0
    full = abs(noisy.totals[place]) > _SATURATED * noisy.cap * size > _CLEAR * noisy.deviation
    return bool(full) and error_bars.may_be_beyond(size, noisy.beyond)


def shares_of(amounts: Floats, context: Context) -> Floats:
    """Divide 1 among the open groups, in proportion to these amounts."""
    kept = np.zeros(len(amounts))
    kept[context.layout.open] = np.maximum(amounts[context.layout.open], 1e-300)
    kept /= kept.max()
    return np.asarray(kept / kept.sum())


@attrs.frozen
class GroupTotals(Totals):
    """Release the totals themselves: counts or sums. Privacy: see `Totals`."""

    gives = ("releases",)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Allow for each group's share of the clipping, in the direction of its total."""
        with np.errstate(all="ignore"):
            return self._outputs(self.read(draw, epsilon, context), context)

    def _outputs(self, noisy: Noisy, context: Context) -> Mapping[str, Any]:
        counting, doubt = self.measure.kind == "values", error_bars.too_few(context)
        scales = np.array(context.noisy.get("scales", [1.0] * len(noisy.totals)))
        shares = shares_of(np.maximum(abs(noisy.totals), noisy.deviation / 4), context)
        low, high = (0, 1) if counting else context.limits
        limits = -math.inf if low < 0 else 0.0, math.inf if high > 0 else 0.0
        # One sign throughout shows that the persons beyond the cap have that sign too.
        lean = 1.0 if counting else float(np.sign(noisy.totals) @ shares)
        sides = (-1, 1) if abs(lean) < 0.8 else (math.copysign(1, lean),)
        releases = {}
        for place in context.layout.open:
            total, scale = float(noisy.totals[place]), float(scales[place])
            value = min(max(float(finite(np.array(total * scale))), limits[0]), limits[1])
            lost = error_bars.Clipped(noisy.beyond * shares[place], noisy.depth * noisy.cap * scale)
            below, above = (lost if side in sides else error_bars.Clipped() for side in (-1, 1))
            bar = error_bars.PooledBar(
                value, noisy.laplace * scale, noisy.gaussian * scale, below, above, limits
            )
            warning = None if counting and not noisy.beyond else doubt
            if noisy.depth > _LONG_TAIL and saturated(noisy, place, context):
                warning = error_bars.AT_THE_CAP
            value = float(round(value)) if counting else value
            releases[place] = error_bars.release(value, bar, warning)
        return {"releases": releases, "note": cap_note(noisy, self.measure, context)}


def cap_note(noisy: Noisy, measure: Measure, context: Context) -> str:
    """Say which cap was chosen."""
    unit = " values" if measure.kind == "values" else ""
    if measure.kind == "sum" and "scales" in context.noisy:
        unit = " times the groups' scales"
    norm = ", in the l2 norm, with Gaussian noise" if noisy.gaussian else ""
    return f"A person was shrunk to at most {noisy.cap:.4g}{unit} over all groups{norm}."
