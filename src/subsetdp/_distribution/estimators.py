"""Release a distribution or a histogram in one call."""

from __future__ import annotations

from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from subsetdp._arguments import LIMIT
from subsetdp._distribution.bins import BINS, Histogram, as_bins
from subsetdp._distribution.released import Distribution
from subsetdp._parts.property import Property
from subsetdp._parts.recipes import Statistic
from subsetdp._parts.release import Release
from subsetdp._plugins.registry import get_statistic
from subsetdp._query.estimators import Options, _releases


def distribution(data: object, **options: Unpack[Options]) -> Distribution:
    """Release a column's whole distribution for one charge. It needs no bounds and no bins.

    The keywords are those of `estimate`; `epsilon` is required. A `resolution` says what the rows
    are multiples of, which is otherwise looked for.
    """
    return within(_releases(data, get_statistic("distribution"), **options)[0])


def histogram(data: object, bins: int | ArrayLike = BINS, **options: Unpack[Options]) -> Histogram:
    """Release (counts, edges), as `numpy.histogram` gives. The keywords are those of `estimate`.

    `bins` is a number of equal bins, which are read from a `distribution`, or else a list of
    edges that are known without the data. Then all of epsilon goes to the counts, and rows outside
    the edges are in no bin. The result's `distribution` has the cost, warnings and notes.
    """
    return within(_releases(data, for_bins(bins), **options)[0]).histogram(bins)


def for_bins(bins: int | ArrayLike) -> Statistic | Property:
    """Check bins, and give the statistic that serves them best."""
    asked = as_bins(bins)
    edges = None if isinstance(asked, int) else np.unique(asked.clip(-LIMIT, LIMIT))
    return get_statistic("distribution", edges=edges)


def within(release: Release) -> Distribution:
    """Take the distribution from its release."""
    found: Distribution = release.steps[-1].outputs["distribution"]
    return found
