"""The default: move a ball onto the rows, then release their mean within it."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from subsetdp._arguments import LIMIT
from subsetdp._budget.amounts import Budget
from subsetdp._budget.zcdp import affordable
from subsetdp._data.grid import Floats
from subsetdp._noise.laws import DiscreteLaplace
from subsetdp._plugins.registry import get_property
from subsetdp._run.pipeline import compose
from subsetdp._vector import ball
from subsetdp._vector.run import REMEDY, VectorRun

_MOST_ROUNDS = 12
_SETTLED = 0.3  # A centre that moves less than this many radii cannot shrink its ball by much.
_SHRINK = 30  # A rough round aims for noise of one radius over this.
_ENOUGH = 200  # Rows times epsilon, for a rough radius.
_FOR_A_MEDIAN = 255  # Likewise. The part that is kept for its bar goes unspent.
_FEWEST = 400  # Rows times sqrt(2 rho). With less, the medians begin to fail.

# Shares of the rho that is left.
_COUNT, _FINAL_RADIUS = Fraction(1, 100), Fraction(1, 25)
_LEAST, _MOST = Fraction(1, 1000), Fraction(1, 10)


def by_shrinking(table: Floats, run: VectorRun) -> tuple[Floats, str | None]:
    """Return the mean of a (d, n) table, and any warning.

    The centre starts at the origin. Each round finds a ball about it that holds nearly all rows,
    and moves it by their noisy mean offset. Noise is in proportion to the radius, so cheap rounds
    close in on the rows geometrically, and the last round takes all the budget that is left.

    Privacy: each step is private given the noisy outputs before it, as `ball` shows, and the run
    adds up their costs. The rows are only ever reduced to numbers one row at a time.
    """
    dimension = len(table)
    needed = max(_FEWEST, 10 * math.sqrt(dimension)) / math.sqrt(2 * run.left)
    epsilon = affordable(run.left * _COUNT)
    counted = DiscreteLaplace([table.shape[1]], 1 / epsilon)
    count = max(run.step("count", counted, Budget(epsilon))[0], 1)
    centre, radius = np.zeros(dimension), LIMIT
    for _ in range(_MOST_ROUNDS):
        lengths = ball.distances(table, centre)
        typical = _typical(lengths, count, radius, run)
        radius = _radius(lengths, typical, _sized(_ENOUGH, count, run), run)
        rho = _sized(_SHRINK * math.sqrt(dimension), count, run)
        shift = _shift(ball.clipped_sum(table, centre, lengths, radius), count, rho, run)
        centre = np.clip(centre + radius * shift, -LIMIT, LIMIT)
        squared_noise = dimension / (2 * rho * count**2)
        if shift @ shift < _SETTLED**2 + 2 * squared_noise:
            break
    lengths = ball.distances(table, centre)
    typical = _typical(lengths, count, radius, run)
    radius = _radius(lengths, typical, run.left * _FINAL_RADIUS, run)
    shift = _shift(ball.clipped_sum(table, centre, lengths, radius), count, run.left, run)
    warning = (
        f"Too few rows for this budget: roughly {needed:,.0f} are needed, and a noisy count found "
        f"fewer. {REMEDY}"
    )
    return centre + radius * shift, warning if count < needed else None


def _sized(wanted: float, count: int, run: VectorRun) -> Fraction:
    """Return the rho that makes rows times epsilon as wanted, within limits on its share."""
    rho = affordable((wanted / count) ** 2 / 2) ** 2 / 2
    return min(max(rho, run.left * _LEAST), run.left * _MOST)


def _typical(lengths: Floats, count: int, last_radius: float, run: VectorRun) -> float:
    """Release the rows' median distance. One beyond the last ball's diameter must be a failure."""
    median, epsilon = get_property("quantile", q=0.5), affordable(_sized(_FOR_A_MEDIAN, count, run))
    typical = run.release(compose(median, epsilon=epsilon), lengths).value
    if not typical:  # Most rows are at the centre itself, as in sparse data.
        typical = run.release(compose("mean", epsilon=affordable(run.left * _MOST)), lengths).value
    return min(abs(typical), 2 * last_radius)


def _radius(lengths: Floats, typical: float, rho: Fraction, run: VectorRun) -> float:
    """Release a radius that holds nearly all rows."""
    candidates, epsilon = ball.radii(typical), affordable(rho)
    law = ball.radius_law(lengths, candidates, epsilon)
    return float(candidates[run.step("radius", law, Budget(epsilon))])


def _shift(totals: list[int], count: int, rho: Fraction, run: VectorRun) -> Floats:
    """Release the mean offset, in radii. The true one is no longer than 1."""
    noisy = run.step("sum", ball.with_noise(totals, rho), Budget(rho=rho))
    shift = np.array([total / (count * ball.STEPS) for total in noisy])
    return shift / max(math.hypot(*shift), 1)
