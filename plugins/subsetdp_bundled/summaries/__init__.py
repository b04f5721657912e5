"""The last stages of counts, sums, variances and `describe`."""

from collections.abc import Callable

import subsetdp as sdp
from subsetdp_bundled.summaries.moments import Moments
from subsetdp_bundled.summaries.totals import ClippedSum, Size


@sdp.hookimpl
def subsetdp_mechanisms() -> dict[str, Callable[..., sdp.Mechanism]]:
    """Register the mechanisms."""
    return {"size": Size, "clipped-sum": ClippedSum, "moments": Moments}
