"""Clip rows to a ball, and release their sum with Gaussian noise."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from subsetdp._arguments import LIMIT
from subsetdp._data.grid import Floats
from subsetdp._noise.laws import Choice, DiscreteGaussian

STEPS = 2**30
"""A clipped row is a vector of integers, at most this long."""

_SHRUNK = STEPS - 2**8  # Leaves room for a length's rounding error, at any d below 2**30.
_SMALLEST = 1e-290  # Lengths near a radius below this would be rounded coarsely.

# How far a radius lies beyond a typical distance, as a multiple of it, and the prior on that.
_OCTAVES = np.concatenate([np.arange(-7, 4, 1 / 16), np.arange(4, 64, 1 / 4)])
_EXCESSES = 2**_OCTAVES
_MASSES = (np.gradient(_OCTAVES) / (_EXCESSES * (1 + _EXCESSES)) ** 1.5).tolist()


def distances(table: Floats, centre: Floats) -> Floats:
    """Return each row's distance from the centre.

    Squares are scaled so that none overflows, and added in a fixed order so that no row's
    distance depends on the others, as it might in NumPy's own sum.
    """
    scales, squares = np.full(table.shape[1], _SMALLEST), np.zeros(table.shape[1])
    for values, origin in zip(table, centre, strict=True):
        np.maximum(scales, abs(values - origin), out=scales)
    for values, origin in zip(table, centre, strict=True):
        squares += np.square((values - origin) / scales)
    return scales * np.sqrt(squares)


def radii(typical: float) -> Floats:
    """List the radii to choose from, upwards from a typical distance."""
    return np.minimum(max(typical, _SMALLEST) * (1 + _EXCESSES), LIMIT)


def radius_law(lengths: Floats, candidates: Floats, epsilon: Fraction) -> Choice:
    """Weigh each of `radii` by exp(-epsilon * rows beyond it), and a prior that favours small ones.

    Privacy: epsilon-DP for adding or removing one row. An added row lowers every weight, and so
    their total, by a factor between 1 and exp(epsilon).
    """
    beyond = len(lengths) - np.sort(lengths).searchsorted(candidates, "right")
    return Choice(_MASSES, beyond.tolist(), epsilon)


def clipped_sum(table: Floats, centre: Floats, lengths: Floats, radius: float) -> list[int]:
    """Sum the rows' offsets from the centre exactly, in units of `radius / STEPS`.

    Each offset is cut to the radius and rounded towards zero, so its length is at most `STEPS`.
    """
    divisors = np.maximum(lengths, radius)
    return [
        int(((values - origin) / divisors * _SHRUNK).astype(np.int64).sum())
        for values, origin in zip(table, centre, strict=True)
    ]


def with_noise(totals: list[int], rho: Fraction) -> DiscreteGaussian:
    """Add discrete Gaussian noise to a `clipped_sum`.

    Privacy: rho-zCDP for adding or removing one row. That moves the totals by a vector of length
    at most `STEPS`, and the variance is STEPS**2 / (2 rho) (Canonne, Kamath and Steinke, 2020).
    """
    return DiscreteGaussian(totals, STEPS**2 / (2 * rho))
