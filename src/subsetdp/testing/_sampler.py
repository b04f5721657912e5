"""Test that a law's sampler draws what the law states."""

from __future__ import annotations

import bisect
import itertools
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from subsetdp._data.grid import Floats
from subsetdp._noise.random import Randomness
from subsetdp.testing._loss import Written
from subsetdp.testing._observe import Violation
from subsetdp.testing._table import Table

_CUTS = 24
_NATS = 22  # By Chernoff's bound, an honest sampler fails one count in a billion.
_DEVIATIONS = 6.5
_MOVES = 6
_MISMATCH = "its law's sampler disagrees with its stated probabilities"


def require_faithful(written: Written, draws: int) -> None:
    """Compare seeded draws with the stated probabilities."""
    if written.parts is not None:
        for part in written.parts:
            require_faithful(part, draws)
        return
    sample, randomness = written.law.sample, Randomness(1)
    drawn = [sample(randomness) for _ in range(draws)]
    if written.table:
        _fit_table(written.table, drawn)
        return
    for outcome in dict.fromkeys(drawn):
        if written.log_probability(outcome) == -math.inf:
            raise Violation(f"{_MISMATCH}: it drew {outcome!r}, whose probability is 0.")
    pilot = [sample(randomness) for _ in range(draws // 4 + 2 * _MOVES)]
    if _fit_outcomes(written, pilot, drawn) < 0.99:
        _fit_moves(written, pilot, drawn)


def _fit_table(table: Table, drawn: list[int]) -> None:
    table.split_heavy_stretches()
    stretches, least, most = table.weights()
    starts = [start for start, _ in stretches]
    if min(drawn) < starts[0] or max(drawn) > stretches[-1][1]:
        raise Violation(f"{_MISMATCH}: it drew a candidate that its base measure does not have.")
    counts = np.bincount([bisect.bisect(starts, x) - 1 for x in drawn], minlength=len(starts))
    with np.errstate(under="ignore"):
        chances = np.exp(least - table.log_normaliser[1]), np.exp(most - table.log_normaliser[0])
    _fit(counts.tolist(), *chances, len(drawn))


def _fit_outcomes(written: Written, pilot: list[Any], drawn: list[Any]) -> float:
    """Count the outcomes that were listed or drawn beforehand, and return their probability."""
    known = dict.fromkeys([*written.listed, *pilot])
    outcomes = sorted(known, key=written.log_probability)
    chances = np.array([math.exp(written.log_probability(outcome)) for outcome in outcomes])
    total = float(chances.sum())
    if total > 1 + 1e-6:
        raise Violation(f"its law's probabilities add up to {total:.6g} or more.")
    counts = Counter(drawn)
    _fit([counts[outcome] for outcome in outcomes], chances, chances, len(drawn))
    return total


def _fit(counts: Sequence[int], least: Floats, most: Floats, draws: int) -> None:
    """Test each bin, and each run of bins between a few evenly spaced cuts."""
    seen, low, high = (np.concatenate([[0], np.cumsum(x)]) for x in (counts, least, most))
    cuts = {0, len(counts), *high[:-1].searchsorted(np.linspace(0, high[-1], _CUTS)).tolist()}
    runs = itertools.combinations(sorted(cuts), 2)
    for a, b in itertools.chain(runs, itertools.pairwise(range(len(counts) + 1))):
        share = (seen[b] - seen[a]) / draws
        chance = min(max(share, low[b] - low[a], 1e-12), high[b] - high[a] + 1e-12, 1 - 1e-12)
        pairs = (share, chance), (1 - share, 1 - chance)
        if draws * sum(p * math.log(p / q) for p, q in pairs if p) > _NATS:
            raise Violation(
                f"{_MISMATCH}: outcomes of probability {chance:.3g} made up {share:.3g} "
                f"of {draws:,} draws."
            )


def _fit_moves(written: Written, pilot: list[Any], drawn: list[Any]) -> None:
    """Test a law on integers, or tuples of them, that is too spread out for draws to repeat.

    A Metropolis step leaves the stated law unchanged, so from a true draw it moves to a likelier
    outcome just as often as to a less likely one. Steps are the differences of earlier draws.
    """
    single = not isinstance(drawn[0], tuple)
    points = [(outcome,) if single else outcome for outcome in (*pilot[: 2 * _MOVES], *drawn)]
    if not all(isinstance(x, int | np.integer) for point in points for x in point):
        raise Violation(
            "its law's sampler cannot be tested. Draw integers or tuples of integers, or list "
            "outcomes that hold 99% of the probability."
        )
    steps = [
        [sign * (x - y) for x, y in zip(points[i], points[i + _MOVES], strict=True)]
        for i in range(_MOVES)
        for sign in (1, -1)
    ]

    def log(point: Sequence[int]) -> float:
        return written.log_probability(point[0] if single else tuple(point))

    def drift(point: Sequence[int]) -> float:
        here = log(point)
        gains = (log([x + d for x, d in zip(point, step, strict=True)]) - here for step in steps)
        return sum(1 if gain > 0 else -math.exp(gain) for gain in gains if abs(gain) > 1e-9)

    drifts = np.array([drift(point) for point in points[2 * _MOVES :]])
    # The added term keeps a handful of draws, whose spread is unknown, from raising an alarm.
    noise = drifts.std() / math.sqrt(len(drifts)) + len(steps) / len(drifts)
    if abs(drifts.mean()) > _DEVIATIONS * noise:
        spread = "widely" if drifts.mean() > 0 else "narrowly"
        raise Violation(f"{_MISMATCH}: its draws are spread too {spread}.")
