"""The default method, which needs no bounds."""

import functools
from collections.abc import Callable

import attrs

import subsetdp as sdp
from subsetdp.authoring import Context, Method
from subsetdp_bundled.auto.binned import BinnedSum
from subsetdp_bundled.auto.centre import centre_stages
from subsetdp_bundled.auto.fit import fit_stage
from subsetdp_bundled.auto.guard import guarded_extent_stages
from subsetdp_bundled.auto.mean import mean_stages
from subsetdp_bundled.auto.monotone import monotone_stages
from subsetdp_bundled.auto.quantile import PrivateQuantile, counting_stages, quantile_stages
from subsetdp_bundled.auto.quantiles import quantiles_stages
from subsetdp_bundled.auto.shares import CountWithRange, WarningCount
from subsetdp_bundled.mechanisms.domain import with_domain
from subsetdp_bundled.properties.minimizers import Lp, Mean
from subsetdp_bundled.properties.quantile import Quantile


def _stages(context: Context) -> list[sdp.Stage]:
    prop = Quantile(0.5) if context.prop == Lp(1) else context.prop
    if isinstance(prop, Quantile):
        return quantile_stages(prop.q)
    return list(_mean()) if prop in (Mean(), Lp(2)) else with_domain(list(_monotone()), prop)


@functools.cache
def _mean() -> tuple[sdp.Stage, ...]:
    """Count only once: the last stage counts again, and warns from that.

    That stage finds its own range. Any other mechanism in its place needs an interval.
    """
    pilot, estimate = mean_stages()
    return (
        attrs.evolve(counting_stages()[0], action=CountWithRange()),
        *centre_stages(rough=True, proved=True),
        fit_stage(),
        *(attrs.evolve(stage, spared_by=estimate.action) for stage in guarded_extent_stages()),
        pilot,
        estimate,
    )


def _total(context: Context) -> list[sdp.Stage] | None:
    """Leave it to the search if that can start from bounds, or from what a table has shown."""
    return None if context.bounds or context.noisy else [sdp.Stage("estimate", BinnedSum(), 1)]


@functools.cache
def _monotone() -> tuple[sdp.Stage, ...]:
    count, recount = counting_stages()
    return (
        count,
        attrs.evolve(recount, action=WarningCount()),
        *centre_stages(),
        *guarded_extent_stages(),
        *monotone_stages(),
    )


@sdp.hookimpl
def subsetdp_methods() -> dict[str, Method]:
    """Register the method."""
    return {"auto": Method(_stages, quantiles_stages, _total)}


@sdp.hookimpl
def subsetdp_mechanisms() -> dict[str, Callable[..., sdp.Mechanism]]:
    """Register its stages, for pipelines built by hand."""
    return {"quantile": PrivateQuantile}
