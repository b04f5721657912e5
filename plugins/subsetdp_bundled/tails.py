"""What clipping does to an estimate: a count of far rows, a warning, and an honest error bar.

A row that lies far outside the interval is left out of an estimate's totals and adds to a count
of its own. It spends its sensitivity on one or the other, so the count costs no epsilon.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import attrs

from subsetdp.authoring import Column, Context, ErrorBar, Interval, NoiseBar
from subsetdp_bundled.tuning import Bars, Ends

_ALARM = 8.5  # Noise scales. With no far rows, one count in 10,000 passes this.
_NATS_AT_95 = math.log(20)


def _radii(context: Context) -> tuple[float, float]:
    """Measure the interval's ends from the centre, or else from its middle."""
    low, high = context.interval
    centre = min(max(context.noisy.get("centre", low / 2 + high / 2), low), high)
    return centre - low, high - centre


def fences(context: Context) -> tuple[float, float]:
    """Give the points past which a row is far from the interval."""
    low, high = context.interval
    below, above = (max(Ends.FENCE * radius, (high - low) / 2) for radius in _radii(context))
    return low - below, high + above


def far_rows(column: Column, fence: tuple[float, float], context: Context) -> tuple[int, int]:
    """Count the rows below and above two fences, once they are clamped to the limits."""
    low, high = context.limits
    if fence[0] <= low and high <= fence[1]:
        return 0, 0
    below, at_most = column.ranks(fence)
    return (
        int(below[0]) if low < fence[0] else 0,
        column.count() - int(at_most[1]) if fence[1] < high else 0,
    )


@attrs.frozen
class Tails:
    """What noisy values say of the rows beyond each end of the interval, the low one first.

    Attributes:
        far: The far rows, where their count stands clear of the noise, and otherwise 0.
        excess: The total distance beyond each end to allow for. Far rows may be anywhere.
        hidden: Whether the interval is one point, and the rows may well not all be there.
    """

    far: tuple[float, ...]
    excess: tuple[float, ...]
    hidden: bool = False

    @classmethod
    def guessed(cls, context: Context) -> Tails:
        """Take the guesses, in radii, of the stage that chose the interval. Limits hide no rows."""
        rows = (context.noisy.get(name, 0) for name in ("clipped_below", "clipped_above"))
        sides = zip(rows, _radii(context), context.interval, context.limits, strict=True)
        least = context.noisy.get("scale", 0)
        return cls(
            (0, 0), tuple(k * max(r, least) if end != limit else 0.0 for k, r, end, limit in sides)
        )

    @classmethod
    def counted(
        cls,
        counts: Sequence[float],
        fence: tuple[float, float],
        epsilon: Fraction,
        context: Context,
    ) -> Tails:
        """Add the evidence of noisy `far_rows`."""
        noise, (doubt, weight) = 1 / float(epsilon), Bars.SUSPECT
        possible = context.limits[0] < fence[0], fence[1] < context.limits[1]
        counts = [count * can for count, can in zip(counts, possible, strict=True)]
        far = tuple(count if count > max(_ALARM * noise, 0.5) else 0 for count in counts)
        sides = zip(far, counts, cls.guessed(context).excess, _radii(context), strict=True)
        excess = tuple(
            math.inf if found else guess + weight * radius * max(count - doubt * noise, 0)
            for found, count, guess, radius in sides
        )
        unsure = not any(far) and max(counts) > max(Bars.NOT_CONSTANT * noise, 0.5)
        return cls(far, excess, unsure and fence[0] == fence[1])

    def shifts(self, count: float) -> tuple[float, ...]:
        """Give each side's effect on the mean of about so many rows."""
        return tuple(excess / max(count, 1) for excess in self.excess)

    @property
    def warning(self) -> str | None:
        """Say about how many rows are far, if any."""
        sides = [side for side, count in zip(("below", "above"), self.far, strict=True) if count]
        if not sides:
            return None
        return (
            f"About {sum(self.far):,.0f} rows lie far {' and '.join(sides)} the range that was "
            "found, and were clipped away, so the value may be far off. If they are not errors or "
            "codes for missing values, raise epsilon or give bounds that fit them."
        )


@attrs.frozen
class ClippedBar(ErrorBar):
    """A bar for a statistic of the rows as they are, made from one for the clipped rows.

    Attributes:
        noise: The bar for the noise alone.
        statistic: Its name.
        excess: How far below and above the value clipping may have left the truth, at 95%.
        limits: What the true statistic cannot pass.
    """

    noise: NoiseBar
    statistic: str
    excess: tuple[float, ...]
    limits: tuple[float, float]

    def interval(self, confidence: float) -> Interval:
        """Add the excess to the noise as an independent error with an exponential tail."""
        value, noise = self.noise.value, self.noise.radius(confidence)
        stretch = -math.log1p(-confidence) / _NATS_AT_95
        below, above = (math.hypot(noise, stretch * excess) for excess in self.excess)
        low, high = max(value - below, self.limits[0]), min(value + above, self.limits[1])
        covers = f"the {self.statistic}, unless a few rows lie far beyond the rest"
        return Interval(low, high, confidence, "value", covers)

    def noise_only(self) -> ErrorBar:
        """Leave the excess out."""
        return self.noise
