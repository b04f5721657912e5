"""Choose what is kept of a person who exceeds a cap, in SQL, by the same hash as in memory.

Every window lies within one person, so no one affects what is kept of another.
"""

from __future__ import annotations

from subsetdp_bundled.engines.store import Store

_PRIME = 2**31 - 1
_ROUNDS = (1_518_500_249, 1_859_775_393, 1_013_904_242)
_DIGITS = 18


def keep_groups(store: Store, rows: str, most: int, salt: int) -> str:
    """Give SQL for the rows in the `most` groups of each person that have the least hash."""
    place = "dense_rank() OVER (PARTITION BY u ORDER BY state, g)"
    return _first(_hashed(store, rows, salt), place, most)


def keep_values(store: Store, rows: str, most: int, salt: int, within: str, *, single: bool) -> str:
    """Give SQL for the `most` rows of least hash among those that agree in the columns `within`.

    A row's hash takes in its rank among the person's values in the group: 1 if they are `single`.
    """
    nth = "1" if single else "row_number() OVER (PARTITION BY u, g ORDER BY x)"
    ranked = f"SELECT *, CAST({nth} AS BIGINT) AS nth FROM ({_hashed(store, rows, salt)})"
    place = f"row_number() OVER (PARTITION BY {within} ORDER BY state, g, nth)"
    return _first(_absorb(store, ranked, "nth", "u, g, x, nth"), place, most)


def _first(rows: str, place: str, most: int) -> str:
    placed = f"SELECT u, g, x, {place} AS place FROM ({rows})"
    return f"SELECT u, g, x FROM ({placed}) WHERE place <= {most:d}"


def _hashed(store: Store, rows: str, salt: int) -> str:
    """Add the hash of the salt, the person and the label, as `state`."""
    rows = f"SELECT *, CAST({salt % _PRIME:d} AS BIGINT) AS state FROM ({rows})"
    for label in "ug":
        digits = f"length({label}) <= {_DIGITS} AND regexp_extract({label}, '[^0-9]', 0) = ''"
        whole = f"CASE WHEN {digits} THEN try_cast({label} AS BIGINT) END"
        digest = store.hexadecimal(f"substr(md5({label}), 1, 15)")
        rows = _absorb(store, rows, f"coalesce({whole}, {digest})", "u, g, x")
    return rows


def _absorb(store: Store, rows: str, number: str, kept: str) -> str:
    """Mix a number below 2**60 into `state`. Each step is a query, so as not to repeat the last."""
    rows = f"SELECT *, {number} AS word FROM ({rows})"
    rows = f"SELECT {kept}, word, (state + word) % {_PRIME} AS state FROM ({rows})"
    for constant in (f"{store.quotient('word', str(_PRIME))} + {_ROUNDS[0]}", *_ROUNDS[1:]):
        rows = f"SELECT {kept}, (state * state + {constant}) % {_PRIME} AS state FROM ({rows})"
    return rows
