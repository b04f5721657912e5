"""What a charge is for, and what its owner should hear before it is made. All of it is public."""

from __future__ import annotations

from fractions import Fraction
from typing import Self

from subsetdp._arguments import show
from subsetdp._budget.amounts import Budget

_WEAK_EPSILON = 10  # Past this, the odds that the guarantee allows exceed 20,000 to 1.
_WEAK_RHO = 2  # At delta = 1e-6, this is an epsilon of about 12.
_WEAK_DELTA = Fraction(1, 10**4)


class Purpose(str):
    """A charge's label, which also says whom the release protects and what was asked.

    It is text, so that an outside accountant can go on treating it as a label.

    Attributes:
        unit: The column of persons, or None if each row is protected.
        query: The SQL, if there is any.
    """

    unit: str | None
    query: str | None

    def __new__(cls, label: str, unit: str | None = None, query: str | None = None) -> Self:
        """Attach the facts to the text."""
        purpose = super().__new__(cls, label)
        purpose.unit, purpose.query = unit, query
        return purpose


def whom(unit: str | None) -> str:
    """Name what a release protects."""
    return "each row" if unit is None else f"each person ({unit})"


def cautions(cost: Budget) -> list[str]:
    """Say if a cost is so large that it promises little."""
    found = []
    if cost.epsilon > _WEAK_EPSILON or cost.rho > _WEAK_RHO:
        name, amount = ("rho", cost.rho) if cost.rho else ("epsilon", cost.epsilon)
        found.append(
            f"The protection is weak: {name}={show(amount)} adds so little noise that it may not "
            f"hide anyone. Usual values are {'0.005 to 0.5' if cost.rho else '0.1 to 3'}."
        )
    if cost.delta > _WEAK_DELTA:
        found.append(
            f"The protection is weak: delta={show(cost.delta)} lets the guarantee fail for about "
            f"one person in {round(1 / cost.delta):,}. A usual value is 1e-6."
        )
    return found
