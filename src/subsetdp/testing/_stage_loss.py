"""What one draw loses between two tables, in epsilon or in zCDP's rho."""

from __future__ import annotations

import math
from fractions import Fraction
from statistics import NormalDist
from typing import TypeAlias

from subsetdp._budget.amounts import Budget
from subsetdp._budget.zcdp import epsilon_from_rho
from subsetdp._noise.laws import DiscreteGaussian
from subsetdp._noise.thresholds import GaussianNoise, NoisyThreshold, TruncatedLaplace
from subsetdp.testing._loss import Written, loss_range, require_private
from subsetdp.testing._observe import Violation, require_same

Described: TypeAlias = Written | DiscreteGaussian | NoisyThreshold

_ROUNDING = 1e-7


def stage_loss(a: Described, b: Described, cost: Budget) -> float:
    """Return the loss in the cost's own terms, unless it is above that cost."""
    require_same("the kind of its law", type(a), type(b))
    if isinstance(a, Written) and isinstance(b, Written):
        if not cost.rho:
            return require_private(a, b, cost.epsilon)
        require_same("the parameters of its law", a.parameters, b.parameters)
        spread = loss_range(a, b)
        return _within(spread**2 / 8, cost, f"its loss has a range of {spread:.6g}, which")
    if isinstance(a, DiscreteGaussian) and isinstance(b, DiscreteGaussian):
        require_same("the variance of its noise", a.variance, b.variance)
        moved = sum((x - y) ** 2 for x, y in zip(a.centres, b.centres, strict=True))
        return _gaussian(moved / (2 * a.variance), cost, cost.delta)
    assert isinstance(a, NoisyThreshold)
    assert isinstance(b, NoisyThreshold)
    return _keys(a, b, cost)


def _within(loss: float, cost: Budget, what: str) -> float:
    if loss > float(cost.rho or cost.epsilon) * (1 + _ROUNDING) + _ROUNDING**2:
        name = "rho" if cost.rho else "epsilon"
        raise Violation(f"{what} gives {name}={loss:.6g}, and that is above {cost}.")
    return loss


def _gaussian(rho: Fraction, cost: Budget, delta: Fraction) -> float:
    loss = float(rho)
    if rho and not cost.rho:
        loss = float(epsilon_from_rho(rho, delta)) if delta > 0 else math.inf
    return _within(loss, cost, "its Gaussian noise")


def _keys(a: NoisyThreshold, b: NoisyThreshold, cost: Budget) -> float:
    """Take delta from the outcomes that only one table can give, and the loss from the rest."""
    require_same("its noise or threshold", (a.noise, a.least, a.most), (b.noise, b.least, b.most))
    first, second, noise = dict(a.weights()), dict(b.weights()), a.noise
    moves = [abs(first[key] - second[key]) for key in first.keys() & second.keys()]
    lone = [(first | second)[key] for key in first.keys() ^ second.keys()]
    delta = sum(_at_least(noise, a.least - weight) for weight in lone)
    if isinstance(noise, TruncatedLaplace):
        delta += sum(_at_least(noise, noise.reach + 1 - move) for move in moves)
    if delta > float(cost.delta) * (1 + _ROUNDING):
        raise Violation(f"its keys need delta={delta:.6g}, and that is above {cost}.")
    if isinstance(noise, GaussianNoise):
        rho = sum(move**2 for move in moves) / (2 * noise.variance)
        return _gaussian(rho, cost, cost.delta - Fraction(delta))
    epsilon = float(sum(moves) * noise.rate)
    return _within(epsilon**2 / 2 if cost.rho else epsilon, cost, "its choice of keys")


def _at_least(noise: TruncatedLaplace | GaussianNoise, size: int) -> float:
    """Bound the chance that the noise is at least this size."""
    if size < 1:
        return 1.0
    if isinstance(noise, GaussianNoise):
        return NormalDist().cdf((1 - size) / math.sqrt(noise.variance))
    rate, points = float(noise.rate), max(noise.reach + 1 - size, 0)
    whole = -2 * math.expm1(-rate * (noise.reach + 1)) + math.expm1(-rate)
    return math.exp(-rate * size) * -math.expm1(-rate * points) / whole
