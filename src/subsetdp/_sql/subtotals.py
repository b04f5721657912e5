"""Make the levels of a ROLLUP agree, by least squares. It reads releases only."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from subsetdp._data.grid import Floats
from subsetdp._data.labels import label_of
from subsetdp._parts.protection import Caveat
from subsetdp._parts.release import Release, moved

_MORE = "This total is not the sum of the groups under it, as some are left out or withheld."
_APART = 1.3  # A gap of this many combined 95% radii is taken for groups that are not shown.


def reconciled(
    releases: Sequence[Release],
    keys: Sequence[Sequence[Any]],
    places: Sequence[tuple[int, ...]],
    *,
    whole: bool,
) -> list[Release]:
    """Move each total and its parts as little as their noise allows, until they add up.

    A total includes the groups that were left out. Where it is further from the sum of those that
    are shown than noise explains, it stays apart, with a note. `whole` values are counts.
    """
    bars = [release.interval() for release in releases]
    values = np.array([release.value for release in releases])
    radii = np.array([(bar.high - bar.low) / 2 if bar else math.nan for bar in bars])
    floors = np.array([0 if bar and bar.low >= 0 else -math.inf for bar in bars])
    sums, apart = [], set()
    for total, parts in _sums(keys, places):
        gap, noise = values[total] - values[parts].sum(), math.hypot(*radii[[total, *parts]])
        if parts and math.isfinite(noise) and (gap if whole else abs(gap)) <= _APART * noise:
            sums.append((total, parts))
        else:
            apart.add(total)
    fitted = np.maximum(_least_squares(values, radii, sums), floors)
    fitted = np.rint(fitted) if whole else fitted
    for total, parts in sums:
        fitted[total] = fitted[parts].sum()
    results = list(releases)
    for row in {row for total, parts in sums for row in (total, *parts)}:
        results[row] = moved(results[row], float(fitted[row]))
    for row in apart:
        results[row] = attrs.evolve(results[row], notes=(*results[row].notes, Caveat(_MORE)))
    return results


def _sums(
    keys: Sequence[Sequence[Any]], places: Sequence[tuple[int, ...]]
) -> Iterator[tuple[int, list[int]]]:
    """Pair each row with the rows under it in each next finer level, the finest first."""
    levels: dict[frozenset[int], list[int]] = {}
    for row, own in enumerate(places):
        levels.setdefault(frozenset(own), []).append(row)
    for coarse, fine in itertools.product(sorted(levels, key=len, reverse=True), levels):
        if coarse < fine and not any(coarse < between < fine for between in levels):
            shared = {row: tuple(label_of(keys[row][at]) for at in coarse) for row in levels[fine]}
            under: dict[tuple[Any, ...], list[int]] = {}
            for row, labels in shared.items():
                under.setdefault(labels, []).append(row)
            for row in levels[coarse]:
                yield row, under.get(tuple(label_of(keys[row][at]) for at in coarse), [])


def _least_squares(values: Floats, radii: Floats, sums: Sequence[tuple[int, list[int]]]) -> Floats:
    from scipy import sparse

    if not sums:
        return values
    entries = [
        (at, row, 1.0 if row == total else -1.0)
        for at, (total, parts) in enumerate(sums)
        for row in (total, *parts)
    ]
    equations, rows, signs = map(np.array, zip(*entries, strict=True))
    gaps = np.bincount(equations, signs * values[rows])
    largest = radii[rows].max() or 1.0
    weights = np.clip(np.nan_to_num(radii / largest), 1e-6, 1)
    matrix = sparse.csr_array((signs * weights[rows], (equations, rows)), (len(sums), len(values)))
    steps = sparse.linalg.lsqr(matrix, -gaps / largest, atol=1e-12, btol=1e-12, conlim=0)[0]
    return np.asarray(values + steps * weights * largest)
