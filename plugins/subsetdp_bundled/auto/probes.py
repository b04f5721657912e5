"""Learn how a property behaves by trying it on made-up rows. No real row is read."""

from __future__ import annotations

import math

import numpy as np

from subsetdp.authoring import Context, Floats
from subsetdp_bundled.tails import fences

_ROWS = 256
_UNREACHED = 250  # Rows times epsilon. More far rows than this draw the interval out to them.
_MOST_LEVERAGE = 20
_JUMP = 1 / 8  # Of the property's span.


def _value(rows: Floats, context: Context) -> float:
    with np.errstate(all="ignore"):
        return context.prop(rows.clip(*context.limits))


def feels_far_rows(context: Context) -> bool:
    """Say whether it matters how far out the few rows lie that the interval may have missed.

    It does not for a trimmed mean of many rows, which is best left to clip them.
    """
    count = context.noisy.get("count", 0) * float(context.epsilon)
    outer = int(_ROWS * _UNREACHED / max(count, 2 * _UNREACHED)) + 1
    low, high = context.interval
    if not low < high:
        return True
    with np.errstate(all="ignore"):
        inner = np.linspace(low, high, _ROWS - outer)
    return any(
        _value(np.append(inner, [end] * outer), context)
        != _value(np.append(inner, [fence] * outer), context)
        for end, fence in zip((low, high), fences(context), strict=True)
    )


def leverages(context: Context) -> list[float]:
    """Say what a row at each fence does over one at the interval's end, for each unit of distance.

    That is 1 for a mean, and more for a property that leans on its outermost rows.
    """
    low, high = context.interval
    middle, found = low / 2 + high / 2, []
    with np.errstate(all="ignore"):
        inner = np.linspace(low, high, _ROWS)
    for end, fence in zip((low, high), fences(context), strict=True):
        plain, near, far = (_value(np.append(inner, x), context) for x in (middle, end, fence))
        ratio = (
            (far - plain) / (near - plain) * (end - middle) / (fence - middle)
            if near != plain
            else 1
        )
        found.append(min(max(ratio, 0.5), _MOST_LEVERAGE) if math.isfinite(ratio) else 1.0)
    return found


def jumps(context: Context) -> bool:
    """Say whether one row can carry the property across a gap, as it can a quantile.

    Rows move from one end of the interval to the other, and a bisection seeks the largest step.
    """
    low, high = context.prop.within_domain(*context.interval)

    def value(moved: int) -> float:
        return _value(np.where(np.arange(_ROWS) < moved, high, low), context)

    (first, start), (last, stop) = ((moved, value(moved)) for moved in (0, _ROWS))
    span = abs(stop - start)
    while last - first > 1:
        middle = (first + last) // 2
        between = value(middle)
        if abs(between - start) >= abs(stop - between):
            last, stop = middle, between
        else:
            first, start = middle, between
    return abs(stop - start) > _JUMP * span
