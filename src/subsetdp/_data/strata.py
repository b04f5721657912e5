"""The arithmetic of `Persons.strata`, for one batch."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from subsetdp._data.grid import Floats, Integers
from subsetdp._data.persons import WHOLE
from subsetdp._data.runs import Runs


def stratified(
    terms: Floats,
    places: Integers,
    persons: Runs,
    caps: Sequence[float],
    norm: Literal["l1", "l2"],
    marks: Floats | NDArray[np.bool_] | None,
    shape: tuple[int, int, int],
) -> Integers:
    """Sum cells' terms by their group's place, by whether they are marked, and by cap."""
    parts, lengths, sizes = _directions(terms, persons, norm)
    ends = np.array([0.0, *caps])
    sizes = np.minimum(sizes, ends[-1])
    lower = np.zeros(len(sizes), np.int8)
    for cap in ends[1:-1][ends[1:-1] < sizes.max(initial=0)]:
        lower += sizes > cap
    below = lower.astype(np.int64)
    weights = (sizes - ends.take(below)) / np.diff(ends).take(below)
    units = WHOLE / lengths
    slots = places * len(ends) + persons.spread(below)
    if marks is not None and marks.dtype == bool:  # Then a cell goes whole to one run or the other.
        slots, marks = slots + marks * (shape[0] * len(ends)), None
    sums = np.zeros(shape[1] * shape[0] * len(ends) + 1, np.int64)
    for shift, share in enumerate((1 - weights, weights)):
        if shift or below.any():
            amounts = np.trunc(parts * persons.spread(share * units))
            layers = [(shift, amounts)]
            if marks is not None:
                marked = np.trunc(amounts * marks)
                layers = [(shift, amounts - marked), (shift + shape[0] * len(ends), marked)]
            for start, layer in layers:
                # These doubles are whole, and a batch's add up to far less than 2**53.
                sums[start:] += np.bincount(slots, layer, len(sums) - start).astype(np.int64)
    return sums[:-1].reshape(shape[1], shape[0], len(ends))[:, :, 1:].swapaxes(0, 1)


def _directions(
    terms: Floats, persons: Runs, norm: Literal["l1", "l2"]
) -> tuple[Floats, Floats | float, Floats]:
    """Give the terms as whole numbers, and each person's norm in those and in the terms' unit."""
    if persons.count == len(terms):
        return np.sign(terms) * 2**22, 2.0**22, abs(terms)
    top = persons.greatest(abs(terms))
    parts = np.rint(terms / persons.spread(np.where(top > 0, top, 1)) * 2**22)
    whole = parts.astype(np.int64)
    lengths = persons.totals(whole * whole if norm == "l2" else abs(whole)).astype(np.float64)
    lengths = np.sqrt(lengths) if norm == "l2" else lengths
    return parts, np.maximum(lengths, 1), top * (lengths / 2**22)
