"""The arithmetic of `Persons.strata`, in Spark's SQL."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from subsetdp_bundled.engines.store import Store, double

_WHOLE = double(2**30 - 1)


def strata_query(
    store: Store, cells: str, caps: Sequence[float], norm: str, *, one_group: bool, are_whole: bool
) -> str:
    """Sum cells by `id`, and by how many caps lie below their person's size.

    After those two come the unmarked and the marked sums for the cap below, and then for the next.
    """

    def of_person(aggregate: str, single: str) -> str:
        return single if one_group else f"{aggregate} OVER (PARTITION BY u)"

    ends = np.array([0.0, *caps])
    lows, widths = (f"array({', '.join(map(double, x))})[below]" for x in (ends, np.diff(ends)))
    top = double(2**22) if are_whole else of_person("max(abs(term))", "abs(term)")
    rows = f"SELECT *, {top} AS top FROM ({cells})"
    part = store.integer(f"term / CASE WHEN top > 0 THEN top ELSE 1 END * {2**22}")
    rows = f"SELECT *, {part} AS i FROM ({rows})"
    length = f"CAST({of_person('sum(abs(i))', 'abs(i)')} AS DOUBLE)"
    if norm == "l2":
        length = f"sqrt(CAST({of_person(store.total('i * i'), 'i * i')} AS DOUBLE))"
    rows = f"SELECT *, {length} AS y FROM ({rows})"
    rows = f"SELECT *, least(top * (y / {2**22}), {double(caps[-1])}) AS size FROM ({rows})"
    below = " + ".join(f"CAST(size > {double(cap)} AS INT)" for cap in caps)
    rows = f"SELECT *, {below} AS below FROM ({rows})"
    rows = f"SELECT *, (size - {lows}) / {widths} AS w FROM ({rows})"
    lower, upper = (
        f"CAST(i * ({w} * ({_WHOLE} / greatest(y, 1D))) AS BIGINT)" for w in ("(1 - w)", "w")
    )
    rows = f"SELECT id, below, mark, {lower} AS a, {upper} AS b FROM ({rows})"
    sums = ", ".join(
        f"sum({x} - CAST({x} * mark AS BIGINT)), sum(CAST({x} * mark AS BIGINT))" for x in "ab"
    )
    return f"SELECT id, CAST(below AS BIGINT), {sums} FROM ({rows}) GROUP BY id, below"
