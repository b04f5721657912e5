"""Check our sums of privacy loss against Google's dp-accounting."""

import math
from fractions import Fraction

import pytest

import subsetdp as sdp
from subsetdp._run.partition_selection import KeySelection

pytestmark = pytest.mark.dp_accounting
dp_accounting = pytest.importorskip("dp_accounting")
pld = pytest.importorskip("dp_accounting.pld.privacy_loss_distribution")
parameters = pytest.importorskip("dp_accounting.pld.common").DifferentialPrivacyParameters


@pytest.fixture(params=["memory", "file"])
def make(request, tmp_path):
    if request.param == "memory":
        return sdp.Accountant
    return lambda **total: sdp.Ledger.create(tmp_path / "ledger.db", **total)


def test_the_sum_of_costs_is_valid_and_its_epsilon_is_the_least_for_its_delta(make):
    budget, worst = make(epsilon=3, delta=1e-5), pld.identity()
    for epsilon, delta in [(0.1, 0), (0.3, 1e-6), (0.7, 0), (0.25, 2e-6)]:
        budget.charge(sdp.Budget(epsilon, delta))
        worst = worst.compose(pld.from_privacy_parameters(parameters(epsilon, delta)))

    least = worst.get_epsilon_for_delta(float(budget.spent.delta))

    assert float(budget.spent.epsilon) == pytest.approx(least, abs=1e-3)


def test_a_grouped_count_is_charged_what_one_person_can_lose(make):
    budget = make(epsilon=2)
    query = sdp.Query(
        "count",
        epsilon=1.2,
        by="g",
        keys=["a", "b", "c", "d"],
        unit="who",
        max_groups=3,
        max_rows=2,
    )

    [step] = query.run({"g": [], "who": []}, accountant=budget)[0][1].steps
    one_group = pld.from_discrete_laplace_mechanism(float(step.epsilon), sensitivity=2)

    loss = one_group.self_compose(3).get_epsilon_for_delta(1e-9)
    assert float(budget.spent) == pytest.approx(loss, abs=1e-3)


def test_rho_adds_up_as_for_gaussian_noise_and_covers_pure_charges(make):
    orders = [1.5, 2, 8, 64]
    budget, theirs = make(rho=5), dp_accounting.rdp.RdpAccountant(orders)
    for deviation in (1, 2, 5):
        budget.charge(sdp.Budget(rho=Fraction(1, 2 * deviation**2)))
        theirs.compose(dp_accounting.GaussianDpEvent(deviation))

    assert [float(budget.spent.rho) * order for order in orders] == pytest.approx(theirs.rdp)

    budget.charge(0.5)
    theirs.compose(dp_accounting.LaplaceDpEvent(2))

    assert all(theirs.rdp <= [float(budget.spent.rho) * order for order in orders])


def test_a_query_in_zcdp_keeps_within_its_epsilon_and_delta():
    who = [person for person in range(3000) for _ in range(12)]
    table, budget = {"who": who, "g": list(range(12)) * 3000, "x": who}, sdp.Accountant(1, 1e-6)
    wanted = {"n": "count", "avg": ("mean", "x"), "mid": ("median", "x")}
    options = {"by": "g", "unit": "who", "max_rows": "auto", "epsilon": 1, "delta": 1e-6}
    sdp.aggregate(table, wanted, accountant=budget, seed=0, **options)
    [converted] = [part for part in budget.record[0].parts if part.label == "zCDP"]
    spent = sum((part.cost for part in converted.parts), sdp.Budget())
    theirs = dp_accounting.rdp.RdpAccountant([1 + step / 20 for step in range(1, 4000)])

    theirs.compose(dp_accounting.dp_event.ZCDpEvent(float(spent.rho)))

    assert 0 < spent.delta <= converted.cost.delta / 2
    epsilon = theirs.get_epsilon(float(converted.cost.delta / 2))
    assert epsilon == pytest.approx(float(converted.cost.epsilon), rel=1e-4)


def test_the_choice_of_keys_keeps_within_delta():
    reach = KeySelection(Fraction(1, 5), Fraction(1, 10**6)).reach
    total = math.log(sum(math.exp(-abs(x) / 5) for x in range(-reach, reach + 1)))
    laws = [{n + x: -abs(x) / 5 - total for x in range(-reach, reach + 1)} for n in (0, 1)]

    delta = pld.from_two_probability_mass_functions(*laws).get_delta_for_epsilon(0.2 + 2e-4)

    assert 0.8e-6 < delta <= 1e-6
