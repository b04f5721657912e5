import decimal
import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize, stats

import subsetdp as sdp

PAIRS = [(rho, delta) for rho in (1e-4, 0.02, 0.5, 30) for delta in (1e-3, 1e-6, 1e-30)]


def best_delta(rho, epsilon):
    """Minimise the bound in its other form, by ternary search to 60 digits."""
    with decimal.localcontext(prec=60):
        rho, epsilon = (Decimal(x.numerator) / x.denominator for x in (rho, epsilon))

        def log_delta(a):
            return (a - 1) * (a * rho - epsilon) + a * (1 - 1 / a).ln() - (a - 1).ln()

        low, high = Decimal(1), Decimal(10**4)
        for _ in range(120):
            left, right = (2 * low + high) / 3, (low + 2 * high) / 3
            low, high = (low, right) if log_delta(left) < log_delta(right) else (left, high)
        return Fraction(log_delta(high).exp())


@pytest.mark.parametrize(("rho", "delta"), PAIRS)
def test_epsilon_is_rounded_up_and_barely(rho, delta):
    epsilon = sdp.epsilon_from_rho(rho, delta)

    assert 1 - 1e-8 < best_delta(Fraction(str(rho)), epsilon) / Fraction(str(delta)) <= 1


@pytest.mark.parametrize("epsilon", ["0.1", "1", "8"])
@pytest.mark.parametrize("delta", ["1e-3", "1e-6", "1e-30"])
def test_rho_is_rounded_down_and_barely(epsilon, delta):
    rho = sdp.rho_from_epsilon(epsilon, delta)

    assert 1 - 1e-8 < best_delta(rho, Fraction(epsilon)) / Fraction(delta) <= 1
    assert sdp.epsilon_from_rho(rho, delta) <= Fraction(epsilon)


@pytest.mark.parametrize(("rho", "delta"), PAIRS)
def test_epsilon_lies_between_the_gaussians_own_and_the_textbook_bound(rho, delta):
    mu = math.sqrt(2 * rho)

    def excess(epsilon):
        tails = stats.norm.logsf([epsilon / mu - mu / 2, epsilon / mu + mu / 2])
        return math.exp(tails[0]) - math.exp(epsilon + tails[1]) - delta

    textbook = rho + 2 * math.sqrt(rho * math.log(1 / delta))

    assert optimize.brentq(excess, 0, textbook) < sdp.epsilon_from_rho(rho, delta) < textbook


@pytest.mark.parametrize("epsilon", ["1e-100", "1e100"])
@pytest.mark.parametrize("delta", ["1e-300", "0.999"])
def test_extreme_budgets_survive_a_round_trip(epsilon, delta):
    rho = sdp.rho_from_epsilon(epsilon, delta)

    assert rho > 0
    assert sdp.epsilon_from_rho(rho, delta) <= Fraction(epsilon)


def test_an_unused_accountant_has_lost_nothing():
    assert sdp.epsilon_from_rho(sdp.Accountant(rho=1).spent.rho, 1e-6) == 0


@pytest.mark.parametrize("convert", [sdp.epsilon_from_rho, sdp.rho_from_epsilon])
@pytest.mark.parametrize("arguments", [(1, 0), (1, 1), (1, math.nan), (-1, 1e-6), (math.inf, 1e-6)])
def test_bad_budgets_are_refused(convert, arguments):
    with pytest.raises(ValueError, match=r"must|cannot"):
        convert(*arguments)


@pytest.mark.dp_accounting
@pytest.mark.parametrize(("rho", "delta"), PAIRS)
def test_conversions_agree_with_dp_accounting(rho, delta):
    dp_accounting = pytest.importorskip("dp_accounting")
    oracle = dp_accounting.rdp.RdpAccountant(orders=1 + np.geomspace(0.02, 1e4, 5000))
    theirs = oracle.compose(dp_accounting.dp_event.ZCDpEvent(rho)).get_epsilon(delta)

    assert theirs * (1 - 1e-5) < sdp.epsilon_from_rho(rho, delta) < theirs * (1 + 1e-10)
    assert float(sdp.rho_from_epsilon(theirs, delta)) == pytest.approx(rho, rel=1e-5)
