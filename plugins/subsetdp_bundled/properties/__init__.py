"""The mean, quantiles and lp minimizers, each with a closed form for inverse sensitivity."""

from collections.abc import Callable

import subsetdp as sdp
from subsetdp_bundled.properties.minimizers import Lp, Mean
from subsetdp_bundled.properties.quantile import Quantile


@sdp.hookimpl
def subsetdp_properties() -> dict[str, Callable[..., sdp.Property]]:
    """Register the bundled properties."""
    return {"mean": Mean, "median": lambda: Quantile(0.5), "quantile": Quantile, "lp": Lp}
