"""Samplers against their exact laws, and against OpenDP's."""

import decimal
import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import subsetdp as sdp
from subsetdp._noise.random import _after_fork, bernoulli_exp, choose
from subsetdp.authoring import Choice, DiscreteLaplace, Grid, Randomness, Unimodal, to_ordinal
from subsetdp.testing import check_mechanism
from subsetdp_bundled.auto.doubles import Doubles
from subsetdp_bundled.auto.quantiles import SplitRound

DRAWS = 5000
SIGNIFICANCE = 1e-6  # OpenDP cannot be seeded, so this is also how often its tests fail by chance.
FACTORS = [Fraction(1), Fraction(7, 10), Fraction(13, 10)]
SCORES = [-9, -6, -6, -3, -1, 0, 0, 2, 2, 2, 5, 8]
LOSSES = [abs(score) for score in SCORES]


def draw(law, count=DRAWS):
    randomness = Randomness(0)
    return np.ravel([law.sample(randomness) for _ in range(count)])


def laplace_bins(draws, scale):
    edges = np.unique(np.floor(np.array([-2, -1, -0.4, 0, 0.4, 1, 2]) * float(scale)))
    return edges, np.bincount(edges.searchsorted(np.array(draws, float)), minlength=len(edges) + 1)


def fits(counts, chances):
    expected = np.array(chances) / sum(chances) * sum(counts)
    return stats.chisquare(counts, expected).pvalue > SIGNIFICANCE


def exponential_laws(scale, masses=(1,) * 12):
    return {
        "choice": Choice(masses, LOSSES, 1 / scale),
        "unimodal": Unimodal(Grid.between(0, 1, 11), lambda at: [SCORES[i] for i in at], 1 / scale),
    }


@pytest.mark.parametrize("factor", FACTORS, ids=str)
@pytest.mark.parametrize("scale", [Fraction(2, 3), Fraction(37, 7), Fraction(10**30, 3)], ids=str)
def test_discrete_laplace_fits_its_law_only_at_the_right_scale(scale, factor):
    edges, counts = laplace_bins(draw(DiscreteLaplace([0], scale * factor)), scale)
    exact = stats.dlaplace(float(1 / scale)) if scale < 100 else stats.laplace(scale=float(scale))
    assert fits(counts, np.diff([0, *exact.cdf(edges), 1])) == (factor == 1)


def test_discrete_laplace_states_its_probabilities():
    law = DiscreteLaplace([3, -1], Fraction(5, 2))
    assert law.log_probability((0, 4)) == pytest.approx(stats.dlaplace(0.4).logpmf([3, 5]).sum())


@pytest.mark.parametrize("factor", FACTORS, ids=str)
@pytest.mark.parametrize("kind", ["choice", "unimodal"])
def test_exponential_mechanisms_fit_their_law_only_at_the_right_scale(kind, factor):
    masses = np.arange(1, 13) / 7 if kind == "choice" else np.ones(12)
    counts = np.bincount(draw(exponential_laws(2 * factor, masses)[kind]), minlength=12)
    assert fits(counts, masses * np.exp(-np.array(LOSSES) / 2)) == (factor == 1)


@pytest.mark.parametrize("x", [Fraction(1, 7), Fraction(1), Fraction(23, 10)], ids=str)
def test_the_exponential_coin_has_the_right_bias(x):
    randomness = Randomness(0)
    heads = sum(bernoulli_exp(*x.as_integer_ratio(), randomness) for _ in range(4 * DRAWS))
    assert stats.binomtest(heads, 4 * DRAWS, math.exp(-x)).pvalue > SIGNIFICANCE
    assert stats.binomtest(heads, 4 * DRAWS, math.exp(-x * 1.3)).pvalue < SIGNIFICANCE


@pytest.mark.parametrize(
    ("mechanism", "bounds"),
    [
        (sdp.get_mechanism("threshold", rank=1.5), (-2, 6)),
        (sdp.get_mechanism("inverse-sensitivity"), (-2, 6)),
        (sdp.get_mechanism("quantile", q=0.4), None),
        (SplitRound((Fraction(1, 5), Fraction(2, 5), Fraction(1)), 0), (-2, 6)),
    ],
    ids=["threshold", "inverse-sensitivity", "quantile", "split"],
)
def test_mechanisms_draw_what_their_laws_state(mechanism, bounds):
    datasets = [[-1.5, 0, 0.3, 0.3, 0.3, 2.75]]
    check_mechanism(mechanism, epsilon=2, bounds=bounds, datasets=datasets, draws=800)


class Digits(Randomness):
    """Gives the binary digits of a chosen number in place of a uniform one."""

    def __init__(self, number):
        self.rest = number

    def bits(self, count):
        whole, self.rest = divmod(self.rest * 2**count, 1)
        return whole


@pytest.mark.parametrize(
    ("masses", "losses"),
    [
        ([1, 2, 4], [0, 0, 0]),
        ([0.1, 3.7, 1e-9], [2, 1, 0]),
        ([10**300, 1, 7], [2100, 0, 30]),
        ([1, 1, 1, 1], [2400, 0, 2400, 2399]),  # Weights of exp(-800) are 0 as doubles.
    ],
)
def test_choose_puts_each_boundary_exactly_where_it_belongs(masses, losses):
    with decimal.localcontext(prec=700):
        weights = [
            Fraction(mass) * Fraction((decimal.Decimal(-loss) / 3).exp())
            for mass, loss in zip(masses, losses, strict=True)
        ]
    shares = [weight / sum(weights) for weight in weights]
    for position, edge in enumerate(itertools.accumulate(shares[:-1])):
        for bits in (2, 45, 200):
            nudge = min(shares[position : position + 2]) / 2**bits
            assert choose(masses, losses, Fraction(1, 3), Digits(edge - nudge)) == position
            assert choose(masses, losses, Fraction(1, 3), Digits(edge + nudge)) == position + 1


class Ticket(Randomness):
    def __init__(self, ticket):
        self.ticket = ticket

    def below(self, limit):
        assert self.ticket < limit
        return self.ticket


@pytest.mark.parametrize(
    "middle", [0.0, 1.0, -1.0, 0.3, -52000.0, 0.123456789012345, 1e-300, 2.0**-1022, 1e23, 1e300]
)
@pytest.mark.parametrize("favour_ends", [False, True])
def test_each_double_owns_exactly_its_mass_of_tickets(middle, favour_ends):
    measure = Doubles((-52000.0, 1e300), favour_ends=favour_ends)
    first = max(to_ordinal(middle) - 3, measure.first)
    last = min(to_ordinal(middle) + 3, measure.last)
    total = measure.mass_below(last + 1) - measure.mass_below(first)
    ends = {end for k in range(total.bit_length() - 1) for end in (2**k - 1, total - 2**k)}
    owners = {ticket: measure.draw(first, last, Ticket(ticket)) for ticket in ends}
    gaps = list(itertools.pairwise(sorted(owners)))
    for a, b in gaps:
        if b - a > 1 and owners[a] != owners[b]:
            half = (a + b) // 2
            owners[half] = measure.draw(first, last, Ticket(half))
            gaps += [(a, half), (half, b)]
    owned = Counter()
    for a, b in itertools.pairwise([*sorted(owners), total]):
        owned[owners[a]] += b - a
    masses = {i: measure.mass_below(i + 1) - measure.mass_below(i) for i in range(first, last + 1)}
    assert owned == masses
    assert min(masses.values()) > 0


@pytest.fixture(scope="module")
def opendp():
    prelude = pytest.importorskip("opendp.prelude")
    prelude.enable_features("contrib")
    return prelude


def alike(ours, theirs):
    return stats.chi2_contingency([ours, theirs]).pvalue > SIGNIFICANCE


@pytest.mark.opendp
@pytest.mark.parametrize("scale", [Fraction(3, 4), Fraction(1000)], ids=str)
def test_discrete_laplace_matches_opendps_only_at_the_right_scale(opendp, scale):
    space = opendp.vector_domain(opendp.atom_domain(T=int)), opendp.l1_distance(T=int)
    _, theirs = laplace_bins(opendp.m.make_laplace(*space, float(scale))([0] * 4 * DRAWS), scale)
    for factor in FACTORS:
        _, ours = laplace_bins(draw(DiscreteLaplace([0], scale * factor), 4 * DRAWS), scale)
        assert alike(ours, theirs) == (factor == 1)


@pytest.mark.opendp
def test_exponential_mechanisms_match_opendps_only_at_the_right_scale(opendp):
    space = opendp.vector_domain(opendp.atom_domain(T=int)), opendp.linf_distance(T=int)
    # Under zCDP its noisy maximum uses Gumbel noise, which is the exponential mechanism.
    select = opendp.m.make_noisy_max(
        *space, opendp.zero_concentrated_divergence(), scale=2.0, negate=True
    )
    theirs = np.bincount([select(LOSSES) for _ in range(2 * DRAWS)], minlength=12)
    for factor in FACTORS:
        for law in exponential_laws(2 * factor).values():
            assert alike(np.bincount(draw(law, 2 * DRAWS), minlength=12), theirs) == (factor == 1)


def test_system_bits_are_each_used_once_and_not_after_a_fork(monkeypatch):
    blocks = []

    def urandom(size):
        blocks.append(np.random.default_rng(len(blocks)).bytes(size))
        return blocks[-1]

    monkeypatch.setattr("os.urandom", urandom)
    randomness = Randomness()

    drawn = [randomness.bits(8) for _ in range(65)]

    assert bytes(drawn) == blocks[0][::-1]
    assert [randomness.bits(8), randomness.bits(8)] == list(blocks[1][:-3:-1])
    _after_fork()
    assert randomness.bits(8) == blocks[2][-1]
