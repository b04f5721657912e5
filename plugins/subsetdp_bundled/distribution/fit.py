"""Guess the true counts from noisy ones. This is post-processing, which the band does not use.

Neighbouring cells hold similar numbers of rows, and empty ones come in runs. So each cell has a
hidden level, which drifts along the cells, and its count is drawn about that level. Single
doubles and wide cells have a chain each, since integers fill only the first and measurements
only the second.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from subsetdp.authoring import Floats
from subsetdp_bundled.distribution.cells import Tally, highs_of
from subsetdp_bundled.distribution.spacing import on_grid

# Counts are in units of half a noise scale, or of one row if that is more.
_COUNTS = np.arange(64.0)
_PLAIN = 40  # A noisy count above this is taken as it is.
_LEVELS = np.append(0, np.geomspace(0.1, 40, 14))

# These were tuned on the "tuning" columns of benchmarks/distribution.py.
_SHAPE = 4.0  # Of the negative binomial law of a count about its level.
_DRIFT = 0.5  # The typical change in the logarithm of the level.
_JUMP = 0.05  # The chance of any other level, or of an empty run.
_FADE = 0.3  # A level below this is likely to end in an empty run.
_WAKE = 0.0001  # The chance that an empty run ends.
_TRACE = 0.8  # A guess below this is taken as 0.


@functools.cache
def _model() -> tuple[Floats, Floats]:
    """Give the chances of each count at each level, and of each level after each level."""
    odds = _LEVELS[:, None] / (_LEVELS[:, None] + _SHAPE)
    ratios = odds * (_COUNTS[:-1] + _SHAPE) / _COUNTS[1:]
    counts = np.cumprod(np.insert(ratios, 0, 1, axis=1), axis=1)
    logs = np.log(_LEVELS[1:])
    drift = np.exp(-np.abs(logs[:, None] - logs) / _DRIFT)
    drift = drift / drift.sum(axis=1, keepdims=True) + _JUMP / len(logs)
    moves = np.insert(drift, 0, _JUMP + (_FADE / (_FADE + _LEVELS[1:])) ** 2, axis=1)
    moves = np.insert(moves, 0, np.append(1, np.full(len(logs), _WAKE / len(logs))), axis=0)
    return counts / counts.sum(axis=1, keepdims=True), moves / moves.sum(axis=1, keepdims=True)


def _beliefs(evidence: Floats, moves: Floats) -> Floats:
    """Weigh each cell's levels by the cells before it, starting from an empty one."""
    steps = evidence[:, :, None] * moves
    beliefs, belief = np.empty(evidence.shape), moves[0]
    for place, step in enumerate(steps):
        beliefs[place] = belief = belief / belief[0]  # Any level may be followed by the first.
        belief = belief.dot(step)
    return beliefs


def _smooth(noisy: Floats, noise: float) -> tuple[Floats, Floats]:
    """Give each count's posterior mean and variance, by the forward-backward algorithm."""
    unit = max(noise / 2, 1)
    prior, moves = _model()
    misses = np.abs(np.clip(noisy / unit, 0, _PLAIN)[:, None] - _COUNTS)
    likelihood = np.exp(-np.minimum(misses * (unit / noise), 200))
    evidence = likelihood @ prior.T
    forward, backward = _beliefs(evidence, moves), _beliefs(evidence[::-1], moves.T)[::-1]
    posterior = (forward * backward) @ prior * likelihood
    posterior /= posterior.sum(axis=1, keepdims=True)
    means = posterior @ _COUNTS
    variances = np.maximum(posterior @ _COUNTS**2 - means**2, 0)
    # Shrinking must fade out, or it would bias every well-filled cell alike.
    trust = np.clip(2 * noisy / (unit * _PLAIN) - 1, 0, 1) * (means >= _TRACE)
    means = np.where(means < _TRACE, 0, trust * noisy + (1 - trust) * means * unit)
    return means, np.where(means > 0, variances * unit**2, 0)


def _beside(lows: Floats, weights: Floats, spacing: Fraction) -> Floats:
    """Give the rows on each multiple in the two adjoining cells: too few, maybe, to be seen."""
    with np.errstate(over="ignore"):
        each = weights / np.maximum((highs_of(lows) - lows) / float(spacing) - 1, 1)
    return np.asarray((np.roll(each, 1) + np.roll(each, -1)) / 2)


def fit(
    lows: Floats,
    counts: Floats,
    noise: float,
    earlier: Sequence[Tally],
    spacing: Fraction | None = None,
) -> Tally:
    """Smooth the counts of cells that can have rows, then heed the earlier rounds' totals."""
    weights, variances = np.zeros((2, len(lows)))
    alone = highs_of(lows) == lows
    alone[[0, -1]] = False  # These go on from the wide cells next to them.
    possible = True if spacing is None else on_grid(lows, spacing)
    with np.errstate(under="ignore"):
        for chain in (alone & possible, ~alone & possible):
            weights[chain], variances[chain] = _smooth(counts[chain], noise)
        if spacing is not None:
            unseen = alone & possible & (weights == 0)
            weights[unseen] = np.minimum(_beside(lows, weights * ~alone, spacing), noise)[unseen]
        for tally in reversed(earlier):
            parents = np.maximum(tally.lows.searchsorted(lows, "right") - 1, 0)
            size = len(tally.lows)
            starts = np.isin(tally.lows, lows[1:])
            whole = starts & np.append(starts[1:], False)
            doubt = np.bincount(parents, variances, size) + 2 * tally.noise**2
            surplus = (tally.counts - np.bincount(parents, weights, size)) * whole
            weights = np.maximum(weights + variances * (surplus / doubt)[parents], 0)
            variances = variances * (2 * tally.noise**2 / doubt)[parents]
    return Tally(lows, counts, noise, weights)
