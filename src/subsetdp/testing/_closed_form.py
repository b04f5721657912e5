"""Check a property's own ladder against a search, and for sensitivity 1."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from subsetdp._data.column import Column
from subsetdp._parts.property import Property
from subsetdp.testing._datasets import (
    Dataset,
    additions,
    multisets,
    number,
    show,
    show_pair,
    spaced,
)
from subsetdp.testing._observe import Violation, blamed

_MARGIN = 2.0**-14  # A closed form may round rows and levels by this part of the range.
_CAPS = (2, 50)


def check_closed_form(prop: Property, points: Sequence[float]) -> None:
    """Test the ladder, if there is one, on datasets whose rows lie on these increasing points."""
    low, high = points[0], points[-1]
    datasets = [*multisets(points, 3), (points[1],) * 7, tuple(sorted([*points] * 3))]
    present = {prop.ladder(Column.of(rows), low, high, _CAPS[1]) is not None for rows in datasets}
    if len(present) > 1:
        raise Violation("it has a closed form for some datasets and none for others.")
    if not present.pop():
        return
    least, greatest = prop.span(low, high)
    # Levels that are exactly a dataset's value are where tie-breaks go wrong.
    exact = [prop((point,)) for point in points] + [prop(points[1:3])]
    levels = sorted({*exact, *spaced(least, greatest, (0.03, 0.19, 0.33, 0.58, 0.81, 0.97))})
    margin = _MARGIN * (greatest - least)

    @functools.cache
    def counts(rows: Dataset, cap: int) -> list[tuple[str, float, int]]:
        with blamed(f"its closed form on {show(rows)}"):
            ladder = prop.ladder(Column.of(rows), low, high, cap)
            ways = itertools.product(("up", "down"), levels)
            return [(way, level, min(getattr(ladder, way)(level), cap)) for way, level in ways]

    for (a, b), cap in itertools.product(additions(datasets, points), _CAPS):
        for (way, level, first), (*_, second) in zip(counts(a, cap), counts(b, cap), strict=True):
            if abs(first - second) > 1:
                raise Violation(
                    f"its closed form has sensitivity above 1. On {show_pair(a, b)}, "
                    f"{way}({number(level)}) is {second} and {first}."
                )
    for rows in datasets:
        reach = _reach(prop, rows, low, high)
        for cap in _CAPS:
            for way, level, count in counts(rows, cap):
                sign = 1 if way == "up" else -1
                fewest, most = (
                    min(int(np.searchsorted(reach[sign], sign * level + side)), cap)
                    for side in (-margin, margin)
                )
                if not fewest <= count <= most:
                    raise Violation(
                        f"its closed form is wrong. On {show(rows)} within [{number(low)}, "
                        f"{number(high)}], {way}({number(level)}) is {count}, but a search "
                        f"finds {fewest}."
                    )


def _reach(prop: Property, rows: Dataset, low: float, high: float) -> dict[int, list[float]]:
    """Give, for each sign and each k below the rows' number, the most sign * property can be."""
    reach: dict[int, list[float]] = {1: [], -1: []}
    values: list[float] = []
    for changes in range(len(rows)):
        for removed in range(changes + 1):
            added = changes - removed
            values.append(prop(rows[removed:] + (high,) * added))
            values.append(prop((low,) * added + rows[: len(rows) - removed]))
        reach[1].append(max(values))
        reach[-1].append(-min(values))
    return reach
