"""Table-wide stages: search once for all groups, and clip whole persons."""

from collections.abc import Callable

import subsetdp as sdp
from subsetdp.authoring import Context, Method, Statistic
from subsetdp_bundled.pooled import recipes


@sdp.hookimpl
def subsetdp_table_methods() -> dict[
    str, Callable[[Statistic, Method, Context], list[sdp.Stage] | None]
]:
    """Register the bundled methods' stages, and those that find a cap for any other method."""
    return {"auto": recipes.automatic, "distribution": recipes.bounded, "capped": recipes.capped}
