"""An exact amount of privacy loss."""

from __future__ import annotations

import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any

import attrs

from subsetdp._arguments import Number, exact, show

_ZERO = Fraction(0)


def _amount(number: Number, name: str) -> Fraction:
    if number is _ZERO:
        return _ZERO
    value = exact(number, name)
    if value.numerator < 0:
        raise ValueError(f"{name} cannot be negative, but it is {number}.")
    return value


@attrs.frozen(init=False, eq=False, repr=False)
class Budget:
    """An amount of privacy loss, in exact fractions: epsilon or zCDP's rho, and perhaps a delta.

    `Budget(0.1)` is exactly one tenth. A plain number compares as that much epsilon, and
    `a <= b` holds when every part of `a` fits within `b`.
    """

    epsilon: Fraction
    delta: Fraction
    rho: Fraction

    def __init__(self, epsilon: Number = _ZERO, delta: Number = _ZERO, *, rho: Number = _ZERO):
        parts = _amount(epsilon, "epsilon"), _amount(delta, "delta"), _amount(rho, "rho")
        if parts[1] and parts[1] >= 1:
            raise ValueError(f"delta must be below 1, not {delta}. A usual choice is 1e-6.")
        if parts[2] and parts[0]:
            raise ValueError("Give either rho or epsilon, but not both.")
        self.__attrs_init__(*parts)

    @property
    def _parts(self) -> tuple[Fraction, Fraction, Fraction]:
        return self.epsilon, self.delta, self.rho

    def __add__(self, other: Budget) -> Budget:
        if not (self.delta or self.rho or other.delta or other.rho):
            return Budget(self.epsilon + other.epsilon)
        return Budget(
            self.epsilon + other.epsilon, self.delta + other.delta, rho=self.rho + other.rho
        )

    def __sub__(self, other: Budget) -> Budget:
        return Budget(
            self.epsilon - other.epsilon, self.delta - other.delta, rho=self.rho - other.rho
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Budget | numbers.Real | Decimal):
            return NotImplemented
        try:
            return self._parts == _parts_of(other)
        except (TypeError, ValueError):
            return False

    def __hash__(self) -> int:
        return hash(self._parts if self.delta or self.rho else self.epsilon)

    def __le__(self, other: Budget | Number) -> bool:
        return all(a <= b for a, b in zip(self._parts, _parts_of(other), strict=True))

    def __ge__(self, other: Budget | Number) -> bool:
        return all(a >= b for a, b in zip(self._parts, _parts_of(other), strict=True))

    def __lt__(self, other: Budget | Number) -> bool:
        return self <= other and self != other

    def __gt__(self, other: Budget | Number) -> bool:
        return self >= other and self != other

    def __float__(self) -> float:
        if self.rho:
            raise TypeError("A zCDP budget has no single epsilon. Read its .rho instead.")
        return float(self.epsilon)

    def __str__(self) -> str:
        delta = f", delta={show(self.delta)}" if self.delta else ""
        return (f"rho={show(self.rho)}" if self.rho else f"epsilon={show(self.epsilon)}") + delta

    def __repr__(self) -> str:
        return f"Budget({self})"


def _parts_of(amount: Any) -> tuple[Fraction, Fraction, Fraction]:
    return amount._parts if isinstance(amount, Budget) else (exact(amount), _ZERO, _ZERO)
