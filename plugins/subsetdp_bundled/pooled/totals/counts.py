"""Each group's number of persons, rows or values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from subsetdp.authoring import Context
from subsetdp_bundled.pooled.outputs import (
    GROUP_PERSONS,
    GROUP_ROWS,
    GROUP_VALUES,
    KEY_SIZES,
    MARKS_ONE_COLUMN,
    MOST_PERSONS,
    ROWS_COMPLETE,
    WEIGHTS,
)
from subsetdp_bundled.pooled.shrinkage import shrunk
from subsetdp_bundled.pooled.totals import estimates
from subsetdp_bundled.pooled.totals.denoising import Denoised, denoised
from subsetdp_bundled.pooled.totals.estimates import Estimates
from subsetdp_bundled.pooled.totals.measures import VALUES, Measure
from subsetdp_bundled.pooled.totals.strata import Strata, StratifiedTotals

_SURE = 2.0  # Deviations under a chosen key's noisy size, for the least that its group holds.


@attrs.frozen
class GroupCounts(StratifiedTotals):
    """Release the counts. Privacy: see `StratifiedTotals`.

    Rows with a missing value are summed apart if the plan marks them. That costs nothing, and if
    none are found, these counts serve the query's means too.

    Attributes:
        of_persons: Whether it is persons that are counted.
    """

    measure: Measure = VALUES
    of_persons: bool = False
    gives = ("releases", GROUP_PERSONS, GROUP_ROWS, GROUP_VALUES, ROWS_COMPLETE, MOST_PERSONS)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the releases, and the estimates behind them."""
        plain, *marked = self.read(draw, epsilon, context)
        strata, unseen = plain, np.zeros(1)  # Deviations of marked rows that may hide in the noise.
        if is_complete := bool(marked) and not plain.stands_out(marked[0].sums):
            scores = plain.scores(marked[0].sums)
            unseen = np.maximum(2 * scores.mean(), scores - 1).clip(0)
        elif marked:
            deviation = math.sqrt(2) * plain.deviation
            strata = attrs.evolve(plain, sums=plain.sums + marked[0].sums, deviation=deviation)
        found = denoised(strata)
        counts = estimate_counts(found, context)
        unseen = unseen * np.hypot(found.noise, found.spread)
        shown = counts._replace(above=counts.above + unseen)
        warnings = estimates.doubts(found, counts.noise_warnings(found))
        each = estimates.releases(shown, warnings, context, (0, math.inf), whole=True)
        outputs = estimates.outputs([each], counts, self.note(context))
        outputs[GROUP_PERSONS if self.of_persons else GROUP_ROWS] = counts.output
        if is_complete:
            outputs |= {GROUP_VALUES: outputs[GROUP_ROWS], ROWS_COMPLETE: True}
        elif marked and MARKS_ONE_COLUMN.of(context):
            outputs[GROUP_VALUES] = Estimates.of(denoised(plain)).output
        return outputs | _most_persons(strata)


@attrs.frozen
class Weights(StratifiedTotals):
    """Release each group's number of values, for its mean. Privacy: see `StratifiedTotals`."""

    measure: Measure = VALUES
    gives = (WEIGHTS,)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give the estimates."""
        [strata] = self.read(draw, epsilon, context)
        return {WEIGHTS: estimate_counts(denoised(strata), context).output}


def estimate_counts(found: Denoised, context: Context) -> Estimates:
    """Bring in what the keys' sizes and the count of persons say, and pull the counts together."""
    counts = Estimates.of(found)
    sizes, noises = np.zeros((2, context.layout.groups))
    if is_keyed := context.layout.all_rows and KEY_SIZES.given(context):
        sizes, noises = np.array(KEY_SIZES.of(context), float).T
    if context.layout.values_each == 1:  # Then a key's size is the same count, with other noise.
        trust = 1 / (1 + (noises / counts.deviation) ** 2) if is_keyed else sizes
        centre = counts.centre + trust * (sizes - counts.centre)
        return counts._replace(value=centre, centre=centre, noise=counts.noise * np.sqrt(1 - trust))
    base, least = np.ones(len(sizes)), np.maximum(sizes - _SURE * noises, 0)
    if context.layout.all_rows and GROUP_PERSONS.given(context):
        persons = np.rint(Estimates.read(GROUP_PERSONS.of(context)).value)
        base, least = np.maximum(persons, 1), np.maximum(persons, least)
    value = base * shrunk(counts.centre / base, counts.deviation / base)
    return counts._replace(value=np.maximum(value, least))


def _most_persons(strata: Strata) -> dict[str, float]:
    """Bound the persons by the strata, which for a few of them is more exact than the census."""
    pooled = strata.sums.sum(axis=0)
    noise = strata.deviation * math.sqrt(len(strata.sums))
    is_seen = pooled > 2 * noise
    # A person below the first cap counts in part, but for no less than one over that cap.
    most = pooled[0].clip(0) * (strata.caps[0] - 1) + pooled[is_seen].sum() + 2 * noise
    return {MOST_PERSONS: float(most)}
