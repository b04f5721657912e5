"""Cap each person in Spark, by the same systematic sample as on one machine.

Every window lies within one person, so no one affects what is kept of another.
"""

from __future__ import annotations

from subsetdp.authoring import Grouping
from subsetdp_bundled.engines.store import clamped

NO_CAP = 2**31 - 1
_PRIME = 2**31 - 1
_ROUNDS = (1_518_500_249, 1_859_775_393, 1_013_904_242)

# Shewchuk's exact sum, as in Python's fsum: doubles that do not overlap, and then one rounding.
_NONE = "CAST(array() AS ARRAY<DOUBLE>)"
_LOST = "((s.x - (s.x + y - (s.x + y - s.x))) + (y - (s.x + y - s.x)))"
_PARTIALS = f"""aggregate(collect_list(%s), {_NONE}, (parts, term) -> aggregate(
    parts, named_struct('x', term, 'p', {_NONE}),
    (s, y) -> named_struct('x', s.x + y, 'p', IF({_LOST} = 0, s.p, array_append(s.p, {_LOST}))),
    s -> array_append(s.p, s.x)))"""
_IS_TIE = "sign(s.low) = sign(y) AND s.high + 2 * s.low - s.high = 2 * s.low"
_ROUNDED = f"""aggregate(reverse({_PARTIALS}), named_struct('high', 0D, 'low', 0D, 'done', false),
    (s, y) -> IF(s.done, s, IF(s.low = 0,
        named_struct('high', s.high + y, 'low', y - (s.high + y - s.high), 'done', false),
        named_struct('high', IF({_IS_TIE}, s.high + 2 * s.low, s.high), 'low', 0D, 'done', true))),
    s -> s.high)"""
EXACT_SUM = f"IF(count(*) > 2, nanvl({_ROUNDED % clamped('x')}, 0D), sum({clamped('x')}))"
"""The sum of a cell's `x`, rounded once."""


def contributions(rows: str, grouping: Grouping) -> str:
    """Give SQL for what each person contributes, which depends on their own rows alone."""
    rows = f"SELECT * FROM ({rows}) WHERE u <> ''"
    if grouping.per_unit != "rows":
        value = "0D" if grouping.column is None else EXACT_SUM
        value += " / count(*)" * (grouping.per_unit == "mean")
        rows = f"SELECT u, g, {value} AS x FROM ({rows}) GROUP BY u, g"
    elif grouping.max_rows < NO_CAP:
        rows = keep_values(rows, grouping.max_rows, grouping.salt - 1, "u, g")
    if grouping.max_groups < NO_CAP and grouping.by is not None:
        place = "dense_rank() OVER (PARTITION BY u ORDER BY g)"
        rows = _sample(rows, place, "u", grouping.max_groups, grouping.salt)
    return rows


def keep_values(rows: str, most: int, salt: int, within: str) -> str:
    """Give SQL for at most so many of the rows that agree in the columns `within`."""
    place = f"row_number() OVER (PARTITION BY {within} ORDER BY g, x)"
    return _sample(rows, place, within, most, salt)


def _sample(rows: str, place: str, within: str, most: int, salt: int) -> str:
    whole = "CASE WHEN regexp_like(u, '^-?[0-9]{{1,19}}$') THEN try_cast(u AS BIGINT) END"
    number = f"coalesce({whole}, CAST(conv(substr(md5(u), 1, 15), 16, 10) AS BIGINT))"
    state = f"(pmod({number}, {_PRIME}) + {salt % _PRIME:d}) % {_PRIME}"
    rows = f"SELECT *, CAST({place} AS BIGINT) - 1 AS place, {state} AS state FROM ({rows})"
    for constant in _ROUNDS:  # Each step is a query, so as not to repeat the last.
        rows = (
            f"SELECT u, g, x, place, (state * state + {constant}) % {_PRIME} AS state FROM ({rows})"
        )
    rows = f"SELECT *, max(place) OVER (PARTITION BY {within}) + 1 AS n FROM ({rows})"
    return f"SELECT u, g, x FROM ({rows}) WHERE pmod(state - place * {most:d}, n) < {most:d}"
