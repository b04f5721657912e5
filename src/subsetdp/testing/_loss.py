"""The privacy loss between two laws: the largest log ratio of an outcome's probabilities."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable
from fractions import Fraction
from typing import Any

from subsetdp._noise.laws import Choice, DiscreteLaplace, Independent, Law, Unimodal
from subsetdp._noise.random import Randomness
from subsetdp.testing._observe import Violation, require_same
from subsetdp.testing._table import Table

_MOST_OUTCOMES = 10**5
_EXTRA_DRAWS = 16
_ROUNDING = 1e-7


class Written:
    """A law, with what has been worked out about it. Subclasses of our laws get no shortcuts."""

    def __init__(self, law: Law) -> None:
        if not isinstance(law, Law):
            raise Violation(f"law() must return a Law, not {type(law).__name__}.")
        self.law = law
        self.parts = [Written(part) for part in law.laws] if type(law) is Independent else None
        self.table = Table(law) if type(law) is Unimodal else None
        self.listed = [] if self.table or self.parts is not None else _listed(law)
        # A list that misses the outcomes that matter would hide a leak, so draws are added.
        randomness = Randomness(0)
        self.drawn = [law.sample(randomness) for _ in range(_EXTRA_DRAWS if self.listed else 0)]

    @property
    def parameters(self) -> Any:
        """All that must be the same on every dataset."""
        law = self.law
        if self.parts is not None:
            return [part.parameters for part in self.parts]
        if type(law) is DiscreteLaplace:
            return {"centres": len(law.centres), "scale": Fraction(law.scale)}
        if type(law) is Choice:
            return {"masses": [float(mass) for mass in law.masses], "rate": Fraction(law.rate)}
        if type(law) is Unimodal:
            first, last = law.measure.first, law.measure.last
            below = [law.measure.mass_below(first + (last + 1 - first) * i // 4) for i in range(5)]
            masses = [b - a for a, b in itertools.pairwise(below)]
            return {"candidates": (first, last), "masses": masses, "rate": Fraction(law.rate)}
        return "a law of its own"

    def log_probability(self, outcome: Any) -> float:
        """Ask the law, and refuse an answer that is no probability."""
        log = float(self.law.log_probability(outcome))
        if not log <= _ROUNDING:
            raise Violation(f"its law gives the outcome {outcome!r} a log probability of {log}.")
        return log


def _listed(law: Law) -> list[Hashable]:
    outcomes = list(itertools.islice(law.outcomes(), _MOST_OUTCOMES + 1))
    if not 0 < len(outcomes) <= _MOST_OUTCOMES:
        raise Violation(f"its law's outcomes() must list from 1 to {_MOST_OUTCOMES:,} outcomes.")
    return outcomes


def require_private(a: Written, b: Written, epsilon: Fraction) -> float:
    """Return the privacy loss between two laws, unless it is above `epsilon`."""
    require_same("the parameters of its law", a.parameters, b.parameters)
    loss, outcome = max(_ratio(a, b), _ratio(b, a), key=lambda found: found[0])
    if loss > float(epsilon) * (1 + _ROUNDING) + _ROUNDING:
        raise Violation(
            f"the log ratio of the probabilities of the draw {outcome!r} is {loss:.6g}, "
            f"which is above epsilon={float(epsilon):.6g}."
        )
    return loss


def loss_range(a: Written, b: Written) -> float:
    """Return how far the log ratio of the two laws' probabilities varies over the outcomes."""
    return _ratio(a, b)[0] + _ratio(b, a)[0]


def _ratio(a: Written, b: Written) -> tuple[float, Any]:
    """Find the outcome that `a` favours most over `b`, and the log of that ratio."""
    if a.parts is not None and b.parts is not None:
        found = [_ratio(*parts) for parts in zip(a.parts, b.parts, strict=True)]
        return math.fsum(log for log, _ in found), tuple(outcome for _, outcome in found)
    if a.table and b.table:
        knots = sorted({*a.table.knots, *b.table.knots})
        gaps = (y - x for x, y in zip(a.table.losses(knots), b.table.losses(knots), strict=True))
        gap, knot = max(zip(gaps, knots, strict=True))
        # Where the normalisers are known only within a range, the doubt goes to the plugin.
        shift = b.table.log_normaliser[0] - a.table.log_normaliser[1]
        return float(a.table.law.rate * gap) + shift, knot
    ratios = [
        (log - b.log_probability(outcome), outcome)
        for outcome in (*a.listed, *b.listed, *a.drawn)
        if (log := a.log_probability(outcome)) > -math.inf
    ]
    if not ratios:
        raise Violation("its law gives no probability to the outcomes that it lists and draws.")
    return max(ratios, key=lambda found: found[0])
