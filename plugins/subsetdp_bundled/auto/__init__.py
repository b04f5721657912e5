"""The default method, which needs no bounds."""

from collections.abc import Callable

import subsetdp as sdp
from subsetdp.authoring import REST, Context, Method
from subsetdp_bundled.auto.extent import interval_stages
from subsetdp_bundled.auto.mean import mean_stages
from subsetdp_bundled.auto.quantile import PrivateQuantile, quantile_stages
from subsetdp_bundled.auto.quantiles import quantiles_stages
from subsetdp_bundled.mechanisms.inverse_sensitivity import InverseSensitivity
from subsetdp_bundled.properties.minimizers import Lp, Mean
from subsetdp_bundled.properties.quantile import Quantile


def _stages(context: Context) -> list[sdp.Stage]:
    prop = Quantile(0.5) if context.prop == Lp(1) else context.prop
    if isinstance(prop, Quantile):
        return quantile_stages(prop.q)
    if prop in (Mean(), Lp(2)):
        return [*interval_stages(), *mean_stages()]
    return [*interval_stages(), sdp.Stage("estimate", InverseSensitivity(steps=2**32), REST)]


@sdp.hookimpl
def subsetdp_methods() -> dict[str, Method]:
    """Register the method."""
    return {"auto": Method(_stages, quantiles_stages)}


@sdp.hookimpl
def subsetdp_mechanisms() -> dict[str, Callable[..., sdp.Mechanism]]:
    """Register its stages, for pipelines built by hand."""
    return {"quantile": PrivateQuantile}
