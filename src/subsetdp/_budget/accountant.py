"""Keep the books of a privacy budget."""

from __future__ import annotations

import datetime
import threading
from collections.abc import Callable
from fractions import Fraction
from typing import Literal

import attrs

from subsetdp._arguments import Number
from subsetdp._budget.amounts import Budget
from subsetdp._budget.cautions import Purpose, cautions
from subsetdp._budget.zcdp import rho_from_epsilon
from subsetdp._errors import BudgetExceededError

_NOTHING = Budget()


@attrs.frozen
class Charge:
    """One line of an accountant's record.

    Attributes:
        label: What was paid for.
        cost: What it cost.
        parts: How the cost was used: a pipeline's stages, or the groups of a parallel charge.
        protects: "row" or "person", or None if that was not recorded.
        unit: The column of persons, if any.
        query: The SQL, if any.
        time: When a ledger recorded it.
    """

    label: str
    cost: Budget
    parts: tuple[Charge, ...] = ()
    protects: Literal["row", "person"] | None = attrs.field(default=None, kw_only=True, eq=False)
    unit: str | None = attrs.field(default=None, kw_only=True, eq=False)
    query: str | None = attrs.field(default=None, kw_only=True, eq=False)
    time: datetime.datetime | None = attrs.field(default=None, kw_only=True, eq=False)


def charge_for(label: str, cost: Budget, parts: tuple[Charge, ...] = ()) -> Charge:
    """Make a line of the record, with all that its label tells."""
    if not isinstance(label, Purpose):
        return Charge(label, cost, parts)
    protects: Literal["row", "person"] = "row" if label.unit is None else "person"
    return Charge(str(label), cost, parts, protects=protects, unit=label.unit, query=label.query)


class Accountant:
    """A privacy budget that refuses to be overspent. Threads may share one.

    Costs add up exactly. Give `epsilon`, or give `rho` to account in zCDP, where an epsilon costs
    epsilon**2 / 2 (Bun and Steinke, 2016). Either takes a `delta` too, which adds up beside it.
    The sums stay valid when each cost is chosen after seeing earlier results.
    """

    _is_allowance = False

    def __init__(self, epsilon: Number = 0, delta: Number = 0, *, rho: Number = 0) -> None:
        self._total = Budget(epsilon, delta, rho=rho)
        if not (self._total.epsilon or self._total.rho):
            raise ValueError("An accountant needs epsilon (or rho) above 0: Accountant(epsilon=1).")
        self._lock = threading.RLock()
        self._spent = _NOTHING
        self._lines: list[Callable[[], Charge]] = []

    @property
    def total(self) -> Budget:
        """The whole budget."""
        return self._total

    @property
    def spent(self) -> Budget:
        """The sum of all charges."""
        return self._spent

    @property
    def remaining(self) -> Budget:
        """What is left to spend."""
        return self.total - self.spent

    @property
    def record(self) -> tuple[Charge, ...]:
        """Every charge, oldest first."""
        with self._lock:
            return tuple(line() for line in self._lines)

    def check(self, cost: Budget | Number) -> None:
        """Raise `BudgetExceededError` if `cost` does not fit. Spend nothing either way."""
        self._refuse_unless_fits(self._price(cost), self.spent)

    def charge(self, cost: Budget | Number, label: str = "charge") -> None:
        """Spend `cost`, or raise `BudgetExceededError` and spend nothing."""
        price = self._price(cost)
        self._commit(price, label, tuple)

    def allocate(self, cost: Budget | Number, label: str = "allocation") -> Accountant:
        """Spend `cost` now, and return an accountant that holds just that much.

        Its charges appear in this record as the parts of the allocation. What it leaves unspent
        is not given back, so this accountant's balance never depends on noisy values.
        """
        part = _holding(_as_budget(cost))
        self._commit(self._price(cost), label, lambda: part.record)
        return part

    def parallel(
        self, cost: Budget | Number, label: str = "disjoint groups"
    ) -> Callable[[str], Accountant]:
        """Spend `cost` once for any number of disjoint groups (parallel composition).

        Returns a function from a group's name to that group's accountant, which holds all of
        `cost`. The caller must see to it that no person is in two groups.
        """
        each = _as_budget(cost)
        _holding(each)  # Refuses an empty cost before anything is charged.
        groups: dict[str, Accountant] = {}

        def parts() -> tuple[Charge, ...]:
            return tuple(Charge(key, part.spent, part.record) for key, part in [*groups.items()])

        self._commit(self._price(each), label, parts)
        return lambda key: groups.setdefault(key, _holding(each))

    def _commit(self, price: Budget, label: str, parts: Callable[[], tuple[Charge, ...]]) -> None:
        """Check and record one charge as a single step. A stored ledger overrides this."""
        with self._lock:
            self._refuse_unless_fits(price, self._spent)
            self._spent += price
            self._lines.append(lambda: charge_for(label, price, parts()))

    def _price(self, cost: Budget | Number) -> Budget:
        """Express a cost in this accountant's own terms."""
        cost = _as_budget(cost)
        if self.total.rho:
            if cost.delta and not self.total.delta:
                raise ValueError(
                    "This zCDP accountant cannot pay for delta. Use Accountant(rho=..., delta=...)."
                )
            return Budget(0, cost.delta, rho=cost.rho + cost.epsilon**2 / 2)
        if cost.rho:
            raise ValueError("This accountant cannot pay for rho. Use Accountant(rho=...).")
        return cost

    def _refuse_unless_fits(self, price: Budget, spent: Budget) -> None:
        for name in ("epsilon", "delta", "rho"):
            needed = getattr(price, name)
            if needed and needed > (left := getattr(self.total, name) - getattr(spent, name)):
                most = self._written(left)
                remedy = f"Ask for {name}={most} or less" if left else "It needs a larger budget"
                raise BudgetExceededError(
                    f"This release needs {name}={self._written(needed)}, but only {most} is left. "
                    f"Nothing was spent. {remedy}."
                )

    def _written(self, amount: Fraction) -> str:
        return str(amount)

    def _doubts(self, purpose: Purpose) -> list[str]:
        """Say what a lasting record should warn of, before it pays for this."""
        return []

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: spent {self.spent} of {self.total}>"


def _as_budget(cost: Budget | Number) -> Budget:
    return cost if isinstance(cost, Budget) else Budget(cost)


def _holding(budget: Budget) -> Accountant:
    return Accountant(budget.epsilon, budget.delta, rho=budget.rho)


def converted(accountant: Accountant, cost: Budget, kept: Fraction, label: str) -> Accountant:
    """Spend an (epsilon, delta), and return an accountant that holds the rho which it buys.

    `kept` of the delta is set aside for that accountant's own charges, and the rest converts.
    """
    part = Accountant(0, kept, rho=rho_from_epsilon(cost.epsilon, cost.delta - kept))
    accountant._commit(accountant._price(cost), label, lambda: part.record)
    return part


def as_allowance(accountant: Accountant) -> Accountant:
    """Mark an accountant as holding what one release has paid for, and been warned about."""
    accountant._is_allowance = True
    return accountant


def warnings_before(accountant: Accountant, cost: Budget, label: str, *, seeded: bool) -> list[str]:
    """List what the owner should hear before a charge. A seeded release is not private anyway."""
    if accountant._is_allowance:
        return []
    doubts = accountant._doubts(label) if isinstance(label, Purpose) else []
    return doubts + ([] if seeded else cautions(cost))


def payer(accountant: Accountant | None, cost: Budget) -> Accountant:
    """Return who will pay `cost`, having checked that they can. Nothing is spent yet."""
    if accountant is None:
        return _holding(cost)
    if not isinstance(accountant, Accountant):
        raise TypeError(
            f"accountant must be an Accountant, not {type(accountant).__name__}. "
            "Make one with subsetdp.Accountant(epsilon=...)."
        )
    accountant.check(cost)
    return accountant
