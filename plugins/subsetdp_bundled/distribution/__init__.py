"""Release a whole distribution, and so any function of the rows, with no bounds or bins."""

from collections.abc import Callable

import subsetdp as sdp
from subsetdp.authoring import Method, Statistic
from subsetdp_bundled.distribution.answers import METHOD, Function, Whole


@sdp.hookimpl
def subsetdp_methods() -> dict[str, Method]:
    """Register the method."""
    return {"distribution": METHOD}


@sdp.hookimpl
def subsetdp_statistics() -> dict[str, Callable[..., Statistic]]:
    """Register the statistics."""
    return {"distribution": Whole, "function": Function}
