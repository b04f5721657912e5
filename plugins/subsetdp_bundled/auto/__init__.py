"""The default method, which needs no bounds."""

import functools
from collections.abc import Callable

import attrs

import subsetdp as sdp
from subsetdp.authoring import REST, Context, Method
from subsetdp_bundled.auto.centre import centre_stages
from subsetdp_bundled.auto.guard import guarded_extent_stages
from subsetdp_bundled.auto.mean import mean_stages
from subsetdp_bundled.auto.quantile import PrivateQuantile, counting_stages, quantile_stages
from subsetdp_bundled.auto.quantiles import quantiles_stages
from subsetdp_bundled.auto.shares import WarningCount
from subsetdp_bundled.mechanisms.domain import with_domain
from subsetdp_bundled.mechanisms.inverse_sensitivity import InverseSensitivity
from subsetdp_bundled.properties.minimizers import Lp, Mean
from subsetdp_bundled.properties.quantile import Quantile


def _stages(context: Context) -> list[sdp.Stage]:
    prop = Quantile(0.5) if context.prop == Lp(1) else context.prop
    if isinstance(prop, Quantile):
        return quantile_stages(prop.q)
    return list(_mean()) if prop in (Mean(), Lp(2)) else with_domain(list(_monotone()), prop)


@functools.cache
def _mean() -> tuple[sdp.Stage, ...]:
    """Count only once: the last stages count again, and warn from that."""
    return (
        counting_stages()[0],
        *centre_stages(rough=True),
        *guarded_extent_stages(),
        *mean_stages(),
    )


@functools.cache
def _monotone() -> tuple[sdp.Stage, ...]:
    count, recount = counting_stages()
    return (
        count,
        attrs.evolve(recount, action=WarningCount()),
        *centre_stages(),
        *guarded_extent_stages(),
        sdp.Stage("estimate", InverseSensitivity(steps=2**32), REST),
    )


@sdp.hookimpl
def subsetdp_methods() -> dict[str, Method]:
    """Register the method."""
    return {"auto": Method(_stages, quantiles_stages)}


@sdp.hookimpl
def subsetdp_mechanisms() -> dict[str, Callable[..., sdp.Mechanism]]:
    """Register its stages, for pipelines built by hand."""
    return {"quantile": PrivateQuantile}
