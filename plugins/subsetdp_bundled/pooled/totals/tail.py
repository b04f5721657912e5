"""Judge how far up the table's strata are real, and estimate the tail beyond those.

All of this is arithmetic on released sums. The tail is weighed over many simulated shapes, in which
the logarithm of the number of persons falls as a parabola, as that of a lognormal does.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from subsetdp.authoring import Floats
from subsetdp_bundled.pooled.totals.strata import Strata

# Deviations at which a stratum counts as measured. Less follows noise, and more leans on the prior.
_CLEAR, _LAPLACE_FACTOR = 4.2, 1.15
_LONE_FACTOR = 1.45  # Where the stratum below seems empty. A false alarm there would be wild.
_RUN = 1.9, 5.0, 7.0  # For two weak neighbours: the least of each, and of both, and what is weak.
_WEAK = 40  # Deviations in all clear strata. With more, such a run is likelier to be noise.
_FEWEST = 6.5  # With fewer, the table shows nothing.
_STRONG, _MOST_DOUBT = 55, 3  # With fewer deviations in all strata, the tail's range is widened.
_LEANING = 1.0  # The doubt about which way a tail of both signs leans.
_SHAPES, _LONGEST = 1200, 14
_BENDS = 0.12, 12.0  # Bits an octave squared: from nearly a power law, to nearly a hard edge.
_NO_TAIL = 0.06  # The prior chance of a hard edge.
_ROUGHNESS = 0.55  # Bits by which a stratum strays from its parabola.
_SLOWEST = 0.6, 0.15  # The least slope and bend, which keep the tail's total finite.


class Tail(NamedTuple):
    """The table's shape, in persons at each cap.

    Attributes:
        measured: How many strata are taken as they were released.
        is_clear: Whether any of them stands clear of the noise.
        sizes: Each stratum's persons, whatever their sign.
        sums: Each stratum's signed sum.
        total: The middle guess of what the other strata hold, times their caps.
        low: The lower end of its 95% range.
        high: The upper end.
    """

    measured: int
    is_clear: bool
    sizes: Floats
    sums: Floats
    total: float
    low: float
    high: float


class _Draws(NamedTuple):
    bends: Floats
    present: Floats
    normal: Floats


@functools.cache
def _draws() -> _Draws:
    """Give the fixed random numbers behind the shapes. They are no part of any privacy argument."""
    rng = np.random.default_rng(0)
    bends = np.geomspace(*_BENDS, _SHAPES)[:, None]
    present = (rng.random((_SHAPES, 1)) > _NO_TAIL).astype(np.float64)
    return _Draws(bends, present, rng.normal(size=(_SHAPES, 3 + _LONGEST)))


def fit_tail(strata: Strata, pooled: Floats, noise: float, knee: float, *, signed: bool) -> Tail:
    """Fit the strata's sums over all groups.

    Args:
        strata: What was released, with caps of any scale.
        pooled: The sums.
        noise: Their deviation.
        knee: Deviations past which that noise's tail is exponential, and not Gaussian.
        signed: Whether persons may cancel out, so that a sum understates them.
    """
    sizes, errors = abs(pooled) if signed else pooled, np.full(len(pooled), noise)
    scores = sizes / noise
    is_clear = _are_clear(scores, pooled < 0, strata.expected / noise, knee)
    if signed:
        errors = np.where(strata.expected > sizes, 0.3 * strata.expected, noise)
        sizes, is_clear = np.maximum(sizes, strata.expected), is_clear | (strata.expected > 0)
    clear = np.flatnonzero(is_clear)
    last = int(
        clear[-1] if len(clear) else (scores[:3] - 0.3 * np.arange(len(scores))[:3]).argmax()
    )
    caps, seen = strata.caps, len(pooled) - last - 1
    caps = caps if strata.closed else np.append(caps, caps[-1] * np.array([2, 4]))
    persons = _shapes(sizes, errors, caps, last)
    sums = persons
    if signed:  # A tail leans the way that the last measured stratum does, and more so.
        lean = float(np.clip(pooled[last] / max(sizes[last], 1e-300), -1, 1))
        sums = persons * (1.3 * lean + _LEANING * (1.2 - abs(lean)) * _draws().normal[:, 2:3]).clip(
            -1, 1
        )
    gaps = abs(sums[:, :seen] - pooled[last + 1 :]) / noise
    misfit = np.where(gaps < knee, gaps**2 / 2, knee * (gaps - knee / 2)).sum(axis=1)
    weights = np.exp(misfit.min() - misfit)
    weights /= weights.sum()
    totals = sums @ caps[last + 1 :]
    order = totals.argsort()
    ranks = weights[order].cumsum().searchsorted([0.5, 0.025, 0.975]).clip(0, _SHAPES - 1)
    middle, low, high = totals[order[ranks]].tolist()
    doubt = float(np.clip(_STRONG * noise / max(sizes[: last + 1].sum(), noise), 1, _MOST_DOUBT))
    return Tail(
        last + 1,
        bool(len(clear)) and bool(sizes[: last + 1].clip(0).sum() > _FEWEST * noise),
        np.append(np.maximum(sizes, 0.3 * errors)[: last + 1], (weights @ persons)[:seen]),
        np.append(pooled[: last + 1], (weights @ sums)[:seen]),
        middle,
        middle + doubt * (low - middle) if signed else low,
        middle + doubt * (high - middle),
    )


def _are_clear(
    scores: Floats, is_negative: NDArray[np.bool_], expected: Floats, knee: float
) -> NDArray[np.bool_]:
    """Mark the strata that stand clear of the noise, or in a weak table continue a run."""
    before = np.append(0, np.where(is_negative[1:] == is_negative[:-1], scores[:-1], 0))
    needed = np.full(len(scores), _CLEAR * (_LAPLACE_FACTOR if knee < 3 else 1))
    needed[1:] *= np.where(before[1:] > 1.5, 1, _LONE_FACTOR)
    least, together, most = _RUN
    in_a_run = (np.minimum(scores, before) > least) & (scores + before > together) & (before < most)
    is_clear = np.asarray(scores > needed)
    if max(scores[is_clear].sum(), expected.sum()) < _WEAK:
        is_near = is_clear | (expected > 0) | (np.arange(len(scores)) == 0)
        for at in np.flatnonzero(in_a_run):
            is_near[at] = is_clear[at] = is_clear[at] or is_near[max(at - 3, 0) : at].any()
    return is_clear


def _shapes(sizes: Floats, errors: Floats, caps: Floats, last: int) -> Floats:
    """Simulate the persons in each stratum past the last measured one."""
    bends, present, normal = _draws()
    octaves, floor = np.log2(caps[last + 1 :] / caps[last]), 0.2 * errors[last]
    start = np.maximum(sizes[last] + errors[last] * normal[:, :1], floor)
    slopes, step = np.zeros_like(start), 1.0
    if last:
        before = np.maximum(sizes[last - 1] + errors[last - 1] * normal[:, 1:2], floor)
        step = math.log2(caps[last] / caps[last - 1])
        slopes = np.minimum(np.log2(start / before) / step, 0)
    # A wide step to the next cap hides a short one's worth of mass, so the tail counts in steps.
    steps = np.minimum(np.diff(octaves, prepend=0), 1.4).cumsum()
    bits = slopes * steps - bends * steps * (steps + min(step, 1.4)) / 2
    bits += _ROUGHNESS * normal[:, 3 : 3 + len(steps)]
    bits = np.minimum(bits, -_SLOWEST[0] * steps - _SLOWEST[1] * steps**2) + steps - octaves
    return np.asarray(start * present * 2 ** np.maximum(bits, -200))
