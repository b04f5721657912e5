"""Parts of a budget, whether it is kept in epsilon or in zCDP's rho."""

from __future__ import annotations

from fractions import Fraction

from subsetdp._budget.amounts import Budget
from subsetdp._budget.zcdp import affordable

_SEARCH_GAIN = 3


def portion(whole: Budget, share: Fraction | float, delta: Fraction = Fraction(0)) -> Budget:
    """Take a share of the epsilon or the rho. A float is rounded down to a ten-thousandth."""
    if not isinstance(share, Fraction):
        share = Fraction(int(share * 10**4), 10**4)
    return Budget(whole.epsilon * share, delta, rho=whole.rho * share)


def pure_epsilon(cost: Budget) -> Fraction:
    """Give the epsilon of any pure mechanism that this cost pays for."""
    return affordable(cost.rho) if cost.rho else cost.epsilon


def like_epsilon(cost: Budget) -> Fraction:
    """Give the epsilon under which searches work about as well as under this cost.

    Costs in zCDP add as squares, so each of many small steps gets more than its share of epsilon.
    """
    return pure_epsilon(cost) * (_SEARCH_GAIN if cost.rho else 1)
