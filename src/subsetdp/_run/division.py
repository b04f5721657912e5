"""Divide a query's budget among its statistics, in epsilon or in zCDP."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import attrs

from subsetdp._budget.accountant import converted
from subsetdp._budget.amounts import Budget
from subsetdp._budget.zcdp import rho_from_epsilon
from subsetdp._run.portions import portion, pure_epsilon
from subsetdp._run.session import Run
from subsetdp._run.task import Ask

# Totals times a typical person's groups. Laplace noise grows as this, and Gaussian noise as its
# root. On the tables that tuned the plan, they break even between 6 and 8 at the budget below.
_TUNED_AT = Budget(1, Fraction(1, 10**6))
_GAUSSIAN_FROM = 7
_GAUSSIAN_KEYS_FROM = 3  # A typical person's groups. From here chosen keys alone gain enough.
_FOR_KEYS = Fraction(1, 5)  # What other statistics give towards keys that are chosen in zCDP.
_LEAST_WEIGHT = 0.2  # Of a count that the keys' noisy sizes have nearly answered.


def gaussian_wins(
    asks: Sequence[Ask], groups_each: float, cost: Budget, *, chooses_keys: bool
) -> bool:
    """Say whether the totals would have less noise in zCDP, for persons in so many groups."""
    totals = sum(ask.totals for ask in asks)
    groups_each *= _discount(cost)
    for_keys = chooses_keys and totals > 0 and groups_each >= _GAUSSIAN_KEYS_FROM
    return for_keys or groups_each * totals >= _GAUSSIAN_FROM


def enough_totals(totals: float, cost: Budget) -> bool:
    """Say whether so many totals, each of one value a person, would have less noise in zCDP."""
    return totals * _discount(cost) >= _GAUSSIAN_FROM


def _discount(cost: Budget) -> float:
    return min(float(_exchange_rate(cost) / _exchange_rate(_TUNED_AT)), 1.0)


def _exchange_rate(cost: Budget) -> Fraction:
    """Give rho over epsilon squared. It falls for a large epsilon, and for a small delta."""
    return rho_from_epsilon(cost.epsilon, cost.delta) / cost.epsilon**2


def in_zcdp(asks: Sequence[Ask], run: Run, *, chooses_keys: bool) -> Run:
    """Convert the budget of the keys and the totals. Keys keep half of delta for themselves.

    Other statistics are pure, and get more from a share of epsilon than from one of rho.
    """
    others = Fraction(sum(a.weight for a in asks if not a.totals), sum(a.weight for a in asks))
    left = run.allowance.remaining
    cost = portion(left, 1 - others * (1 - _FOR_KEYS * chooses_keys), left.delta)
    books = converted(run.allowance, cost, cost.delta / 2 * chooses_keys, "zCDP")
    return attrs.evolve(run, allowance=books, concentrated=True)


def divided(
    asks: Sequence[Ask], runs: Sequence[Run], delta: Fraction, rows_noise: float | None
) -> list[Budget]:
    """Divide what each set of books has left among the asks that it pays for, by their weights.

    Args:
        asks: What to release.
        runs: The books of each.
        delta: The most that they may have between them.
        rows_noise: If choosing keys has counted each group's rows, the deviation of those counts.
    """
    weights, costs = [ask.weight for ask in asks], []
    for place, (ask, run) in enumerate(zip(asks, runs, strict=True)):
        if rows_noise and ask.is_plain_count:
            own = pure_epsilon(portion(run.allowance.remaining, ask.weight / sum(weights)))
            known = min(math.sqrt(2) / rows_noise / float(own), 1)
            weights[place] *= Fraction(
                round(100 * max(math.sqrt(1 - known**2), _LEAST_WEIGHT)), 100
            )
    for run, weight in zip(runs, weights, strict=True):
        left = run.allowance.remaining
        shares = sum(w for other, w in zip(runs, weights, strict=True) if other is run)
        costs.append(portion(left, weight / shares, min(delta, left.delta) / len(runs)))
    return costs
