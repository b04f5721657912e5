"""Convert between zCDP's rho and (epsilon, delta).

Both directions use one bound (Canonne, Kamath and Steinke, 2020). For any order a > 1, rho-zCDP
implies (epsilon, delta)-DP with

    epsilon = a * rho + log(1 / (a * delta)) / (a - 1) + log(1 - 1 / a).

Every order is safe, so a good one is sought in floating point. The bound at that order is then
computed to hundreds of digits and rounded in the direction that overstates the privacy loss.
"""

from __future__ import annotations

import decimal
import functools
import math
from collections.abc import Callable
from fractions import Fraction

from subsetdp._arguments import Number, as_epsilon, positive
from subsetdp._budget.amounts import Budget

_DIGITS = 12
_LOG_REACH = 300.0  # Orders run from 1 + exp(-300) to 1 + exp(300).
_PRECISION = 400
_MARGIN = Fraction(1, 10**250)  # Above any rounding error at that precision and those orders.


def epsilon_from_rho(rho: Number, delta: Number) -> Fraction:
    """Return an epsilon for which rho-zCDP implies (epsilon, delta)-DP, rounded up."""
    cost, failure = Budget(rho=rho).rho, _as_delta(delta)
    if not cost:
        return cost
    order = _best_order(failure, lambda _, optimal_rho: optimal_rho > cost)
    return _round(max(order * cost + _offset(order, failure), Fraction(0)), decimal.ROUND_CEILING)


def rho_from_epsilon(epsilon: Number, delta: Number) -> Fraction:
    """Return a rho for which rho-zCDP implies (epsilon, delta)-DP, rounded down."""
    return _largest_rho(as_epsilon(epsilon), _as_delta(delta))


@functools.lru_cache(maxsize=64)
def _largest_rho(budget: Fraction, failure: Fraction) -> Fraction:
    def too_low(excess: float, optimal_rho: float) -> bool:
        # Where an order is the best one, the bound simplifies to this.
        return (1 + 2 * excess) * optimal_rho - math.log1p(1 / excess) > budget

    order = _best_order(failure, too_low)
    return _round((budget - _offset(order, failure)) / order, decimal.ROUND_FLOOR)


def affordable(rho: Fraction | float) -> Fraction:
    """Return a short decimal epsilon, just under the largest whose epsilon**2 / 2 is within rho."""
    return Fraction(f"{math.sqrt(2 * rho) * (1 - 1e-6):.8g}")


def price_in_rho(epsilon: Fraction, *, bounded_range: bool = False) -> Budget:
    """Give the zCDP cost of a pure epsilon (Bun and Steinke, 2016).

    It is a quarter as much if the privacy loss has a range of only epsilon over the outcomes, as
    that of an exponential mechanism does (Cesar and Rogers, 2021).
    """
    return Budget(rho=epsilon**2 / (8 if bounded_range else 2))


def _as_delta(delta: Number) -> Fraction:
    return Budget(0, positive(delta, "delta")).delta


def _best_order(delta: Fraction, too_low: Callable[[float, float], bool]) -> Fraction:
    """Bisect on the order. `too_low` is given a - 1, and the rho for which a is the best order."""
    log_inverse = float(-_log(delta))
    low, high = -_LOG_REACH, _LOG_REACH
    for _ in range(64):
        middle = (low + high) / 2
        excess = math.exp(middle)
        if too_low(excess, (log_inverse - math.log1p(excess)) / excess**2):
            low = middle
        else:
            high = middle
    return 1 + Fraction(excess)


def _offset(order: Fraction, delta: Fraction) -> Fraction:
    """Bound from above the terms that do not involve rho."""
    return -_log(order * delta) / (order - 1) + _log(1 - 1 / order) + _MARGIN


def _log(number: Fraction) -> Fraction:
    context = decimal.Context(prec=_PRECISION)
    return Fraction(context.ln(context.divide(number.numerator, number.denominator)))


def _round(number: Fraction, rounding: str) -> Fraction:
    context = decimal.Context(prec=_DIGITS, rounding=rounding)
    return Fraction(context.divide(number.numerator, number.denominator))
