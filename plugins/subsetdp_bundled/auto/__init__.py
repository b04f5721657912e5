"""The default method, which needs no bounds."""

from collections.abc import Callable

import subsetdp as sdp
from subsetdp.authoring import Context, Method
from subsetdp_bundled.auto.quantile import PrivateQuantile, quantile_stages
from subsetdp_bundled.auto.quantiles import quantiles_stages
from subsetdp_bundled.properties.minimizers import Lp
from subsetdp_bundled.properties.quantile import Quantile


def _stages(context: Context) -> list[sdp.Stage]:
    prop = Quantile(0.5) if context.prop == Lp(1) else context.prop
    if isinstance(prop, Quantile):
        return quantile_stages(prop.q)
    raise ValueError(f"auto does not cover {prop.name}. Use method='algorithm4' with bounds.")


@sdp.hookimpl
def subsetdp_methods() -> dict[str, Method]:
    """Register the method."""
    return {"auto": Method(_stages, quantiles_stages)}


@sdp.hookimpl
def subsetdp_mechanisms() -> dict[str, Callable[..., sdp.Mechanism]]:
    """Register its stages, for pipelines built by hand."""
    return {"quantile": PrivateQuantile}
