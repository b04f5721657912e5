"""Counts, sums, variances and `describe`, and their last stages."""

from collections.abc import Callable

import subsetdp as sdp
from subsetdp.authoring import Statistic
from subsetdp_bundled.summaries.moments import Moments
from subsetdp_bundled.summaries.statistics import (
    Count,
    Describe,
    Persons,
    Quantiles,
    Std,
    Sum,
    Totals,
    Variance,
)
from subsetdp_bundled.summaries.totals import ClippedSum, Size


@sdp.hookimpl
def subsetdp_mechanisms() -> dict[str, Callable[..., sdp.Mechanism]]:
    """Register the mechanisms."""
    return {"size": Size, "clipped-sum": ClippedSum, "moments": Moments}


@sdp.hookimpl
def subsetdp_statistics() -> dict[str, Callable[..., Statistic]]:
    """Register the statistics."""
    kinds = (Count, Persons, Sum, Totals, Variance, Std, Quantiles, Describe)
    return {kind.__name__.lower(): kind for kind in kinds}
