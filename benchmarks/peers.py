"""Other libraries' means and quantiles, each for a total pure epsilon and the same loose bounds.

Neighbours differ by one added or removed row, except in diffprivlib, which treats the number of
rows as public and so pays for no count. A refusal to answer is NaN.
"""

import functools
import math

import numpy as np
import opendp.prelude as dp
from diffprivlib import BudgetAccountant, tools
from pydp.algorithms import laplacian
from snsql.sql._mechanisms.approx_bounds import approx_bounds

REACH = 1e9
CANDIDATES = 20_001

dp.enable_features("contrib")


def refusing(estimator):
    """Report the RuntimeError with which a library gives up as NaN."""

    @functools.wraps(estimator)
    def attempt(*arguments, **keywords):
        try:
            return float(estimator(*arguments, **keywords))
        except RuntimeError:
            return math.nan

    return attempt


def opendp_mean(x, epsilon, low=-REACH, high=REACH):
    """Divide a noisy centred sum by a noisy count, on integers so that the sum is exact."""
    half, middle, radius = 2**36, (low + high) / 2, (high - low) / 2
    rows = ((x.clip(low, high) - middle) * (half / radius)).round().astype(np.int64)
    space = dp.vector_domain(dp.atom_domain(T="i64")), dp.symmetric_distance()
    summed = space >> dp.t.then_clamp((-half, half)) >> dp.t.then_sum()
    total = (summed >> dp.m.then_laplace(2 * half / epsilon))(rows)
    count = (space >> dp.t.then_count() >> dp.m.then_laplace(2 / epsilon))(rows)
    return middle + radius * min(max(total / half / max(count, 1), -1), 1)


def smartnoise_mean(x, epsilon):
    """Find bounds with half the budget, then take a bounded mean with OpenDP, as it does."""
    low, high = approx_bounds(x.clip(-REACH, REACH), epsilon / 2)
    return math.nan if low is None or low >= high else opendp_mean(x, epsilon / 2, low, high)


@refusing
def google_mean(x, epsilon):
    """Leave the bounds out, so that it finds its own."""
    return laplacian.BoundedMean(epsilon, dtype="float").quick_result(x.tolist())


@refusing
def diffprivlib_mean(x, epsilon):
    """Add Laplace noise for the loose bounds."""
    return tools.mean(x, epsilon, (-REACH, REACH), accountant=BudgetAccountant())


@functools.cache
def _opendp_selection(q, epsilon):
    sizes = np.geomspace(1e-3, REACH, CANDIDATES // 2)
    grid = np.concatenate([-sizes[::-1], [0], sizes])
    space = dp.vector_domain(dp.atom_domain(T=float, nan=False)), dp.symmetric_distance()
    build = functools.partial(dp.m.make_private_quantile, *space, dp.max_divergence(), grid, q)
    return build(build(1.0).map(1) / epsilon)


def opendp_quantile(x, epsilon, q):
    """Select among zero and geometrically spaced candidates of both signs."""
    return _opendp_selection(q, epsilon)(x)


@refusing
def google_quantile(x, epsilon, q):
    """Run its noisy binary search."""
    return laplacian.Percentile(epsilon, q, -REACH, REACH, dtype="float").quick_result(x.tolist())


@refusing
def diffprivlib_quantile(x, epsilon, q):
    """Select among the gaps between rows."""
    return tools.quantile(x, q, epsilon, (-REACH, REACH), accountant=BudgetAccountant())


MEANS = {
    "Google": google_mean,
    "SmartNoise": smartnoise_mean,
    "OpenDP": opendp_mean,
    "diffprivlib": diffprivlib_mean,
}
QUANTILES = {
    "Google": google_quantile,
    "OpenDP": opendp_quantile,
    "diffprivlib": diffprivlib_quantile,
}
