import json
import math

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import subsetdp as sdp

ROWS = np.random.default_rng(0).normal([5, -300, 0.1], size=(4000, 3))
both_methods = pytest.mark.parametrize("method", ["auto", "coordinates"])


def value(data, **options):
    return sdp.vector_mean(data, **{"rho": 0.5, "seed": 1, **options}).value


def error_over_oracles(d, offset, scale, method):
    """Compare with the Gaussian mechanism on the smallest ball about the true mean."""
    rows = np.random.default_rng(d).normal(offset, scale, (8000, d))
    truth = rows.mean(axis=0)
    oracle = np.linalg.norm(rows - truth, axis=1).max() * math.sqrt(d) / len(rows)
    errors = [np.linalg.norm(value(rows, method=method, seed=s) - truth) for s in range(5)]
    return np.median(errors) / oracle


@pytest.mark.parametrize("d", [1, 5, 48])
@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (1e6, 1), (0, 1e-40), (1e60, 1e58)])
def test_the_default_is_near_the_oracle_at_any_magnitude(d, offset, scale):
    assert 0.05 < error_over_oracles(d, offset, scale, "auto") < 3


@pytest.mark.parametrize("d", [1, 5, 48])
@pytest.mark.parametrize("offset", [0, 1e6])
def test_coordinates_are_within_a_constant_of_the_oracle(d, offset):
    assert 0.05 < error_over_oracles(d, offset, 1, "coordinates") < 12


@both_methods
def test_huge_and_infinite_rows_are_clipped_without_a_sign(method):
    rows = np.vstack([ROWS, [[np.inf, -np.inf, 0], [1e308] * 3, [5e-324] * 3]])

    with np.errstate(all="raise"):
        release = sdp.vector_mean(rows, rho=0.5, method=method, seed=1)

    np.testing.assert_allclose(release.value, ROWS.mean(axis=0), atol=0.3)
    assert not release.warnings


def test_mostly_zero_rows_keep_their_mean():
    generator = np.random.default_rng(0)
    rows = generator.random((10_000, 8)) * (generator.random((10_000, 1)) < 0.2)

    np.testing.assert_allclose(value(rows), rows.mean(axis=0), atol=0.003)


@both_methods
def test_identical_rows_come_back(method):
    np.testing.assert_allclose(value(np.tile([7, -2.5], (2000, 1)), method=method), [7, -2.5], 1e-6)


@both_methods
@pytest.mark.parametrize("n", [0, 1, 5])
@pytest.mark.parametrize("rho", [1e-100, 0.5])
def test_too_few_rows_get_a_finite_release_and_mostly_a_warning(method, n, rho):
    releases = [sdp.vector_mean(ROWS[:n], rho=rho, method=method, seed=s) for s in range(10)]

    assert np.isfinite([release.value for release in releases]).all()
    assert sum("Too few rows" in "".join(release.warnings) for release in releases) >= 8


@both_methods
def test_the_largest_budget_gives_the_mean(method):
    np.testing.assert_allclose(value(ROWS, rho=1e100, method=method), ROWS.mean(axis=0), atol=1e-5)


def test_every_kind_of_table_drops_rows_with_a_missing_entry():
    lists = [[None, 1.0, 2.0], *ROWS.tolist(), [3.0, math.nan, 1.0]]
    columns = dict(zip("abc", map(list, zip(*lists, strict=True)), strict=True))
    masked = np.ma.masked_equal(np.vstack([ROWS, [1, 999, 1]]), 999)
    tables = [
        masked,
        np.array(lists, dtype=object),
        pd.DataFrame(columns),
        pd.DataFrame(columns, dtype="Float64"),
        pl.DataFrame(columns),
        pa.table(columns),
    ]

    for table in tables:
        assert value(table).tolist() == value(ROWS).tolist()
    assert value([*lists, None], dimension=3).tolist() == value(ROWS).tolist()
    assert value([], dimension=3).shape == (3,)


@both_methods
def test_the_callers_rows_are_left_alone(method):
    rows = np.asfortranarray(ROWS)

    value(rows, method=method)

    assert (rows == ROWS).all()


def test_only_a_seed_repeats_the_noise():
    first, second = (sdp.vector_mean(ROWS, rho=0.5) for _ in range(2))

    assert (first.value != second.value).all()
    assert not first.seeded
    assert sdp.vector_mean(ROWS, rho=0.5, seed=0).seeded


@both_methods
def test_epsilon_and_delta_are_charged_once_and_buy_their_rho(method):
    budget = sdp.Accountant(1, 1e-6)

    release = sdp.vector_mean(ROWS, epsilon=1, delta=1e-6, method=method, accountant=budget, seed=1)

    assert [line.cost for line in budget.record] == [release.cost] == [sdp.Budget(1, 1e-6)]
    same = value(ROWS, rho=sdp.rho_from_epsilon(1, 1e-6), method=method)
    assert json.loads(json.dumps(release.to_dict()))["value"] == same.tolist()
    with pytest.raises(sdp.BudgetExceededError):
        sdp.vector_mean(ROWS, epsilon=1, delta=1e-6, accountant=budget)


def test_a_zcdp_accountant_pays_in_rho():
    budget = sdp.Accountant(rho=1)

    sdp.vector_mean(ROWS, rho=0.25, accountant=budget)
    sdp.vector_mean(ROWS, epsilon=1, delta=1e-6, accountant=budget)

    assert budget.spent.rho - sdp.rho_from_epsilon(1, 1e-6) == 0.25


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (ROWS, {"delta": None}, "epsilon and delta"),
        (ROWS, {"rho": 1}, "rho alone"),
        (ROWS, {"delta": 0}, "delta must be above 0"),
        (ROWS, {"epsilon": math.nan}, "finite"),
        (ROWS, {"epsilon": None, "delta": None, "rho": 1}, "cannot pay for rho"),
        (ROWS, {"epsilon": None, "delta": None, "rho": 1e-200}, "between 1e-100"),
        (ROWS, {"method": "algorithm3"}, "auto, coordinates"),
        (ROWS, {"seed": 0.5}, "seed"),
        (ROWS, {"dimension": 2}, "3 columns"),
        (ROWS, {"dimension": 0}, "positive integer"),
        (ROWS[:, 0], {}, "shape"),
        (ROWS[:, :0], {}, "no columns"),
        (ROWS.astype(str), {}, "real numbers"),
        ([[1, 2]], {}, "Pass dimension="),
        ([[1, 2], [3]], {"dimension": 2}, "list of 2 numbers"),
        ("rows.csv", {}, "into memory"),
    ],
)
def test_bad_arguments_spend_nothing(data, options, message):
    budget = sdp.Accountant(1, 1e-6)

    with pytest.raises((TypeError, ValueError), match=message):
        sdp.vector_mean(data, **{"epsilon": 1, "delta": 1e-6, **options}, accountant=budget)

    assert not budget.record
