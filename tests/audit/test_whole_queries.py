"""The exact audit of whole queries: shared totals, both rounds of keys, and the books in zCDP."""

from fractions import Fraction

import attrs
import numpy as np
import pytest

import subsetdp as sdp
from subsetdp._run import key_rounds
from subsetdp._run.session import Run
from subsetdp.testing import check_query
from subsetdp_bundled.pooled.survey import CountPersons
from subsetdp_bundled.pooled.totals.signs import SignCheck

WANTED = {"n": "count", "who": "persons", "total": ("sum", "x"), "avg": ("mean", "x")}
ROWS = {"by": "g", "unit": "who", "max_rows": "auto"}


def table(groups_each):
    """Many persons in the large groups, and a few in a small one."""
    rng = np.random.default_rng(0)
    rows = [(who, g) for who in range(220) for g in range(groups_each)]
    rows += [(who, 9) for who in range(300, 304)] + [(400, 8)]
    return [{"who": who, "g": g, "x": round(rng.lognormal(), 2), "y": 1.0} for who, g in rows]


def person(cells):
    return [{"who": -1, "g": g, "x": x, "y": -x} for g, x in cells]


ADDED = [
    person([(0, 1.0), (9, 2.0)]),
    person([(8, 1.0)]),
    person([(9, 1e9)] * 30),
    person([(0, np.nan), (1, -5.0), (7, 1.0), (8, 1.0)]),
    person([(0, -1.0)]),
]
PURE = sdp.Query(WANTED, epsilon=16, delta=1e-4, **ROWS), table(1)
CONVERTED = sdp.Query(WANTED | {"other": ("sum", "y")}, epsilon=16, delta=1e-4, **ROWS), table(4)
IN_RHO = sdp.Query(WANTED | {"other": ("sum", "y")}, rho=8, delta=1e-4, **ROWS), table(4)


@pytest.fixture(autouse=True)
def _second_round(monkeypatch):
    """Take the second round of keys, however few persons seem to be hidden."""
    monkeypatch.setattr(key_rounds, "_WORTH_A_ROUND", -100)


def labels(query, rows):
    def flat(charges):
        return [label for charge in charges for label in (charge.label, *flat(charge.parts))]

    books = sdp.Accountant(query.cost.epsilon, query.cost.delta, rho=query.cost.rho)
    query.run({name: [row[name] for row in rows] for name in rows[0]}, accountant=books, seed=0)
    return flat(books.record)


@pytest.mark.parametrize(("query", "rows"), [PURE, CONVERTED, IN_RHO], ids=["pure", "zCDP", "rho"])
def test_a_whole_query_is_private(query, rows):
    ran, whole = labels(query, rows), float(query.cost.rho or query.cost.epsilon)

    assert {"keys", "hidden groups", "more keys", "residuals"} <= set(ran)
    assert "weights" not in ran
    assert ("zCDP" in ran) == (query is CONVERTED[0])
    assert whole / 3 < check_query(query, rows, ADDED) <= whole


def test_other_statistics_are_private_beside_totals_in_zcdp():
    wanted = {"n": "count", "spread": ("std", "x"), "avg": ("mean", "x")}
    for budget in ({"epsilon": 16}, {"rho": 8}):
        query = sdp.Query(wanted, delta=1e-4, **ROWS, **budget)
        assert 0 < check_query(query, table(4), ADDED[:2]) <= max(budget.values())


def test_a_shared_total_that_is_charged_once_but_drawn_twice_is_caught(monkeypatch):
    honest = Run.draw

    def twice(run, label, law, cost, stream=None):
        if label == "totals":
            run.draw("the same totals", law, sdp.Budget())
        return honest(run, label, law, cost, stream)

    monkeypatch.setattr(Run, "draw", twice)

    with pytest.raises(AssertionError, match="'the same totals': the log ratio"):
        check_query(*PURE, ADDED)


@pytest.mark.parametrize("case", [PURE, CONVERTED], ids=["pure", "zCDP"])
def test_a_second_round_of_keys_with_no_delta_of_its_own_is_caught(monkeypatch, case):
    honest = key_rounds.KeyRounds._round

    class Unpaid(Run):
        def draw(self, label, law, cost, stream=None):
            return Run.draw(self, label, law, sdp.Budget(cost.epsilon, rho=cost.rho), stream)

    def free(rounds, label, cost):
        if label == "more keys":
            rounds.run = Unpaid(**attrs.asdict(rounds.run, recurse=False))
        honest(rounds, label, cost)

    monkeypatch.setattr(key_rounds.KeyRounds, "_round", free)

    with pytest.raises(AssertionError, match="'more keys': its keys need delta"):
        check_query(*case, ADDED)


@pytest.mark.parametrize(("mechanism", "stage"), [(SignCheck, "signs"), (CountPersons, "count")])
def test_laplace_noise_at_the_price_of_a_bounded_range_is_caught(monkeypatch, mechanism, stage):
    monkeypatch.setattr(mechanism, "bounded_range", True)

    with pytest.raises(AssertionError, match=f"'{stage}': its loss has a range of"):
        check_query(*CONVERTED, ADDED)


def test_a_conversion_that_buys_too_much_rho_is_caught(monkeypatch):
    def generous(epsilon, delta):
        return sdp.rho_from_epsilon(epsilon, delta) * Fraction(4)

    monkeypatch.setattr("subsetdp._budget.accountant.rho_from_epsilon", generous)

    with pytest.raises(AssertionError, match="together lose"):
        check_query(*CONVERTED, ADDED)
