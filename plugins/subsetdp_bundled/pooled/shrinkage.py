"""Pull noisy means towards each other, by empirical Bayes. It is arithmetic on released values."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from subsetdp.authoring import Context, Floats

PULLED = "Noisy means were pulled towards the other groups'. The bar is about the unpulled value."

_FEWEST_GROUPS = 4
_MOST_PULL = 1.0  # Deviations. A group that really differs loses no more than this.
_SPREADS = 2.0 ** np.arange(-12, 12.1, 0.25)  # Between groups, over the typical noise.


def pulled(
    means: Floats, deviations: Floats, small: NDArray[np.bool_], zero: float, context: Context
) -> tuple[Floats, bool]:
    """Give the estimates, and whether they were pulled.

    The true means are taken to be normal, with the centre and spread that make the noisy ones most
    likely. Where the table and all its groups seem to be at or above `zero`, no estimate is below.
    """
    known = np.zeros(len(means), bool)
    known[context.layout.open] = True
    known &= ~small & (deviations > 1e-100) & (deviations < 1e100)
    if not known.any():
        return means, False
    typical = float(np.median(deviations[known]))
    variances = (typical * _SPREADS[:, None]) ** 2 + deviations[known] ** 2
    centres = (means[known] / variances).sum(axis=1) / (1 / variances).sum(axis=1)
    misfit = (np.log(variances) + (means[known] - centres[:, None]) ** 2 / variances).sum(axis=1)
    best = int((misfit + np.log((1 / variances).sum(axis=1)) - np.log(_SPREADS)).argmin())
    with np.errstate(all="ignore"):
        pulls = (centres[best] - means) / (1 + (typical * _SPREADS[best] / deviations) ** 2)
    limit = _MOST_PULL * deviations * (known.sum() >= _FEWEST_GROUPS)
    values = means + np.where(small, pulls, pulls.clip(-limit, limit))
    if context.noisy["centre"] >= 0 and ((means + 3 * deviations)[known] > zero).all():
        clearly_above = centres[best] - zero > typical * _SPREADS[best] / 2
        values = np.maximum(values, zero) if clearly_above else values
    return values, bool(known.sum() >= _FEWEST_GROUPS or small[context.layout.open].any())
