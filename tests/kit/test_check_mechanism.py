import logging
import math
from fractions import Fraction

import attrs
import pytest

import subsetdp as sdp
from subsetdp.authoring import Choice, DiscreteLaplace, Grid, Independent, Law, Unimodal
from subsetdp.testing import check_mechanism, check_pipeline, check_transformation

WIDE = Grid.between(0, 1, 2**40)


@attrs.frozen
class Outside(sdp.Mechanism):
    """Builds its law from the number of rows."""

    build: object

    def law(self, column, epsilon, context):
        return self.build(column.count())

    def interpret(self, draw, epsilon, context):
        return {"value": draw}


@attrs.frozen
class Coin(Law):
    """Randomized response, with outcomes that are not numbers."""

    truth: bool
    stated: Fraction
    actual: Fraction

    def sample(self, randomness):
        honest = randomness.below(self.actual.denominator) < self.actual.numerator
        return "yes" if honest == self.truth else "no"

    def log_probability(self, outcome):
        return math.log(self.stated if (outcome == "yes") == self.truth else 1 - self.stated)

    def outcomes(self):
        return "yes", "no"


def coin(stated, actual):
    return Outside(lambda count: Coin(count % 2 == 0, Fraction(stated), Fraction(actual)))


@attrs.frozen
class OwnLaplace(Law):
    """Too spread out for any draw to repeat."""

    count: int
    factor: Fraction

    def sample(self, randomness):
        return DiscreteLaplace([self.count * 10**9], 10**9 * self.factor).sample(randomness)[0]

    def log_probability(self, outcome):
        return DiscreteLaplace([self.count * 10**9], Fraction(10**9)).log_probability([outcome])

    def outcomes(self):
        return [self.count * 10**9]


@attrs.frozen
class Window(Law):
    """Uniform noise, which lists only outcomes that its neighbours share."""

    count: int

    def sample(self, randomness):
        return self.count + randomness.below(3) - 1

    def log_probability(self, outcome):
        return -math.log(3) if abs(outcome - self.count) <= 1 else -math.inf

    def outcomes(self):
        return [self.count]


class DrawsRunEnds(Grid):
    def draw(self, first, last, randomness):
        return first


def sloped(count, rate=Fraction(1, 2**35), measure=WIDE):
    """Has a different score at each of 2**40 candidates."""
    return Unimodal(measure, lambda at: [i - (count + 2) * 2**34 for i in at], rate)


def test_an_outside_law_gives_its_exact_loss():
    assert check_mechanism(coin("2/3", "2/3")) == pytest.approx(math.log(2))


def test_a_wide_outside_law_passes():
    assert check_mechanism(Outside(lambda n: OwnLaplace(n, Fraction(1)))) == pytest.approx(1)


def test_a_law_with_countless_scores_is_bounded_closely():
    # The weights move by e**(1/2). Going from 0 rows to 1 moves their total as shown.
    exact = 0.5 + math.log((2 - math.exp(-1.5)) / (2 - math.exp(-1)))
    assert exact - 0.03 < check_mechanism(Outside(sloped), datasets=[[]]) <= exact


@pytest.mark.parametrize(
    ("mechanism", "finding"),
    [
        (coin("3/4", "3/4"), "is 1.09861, which is above epsilon=1"),
        (coin("2/3", "3/4"), "sampler disagrees"),
        (Outside(lambda n: OwnLaplace(n, Fraction(7, 10))), "spread too narrowly"),
        (Outside(lambda n: OwnLaplace(n, Fraction(13, 10))), "spread too widely"),
        (Outside(Window), "is inf, which is above"),
        (Outside(lambda n: sloped(n, Fraction(1, 2**33))), "above epsilon"),
        (Outside(lambda n: Unimodal(WIDE, lambda at: [abs(i - 9) for i in at], 1)), "decrease"),
        (Outside(lambda n: Unimodal(WIDE, lambda at: [0.5] * len(at), 1)), "must be integers"),
        (
            Outside(lambda n: Unimodal(DrawsRunEnds(0, 1, 1, 0, 99), lambda at: [0] * len(at), 1)),
            "sampler disagrees",
        ),
        (Outside(lambda n: Choice([1, n + 1], [0, 0], Fraction(1))), "parameters of its law"),
        (Outside(lambda n: Independent([DiscreteLaplace([n], Fraction(3, 2))] * 2)), "is 1.33333"),
        (Outside(lambda n: n), "must return a Law"),
        (Outside(lambda n: print(n) or Independent([])), "messages"),
        (Outside(lambda n: logging.getLogger("plugin").debug(n) or Independent([])), "messages"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_each_kind_of_leak_is_named(mechanism, finding):
    with pytest.raises(AssertionError, match=finding):
        check_mechanism(mechanism)


def test_a_mechanism_is_held_to_the_cost_it_declares():
    class Modest(type(sdp.get_mechanism("count"))):
        def cost(self, epsilon):
            return sdp.Budget(epsilon / 2)

    with pytest.raises(AssertionError, match=r"above epsilon=0\.5"):
        check_mechanism(Modest())


def test_a_missing_earlier_output_is_asked_for():
    class Later(Outside):
        def law(self, column, epsilon, context):
            return DiscreteLaplace([context.noisy["centre"]], 1 / epsilon)

    with pytest.raises(ValueError, match=r"Pass noisy=\{'centre'"):
        check_mechanism(Later(None))
    assert check_mechanism(Later(None), noisy={"centre": 3}) == 0


@pytest.mark.parametrize("check", [check_mechanism, check_transformation, check_pipeline])
def test_the_wrong_kind_of_thing_is_refused(check):
    with pytest.raises(TypeError, match="Expected a"):
        check("count")


@pytest.mark.parametrize(
    "options", [{"datasets": []}, {"datasets": [1, 2]}, {"draws": -1}], ids=str
)
def test_options_that_would_check_nothing_are_refused(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        check_mechanism(sdp.get_mechanism("count"), **options)
