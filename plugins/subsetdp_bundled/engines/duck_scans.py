"""Answer about one column in DuckDB. Constants in place of a join make each pass much faster."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from subsetdp.authoring import Floats, Grid, Integers
from subsetdp_bundled.engines.answers import answer, grid_parameters, indexed
from subsetdp_bundled.engines.questions import Count, Histogram, Question, Sample, Select, Sums
from subsetdp_bundled.engines.store import Store, double

_BLOCK = 2048  # Rows in one of DuckDB's vectors.
_FEW_POINTS = 24  # Up to here, comparing a row with each point beats a binary search.


def scan(store: Store, question: Question) -> Any:
    """Answer a question about a table whose rows all have the missing label."""
    match question:
        case Sample():
            return _sample(store, question)
        case Select():
            return _select(store, question)
        case Count():
            return _count(store, question.points)
        case Histogram():
            rows = _with_index(store, (*question.roundings, question.grid))
            return store.fetch(f"SELECT i, count(*) FROM ({rows}) GROUP BY i ORDER BY i")
        case Sums(grids=[grid]):
            rows = _with_index(store, (*question.roundings, grid))
            return [int(store.fetch(f"SELECT sum(i)::VARCHAR FROM ({rows})")[0][0])]
        case Sums() if starts := question.starts():
            return _sums_in_turn(store, question, starts)
    return answer(store, [("", question)])[0]


def _sample(store: Store, sample: Sample) -> Floats:
    """Take the cheapest kind of sample that will do. A random number a row costs the most."""

    def draw(clause: str = "", limit: int = sample.limit) -> Floats:
        rows = f"SELECT x FROM {{data}} WHERE {_between(sample.low, sample.high)}"
        return store.fetch(f"SELECT x FROM (SELECT x FROM ({rows}) {clause}) LIMIT {limit}")[0]

    share = f"USING SAMPLE {100 * sample.rate:.15f}%"
    if -sample.low == sample.high == math.inf and sample.limit >= store.room // 4:
        head = draw(limit=32 * _BLOCK)
        if _look_shuffled(head) and _look_shuffled(blocks := draw(f"{share} (system)")):
            return blocks
        if len(np.unique(head)) > len(head) / 2:  # A hash takes all of a tie or none.
            rows = draw(f"WHERE hash(x) < {int(sample.rate * 2**64)}::UBIGINT")
            if sample.limit / 16 < len(rows) < sample.limit:
                return rows
    return draw(f"{share} (bernoulli)")


def _select(store: Store, select: Select) -> tuple[Floats, Integers, Integers] | None:
    # With the cast, DuckDB tests every range on every row, which is faster than branching.
    inside = f"({' OR '.join(map(_between, select.lows, select.highs))})::INTEGER = 1"
    too_many = select.limit + 1
    if not select.tied:
        listed = f"coalesce(min(x, {too_many}) FILTER ({inside}), [])"
        [rows], *ranks = store.fetch(f"SELECT {listed}, {_at_most(select.anchors)} FROM {{data}}")
        if len(rows) < too_many:
            return *np.unique(rows, return_counts=True), np.array(ranks, np.int64).ravel()
    values, counts = store.fetch(
        f"SELECT x, count(*) FROM {{data}} WHERE {inside} GROUP BY x LIMIT {too_many}"
    )
    if len(values) == too_many:
        return None
    order = values.argsort()
    return values[order], counts[order], _count(store, select.anchors)


def _count(store: Store, points: Floats) -> Integers:
    if not len(points):
        return np.zeros(0, np.int64)
    if len(points) <= _FEW_POINTS:
        return np.concatenate(store.fetch(f"SELECT {_at_most(points)} FROM {{data}}"))
    bins = f"'{np.union1d(points, math.inf).tolist()}'::DOUBLE[]"
    [sizes] = store.fetch(f"SELECT unnest(map_values(histogram(x, {bins}))) FROM {{data}}")
    return sizes[: len(points)].cumsum().astype(np.int64)


def _sums_in_turn(store: Store, sums: Sums, starts: list[float]) -> list[int]:
    def place(first: int, stop: int) -> str:
        """Find a row's grid by a binary search."""
        if (middle := (first + stop) // 2) == first:
            return str(first)
        earlier, later = place(first, middle), place(middle, stop)
        return f"CASE WHEN x < {double(starts[middle])} THEN {earlier} ELSE {later} END"

    each = [grid_parameters([grid]) for grid in sums.grids]
    fields = []
    for name in each[0]:
        values = [parameters[name] for parameters in each]
        listed = f"('{values}'::DOUBLE[])[place + 1]"
        fields.append(f"{listed if len(set(values)) > 1 else double(values[0])} AS {name}")
    placed = f"SELECT x, {place(0, len(starts))} AS place FROM {{data}}"
    rows = indexed(store, f"SELECT x, place, {', '.join(fields)} FROM ({placed})", 0)
    columns = store.fetch(f"SELECT place, count(*), sum(i)::VARCHAR FROM ({rows}) GROUP BY place")
    return sums.totals({int(p): (int(n), int(t)) for p, n, t in zip(*columns, strict=True)})


def _with_index(store: Store, grids: Sequence[Grid]) -> str:
    constants = (f"{double(x)} AS {name}" for name, x in grid_parameters(grids).items())
    return indexed(store, f"SELECT x, {', '.join(constants)} FROM {{data}}", len(grids) - 1)


def _look_shuffled(rows: Floats) -> bool:
    """Say whether the share of low rows varies between blocks about as little as by chance."""
    if len(rows) < 4 * _BLOCK:
        return False
    blocks = rows[: len(rows) // _BLOCK * _BLOCK].reshape(-1, _BLOCK)
    low = blocks <= np.sort(blocks[:, 0])[len(blocks) // 2]
    return bool(low.mean(axis=1).var() <= 2 * low.mean() * (1 - low.mean()) / _BLOCK)


def _at_most(points: Floats) -> str:
    counts = ("count(*)" if p == math.inf else f"count_if(x <= {double(p)})" for p in points)
    return ", ".join(f"coalesce({count}, 0)::BIGINT" for count in counts)


def _between(low: float, high: float) -> str:
    tests = [f"x >= {double(low)}"] if low > -math.inf else []
    tests += [f"x <= {double(high)}"] if high < math.inf else []
    return f"({' AND '.join(tests) or 'TRUE'})"
