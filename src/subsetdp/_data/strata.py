"""The arithmetic of `Persons.strata`, for one batch."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from subsetdp._data.grid import Floats, Integers
from subsetdp._data.persons import WHOLE
from subsetdp._data.runs import Runs


class Directions(NamedTuple):
    """Each cell's term as a whole number, and each person's norm in those and in their own unit."""

    parts: Floats
    lengths: Floats | float
    sizes: Floats


def stratified(
    found: Directions,
    places: Integers,
    persons: Runs,
    caps: Sequence[float],
    marks: Floats | NDArray[np.bool_] | None,
    shape: tuple[int, int, int],
) -> Integers:
    """Sum cells' terms by their group's place, by whether they are marked, and by cap.

    What was `found` is overwritten.
    """
    parts, lengths, sizes = found
    ends, run = np.array([0.0, *caps]), shape[0] * (len(caps) + 1)
    np.minimum(sizes, ends[-1], out=sizes)
    lower = np.zeros(len(sizes), np.int8)
    for cap in ends[1:-1][ends[1:-1] < sizes.max(initial=0)]:
        lower += sizes > cap
    sums = np.zeros(shape[1] * run + 1, np.int64)
    slots, units = places * len(ends), np.broadcast_to(WHOLE / lengths, len(sizes))
    if marks is not None and marks.dtype == bool:  # Then a cell goes whole to one run or the other.
        slots, marks = slots + marks.astype(np.int64) * run, None

    def add(amounts: Floats, slots: Integers, marks: Any, start: int) -> None:
        layers = [(start, np.trunc(amounts, out=amounts))]
        if marks is not None:
            layers += [(start + run, marked := np.trunc(amounts * marks))]
            amounts -= marked
        for at, layer in layers:  # These are whole, and a batch's add up to far less than 2**53.
            sums[at:] += np.bincount(slots, layer, len(sums) - at).astype(np.int64)

    # Those within the first cap, who are often most, give to no other.
    weights, larger = sizes / ends[1], np.flatnonzero(lower)
    if len(larger):
        below, (some, cells) = lower.take(larger).astype(np.int64), persons.some(larger)
        weights[larger] = own = (sizes.take(larger) - ends.take(below)) / np.diff(ends).take(below)
        slots[cells] = theirs = slots.take(cells) + some.spread(below)
        amounts = parts.take(cells) * some.spread((1 - own) * units.take(larger))
        add(amounts, theirs, marks if marks is None else marks.take(cells), 0)
    add(np.multiply(parts, persons.spread(weights * units), out=parts), slots, marks, 1)
    return sums[:-1].reshape(shape[1], shape[0], len(ends))[:, :, 1:].swapaxes(0, 1)


def directions(
    terms: Floats, persons: Runs, norm: Literal["l1", "l2"], *, are_whole: bool
) -> Directions:
    """Turn the terms into whole numbers, which overwrites them, and measure each person."""
    top: Floats | float = 2.0**22
    if not are_whole:
        if persons.count == len(terms):
            return Directions(np.sign(terms) * 2**22, 2.0**22, abs(terms))
        top = persons.greatest(abs(terms))
        terms /= persons.spread(np.where(top > 0, top, 1))
        np.rint(np.multiply(terms, 2**22, out=terms), out=terms)
    whole = terms.astype(np.int64)
    totals = persons.totals(whole * whole if norm == "l2" else abs(whole))
    lengths = np.sqrt(totals) if norm == "l2" else totals.astype(np.float64)
    return Directions(terms, np.maximum(lengths, 1), top * (lengths / 2**22))
