"""An error, a warning or a NaN that depends on the rows would reveal them."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import subsetdp as sdp

EDGES = [0.0, 5e-324, 2.2e-308, 1e-300, 1e-280, 1.0, 2.0**53, 1e300, 1.7976931348623157e308]
FINITE = st.floats(allow_nan=False, allow_infinity=False) | st.sampled_from(
    EDGES + [-x for x in EDGES]
)
NUMBERS = FINITE | st.floats() | st.integers() | st.just(10**400) | st.fractions() | st.decimals()
DTYPES = arrays.floating_dtypes() | arrays.integer_dtypes() | arrays.unsigned_integer_dtypes()


@st.composite
def clusters(draw):
    """Enough rows for every stage to find them, a few doubles apart or spread over any range."""
    middle, spread = draw(FINITE), draw(st.sampled_from([1e-16, 1e-9, 1, 100]))
    with np.errstate(all="ignore"):
        return middle * (1 + spread * np.random.default_rng(0).standard_t(2, 400))


COLUMNS = st.one_of(
    st.lists(NUMBERS | st.none(), max_size=8),
    st.lists(FINITE, min_size=1, max_size=3).map(lambda rows: rows * 150),
    arrays.arrays(DTYPES | arrays.boolean_dtypes(), st.integers(0, 200)),
    clusters(),
)
BOUNDS = st.tuples(FINITE, FINITE).map(sorted)
EPSILONS = st.sampled_from([1, 10, 0.01, 1e4, 1e-100, 1e100])
RESOLUTIONS = st.none() | st.sampled_from([1, 0.1, 1e-300, 1e300])
PROPERTIES = {
    "mean": sdp.get_property("mean"),
    "quantile": sdp.get_property("quantile", q=0.9),
    "lp": sdp.get_property("lp", p=3),
    "black box": sdp.define_property(lambda x: -x[-1], direction="decreasing"),
}
SEEDED = settings(max_examples=50, derandomize=True, database=None, deadline=None)


def require_finite(release):
    assert math.isfinite(release.value)
    json.dumps(release.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("method", "prop"),
    [("algorithm3", "mean"), *((m, prop) for m in ("auto", "algorithm4") for prop in PROPERTIES)],
)
@SEEDED
@given(COLUMNS, EPSILONS, st.none() | BOUNDS, RESOLUTIONS, st.integers(0, 99))
def test_every_column_gets_a_finite_release(method, prop, rows, epsilon, bounds, resolution, seed):
    bounds = bounds or (None if method == "auto" else (-1e6, 1e6))
    options = {"epsilon": epsilon, "bounds": bounds, "resolution": resolution, "method": method}
    try:
        pipeline = sdp.compose(PROPERTIES[prop], **options)
    except ValueError:  # It refused the public parameters, without seeing a row.
        assume(False)
    with np.errstate(all="raise"):
        release = pipeline.run(rows, seed=seed)
    require_finite(release)


@SEEDED
@given(COLUMNS, st.lists(st.floats(0, 1), min_size=1, max_size=5), EPSILONS, st.integers(0, 99))
def test_every_column_gets_finite_quantiles(rows, levels, epsilon, seed):
    with np.errstate(all="raise"):
        releases = sdp.quantiles(rows, levels, epsilon=epsilon, seed=seed)
    for release in releases:
        require_finite(release)


@pytest.mark.parametrize("summary", [sdp.count, sdp.sum, sdp.std, sdp.variance, sdp.describe])
@settings(SEEDED, max_examples=25)
@given(COLUMNS, EPSILONS, st.none() | BOUNDS, st.integers(0, 99))
def test_every_column_gets_finite_summaries(summary, rows, epsilon, bounds, seed):
    options = {} if summary is sdp.count else {"bounds": bounds}
    assume(bounds is None or (bounds[0] <= 1e300 and bounds[1] >= -1e300))
    assume(epsilon > 1e-100 or summary is not sdp.describe)  # Its parts would be under the limit.
    with np.errstate(all="raise"):
        found = summary(rows, epsilon=epsilon, seed=seed, **options)
    for release in found.values() if summary is sdp.describe else [found]:
        require_finite(release)


def test_scores_too_large_for_a_double_raise_no_error():
    level = Fraction(1, 2) + Fraction(1, 10**400)
    assert sdp.quantile([1, 2, 3] * 300, level, epsilon=1, seed=0).value == 2


@pytest.mark.parametrize("method", ["auto", "coordinates"])
@settings(SEEDED, max_examples=20)
@given(
    arrays.arrays(float, st.tuples(st.sampled_from([0, 1, 300]), st.integers(1, 3))),
    st.sampled_from([1e-6, 1, 1e6]),
)
def test_every_table_gets_a_finite_vector_mean(method, rows, rho):
    with np.errstate(all="raise"):
        assert np.isfinite(sdp.vector_mean(rows, rho=rho, method=method, seed=0).value).all()
