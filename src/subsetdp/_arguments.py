"""Check and normalise the public arguments that all estimators share."""

from __future__ import annotations

import decimal
import math
import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

Number: TypeAlias = int | float | str | Fraction | Decimal

LIMIT = 1e300
"""Rows are clamped to this magnitude, so that the difference of any two is finite."""

_SMALLEST, _LARGEST = Fraction(1, 10**100), Fraction(10**100)


def exact(number: Number, name: str = "The number") -> Fraction:
    """Read a number as the decimal that was typed, so that 0.1 is exactly 1/10."""
    if isinstance(number, Fraction):
        return number
    if isinstance(number, bool) or not isinstance(number, numbers.Real | Decimal | str):
        raise TypeError(f"{name} must be a number, not {type(number).__name__}.")
    try:
        return Fraction(str(number))
    except (ValueError, ZeroDivisionError):
        raise ValueError(f"{name} must be a finite number, not {number!r}.") from None


def positive(number: Number, name: str) -> Fraction:
    """Read a number exactly, and refuse one that is not above zero."""
    value = exact(number, name)
    if value <= 0:
        raise ValueError(f"{name} must be above 0, not {number}.")
    return value


def as_epsilon(epsilon: Number) -> Fraction:
    """Read the privacy parameter of one release."""
    value = positive(epsilon, "epsilon")
    if not _SMALLEST <= value <= _LARGEST:
        raise ValueError("epsilon must lie between 1e-100 and 1e100. Most uses need 0.1 to 5.")
    return value


def as_rho(rho: Number) -> Fraction:
    """Read the zCDP parameter of one release."""
    value = positive(rho, "rho")
    if not _SMALLEST <= value <= _LARGEST:
        raise ValueError("rho must lie between 1e-100 and 1e100. Most uses need 0.01 to 1.")
    return value


def as_level(q: Number) -> Fraction:
    """Read a quantile's level."""
    level = exact(q, "q")
    if not 0 <= level <= 1:
        raise ValueError(f"q must lie between 0 and 1, not {q}. The 90th percentile is q=0.9.")
    return level


def as_confidence(confidence: Number) -> Fraction:
    """Read how often something should hold."""
    level = exact(confidence, "confidence")
    if not 0 < float(level) < 1:
        raise ValueError(f"confidence must be between 0 and 1, like 0.95, not {confidence}.")
    return level


def as_resolution(resolution: Number | None) -> Fraction | None:
    """Read the spacing of the public grid, if there is one."""
    if resolution is None:
        return None
    value = positive(resolution, "resolution")
    if not 1 / LIMIT <= value <= LIMIT:
        raise ValueError("resolution must lie between 1e-300 and 1e300.")
    return value


def as_bounds(bounds: Any) -> tuple[float, float] | None:
    """Read a (low, high) pair, if there is one."""
    if bounds is None:
        return None
    try:
        low, high = (float(end) for end in ([] if isinstance(bounds, str) else bounds))
    except (TypeError, ValueError, OverflowError):
        raise TypeError(f"bounds must be a pair of numbers (low, high), not {bounds!r}.") from None
    if not (math.isfinite(low) and math.isfinite(high)):
        raise ValueError(f"bounds must be finite, not {bounds!r}. Loose ones are fine.")
    if low > high:
        raise ValueError(f"bounds are reversed. Pass bounds=({high!r}, {low!r}).")
    if low > LIMIT or high < -LIMIT:
        raise ValueError("bounds must overlap [-1e300, 1e300]. Rescale the data.")
    return max(low, -LIMIT) + 0.0, min(high, LIMIT) + 0.0


def as_seed(seed: Any) -> int | None:
    """Read a seed, if there is one."""
    if seed is None:
        return None
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral):
        raise TypeError(f"seed must be an integer or None, not {type(seed).__name__}.")
    return int(seed)


def as_decimal(number: Fraction) -> str:
    """Write a fraction as a decimal, rounded towards zero at twelve digits."""
    context = decimal.Context(prec=12, rounding=decimal.ROUND_DOWN)
    return f"{float(context.divide(number.numerator, number.denominator)):.12g}"


def show(number: Fraction) -> str:
    """Write a fraction as a short decimal where that is exact, and as a ratio otherwise."""
    text = f"{float(number):.12g}"
    return text if Fraction(text) == number else str(number)
