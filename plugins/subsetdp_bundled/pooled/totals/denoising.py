"""Estimate each group's total from its noisy strata. It is arithmetic on released values.

The upper strata hold few persons and much noise. So a group is taken to have the table's shape at
a level of its own, and its strata move it from there only as far as the groups are seen to differ.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from subsetdp.authoring import Floats
from subsetdp_bundled.pooled.totals.clusters import beyond_chance, clusters
from subsetdp_bundled.pooled.totals.strata import Strata
from subsetdp_bundled.pooled.totals.tail import Tail, fit_tail

# How far a group's shape may tilt from the table's, for each octave. The groups' fit weighs these.
_TILTS = np.array([0.05, 0.15, 0.45, 1.3])
_MOST_TILT = 1.5  # The most that this moves one stratum, over its expected size.
_ODD_GROUPS = 0.1  # The part of the groups that tilt two steps more than the rest.
_LEVELS = 2.0  # The prior variance of a group's level, over its share of the table.
_LUMPS = 0.7  # Times a Poisson variance, for which persons happen to be in a group.
_FALSE_ALARMS = 2e-3, 1e-6  # For an outlying sum in a table: near the bulk, and far from it.
_LONG_TAIL = 2.3, 0.15  # The power by which such a tail falls, and the chance that there is one.
_LEAD = 1.0  # Deviations of that stratum's sum that are put down to noise.
_HIDDEN = 3.0  # The most deviations that noise hides. So every error vanishes along with it.
_CHUNK = 2000  # Groups at a time, to bound memory.
_EXACT = 0.2  # A deviation, in persons, under which an empty table is plain to see.


class Denoised(NamedTuple):
    """Totals, with the parts of their errors as in `Estimate`.

    Attributes:
        is_clear: Whether any sum stands clear of the noise.
        is_sure: Whether they can be trusted without that, as a public limit bounds the persons.
        is_exact: Whether the noise is too small to hide even one person.
        is_beyond: Whether each group seems to have persons past the last cap.
    """

    centre: Floats
    noise: Floats
    spread: Floats
    below: Floats
    above: Floats
    is_beyond: NDArray[np.bool_]
    is_clear: bool
    is_sure: bool
    is_exact: bool

    @property
    def is_blind(self) -> bool:
        """Whether nothing shows how large the persons are."""
        return not (self.is_clear or self.is_sure or self.is_exact)


def denoised(strata: Strata, shares: Floats | None = None, *, signed: bool = False) -> Denoised:
    """Estimate the totals.

    Args:
        strata: What was released.
        shares: The groups' sizes, if they are known. They matter where sums may cancel out.
        signed: Whether terms may be negative.
    """
    is_exact = strata.deviation < _EXACT
    if len(strata.caps) == 1:
        nowhere = np.zeros(len(strata.sums), bool)
        return Denoised(*_one_stratum(strata, signed), nowhere, _stands_out(strata), True, is_exact)
    # In units of the noise and of the first cap, no square can overflow.
    noise, unit = max(strata.deviation, 1e-9 * float(abs(strata.sums).max())), strata.caps[0]
    strata = attrs.evolve(
        strata,
        sums=strata.sums / noise,
        caps=strata.caps / unit,
        entry=strata.entry / noise,
        expected=strata.expected / noise,
    )
    shares = _own_shares(strata.sums, signed) if shares is None or not signed else shares
    shares = shares / shares.sum()
    is_cluster, apart = clusters(strata.sums, shares, gaussian=strata.gaussian)
    parts, tail, is_odd = _together(attrs.evolve(strata, sums=strata.sums - apart), shares, signed)
    # The other rows of a cluster's persons are lost in its noise.
    lost = abs(parts[0]) * min(abs(apart).sum() / tail.sizes.sum(), 1) / 2
    hidden = _HIDDEN * (strata.caps * is_cluster).max()
    parts[2] = np.hypot(parts[2], np.minimum(lost, hidden))
    is_odd |= is_cluster
    is_beyond = is_odd[:, -1] | (tail.measured == len(strata.caps))
    for group in np.flatnonzero(is_cluster.any(axis=1)):
        own = attrs.evolve(
            strata, sums=strata.sums[[group]], expected=strata.expected * shares[group]
        )
        parts[:, [group]] = _together(own, np.ones(1), signed)[0]
    flags = tail.is_clear or bool(is_odd.any()), strata.closed, is_exact
    return Denoised._make((*(parts * noise * unit), is_beyond & (not strata.closed), *flags))


def _together(
    strata: Strata, shares: Floats, signed: bool
) -> tuple[Floats, Tail, NDArray[np.bool_]]:
    """Give the first five fields of `Denoised`, the table's shape, and the sums that lie off it."""
    weights = np.sqrt(shares) / (np.sqrt(shares) @ shares)
    noise = math.sqrt(weights @ weights)
    knee = 9 if strata.gaussian else 1.3 + 0.4 * noise**2 / math.sqrt((weights**4).sum())
    tail = fit_tail(strata, weights @ strata.sums, noise, knee, signed=signed)
    is_odd = _outlying(strata, shares, tail)
    centre, variances = _groups(strata, shares, weights, tail, is_odd)
    if signed:
        variances[1] += shares * _unseen(strata, tail)
    elif centre.max() > 0:
        shares = centre.clip(0) / centre.clip(0).sum()
    centre += shares * (tail.total - tail.sums[tail.measured :] @ strata.caps[tail.measured :])
    # A group may hold more than its share of the tail, if it does of the last measured stratum.
    last = abs(strata.sums[:, tail.measured - 1])
    most = np.maximum(
        shares, (last - _LEAD).clip(0) / max(tail.sizes[tail.measured - 1], last.max())
    )
    reaches = (most * max(gap, 0) for gap in (tail.total - tail.low, tail.high - tail.total))
    return np.array([centre, *np.sqrt(variances.clip(0)), *reaches]), tail, is_odd


def _unseen(strata: Strata, tail: Tail) -> float:
    """Give the variance that a long tail on both sides could add, as no sum would show it."""
    last = tail.measured - 1
    caps = strata.caps[last + 1 : last + 4]
    persons = tail.sizes[last] * (strata.caps[last] / caps) ** _LONG_TAIL[0]
    variances = np.minimum(_LONG_TAIL[1] * strata.entry * persons, _HIDDEN**2 * len(strata.sums))
    return float(variances @ caps**2)


def _one_stratum(strata: Strata, signed: bool) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Take the sums as they are. Unless the cap is a public limit, allow for a tail beyond it."""
    [cap], sums = strata.caps, strata.sums[:, 0]
    shares = np.maximum(abs(sums), strata.deviation)
    tail = shares / shares.sum() * cap * (0 if strata.closed else strata.expected.max())
    noise = np.full(len(sums), strata.deviation * cap)
    return sums * cap, noise, np.zeros(len(sums)), tail * signed, tail


def _stands_out(strata: Strata) -> bool:
    sums = strata.sums / strata.deviation
    return bool(sums.sum() > 4 * math.sqrt(sums.size) or sums.max() > 4 + math.log(sums.size))


def _own_shares(sums: Floats, signed: bool) -> Floats:
    """Read each group's level from the strata that are clear in the whole table."""
    pooled = sums.sum(axis=0)
    shape = np.where(abs(pooled) > 3.5 * math.sqrt(len(sums)), pooled, 0)
    shape = shape if shape.any() else np.eye(len(shape))[0]
    levels = sums @ shape / math.sqrt(shape @ shape)
    levels = abs(levels) if signed else levels
    mean = max(float(levels.mean()), 0.1)
    variance = max(float(levels.var()) - 1, 0.1 * mean**2)
    return np.asarray(np.maximum(mean + (levels - mean) * variance / (variance + 1), 0.5))


def _outlying(strata: Strata, shares: Floats, tail: Tail) -> NDArray[np.bool_]:
    """Mark the sums that neither noise nor the table's shape explains."""
    is_far = np.arange(len(strata.caps)) > tail.measured
    false_alarms = np.where(is_far, _FALSE_ALARMS[1], _FALSE_ALARMS[0])
    reach = beyond_chance(strata.sums.size, false_alarms, gaussian=strata.gaussian)
    gaps = strata.sums - np.outer(shares, tail.sums)
    return np.asarray(abs(gaps) > reach + 2 * np.outer(shares, tail.sizes))


def _groups(
    strata: Strata, shares: Floats, weights: Floats, tail: Tail, is_odd: NDArray[np.bool_]
) -> tuple[Floats, Floats]:
    """Give the groups' totals, and the variances that are due to noise and to their own shapes."""
    caps, measured = strata.caps, np.arange(len(strata.caps)) < tail.measured
    if len(shares) == 1:
        lumps = np.minimum(strata.entry * tail.sizes * ~measured, _HIDDEN**2)
        unseen = lumps @ np.minimum(caps, 4 * caps[measured][-1]) ** 2
        return np.array([tail.sums @ caps]), np.array([[measured @ caps**2], [unseen]])
    gaps = strata.sums - np.outer(shares, tail.sums)
    chunks = (slice(start, start + _CHUNK) for start in range(0, len(shares), _CHUNK))
    fits = (_fitted(strata, tail, shares[at], gaps[at], is_odd[at]) for at in chunks)
    gains, variances, misfits = map(np.concatenate, zip(*fits, strict=True))
    chances = _chances(misfits)
    shifts = np.einsum("gtk,gk->gt", gains, gaps)
    shift, gain = (chances * shifts).sum(axis=1), np.einsum("gt,gtk->gk", chances, gains)
    variance = (chances * (variances + (shifts - shift[:, None]) ** 2)).sum(axis=1)
    borrowed = (caps - gain) * shares[:, None] * measured
    own = (gain**2).sum(axis=1)
    noise = own + ((borrowed * (weights @ weights) + 2 * gain * weights[:, None]) * borrowed).sum(1)
    return shares * (tail.sums @ caps) + shift, np.array([noise, variance - own])


def _fitted(
    strata: Strata, tail: Tail, shares: Floats, gaps: Floats, is_odd: NDArray[np.bool_]
) -> tuple[Floats, Floats, Floats]:
    """Give, for each group and tilt, the gaps' weights in the total, its variance, and the misfit.

    A gap is normal: a level, a tilt that wanders with the octaves, lumps, and noise of variance 1.
    """
    caps, sizes, ones = strata.caps, tail.sizes, np.eye(len(strata.caps))
    sizes = np.where(np.arange(len(caps)) > tail.measured + 2, 0, sizes)
    octaves = np.log2(caps) - (sizes * caps) @ np.log2(caps) / (sizes @ caps)
    walk = (abs(octaves)[:, None] + abs(octaves) - abs(octaves[:, None] - octaves)) / 4
    tilts = _TILTS[:, None, None] ** 2 * (walk + np.outer(octaves, octaves) / 2 + ones / 1e4)
    excess = np.sqrt(np.maximum(np.diagonal(tilts, axis1=1, axis2=2) / _MOST_TILT**2, 1))
    tilts = tilts / excess[:, :, None] / excess[:, None, :]
    lumps = _LUMPS * strata.entry * np.outer(shares, sizes) + np.where(is_odd, gaps**2, 0)
    priors = shares[:, None, None, None] ** 2 * (np.outer(sizes, sizes) * (_LEVELS + tilts))
    priors += (lumps[:, :, None] * ones)[:, None]
    links, gaps = priors @ caps, np.broadcast_to(gaps[:, None], priors.shape[:-1])
    solved = np.linalg.solve(priors + ones, np.stack([links, gaps], axis=-1))
    misfits = (np.linalg.slogdet(priors + ones)[1] + (solved[..., 1] * gaps).sum(axis=-1)) / 2
    gains = np.asarray(solved[..., 0], np.float64)
    return gains, gains @ caps, misfits


def _chances(misfits: Floats) -> Floats:
    """Give each group's chance of each tilt, where most groups share one that is unknown."""
    fits, ones = np.exp(misfits.min(axis=1, keepdims=True) - misfits), np.eye(len(_TILTS))
    further = ones[np.minimum(np.arange(len(_TILTS)) + 2, len(_TILTS) - 1)]
    mixing = (1 - _ODD_GROUPS) * ones + _ODD_GROUPS * further
    mixed = fits @ mixing.T + 1e-300
    logs = np.log(mixed).sum(axis=0)
    chances = (np.exp(logs - logs.max()) / mixed) @ mixing * fits
    return np.asarray(chances / chances.sum(axis=1, keepdims=True))
