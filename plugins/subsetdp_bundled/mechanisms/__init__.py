"""The paper's mechanisms, and a noisy count."""

from collections.abc import Callable

import subsetdp as sdp
from subsetdp_bundled.mechanisms.count import NoisyCount
from subsetdp_bundled.mechanisms.inverse_sensitivity import InverseSensitivity
from subsetdp_bundled.mechanisms.laplace_mean import LaplaceMean
from subsetdp_bundled.mechanisms.threshold import Threshold


@sdp.hookimpl
def subsetdp_mechanisms() -> dict[str, Callable[..., sdp.Mechanism]]:
    """Register the bundled mechanisms."""
    return {
        "count": NoisyCount,
        "threshold": Threshold,
        "laplace-mean": LaplaceMean,
        "inverse-sensitivity": InverseSensitivity,
    }
