import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import linalg, optimize, sparse

import subsetdp as sdp
from subsetdp.analysis import asi_duchi_risk, huang_risk, subset_risk

PROPERTIES = [
    sdp.get_property("mean"),
    sdp.get_property("quantile", q=0.6),
    sdp.get_property("lp", p=3),
    sdp.define_property(lambda x: -np.exp(x / 9).mean(), direction="decreasing", name="falling"),
    sdp.define_property(np.mean, loss=lambda a, b: abs(a - b) ** 0.5, name="root loss"),
    sdp.define_property(np.mean, loss=lambda a, b: abs(math.log(a / b)), name="log loss"),
]
every_property = pytest.mark.parametrize("prop", PROPERTIES, ids=lambda prop: prop.name)
ROWS = (1.0, 4.0, 4.5, 20.0)


def exact_risk(prop, epsilon):
    """Solve the definition as a linear program over all private tables of output probabilities."""
    sizes = range(max(math.ceil(len(ROWS) - 1 / epsilon), 1), len(ROWS) + 1)
    subsets = [subset for size in sizes for subset in itertools.combinations(ROWS, size)]
    values = [prop(subset) for subset in subsets]
    outputs = np.unique([*values, *np.linspace(min(values), max(values), 17)])
    unit = np.eye(len(subsets))
    ratios = [
        unit[i] - math.exp(epsilon) * unit[j]
        for i, j in itertools.permutations(range(len(subsets)), 2)
        if len({*subsets[i]} ^ {*subsets[j]}) == 1
    ]
    private = sparse.kron(np.reshape(ratios, (-1, len(subsets))), sparse.eye(len(outputs)))
    errors = sparse.coo_array(
        linalg.block_diag(*([prop.loss(t, v) for t in outputs] for v in values))
    )
    limits = sparse.bmat([[private, None], [errors, -np.ones((len(subsets), 1))]])
    totals = np.pad(np.kron(unit, np.ones(len(outputs))), [(0, 0), (0, 1)])
    worst_error = np.append(np.zeros(limits.shape[1] - 1), 1)
    zeros, ones = np.zeros(limits.shape[0]), np.ones(len(subsets))
    return optimize.linprog(worst_error, limits, zeros, totals, ones).fun


@every_property
@pytest.mark.parametrize("epsilon", [3, 0.7, 0.5, 0.1])
def test_the_bounds_bracket_the_exact_risk(prop, epsilon):
    risk = subset_risk(ROWS, prop, epsilon)

    assert risk.lower <= risk.tight[0] <= risk.tight[1] <= risk.upper
    for reading in {epsilon, 1 / math.ceil(1 / epsilon)}:
        assert risk.tight[0] - 1e-6 <= exact_risk(prop, reading) <= risk.tight[1] + 1e-6


@pytest.mark.parametrize("k", [1, 3, 7, 15, 100])
def test_the_means_bounds_are_lemma_1s(k):
    rows = np.sort(np.random.default_rng(0).lognormal(size=500))
    spread = rows[k:].mean() - rows[:-k].mean()

    risk = subset_risk([*rows[::-1], None, math.nan], "mean", 1 / k)

    assert (risk.lower, risk.upper) == pytest.approx((spread / (2 * math.e**2), spread))
    assert risk.tight[1] <= math.e * risk.tight[0] * (1 + 1e-9)


@pytest.mark.parametrize("rows", [[0.1], [0.1] * 200])
def test_equal_rows_have_no_risk(rows):
    assert subset_risk(rows, sdp.define_property(np.mean), 1e-100).upper < 1e-15


@every_property
def test_rounding_in_a_loss_is_not_taken_for_a_fault(prop):
    assert 0 < subset_risk(0.3 + 1e-12 * np.arange(50), prop, 0.1).upper < 1e-5


def reachable(additions, changes):
    for removed in range(min(changes, len(ROWS)) + 1):
        for kept in itertools.combinations(ROWS, len(ROWS) - removed):
            for count in range(not kept, changes - removed + 1):
                for added in itertools.combinations_with_replacement(additions, count):
                    yield kept + added


@every_property
@pytest.mark.parametrize("changes", [1, 3, 6])
def test_the_three_moduli_match_enumeration(prop, changes):
    def largest(additions):
        return max(prop.loss(prop(ROWS), prop(rows)) for rows in reachable(additions, changes))

    epsilon = Fraction(1, changes)

    assert subset_risk(ROWS, prop, epsilon).modulus == pytest.approx(largest(()))
    assert huang_risk(ROWS, prop, epsilon) == pytest.approx(largest((1, 4, 20)))
    assert asi_duchi_risk(ROWS, prop, epsilon, (0.5, 50)) == pytest.approx(largest((0.5, 3, 50)))


def appendix(n, p, epsilon, reach=1000):
    arguments = [0] * (n - 1) + [1], sdp.get_property("lp", p=p), epsilon
    return (
        asi_duchi_risk(*arguments, (0, reach)),
        huang_risk(*arguments),
        subset_risk(*arguments).modulus,
    )


def minimizer(zeros, ones, p):
    return 1 / (1 + (zeros / ones) ** (1 / (p - 1)))


@pytest.mark.parametrize("p", [1.5, 2, 3])
def test_the_appendixs_example_orders_the_three_risks(p):
    first, second, subset = appendix(2000, p, 0.02)

    assert subset == pytest.approx(minimizer(1999, 1, p))
    assert second == pytest.approx(minimizer(1999, 51, p) - subset)
    assert first > 100 * second > 500 * subset


def test_the_appendixs_ordering_needs_more_than_p_below_log_n_epsilon():
    n, p, epsilon = 40_000, 7, 0.05
    _, second, subset = appendix(n, p, epsilon)

    assert p < math.log(n * epsilon)
    assert second == subset


def test_the_appendixs_witnesses_are_too_far_away_for_its_inequalities():
    n, p, k = 1000, 2, 100
    first, second, subset = appendix(n, p, 1 / k)

    assert first < 1000 * minimizer(n - k, k, p) - subset
    assert second < minimizer(n - k, k, p) - subset


def test_rows_are_clamped_to_the_bounds():
    assert asi_duchi_risk([0, 0, math.inf], "mean", 1, (0, 3)) == 1


@pytest.mark.parametrize(
    ("rows", "prop", "epsilon", "message"),
    [
        (ROWS, "mean", 0, "above 0"),
        ([math.nan], "mean", 1, "no rows"),
        ([1, math.inf], "mean", 1, "infinite"),
        (ROWS, sdp.define_property(np.sum), 1, "not increasing"),
        (ROWS, sdp.define_property(np.mean, direction="decreasing"), 1, "not decreasing"),
        (ROWS, sdp.define_property(lambda x: math.nan), 1, "must be finite"),
        (ROWS, sdp.define_property(np.mean, loss=lambda a, b: (a - b) ** 2), 1, "metric"),
        (ROWS, sdp.define_property(np.mean, loss=lambda a, b: abs(math.sin(a - b))), 1, "metric"),
    ],
)
def test_what_would_void_the_bounds_is_refused(rows, prop, epsilon, message):
    with pytest.raises(ValueError, match=message):
        subset_risk(rows, prop, epsilon)
