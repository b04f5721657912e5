"""With one seed, every engine gives NumPy's release."""

import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pytest

import subsetdp as sdp
from subsetdp.authoring import Column, Grid

ROWS = 6000
LARGEST = np.finfo(float).max


def awkward(rng):
    odd = [math.nan, None, math.inf, -math.inf, 0.0, -0.0, 5e-324, LARGEST, -LARGEST]
    return rng.permutation(np.array([*rng.normal(50, 20, ROWS), *odd * 5], object)).tolist()


COLUMNS = {
    "awkward": awkward,
    "nan among finite": lambda rng: np.where(rng.random(ROWS) < 0.1, math.nan, rng.random(ROWS)),
    "ties": lambda rng: np.where(rng.random(ROWS) < 0.7, 52.0, rng.uniform(0, 400, ROWS)),
    "timestamps": lambda rng: np.sort(1.7e9 + rng.uniform(-10, 10, ROWS)),
    "decimals": lambda rng: [Decimal(int(n)).scaleb(-16) for n in rng.integers(0, 2**62, ROWS)],
    "flags": lambda rng: rng.random(ROWS) < 0.3,
    "one row": lambda rng: [7.0],
    "empty": lambda rng: pa.array([], pa.float64()),
}
LOOSE = {"bounds": (-1e10, 1e10)}


@pytest.mark.parametrize("name", COLUMNS)
@pytest.mark.parametrize(
    "options",
    [{}, {"method": "algorithm3", **LOOSE}, {"method": "algorithm4", "resolution": 0.01, **LOOSE}],
    ids=["auto", "algorithm3", "algorithm4"],
)
def test_the_mean_matches_bit_for_bit(engine, save, name, options):
    x = COLUMNS[name](np.random.default_rng(1))
    options = {"epsilon": 2, "seed": 3, **options}
    release = sdp.mean(save(3, x=x), column="x", engine=engine, **options)
    assert release.to_dict() == sdp.mean(x, **options).to_dict()


@pytest.mark.parametrize("method", ["auto", "algorithm4"])
@pytest.mark.parametrize(
    "prop", [("quantile", {"q": 0.9}), ("lp", {"p": 1}), ("lp", {"p": 3})], ids=str
)
def test_other_properties_match_bit_for_bit(engine, save, prop, method):
    x, prop = awkward(np.random.default_rng(2)), sdp.get_property(prop[0], **prop[1])
    options = {"epsilon": 5, "seed": 4, "method": method, "bounds": (-1e3, 1e3)}
    release = sdp.estimate(save(2, x=x), prop, column="x", engine=engine, **options)
    assert release.to_dict() == sdp.estimate(x, prop, **options).to_dict()


@pytest.mark.parametrize("parts", [1, 7])
def test_quantiles_do_not_depend_on_the_partitioning(engine, save, parts):
    x = np.random.default_rng(parts).permutation(COLUMNS["ties"](np.random.default_rng(0)))
    levels, options = [0.05, 0.5, 0.8, 0.95], {"epsilon": 1, "seed": 5}
    releases = sdp.quantiles(save(parts, x=x), levels, column="x", engine=engine, **options)
    assert list(map(float, releases)) == list(map(float, sdp.quantiles(x, levels, **options)))


def test_a_black_box_runs_on_a_summary_and_says_so(engine, save):
    x, lengths = np.random.default_rng(3).uniform(0, 100, 300_000), set()

    def upper_half(rows):
        lengths.add(len(rows))
        return rows[len(rows) // 2 :].mean()

    prop = sdp.define_property(upper_half, direction="increasing", lipschitz=1.0)
    release = sdp.estimate(save(x=x), prop, column="x", engine=engine, epsilon=1, seed=1)
    assert max(lengths) == 2**18
    assert release.value == pytest.approx(upper_half(np.sort(x)), abs=0.05)
    assert any("1/262,144 of the rows" in note for note in release.notes)


def test_sums_go_past_64_bits(opener, save):
    grids = [Grid.between(0, 1, 2**46), Grid(2.0, 2.0**-45, 1.0, -(2**46), 0)]
    with opener.open(save(x=np.ones(300_000)), "x") as rows:
        assert rows.sums(grids[:1], ()) == [300_000 * 2**46]
        assert rows.sums([*grids, grids[0].within(0, 0.5)], ()) == [
            300_000 * n for n in (2**46, -(2**45), 2**45)
        ]


@pytest.mark.parametrize("step", [Fraction(1), Fraction(1, 10), Fraction(1, 10**30)])
def test_halves_round_to_even_and_overflow_clamps(opener, save, step):
    x = [*np.arange(-2000, 2000) / 4, 0.49999999999999994, 2.0**52 + 1, LARGEST, -math.inf]
    rounding, grid = Grid.multiples(step, -1e17, 1e17), Grid.between(-400, 400, 400)
    with opener.open(save(x=x), "x") as rows:
        found, expected = (Column.of(data).quantize(rounding) for data in (rows, x))
        assert found.sums([grid]) == expected.sums([grid])
        np.testing.assert_array_equal(found.histogram(grid), expected.histogram(grid))


NUMBERS = {
    "int64": [-(2**63), 2**53 + 1, 2**53 + 3, 2**63 - 1],
    "uint64": pa.array([0, 2**63 + 1025, 2**64 - 1], pa.uint64()),
    "float32": np.array([-1e-45, 0.1, 3e38], np.float32),
    "money": [Decimal(n).scaleb(-2) for n in range(10**14, 10**14 + 500)],
    "wide": [Decimal(f"{n}.{7**n % 10**30:030}") for n in range(500)],
}


@pytest.mark.parametrize("name", NUMBERS)
def test_each_number_becomes_the_nearest_double(opener, save, name):
    x = NUMBERS[name]
    with opener.open(save(x=x), "x") as rows:
        assert rows.at(np.arange(len(x))).tolist() == list(map(float, pa.array(x).to_pylist()))


def test_the_median_brings_back_few_rows_in_few_passes(engine, save, passes):
    x = np.random.default_rng(4).lognormal(size=400_000)
    release = sdp.median(save(x=x), column="x", engine=engine, epsilon=1, seed=1)
    assert release.value == sdp.median(x, epsilon=1, seed=1).value
    assert len(passes) <= 7  # Four, and three more if the engine's own sample is unlucky.
    assert sum(passes) < len(x) / 3
