"""The paper's Algorithms 3 and 4, assembled from whichever plugins provide their mechanisms.

docs/paper.md lists where they depart from the printed versions, and why.
"""

from __future__ import annotations

import math
from fractions import Fraction

from subsetdp import Stage, get_mechanism, get_property, hookimpl
from subsetdp.authoring import Clip, Context, Method, Prune, Quantize
from subsetdp_bundled.mechanisms.count import Counted

_MOST_FAILURE = 0.01  # Algorithm 3's zeta, when the grid is too coarse to give a smaller one.


@hookimpl
def subsetdp_methods() -> dict[str, Method]:
    """Register both algorithms as any plugin would."""
    return {"algorithm3": Method(algorithm3), "algorithm4": Method(algorithm4)}


def algorithm3(context: Context) -> list[Stage]:
    """Assemble the subset-optimal mean: two thresholds and a bounded mean, a third each."""
    if context.prop != get_property("mean"):
        raise ValueError(
            f"algorithm3 estimates the mean, not {context.prop.name}. Use 'algorithm4' or 'auto'."
        )
    third = Fraction(1, 3)
    epsilon = float(context.epsilon * third)
    log_steps = _log_half_range_in_steps(context, "algorithm3")
    log_zeta = min(-log_steps, math.log(_MOST_FAILURE))
    points = context.grid.last - context.grid.first + 1
    beta = 2 / epsilon * (math.log(3 * points) - log_zeta)
    rows_needed = math.ceil(2 * (1 / epsilon + 2 * beta))
    return [
        Stage("quantize", Quantize()),
        *_thresholds(1 / epsilon + beta, third),
        Stage("clip", Clip()),
        Stage("estimate", get_mechanism("laplace-mean", warn_below=rows_needed), third),
    ]


def algorithm4(context: Context) -> list[Stage]:
    """Assemble the estimator of a monotone property: thresholds, pruning, inverse sensitivity."""
    log_steps = _log_half_range_in_steps(context, "algorithm4")
    prop = context.prop
    worst_loss = prop.loss(*prop.span(*context.limits))
    if not 0 <= worst_loss < math.inf:
        raise ValueError(f"The loss of {prop.name} must be finite within the bounds. Narrow them.")
    log_eta = math.log(0.5)
    if worst_loss > 0:
        log_eta = min(
            log_eta, math.log(prop.lipschitz) + math.log(context.step) - math.log(worst_loss)
        )
    r = 32 * (math.log(6) + log_steps - log_eta) / float(context.epsilon)
    # The thresholds drop about 7r/4 rows at each end, which the count does not see.
    estimate = Counted(
        get_mechanism("inverse-sensitivity"), math.floor(4 * r) + 1, round(7 * r / 2)
    )
    return [
        Stage("quantize", Quantize()),
        *_thresholds(7 * r / 4, Fraction(1, 4)),
        Stage("prune", Prune(math.ceil(3 * r / 2))),
        Stage("estimate", estimate, Fraction(1, 2)),
    ]


def _log_half_range_in_steps(context: Context, method: str) -> float:
    """Return log(R / resolution), where R is half the range and at least half a step."""
    if context.bounds is None:
        raise ValueError(
            f"{method} needs bounds. Pass loose ones, like bounds=(-1e9, 1e9), or use 'auto'."
        )
    width = max(context.bounds[1] - context.bounds[0], float(context.step))
    return math.log(width / 2) - math.log(context.step)


def _thresholds(rank: float, share: Fraction) -> list[Stage]:
    return [
        Stage(side, get_mechanism("threshold", rank=round(rank, 3), side=side), share)
        for side in ("lower", "upper")
    ]
