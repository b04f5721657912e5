"""Write down a `Unimodal` law, however many candidates it has."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from subsetdp._data.grid import Floats
from subsetdp._noise.laws import Unimodal
from subsetdp.testing._observe import Violation

_PROBES = 32
_MOST_STEPS = 48  # With no more steps in its scores than this, a law is written down exactly.
_LOG_NEGLIGIBLE = -10.0  # Otherwise a stretch is split until its weight is known this closely.
_LOG_COARSE = -3.0


class Table:
    """The scores of a law at chosen candidates, its knots.

    Scores are monotone, so those at two knots bound the weight of all that lies between them.
    Bisection puts a knot on each side of each step. If there are too many steps, it goes on only
    where the weight matters, and the normaliser is known to lie in a narrow range.
    """

    def __init__(self, law: Unimodal) -> None:
        self.law, self._scores = law, dict[int, int]()
        self._mass_below = functools.cache(law.measure.mass_below)
        first, last = law.measure.first, law.measure.last
        hints = [min(max(hint, first), last) for hint in law.hints]
        self._learn([*hints, *(first + (last - first) * i // _PROBES for i in range(_PROBES + 1))])
        gaps = self._steps(itertools.pairwise(self.knots))
        while 0 < len(gaps) <= _MOST_STEPS:
            gaps = self._steps(self._halve(gaps))
        while gaps:
            stretches, least, most = self.weights()
            with np.errstate(divide="ignore", under="ignore"):
                doubt = most + np.log(-np.expm1(least - most))
            gaps = self._open(stretches, doubt > np.logaddexp.reduce(least) + _LOG_NEGLIGIBLE)
            self._halve(gaps)
        _, least, most = self.weights()
        self.log_normaliser = float(np.logaddexp.reduce(least)), float(np.logaddexp.reduce(most))

    @property
    def knots(self) -> list[int]:
        """The candidates whose scores are known, in order."""
        return sorted(self._scores)

    def losses(self, candidates: Sequence[int]) -> list[int]:
        """Give the size of each candidate's score."""
        new = [candidate for candidate in candidates if candidate not in self._scores]
        scores = self._scores | dict(zip(new, self.law.scores(new) if new else [], strict=True))
        return [abs(int(scores[candidate])) for candidate in candidates]

    def weights(self) -> tuple[list[tuple[int, int]], Floats, Floats]:
        """Cut the candidates into stretches, and bound each one's log weight below and above."""
        knots = self.knots
        stretches, bounds = [], []
        for knot, after in itertools.pairwise([*knots, knots[-1] + 1]):
            here, there = self._scores[knot], self._scores.get(after, 0)
            if after - knot > 1 and here != there:
                stretches += [(knot, knot), (knot + 1, after - 1)]
                bounds += [(abs(here), abs(here)), (max(-here, there), max(here, -there, 0))]
            else:
                stretches.append((knot, after - 1))
                bounds.append((abs(here), abs(here)))
        masses = [self._mass_below(end + 1) - self._mass_below(start) for start, end in stretches]
        if min(masses) <= 0:
            raise Violation("its base measure gives some candidates no mass.")
        top, bottom = self.law.rate.as_integer_ratio()
        nats = np.array([[loss * top / bottom for loss in pair] for pair in bounds])
        logs = np.array([math.log(mass) for mass in masses])
        return stretches, logs - nats[:, 0], logs - nats[:, 1]

    def split_heavy_stretches(self) -> None:
        """Add knots until no stretch of several candidates holds much of the probability."""
        while True:
            stretches, _, most = self.weights()
            heavy = self._open(stretches, most > self.log_normaliser[1] + _LOG_COARSE)
            if not heavy:
                return
            self._halve(heavy)

    def _open(
        self, stretches: list[tuple[int, int]], chosen: Iterable[bool]
    ) -> list[tuple[int, int]]:
        """Give the knots around each chosen stretch that has a candidate of unknown score."""
        gaps = (
            (start if start in self._scores else start - 1, end + 1)
            for start, end in itertools.compress(stretches, chosen)
        )
        return [(a, b) for a, b in gaps if b - a > 1]

    def _steps(self, gaps: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
        """Keep the gaps within which the score changes, having checked that it never falls."""
        steps = []
        for a, b in gaps:
            if self._scores[a] > self._scores[b]:
                raise Violation(
                    "the scores of a Unimodal law must never decrease, or its sampler is wrong. "
                    f"Candidate {a} scores {self._scores[a]}, and {b} scores {self._scores[b]}."
                )
            if b - a > 1 and self._scores[a] < self._scores[b]:
                steps.append((a, b))
        return steps

    def _halve(self, gaps: list[tuple[int, int]]) -> list[tuple[int, int]]:
        middles = [(a + b) // 2 for a, b in gaps]
        self._learn(middles)
        halves = [h for (a, b), m in zip(gaps, middles, strict=True) for h in ((a, m), (m, b))]
        self._steps(halves)
        return halves

    def _learn(self, candidates: list[int]) -> None:
        scores = self.law.scores(candidates) if candidates else []
        for candidate, score in zip(candidates, scores, strict=True):
            if score != int(score):
                raise Violation(f"the scores of a Unimodal law must be integers, not {score}.")
            self._scores[candidate] = int(score)
