"""The statistics that can be estimated."""

from __future__ import annotations

import abc
import math
from collections.abc import Callable, Iterable
from typing import Any, Literal, Protocol, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from subsetdp._arguments import LIMIT, positive
from subsetdp._data.column import Column
from subsetdp._data.grid import Floats

Direction: TypeAlias = Literal["increasing", "decreasing"]

_TOLERANCE = 2.0**-44
_EVERYWHERE = (-math.inf, math.inf)


class Ladder(Protocol):
    """How many rows must be added or removed to move a property to a level.

    Each count changes by at most 1 between neighbouring datasets. No rows at all reach every
    level, so no count exceeds the number of rows.
    """

    def up(self, level: float) -> int:
        """Count the changes that bring the property to `level` or above."""

    def down(self, level: float) -> int:
        """Count the changes that bring the property to `level` or below."""

    def hints(self) -> Iterable[float]:
        """Suggest levels near the property's value. They only make sampling faster."""


class Property(abc.ABC):
    """A statistic that moves one way when the data's distribution moves up.

    That is monotonicity under stochastic dominance, and it must hold across datasets of different
    sizes: sums and counts do not qualify. Unless the method is "distribution", privacy rests on it,
    so test a new property with `subsetdp.testing.check_property`. `define_property` is the short
    way to make one.
    """

    @property
    def name(self) -> str:
        """What releases and records call it."""
        return type(self).__name__.lower()

    @property
    def direction(self) -> Direction:
        """Whether it rises or falls as rows rise."""
        return "increasing"

    @property
    def lipschitz(self) -> float:
        """The most loss caused by moving every row, or the estimate, by 1."""
        return 1.0

    @property
    def tolerance(self) -> float:
        """At least twice `evaluate`'s rounding error, relative to the size of its numbers."""
        return _TOLERANCE

    @property
    def domain(self) -> tuple[float, float]:
        """The open interval on which it is defined. Other rows are first moved just inside it."""
        return _EVERYWHERE

    @abc.abstractmethod
    def evaluate(self, rows: Floats) -> float:
        """Compute the statistic of a sorted, non-empty array, without raising or giving NaN."""

    def loss(self, a: float, b: float) -> float:
        """Measure the distance between two values of the statistic. It must be a metric."""
        return abs(a - b)

    def ladder(self, column: Column, low: float, high: float, cap: int) -> Ladder | None:
        """Give a closed form for inverse sensitivity, or None to be treated as a black box.

        The rows lie in [low, high], and so must added ones. Counts above `cap` may be given as
        `cap`. Whether there is a closed form must not depend on the rows.
        """
        return None

    def __call__(self, data: ArrayLike) -> float:
        """Compute the statistic of some numbers. This is not private."""
        rows = np.sort(np.asarray(data, dtype=np.float64))
        return float(self.evaluate(rows.clip(*self.within_domain(*_EVERYWHERE), out=rows)))

    def within_domain(self, low: float, high: float) -> tuple[float, float]:
        """Move the ends of an interval inside the domain."""
        least, most = (
            end
            if math.isinf(end)
            else math.nextafter(end, side * math.inf)
            if end
            else side / LIMIT
            for end, side in zip(_as_domain(self.domain), (1, -1), strict=True)
        )
        return min(max(low, least), most), min(max(high, least), most)

    def rounding_slack(self, values: Iterable[float], low: float, high: float) -> float:
        """Bound twice the rounding error of these values of it, on rows within [low, high]."""
        return self.tolerance * max(*map(abs, values), self.lipschitz * max(abs(low), abs(high)))

    def counterexample(self, bounds: tuple[float, float] | None = None) -> str | None:
        """Show that it is not monotone, if a few made-up datasets do, as for sums and spreads."""
        start = max(self.domain[0], min(0.0, self.domain[1] - 3))
        step = min(1.0, (self.domain[1] - self.domain[0]) / 3)
        low, high = self.within_domain(*(bounds or (start + step, start + 2 * step)))
        chain = [low], [low, low], [low, high], [high, high], [high]  # Each dominates the last.
        with np.errstate(all="ignore"):
            values = [self(rows) for rows in chain]
            drops = np.diff(values) * (-1 if self.direction == "increasing" else 1)
        if not (drops > self.rounding_slack(values, low, high)).any():
            return None
        return ", ".join(f"{value:g} on {rows}" for value, rows in zip(values, chain, strict=True))

    def span(self, low: float, high: float) -> tuple[float, float]:
        """Return the least and greatest value that it takes on rows within [low, high]."""
        with np.errstate(all="ignore"):
            ends = self([low]), self([high])
        if not all(map(math.isfinite, ends)):
            raise ValueError(
                f"{self.name} is not finite on rows in [{low}, {high}]. Pass bounds on which it "
                "is, or declare its domain, such as domain=(0, math.inf)."
            )
        least, greatest = ends if self.direction == "increasing" else reversed(ends)
        if least - greatest > self.tolerance * max(map(abs, ends)):
            raise ValueError(
                f"{self.name} is declared {self.direction}, but gives {ends[0]} for a row at {low} "
                f"and {ends[1]} for a row at {high}. Correct its direction."
            )
        return least, max(least, greatest)


def _as_domain(domain: Any) -> tuple[float, float]:
    try:
        low, high = map(float, [] if isinstance(domain, str) else domain)
    except (TypeError, ValueError, OverflowError):
        raise TypeError(
            f"domain must be a pair of numbers, like (0, math.inf), not {domain!r}."
        ) from None
    if not math.nextafter(max(low, -LIMIT), math.inf) < min(high, LIMIT):
        raise ValueError(f"domain must run from a lower number to a higher, not {domain!r}.")
    return low, high


@attrs.frozen(repr=False)
class _Defined(Property):
    function: Callable[[Floats], float]
    metric: Callable[[float, float], float] | None
    name: str = attrs.field()
    direction: Direction = attrs.field()
    lipschitz: float = attrs.field()
    tolerance: float = attrs.field()
    domain: tuple[float, float] = attrs.field()

    def evaluate(self, rows: Floats) -> float:
        return float(self.function(rows))

    def loss(self, a: float, b: float) -> float:
        return abs(a - b) if self.metric is None else float(self.metric(a, b))

    def __repr__(self) -> str:
        return f"<Property {self.name}: {self.direction}, lipschitz={self.lipschitz:g}>"


def define_property(
    fn: Callable[[Floats], float],
    *,
    direction: Direction = "increasing",
    lipschitz: float = 1.0,
    loss: Callable[[float, float], float] | None = None,
    name: str | None = None,
    tolerance: float = _TOLERANCE,
    domain: tuple[float, float] = _EVERYWHERE,
) -> Property:
    """Make a `Property` from a function of a sorted, non-empty array.

    Unless the method is "distribution", privacy rests on `fn` being monotone, within `tolerance`,
    and never raising or returning NaN.

    Args:
        fn: Computes the statistic.
        direction: Whether the statistic rises or falls as rows rise.
        lipschitz: The most loss caused by moving every row, or the estimate, by 1.
        loss: A metric on the statistic's values; the absolute difference by default.
        name: What releases call it; the function's name by default.
        tolerance: At least twice `fn`'s rounding error, relative to the size of its numbers.
        domain: The open interval on which `fn` is defined, such as (0, math.inf) for positive
            rows. Other rows are first moved just inside it.
    """
    if not callable(fn) or not (loss is None or callable(loss)):
        raise TypeError("fn must be a function of a sorted array, and loss one of two numbers.")
    if direction not in ("increasing", "decreasing"):
        raise ValueError(f"direction must be 'increasing' or 'decreasing', not {direction!r}.")
    return _Defined(
        fn,
        loss,
        name or str(getattr(fn, "__name__", "property")),
        direction,
        float(positive(lipschitz, "lipschitz")),
        float(positive(tolerance, "tolerance")),
        _as_domain(domain),
    )
