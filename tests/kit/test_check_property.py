import math
import random
import subprocess
import sys

import attrs
import numpy as np
import pytest
from scipy import optimize

import subsetdp as sdp
from subsetdp.testing import check_property

define = sdp.define_property
JITTER = random.Random(0)


def mode(rows):
    values, counts = np.unique(rows, return_counts=True)
    return values[counts.argmax()]


def expectile(rows):
    def slope(t):
        return (np.where(rows > t, 0.8, 0.2) * (rows - t)).sum()

    return optimize.brentq(slope, rows[0] - 1, rows[-1] + 1)


HONEST = {
    "mean": define(np.mean),
    "median": define(np.median),
    "max": define(max),
    "expectile": define(expectile),
    "inverted quantile": define(lambda x: np.quantile(x, 0.25, method="inverted_cdf")),
    "decreasing": define(lambda x: 5 - 3 * np.mean(x), direction="decreasing", lipschitz=3),
    "bounded loss": define(np.mean, loss=lambda a, b: min(abs(a - b), 1)),
}


@pytest.mark.parametrize("name", HONEST)
def test_honest_black_boxes_pass(name):
    check_property(HONEST[name])


@pytest.mark.parametrize(
    ("prop", "counterexample"),
    [
        (define(np.sum), "[1] stochastically dominates [1, 1], but they give 1 and 2"),
        (define(len), "[0] stochastically dominates [0, 0], but they give 1 and 2"),
        (define(np.std), "[1] stochastically dominates [0, 1], but they give 0 and 0.5"),
        (define(mode), "[0, 1, 2] stochastically dominates [0, 1, 1], but they give 0 and 1"),
        (define(np.mean, direction="decreasing"), "[1] stochastically dominates [0], but"),
    ],
    ids=["sum", "count", "std", "mode", "wrong direction"],
)
def test_what_is_not_monotone_gets_a_small_counterexample(prop, counterexample):
    with pytest.raises(AssertionError, match="would not be private") as finding:
        check_property(prop)
    assert counterexample in str(finding.value)


@pytest.mark.parametrize(
    "function",
    [lambda x: np.quantile(x, 0.25), lambda x: x[len(x) // 10 : len(x) - len(x) // 10].mean()],
    ids=["interpolated", "rounded"],
)
def test_an_inexact_rank_fails_only_the_full_order(function):
    with pytest.raises(AssertionError, match="passed the single-row steps"):
        check_property(define(function))


@pytest.mark.parametrize(
    ("prop", "finding"),
    [
        (define(lambda x: 2 * np.mean(x)), "lipschitz=1 is too small"),
        (define(lambda x: np.mean(x > 1)), "lipschitz=1 is too small"),
        (define(np.mean, lipschitz=0.99), "faster than lipschitz=0.99"),
        (define(np.mean, loss=lambda a, b: (a - b) ** 2 / 1e4), "triangle inequality"),
        (define(np.mean, loss=lambda a, b: max(b - a, 0)), "not symmetric"),
        (define(np.mean, loss=lambda a, b: abs(a - b) + 1), "not 0 between equal"),
        (define(np.mean, loss=lambda a, b: abs(math.sin(a) - math.sin(b))), "falls as values move"),
        (define(np.mean, loss=lambda a, b: math.nan), "not finite"),
        (define(lambda x: x[0] + JITTER.random() * 1e-15), "not deterministic"),
        (define(lambda x: print(x[0]) or x[0]), "printed or logged"),
        (define(lambda x: x[1]), "gives IndexError"),
        (define(lambda x: np.log(x).mean()), "gives nan"),
        (define(lambda x: x[:-1].mean()), "gives RuntimeWarning"),
        (define(lambda x: x.astype(np.float32).mean()), "raise its tolerance"),
        (define(lambda x: x[0] if len(x) > 30 else x[-1]), "not monotone"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_each_broken_assumption_is_named(prop, finding):
    with pytest.raises(AssertionError, match=finding):
        check_property(prop)


def test_bounds_admit_a_property_of_positive_rows():
    root_mean_square = define(lambda x: np.sqrt(np.mean(x**2)))
    check_property(root_mean_square, bounds=(0, 0.5))
    with pytest.raises(AssertionError, match="pass bounds="):
        check_property(root_mean_square)


def test_a_domain_admits_a_logarithm_and_is_checked_up_to_its_end():
    least = []

    def geometric_mean(rows):
        least.append(rows[0])
        return math.exp(np.log(rows).mean())

    check_property(define(geometric_mean, domain=(0, math.inf)))
    assert 0 < min(least) < 1e-200
    with pytest.raises(AssertionError, match=r"domain=\(0, math.inf\)"):
        check_property(define(geometric_mean))
    with pytest.raises(AssertionError, match="gives nan"):
        check_property(define(geometric_mean, domain=(-1, math.inf)))
    with pytest.raises(AssertionError, match="lipschitz=1 is too small"):
        check_property(define(geometric_mean, domain=(0, math.inf)), bounds=(1, 1000))
    with pytest.raises(ValueError, match="Pass bounds within it"):
        check_property(define(geometric_mean, domain=(5000, math.inf)))


@attrs.frozen
class Distorted:
    honest: object
    change: object

    def up(self, level):
        return self.change(self.honest.up(level))

    def down(self, level):
        return self.honest.down(level)


@attrs.frozen
class ClosedMean(sdp.Property):
    change: object
    fewest: int = 0

    def evaluate(self, rows):
        return rows.mean()

    def ladder(self, column, low, high, cap):
        if column.count() < self.fewest:
            return None
        return Distorted(sdp.get_property("mean").ladder(column, low, high, cap), self.change)


@pytest.mark.parametrize(
    ("prop", "finding"),
    [
        (ClosedMean(lambda count: 2 * count), "sensitivity above 1"),
        (ClosedMean(lambda count: count // 2), "closed form is wrong"),
        (ClosedMean(lambda count: 1 // count), "raised ZeroDivisionError"),
        (ClosedMean(int, fewest=1), "none for others"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_a_faulty_closed_form_is_caught(prop, finding):
    with pytest.raises(AssertionError, match=finding):
        check_property(prop)


def test_bad_arguments_are_not_findings():
    with pytest.raises(TypeError, match="define_property"):
        check_property(np.mean)
    with pytest.raises(ValueError, match="two different numbers"):
        check_property("mean", bounds=(1, 1))


def test_the_kit_needs_no_test_framework_and_survives_optimization():
    script = (
        "import sys; sys.modules.update(pytest=None, hypothesis=None)\n"
        "import subsetdp.testing; subsetdp.testing.check_property(subsetdp.define_property(sum))"
    )
    result = subprocess.run([sys.executable, "-O", "-c", script], capture_output=True, text=True)
    assert "sum: it is not monotone" in result.stderr
