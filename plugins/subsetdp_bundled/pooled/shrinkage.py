"""Pull groups' noisy values towards each other, by empirical Bayes. It costs no privacy."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from subsetdp.authoring import Floats

PULLED = "Noisy values were pulled a little towards the other groups'. The bars allow for that."

_FEWEST_GROUPS = 3
_MOST_PULL = 1.0  # Deviations. A group that really differs loses no more than this.
_SPREADS = 2.0 ** np.arange(-6, 20.1, 0.5)  # Between groups, over the typical noise.
_PRIOR_POWER = 0.7  # Of the spread, for each step of those. More pulls less where groups are few.


def shrunk(values: Floats, deviations: Floats, unknown: NDArray[np.bool_] | None = None) -> Floats:
    """Give the estimates. Groups that are `unknown` teach nothing, and may be pulled any distance.

    The true values are taken to be normal, and every spread between them is weighed by its fit.
    """
    unknown = np.zeros(len(values), bool) if unknown is None else unknown
    with np.errstate(all="ignore"):
        known = ~unknown & np.isfinite(values) & (deviations > 0) & np.isfinite(deviations)
        if not known.any():
            return values
        unit = float(np.median(deviations[known]))
        gaps, noises = (values - np.median(values[known])) / unit, (deviations / unit) ** 2
        precisions = 1 / (_SPREADS[:, None] ** 2 + noises[known])
        totals = precisions.sum(axis=1)
        centres = (precisions @ gaps[known] / totals)[:, None]
        misfits = ((gaps[known] - centres) ** 2 * precisions - np.log(precisions)).sum(axis=1)
        logs = _PRIOR_POWER * np.log(_SPREADS) - (misfits + np.log(totals)) / 2
        chances = np.exp(logs - logs.max())
        pulls = unit * (chances @ ((centres - gaps) / (1 + _SPREADS[:, None] ** 2 / noises)))
        pulls = np.nan_to_num(pulls / chances.sum(), posinf=0, neginf=0)
        limits = _MOST_PULL * np.nan_to_num(deviations) * (known.sum() >= _FEWEST_GROUPS)
        return np.asarray(values + np.where(unknown, pulls, pulls.clip(-limits, limits)))
