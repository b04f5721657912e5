"""The paper's subset risk, and the two earlier risks that it is compared with."""

from __future__ import annotations

import itertools
import math
from fractions import Fraction

import attrs
import numpy as np

from subsetdp._arguments import LIMIT, Number, as_bounds, as_epsilon
from subsetdp._data.grid import Floats
from subsetdp._data.values import as_floats
from subsetdp._parts.property import Property
from subsetdp._plugins.registry import as_property

_STEPS = 16  # How finely the range of subsets, and the range of their values, is searched.
_SLACK = 1e-9  # Relative. Differences below this are put down to rounding.


@attrs.frozen
class SubsetRisk:
    """Bounds on R(D, epsilon). They come from the exact rows, so they are not private.

    Attributes:
        lower: The paper's lower bound: the spread over 2e**2. The spread is the loss between the
            property without its 1/epsilon lowest rows and without its 1/epsilon highest.
        upper: The paper's upper bound: the spread.
        tight: A narrower (lower, upper) pair. With the absolute loss and a whole 1/epsilon, its
            ends are within a factor e of each other.
        modulus: The largest loss that removing 1/epsilon rows causes. This is the figure to set
            beside `asi_duchi_risk` and `huang_risk`.
    """

    lower: float
    upper: float
    tight: tuple[float, float]
    modulus: float


def subset_risk(data: object, prop: Property | str, epsilon: Number) -> SubsetRisk:
    """Bound the least error that an epsilon-DP algorithm can have on all large subsets of `data`.

    Not private: use public or synthetic data.

    A large subset is not empty and lacks at most 1/epsilon rows. Where that is not whole, the
    paper's definition rounds down and its footnote rounds up. Lower bounds here round down and
    upper bounds up, so they hold for both. Above epsilon = 1 the lower bounds are therefore 0.
    """
    prop, rate = as_property(prop), as_epsilon(epsilon)
    rows = public_rows(data)
    fewest, most = (min(changes, len(rows) - 1) for changes in _changes(rate))
    values = _trimmed_values(rows, prop, fewest, most)
    losses = _checked_losses(prop, values[-most], values[most])
    # Every large subset lies between the two extreme ones in stochastic order, so a constant
    # answer, which is private, is at its worst on one of those two.
    best_constant = np.maximum(losses[0], losses[-1]).min()
    usable = [cut for cut in values if abs(cut) <= fewest]
    packings = (
        prop.loss(values[a], values[b]) / _packing_factor(b - a, float(rate))
        for a, b in itertools.combinations(usable, 2)
    )
    return SubsetRisk(
        lower=prop.loss(values[-fewest], values[fewest]) / (2 * math.e**2),
        upper=float(losses[0, -1]),
        tight=(max(packings, default=0.0), float(best_constant)),
        modulus=max(prop.loss(values[0], values[cut]) for cut in (-most, most)),
    )


def asi_duchi_risk(
    data: object, prop: Property | str, epsilon: Number, bounds: tuple[float, float]
) -> float:
    """Return the largest loss caused by 1/epsilon removals or additions of rows within `bounds`.

    Not private. Up to constants, this is the local minimax risk of Asi and Duchi (2020). Rows
    are clamped to `bounds`, and 1/epsilon is rounded up. It takes 2/epsilon evaluations.
    """
    prop, rate, limits = as_property(prop), as_epsilon(epsilon), as_bounds(bounds)
    if limits is None:
        raise ValueError("This risk grows with the range of possible rows. Pass bounds.")
    return _modulus(public_rows(np.clip(as_floats(data), *limits)), prop, rate, *limits)


def huang_risk(data: object, prop: Property | str, epsilon: Number) -> float:
    """Return the largest loss caused by 1/epsilon removals or repeats of existing rows.

    Not private. Up to constants, this is the risk of Huang, Liang and Yi (2021), as the paper
    extends it from one change to 1/epsilon, which is rounded up. It takes 2/epsilon evaluations.
    """
    prop, rate = as_property(prop), as_epsilon(epsilon)
    rows = public_rows(data)
    return _modulus(rows, prop, rate, rows[0], rows[-1])


def public_rows(data: object) -> Floats:
    """Sort a column without its missing values, and refuse one that has no finite statistic."""
    values = as_floats(data)
    rows = np.sort(values[~np.isnan(values)])
    if not len(rows):
        raise ValueError("The data has no rows. Pass public or synthetic data like the real thing.")
    if max(-rows[0], rows[-1]) > LIMIT:
        raise ValueError("The data has infinite values, or ones beyond 1e300. Clamp or drop them.")
    return rows


def _changes(epsilon: Fraction) -> tuple[int, int]:
    """Round 1/epsilon down and up. The float 1/3 is meant to give 3 both ways."""
    inverse = 1 / epsilon
    if math.isclose(inverse, round(inverse), rel_tol=1e-14):
        return round(inverse), round(inverse)
    return math.floor(inverse), math.ceil(inverse)


def _evaluate(prop: Property, rows: Floats) -> float:
    value = float(prop.evaluate(rows.copy()))  # A property may write to its argument.
    if not math.isfinite(value):
        raise ValueError(f"{prop.name} gives {value} on rows like these. It must be finite.")
    return value


def _trimmed_values(rows: Floats, prop: Property, fewest: int, most: int) -> dict[int, float]:
    """Evaluate some subsets, in stochastic order. Key i lacks the i lowest rows, -i the highest."""
    sizes = {0, most}
    if fewest:
        spaced = [np.linspace(1, fewest, _STEPS // 2), np.geomspace(1, fewest, _STEPS // 2)]
        sizes.update(round(size) for size in np.concatenate(spaced).tolist())
    cuts = sorted(sizes | {-size for size in sizes})
    values = {cut: _evaluate(prop, rows[cut:] if cut >= 0 else rows[:cut]) for cut in cuts}
    rises = np.diff([*values.values()]) * (1 if prop.direction == "increasing" else -1)
    size = max(-rows[0], rows[-1], *map(abs, values.values()))
    if (rises < -prop.tolerance * size).any():
        raise ValueError(
            f"{prop.name} is not {prop.direction} on these rows, so the bounds would not hold. "
            "Test it with subsetdp.testing.check_property."
        )
    return values


def _checked_losses(prop: Property, start: float, end: float) -> Floats:
    """Tabulate the loss between evenly spaced values, and check what the bounds assume of it."""
    levels = np.linspace(start, end, _STEPS + 1)
    losses = np.array([[prop.loss(a, b) for b in levels.tolist()] for a in levels.tolist()])
    outer = max(start, end, key=abs)
    slack = _SLACK * losses.max() + prop.loss(outer, outer * (1 - prop.tolerance))
    if not (
        np.isfinite(losses).all()
        and not losses.diagonal().any()
        and (abs(losses - losses.T) <= slack).all()
        and (losses <= (losses[:, :, None] + losses).min(axis=1) + slack).all()
        and all((np.diff(losses[i, i:]) >= -slack).all() for i in range(len(levels)))
        and all((np.diff(losses[i, : i + 1]) <= slack).all() for i in range(len(levels)))
    ):
        raise ValueError(
            f"The loss of {prop.name} must be a metric that grows as two values move apart, or "
            "the bounds would not hold. Squared error is not one: use the absolute difference."
        )
    return losses


def _packing_factor(distance: int, epsilon: float) -> float:
    """Return c such that two datasets this far apart force an error of their loss over c.

    On a dataset halfway between them, the expected losses against their two values add up to at
    least the loss between those values. By group privacy, each is at most exp(epsilon * steps)
    times the error on its own dataset. The paper goes the whole way from one to the other, and
    so has 2e**2 where this has 2e.
    """
    half = distance // 2
    return math.exp(epsilon * half) + math.exp(epsilon * (distance - half))


def _modulus(rows: Floats, prop: Property, epsilon: Fraction, low: float, high: float) -> float:
    """Try each way to drop rows at one end and add copies of the limit at the other."""
    count = len(rows)
    changes = min(_changes(epsilon)[1], count + 1)  # That many can replace every row.
    reached = []
    for removed in range(min(changes, count) + 1):
        added = changes - removed
        if added or removed < count:
            raised = np.concatenate([rows[removed:], np.full(added, high)])
            lowered = np.concatenate([np.full(added, low), rows[: count - removed]])
            reached += [_evaluate(prop, raised), _evaluate(prop, lowered)]
    _checked_losses(prop, min(reached), max(reached))
    value = _evaluate(prop, rows)
    return max(prop.loss(value, min(reached)), prop.loss(value, max(reached)))
