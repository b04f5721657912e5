"""Find, in one search, a size that most persons stay within."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from subsetdp.authoring import Choice, Context, Floats, Law, Pool, TableMechanism
from subsetdp_bundled.pooled.budget_shares import persons
from subsetdp_bundled.pooled.outputs import CENTRE, COUNT, GIVERS, LOW, NEAR_THE_CAP, SCALE, SCALES
from subsetdp_bundled.pooled.totals.measures import SMALLEST, Measure, centres_of, norm_of

_STEPS = 8  # Candidates to an octave, at ordinary magnitudes.
_OCTAVES = np.concatenate(
    [np.arange(-930, -48), np.arange(-48, 64, 1 / _STEPS), np.arange(64, 916)]
)
_WHOLE = 2**24  # The loss of one person beyond the bound.

# A firmer push overshoots a hard edge less, and leaves more persons to the strata above the bound.
_PUSH = 4.5  # Nats against each octave by which the bound is higher than it need be.
# The most that one person loses for each octave. It is less for residuals about a centre, which
# cancel in the strata, so that a bound that is too low would go unnoticed.
_MOST_SLOPE = 0.15, 0.08
_A_GROUP = 3  # Persons times epsilon near the bound, for each group. Fewer would be lost in noise.
_STRONG = 7  # Nats from all persons. With fewer, the prior may decide.
_ORDINARY, _ORDINARY_WIDTH = 6.0, 6.0  # In octaves, for the prior where nothing hints at a size.
_HINTED_WIDTH = 3.0


def givers(context: Context) -> float:
    """Estimate how many persons have terms that are not all zero."""
    return max(min(GIVERS.get(context, math.inf), persons(context)), 1 / float(context.epsilon))


def is_tied(context: Context) -> bool:
    """Say whether the search for a scale found nearly all values equal."""
    return LOW.given(context) and context.interval[0] == context.interval[1]


@attrs.frozen
class ContributionBound(TableMechanism):
    """Release a bound on persons' norms, around which the strata are laid.

    A person beyond a candidate loses 1. One within it loses a little for each octave between them,
    and at most 1. So the persons find the right magnitude together, and then push the bound down
    until enough of them lie just beyond it.

    Privacy: epsilon-DP, with a range of epsilon. A candidate's weight is its prior times
    exp(-epsilon * loss). An added person raises each loss by between 0 and 1, so lowers each
    weight, and their total, by a factor between 1 and exp(epsilon).
    """

    measure: Measure
    needs = (COUNT,)
    bounded_range = True

    @property
    def gives(self) -> tuple[str, ...]:
        """The bound, and about how many persons are near it."""
        return self.measure.cap, NEAR_THE_CAP

    def law(self, pool: Pool, epsilon: Fraction, context: Context) -> Law:
        """Add up the persons' losses, from how many lie between each two candidates."""
        points, masses = self._candidates(context)
        norms = pool.norms(self.measure.terms(context), norm_of(context)).keep(SMALLEST, math.inf)
        within = norms.clip(0, self.measure.limit(context)).ranks(points)[1]
        places = np.rint(_STEPS * np.log2(points)).astype(np.int64)
        slope = math.ceil(self._slope(epsilon, context) * _WHOLE / _STEPS)
        counts = np.append(0, within)
        moments = np.append(0, (np.diff(counts) * places).cumsum())
        first = places.searchsorted(places - _WHOLE // slope)
        near = counts[1:] - counts[first]
        saved = _WHOLE * near - slope * (places * near - (moments[1:] - moments[first]))
        return Choice(masses.tolist(), (_WHOLE * norms.count() - saved).tolist(), epsilon / _WHOLE)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the candidate."""
        count = givers(context)
        near = count * self._slope(epsilon, context) * (count * epsilon >= _STRONG)
        return {self.measure.cap: float(self._candidates(context)[0][draw]), NEAR_THE_CAP: near}

    def _candidates(self, context: Context) -> tuple[Floats, Floats]:
        """List the bounds and their prior, which leans to ordinary magnitudes and to low ones."""
        if self.measure.kind == "values":
            octaves = _OCTAVES[(_OCTAVES >= 0) & (_OCTAVES <= 32)]
            points, masses = 2**octaves, 2 ** (-0.6 * octaves)
            points = points if context.layout.concentrated else np.floor(points)
        else:
            peak, width = self._expected(context)
            points = 2**_OCTAVES
            masses = np.gradient(_OCTAVES) * (1 + abs(_OCTAVES - peak) / width) ** -3
        points, places = np.unique(points.clip(0, self.measure.limit(context)), return_inverse=True)
        return points, np.bincount(places, masses).astype(np.float64)

    def _expected(self, context: Context) -> tuple[float, float]:
        """Give the octave at which the prior peaks, and how wide it is there."""
        if SCALES.given(context):
            return 2.0, _HINTED_WIDTH
        size = abs(CENTRE.get(context, 0.0))
        if self.measure.kind == "residuals" and SCALE.given(context):
            size = SCALE.of(context) or (size / 256 if is_tied(context) else size)
        return (math.log2(size) + 2, _HINTED_WIDTH) if size else (_ORDINARY, _ORDINARY_WIDTH)

    def _slope(self, epsilon: Fraction, context: Context) -> float:
        """Give the loss for an octave. About that part of all persons end up near the bound."""
        noise = _A_GROUP * context.layout.groups / float(context.remaining)
        is_centred = self.measure.kind == "residuals" and any(centres_of(context))
        return min(max(_PUSH / float(epsilon), noise) / givers(context), _MOST_SLOPE[is_centred])
