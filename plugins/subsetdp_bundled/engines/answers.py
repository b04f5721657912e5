"""Answer many groups' questions with one query, in the SQL that DuckDB and Spark share."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from subsetdp.authoring import Floats, Grid, Integers
from subsetdp_bundled.engines.questions import Count, Histogram, Sample, Select, Sums
from subsetdp_bundled.engines.store import JOINED, Plan, Store

_Q = TypeVar("_Q")

Asked: TypeAlias = Sequence[tuple[str, _Q]]
"""Questions of one kind, each with its group's label."""

_GRID_FIELDS = ("origin", "scale", "least", "most", "numerator", "denominator")


def answer(store: Store, asked: Asked[Any]) -> Sequence[Any]:
    """Answer questions of one kind and with equally many roundings, all together."""
    methods: dict[type, Callable[[Store, Asked[Any]], Sequence[Any]]] = {
        Sample: _samples,
        Select: _selections,
        Count: _counts,
        Histogram: _histograms,
        Sums: _sums,
    }
    return methods[type(asked[0][1])](store, asked)


def grid_parameters(grids: Sequence[Grid]) -> dict[str, float]:
    """Name the numbers that `indexed` refers to."""
    return {
        f"{name}{step}": float(number)
        for step, g in enumerate(grids)
        for name, number in zip(
            _GRID_FIELDS,
            (g.origin, g.scale, g.first, g.last, g.numerator, g.denominator),
            strict=True,
        )
    }


def indexed(store: Store, source: str, roundings: int) -> str:
    """Add to a query's `x` and `grid_parameters` the index `i`, by `Grid`'s arithmetic.

    Grids' ends are whole, so clamping before rounding gives the same as clamping after it.
    """
    value = "x"
    for n in range(roundings + 1):
        source = f"SELECT *, ({value} - origin{n}) * scale{n} AS y{n} FROM ({source})"
        whole = (store.rint if n < roundings else store.integer)(f"y{n}")
        ends = [f"least{n}", f"most{n}"]
        least, most = ends if n < roundings else (f"CAST({end} AS BIGINT)" for end in ends)
        index = (
            f"CASE WHEN y{n} < least{n} THEN {least} WHEN y{n} > most{n} THEN {most} "
            f"ELSE {whole} END"
        )
        value = f"origin{n} + {index} * numerator{n} / denominator{n}"
    return f"SELECT *, {index} AS i FROM ({source})"


def _samples(store: Store, asked: Asked[Sample]) -> list[Floats]:
    plan: Plan = [
        {"id": number, "g": label, "low": sample.low, "high": sample.high, "rate": sample.rate}
        for number, (label, sample) in enumerate(asked)
    ]
    limit = sum(sample.limit for _, sample in asked)
    # A random number in the join's condition could be drawn once for a whole group.
    drawn = f"SELECT id, x, rate, random() AS draw {JOINED} AND x >= low AND x <= high"
    columns = store.fetch(f"SELECT id, x FROM ({drawn}) WHERE draw < rate LIMIT {limit}", plan)
    return [rows for (rows,) in _split(columns, len(asked))]


def _selections(store: Store, asked: Asked[Select]) -> Sequence[Sequence[NDArray[Any]] | None]:
    plan: Plan = [
        {"id": number, "g": label, "low": low, "high": high}
        for number, (label, select) in enumerate(asked)
        for low, high in zip(select.lows.tolist(), select.highs.tolist(), strict=True)
    ]
    limit = sum(select.limit for _, select in asked)
    columns = store.fetch(
        f"SELECT id, x, count(*) {JOINED} AND x >= low AND x <= high "
        f"GROUP BY id, x LIMIT {limit + 1}",
        plan,
    )
    if len(columns[0]) > limit:
        return [None] * len(asked)
    ranks = _counts(store, [(label, Count(select.anchors)) for label, select in asked])
    return [(*rows, r) for rows, r in zip(_split(columns, len(asked)), ranks, strict=True)]


def _cells(
    asked: Asked[Sequence[tuple[float, float]]], extra: Sequence[Mapping[str, float]] = ()
) -> tuple[str, Plan]:
    """Give SQL that pairs each row with its `cell`, one of its question's adjoining ranges.

    It finds a row's block of cells and then its cell: about 2 sqrt(k) comparisons, not k. Cells are
    numbered across the questions, and `extra` has further columns for each.
    """
    cells: list[dict[str, Any]] = []
    blocks: list[dict[str, Any]] = []
    for label, ranges in asked:
        width = math.isqrt(len(ranges)) or 1
        for start in range(0, len(ranges), width):
            part, parent = ranges[start : start + width], len(blocks)
            blocks.append(_range(parent, label, None, part[0][0], part[-1][1]))
            cells += [_range(len(cells) + n, None, parent, *ends) for n, ends in enumerate(part)]
    if extra:
        blocks = [block | dict(extra[0]) for block in blocks]
        cells = [cell | dict(more) for cell, more in zip(cells, extra, strict=True)]
    # A block's cells cover it. The outer join only keeps the two joins in this order.
    return (
        f"{JOINED} AND x >= p.low AND x <= p.high "
        "LEFT JOIN {plan} AS cell ON cell.parent = p.id AND x >= cell.low AND x <= cell.high"
    ), blocks + cells


def _counts(store: Store, asked: Asked[Count]) -> list[Integers]:
    def ranges(highs: list[float]) -> list[tuple[float, float]]:
        lows = [-math.inf, *(math.nextafter(high, math.inf) for high in highs)]
        return list(zip(lows, highs, strict=False))

    source, plan = _cells([(label, ranges(count.points.tolist())) for label, count in asked])
    if not plan:
        return [np.zeros(0, np.int64)] * len(asked)
    ids, sizes = store.fetch(f"SELECT cell.id, count(*) {source} GROUP BY cell.id", plan)
    stops = np.cumsum([len(count.points) for _, count in asked])
    counts = np.zeros(stops[-1], np.int64)
    counts[ids.astype(np.int64)] = sizes
    return [part.cumsum() for part in np.split(counts, stops[:-1])]


def _histograms(store: Store, asked: Asked[Histogram]) -> Sequence[Sequence[Integers]]:
    rows, plan = _indices(store, [(label, (*q.roundings, q.grid)) for label, q in asked])
    columns = store.fetch(f"SELECT id, i, count(*) FROM ({rows}) GROUP BY id, i", plan)
    return _split(columns, len(asked))


def _sums(store: Store, asked: Asked[Sums]) -> list[list[int]]:
    in_turn = {n: starts for n, (_, sums) in enumerate(asked) if (starts := sums.starts())}
    others = [pair for n, pair in enumerate(asked) if n not in in_turn]
    first = iter(_sums_in_turn(store, [asked[n] for n in in_turn], list(in_turn.values())))
    second = iter(_sums_on_each(store, others) if others else ())
    return [next(first if n in in_turn else second) for n in range(len(asked))]


def _sums_in_turn(store: Store, asked: Asked[Sums], starts: list[list[float]]) -> list[list[int]]:
    """Pair a row with the one grid that it falls to. See `Sums.starts`."""
    if not asked:
        return []
    ranges = []
    for (label, _), lows in zip(asked, starts, strict=True):
        highs = [*(math.nextafter(low, -math.inf) for low in lows[1:]), math.inf]
        ranges.append((label, list(zip(lows, highs, strict=True))))
    source, plan = _cells(ranges, [grid_parameters([g]) for _, q in asked for g in q.grids])
    rows = indexed(store, f"SELECT x, cell.* {source}", 0)
    query = f"SELECT id, count(*), CAST({store.total('i')} AS STRING) FROM ({rows}) GROUP BY id"
    found = {int(at): (int(n), int(t)) for at, n, t in zip(*store.fetch(query, plan), strict=True)}
    firsts = itertools.accumulate(map(len, starts), initial=0)
    return [
        sums.totals({at: found.get(first + at, (0, 0)) for at in range(len(sums.grids))})
        for (_, sums), first in zip(asked, firsts, strict=False)
    ]


def _sums_on_each(store: Store, asked: Asked[Sums]) -> list[list[int]]:
    chains = [(label, (*q.roundings, grid)) for label, q in asked for grid in q.grids]
    rows, plan = _indices(store, chains)
    query = f"SELECT id, CAST({store.total('i')} AS STRING) FROM ({rows}) GROUP BY id"
    totals = (int(total) for _, total in sorted(zip(*store.fetch(query, plan), strict=True)))
    return [list(itertools.islice(totals, len(q.grids))) for _, q in asked]


def _indices(store: Store, chains: Asked[Sequence[Grid]]) -> tuple[str, Plan]:
    plan: Plan = [
        {"id": number, "g": label, **grid_parameters(grids)}
        for number, (label, grids) in enumerate(chains)
    ]
    return indexed(store, f"SELECT x, p.* {JOINED}", len(chains[0][1]) - 1), plan


def _range(
    number: int, label: str | None, parent: int | None, low: float, high: float
) -> dict[str, Any]:
    return {"id": number, "g": label, "parent": parent, "low": low, "high": high}


def _split(columns: list[NDArray[Any]], count: int) -> list[tuple[NDArray[Any], ...]]:
    """Divide rows among the questions numbered in the first column, in order of the second."""
    order = np.lexsort((columns[1], columns[0]))
    ids, *others = (column[order] for column in columns)
    stops = ids.searchsorted(np.arange(1, count))
    return list(zip(*(np.split(column, stops) for column in others), strict=True))
