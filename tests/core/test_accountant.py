import contextlib
import math
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest

import subsetdp as sdp


@pytest.mark.parametrize("costs", [[0.3, 0.7], [0.1] * 10, [np.float32(0.1), "9/10"]])
def test_typed_decimals_fill_a_budget_exactly(costs):
    budget = sdp.Accountant(epsilon=1)
    for cost in costs:
        sdp.median([1, 2, 3], epsilon=cost, accountant=budget)

    assert budget.remaining.epsilon == 0
    with pytest.raises(sdp.BudgetExceededError):
        sdp.median([1, 2, 3], epsilon=1e-30, accountant=budget)


def test_refusal_spends_nothing_and_names_what_is_left():
    budget = sdp.Accountant(epsilon=1)
    budget.charge(sdp.Budget(epsilon=0.7))

    with pytest.raises(sdp.BudgetExceededError, match="only 3/10 is left"):
        budget.charge(0.4)

    assert budget.remaining.epsilon == Fraction(3, 10)
    assert len(budget.record) == 1


def test_delta_is_a_limit_of_its_own():
    budget = sdp.Accountant(epsilon=5, delta=1e-6)
    budget.charge(sdp.Budget(1, 1e-6))

    with pytest.raises(sdp.BudgetExceededError, match="delta"):
        budget.charge(sdp.Budget(1, 1e-9))


def test_disjoint_groups_cost_one_epsilon_and_each_is_held_to_it():
    budget = sdp.Accountant(epsilon=2)
    group = budget.parallel(1, "by town")
    for town in "ab":
        sdp.median([1, 2], epsilon=1, accountant=group(town))

    assert budget.spent == 1
    assert [part.label for part in budget.record[0].parts] == ["a", "b"]
    with pytest.raises(sdp.BudgetExceededError):
        group("a").charge(0.1)


def test_record_itemises_every_stage():
    budget = sdp.Accountant(epsilon=1)
    sdp.mean([1, 2], epsilon=1, bounds=(0, 9), method="algorithm4", accountant=budget)

    [line] = budget.record
    assert (line.label, line.cost) == ("mean (algorithm4)", 1)
    assert [(part.label, part.cost) for part in line.parts] == [
        ("lower", 0.25),
        ("upper", 0.25),
        ("estimate", 0.5),
    ]


def test_racing_threads_never_overspend():
    class Slow(sdp.Accountant):
        def _refuse_unless_fits(self, price, spent):
            super()._refuse_unless_fits(price, spent)
            np.sort(np.arange(20_000)[::-1])  # Lets another thread in between check and charge.

    budget = Slow(epsilon=1)

    def spend(_):
        with contextlib.suppress(sdp.BudgetExceededError):
            budget.charge(0.01)
            return 1
        return 0

    with ThreadPoolExecutor(8) as pool:
        assert sum(pool.map(spend, range(300))) == 100
    assert budget.spent == 1


def test_zcdp_prices_pure_epsilon_at_half_its_square():
    budget = sdp.Accountant(rho=1)
    budget.charge(0.2)
    budget.charge(sdp.Budget(rho=0.5))

    assert budget.spent.rho == Fraction(52, 100)
    with pytest.raises(ValueError, match="cannot pay for rho"):
        sdp.Accountant(1).charge(sdp.Budget(rho=0.1))


@pytest.mark.parametrize("epsilon", [0, -1, math.nan, math.inf, "much", None, True])
def test_bad_totals_are_refused(epsilon):
    with pytest.raises((ValueError, TypeError), match="epsilon"):
        sdp.Accountant(epsilon)


def test_a_negative_charge_is_no_refund():
    with pytest.raises(ValueError, match="negative"):
        sdp.Accountant(1).charge(-0.5)


def test_budgets_compare_part_by_part():
    assert sdp.Budget(0.1) == 0.1
    assert float(sdp.Budget(0.1)) == 0.1
    assert sdp.Budget(0.1) < sdp.Budget(0.1, 1e-9)
    assert not sdp.Budget(0.1, 1e-9) <= 5
