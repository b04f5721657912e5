"""More properties, a statistic, and a mechanism for functions that are not monotone."""

from collections.abc import Callable

import subsetdp as sdp
from subsetdp.authoring import Context, Statistic
from subsetdp_extras.properties import (
    ExpectedShortfall,
    Expectile,
    GeometricMean,
    PovertyGap,
    TrimmedMean,
)
from subsetdp_extras.ratio import SizeBiasedMean
from subsetdp_extras.subsample import SubsampleAggregate


@sdp.hookimpl
def subsetdp_properties() -> dict[str, Callable[..., sdp.Property]]:
    """Register the properties."""
    return {
        "expectile": Expectile,
        "trimmed-mean": TrimmedMean,
        "expected-shortfall": ExpectedShortfall,
        "geometric-mean": GeometricMean,
        "poverty-gap": PovertyGap,
    }


@sdp.hookimpl
def subsetdp_statistics() -> dict[str, Callable[..., Statistic]]:
    """Register the statistic."""
    return {"size-biased-mean": SizeBiasedMean}


@sdp.hookimpl
def subsetdp_mechanisms() -> dict[str, Callable[..., sdp.Mechanism]]:
    """Register the mechanism."""
    return {"subsample-aggregate": SubsampleAggregate}


@sdp.hookimpl
def subsetdp_methods() -> dict[str, Callable[[Context], list[sdp.Stage]]]:
    """Register a method that spends everything on the mechanism."""
    return {"subsample-aggregate": lambda _: [sdp.Stage("estimate", SubsampleAggregate(), 1)]}
