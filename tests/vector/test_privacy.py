"""The facts that the privacy of vector means rests on."""

from fractions import Fraction
from unittest import mock

import numpy as np
import pytest
from scipy import stats

import subsetdp as sdp
from subsetdp._noise.random import discrete_gaussian
from subsetdp._vector import ball, shrinking
from subsetdp._vector.coordinates import by_coordinates
from subsetdp._vector.rotation import Rotation
from subsetdp._vector.rows import as_coordinates
from subsetdp._vector.run import VectorRun as Run
from subsetdp._vector.shrinking import by_shrinking
from subsetdp.authoring import Randomness

WIDTHS = [1, 2, 3, 16, 100, 257]


@pytest.fixture(autouse=True)
def as_in_a_release():
    with np.errstate(all="ignore"):
        yield


def awkward(d, n=400):
    generator = np.random.default_rng(d)
    rows = generator.normal(size=(n, d)) * 10.0 ** generator.integers(-320, 300, (n, 1))
    rows[:3] = [[np.inf], [-np.inf], [0]]
    rows[3:50] = generator.normal(size=(47, d))
    return as_coordinates(rows, None)


def rotated(table, seed=0):
    table = table.copy()
    Rotation.draw(len(table), Randomness(seed)).apply(table)
    return table


@pytest.mark.parametrize("d", WIDTHS)
def test_the_rotation_is_orthogonal_and_can_be_undone(d):
    matrix = rotated(np.eye(d))

    np.testing.assert_allclose(matrix.T @ matrix, np.eye(d), atol=1e-13)
    undone = Rotation.draw(d, Randomness(0)).undo(matrix[:, 0])
    np.testing.assert_allclose(undone, np.eye(d)[0], atol=1e-13)


@pytest.mark.parametrize("d", [100, 257, 1024])
def test_the_rotation_spreads_spikes_and_constants(d):
    vectors = np.column_stack([np.eye(d), np.full(d, d**-0.5)])

    assert abs(rotated(vectors)).max() < 6.5 / np.sqrt(d)


@pytest.mark.parametrize("d", WIDTHS)
@pytest.mark.parametrize(
    "step", [rotated, lambda table: ball.distances(table, np.linspace(1, 2, len(table)))]
)
def test_a_rows_result_has_the_same_bits_whatever_the_other_rows_are(d, step):
    table = awkward(d)
    together = step(table)

    assert np.isfinite(together).all()
    for kept in (slice(1, None), slice(7, 8), slice(3, 6), slice(None, None, -3)):
        assert step(table[:, kept].copy()).tobytes() == together[..., kept].tobytes()


@pytest.mark.parametrize("d", [1, 3, 100])
@pytest.mark.parametrize("typical", [0, 1e-200, 1, 1e300])
def test_one_row_moves_the_clipped_sum_by_at_most_its_bound(d, typical):
    table, centre, radius = awkward(d, 80), np.zeros(d), ball.radii(typical)[0]

    def total(rows):
        return np.array(ball.clipped_sum(rows, centre, ball.distances(rows, centre), radius))

    moves = [total(table) - total(np.delete(table, row, axis=1)) for row in range(80)]

    assert max(sum(int(x) ** 2 for x in move) for move in moves) <= ball.STEPS**2
    assert max(np.linalg.norm(moves, axis=1)) > ball.STEPS / (2 * d)


@pytest.mark.parametrize("added", [0, 1.5, 40, 1e300])
def test_the_radius_is_private(added):
    lengths, candidates = np.array([1, 1.2, 1.2, 3, 50]), ball.radii(1)
    before, after = (
        ball.radius_law(rows, candidates, Fraction(1, 2))
        for rows in (lengths, np.append(lengths, added))
    )

    losses = [abs(before.log_probability(i) - after.log_probability(i)) for i in before.outcomes()]

    assert max(losses) <= 0.5 + 1e-12


@pytest.mark.parametrize("variance", [Fraction(1, 3), Fraction(9, 2)])
def test_the_discrete_gaussian_has_its_law(variance):
    randomness, reach = Randomness(0), int(3 * variance**0.5)
    draws = np.array([discrete_gaussian(variance, randomness) for _ in range(8000)])
    support = np.arange(-20, 21)
    weights = np.exp(-(support**2) / (2 * float(variance)))
    expected = np.bincount(support.clip(-reach, reach) + reach, weights / weights.sum())

    observed = np.bincount(draws.clip(-reach, reach) + reach)

    assert stats.chisquare(observed, expected * len(draws)).pvalue > 1e-3


def test_the_sums_noise_is_as_large_as_rho_demands():
    noise = ball.with_noise([0] * 4000, Fraction(1, 8)).sample(Randomness(0))

    assert np.std(noise) / ball.STEPS == pytest.approx(2, rel=0.04)


@pytest.mark.parametrize("method", [by_shrinking, by_coordinates])
@pytest.mark.parametrize("n", [0, 3000])
def test_most_of_the_allowance_is_used_stage_by_stage(method, n):
    allowance = sdp.Accountant(rho=0.5)
    table = np.random.default_rng(0).normal(50, size=(40, n))

    method(table, Run(allowance, Randomness(0)))

    assert len(allowance.record) > 5
    assert Fraction(9, 20) < allowance.spent.rho <= Fraction(1, 2)


def test_each_step_draws_the_noise_that_it_paid_for():
    allowance = sdp.Accountant(rho=0.5)
    table = np.random.default_rng(0).normal(50, size=(4, 3000))
    with (
        mock.patch.object(shrinking, "DiscreteLaplace", wraps=shrinking.DiscreteLaplace) as count,
        mock.patch.object(ball, "radius_law", wraps=ball.radius_law) as radius,
        mock.patch.object(ball, "with_noise", wraps=ball.with_noise) as total,
    ):
        by_shrinking(table, Run(allowance, Randomness(0)))

    def paid(label):
        return [charge.cost.rho for charge in allowance.record if charge.label == label]

    # The medians, which come later, have stages called "count" too.
    assert [1 / (2 * call.args[1] ** 2) for call in count.call_args_list] == paid("count")[:1]
    assert [call.args[2] ** 2 / 2 for call in radius.call_args_list] == paid("radius")
    assert [call.args[1] for call in total.call_args_list] == paid("sum")
    assert len(paid("radius")) == len(paid("sum")) > 1


def test_steps_draw_from_different_streams():
    run = Run(sdp.Accountant(rho=1), Randomness(0))
    law = ball.with_noise([0], Fraction(1))

    assert len({run.step("same", law, sdp.Budget(0.1)) for _ in range(5)}) == 5
