"""Divide a report's budget among its tables, in epsilon or in zCDP. All of it is public."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import attrs

from subsetdp._budget.amounts import Budget
from subsetdp._budget.zcdp import rho_from_epsilon
from subsetdp._query.query import plan_of
from subsetdp._run.division import enough_totals
from subsetdp._run.partition_selection import converts
from subsetdp._sql.asking import Plans

_GROUPS_EACH = 2  # How many of a table's groups a person is taken to be in, before any is seen.
_WITHOUT_PERSONS = 0.4  # Of a total of rows, which needs no search. zCDP first gains at about 18.


@attrs.frozen
class Need:
    """What a table asks of the budget.

    Attributes:
        weight: Its author's, or 0 if it reads public tables alone.
        totals: Its noisy totals, each counted once for each group that a person is likely in.
        is_pure: Whether most of its statistics gain nothing from zCDP, as medians do not.
        is_grouped: Whether it could spend delta.
        chooses_keys: Whether it must.
    """

    weight: Fraction
    totals: float = 0
    is_pure: bool = False
    is_grouped: bool = False
    chooses_keys: bool = False

    @classmethod
    def of(cls, weight: Fraction, planned: Plans) -> Need:
        """Read a table's plans, which may be for any budget."""
        totals, others, spread = 0, 0, 0
        for level in (level for plan in planned.plans for level in plan.levels):
            own, pure = plan_of(level.query).totals if level.query else (0, 0)
            totals, others = totals + own, others + pure + len(level.distinct)
            has_persons = level.query is not None and level.query.unit is not None
            spread += own * (_GROUPS_EACH if level.by and has_persons else 1)
        grouped = any(plan.statement.keys for plan in planned.plans)
        chooses = grouped and planned.plans[-1].keys is None
        has_unit = any(plan.person for plan in planned.plans)
        spread_out = (spread + chooses) * (1 if has_unit else _WITHOUT_PERSONS)
        return cls(weight * bool(planned.plans), spread_out, others > totals, grouped, chooses)


@attrs.frozen
class Division:
    """A report's shares.

    Privacy: the tables in `pooled` have costs in rho, which add up to what that budget buys once
    `kept` of its delta is set aside for their keys. With the others' costs it adds up to `cost`.

    Attributes:
        cost: Of the whole report.
        costs: Of each table.
        parts: Each table's part of the weights.
        pooled: What is converted to zCDP, if anything is.
        kept: The part of its delta that the keys have.
    """

    cost: Budget
    costs: Sequence[Budget]
    parts: Sequence[Fraction]
    pooled: Budget | None = None
    kept: Fraction = Fraction(0)


def divide(whole: Budget, needs: Sequence[Need]) -> Division:
    """Pool the tables of totals in zCDP if they have enough between them, and share by weight."""
    weights = sum(need.weight for need in needs)
    parts = [need.weight / (weights or 1) for need in needs]
    pool = [at for at, need in enumerate(needs) if need.weight and not need.is_pure]
    epsilon = whole.epsilon * sum(parts[at] for at in pool)
    totals = sum(needs[at].totals for at in pool)
    if not (pool[1:] and converts(whole) and enough_totals(totals, whole)):
        pool = []
    alone = [at for at, need in enumerate(needs) if need.is_grouped and at not in pool]
    each = whole.delta / (len(alone) + len(pool) or 1)
    costs = [Budget(whole.epsilon * part, each * (at in alone)) for at, part in enumerate(parts)]
    if not pool:
        return Division(sum(costs, Budget()), costs, parts)
    choosing, delta = [at for at in pool if needs[at].chooses_keys], each * len(pool)
    kept = delta / 2 * bool(choosing)
    rho = rho_from_epsilon(epsilon, delta - kept)
    for at in pool:
        own = kept / len(choosing) if at in choosing else 0
        costs[at] = Budget(0, own, rho=rho * parts[at] * whole.epsilon / epsilon)
    return Division(whole, costs, parts, Budget(epsilon, delta), kept)
