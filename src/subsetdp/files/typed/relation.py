"""Run a DuckDB relation once, into a file. It may be random, or read tables that others change."""

from pathlib import Path
from typing import TYPE_CHECKING

import attrs

from subsetdp._data.frames import find_column
from subsetdp._data.values import DURATION_ADVICE
from subsetdp.files.names import fold
from subsetdp.files.request import Request, Role
from subsetdp.files.sql import identifier
from subsetdp.files.typed.fields import NOT_LABELS, NUMBERS

if TYPE_CHECKING:
    from duckdb import DuckDBPyRelation

_HUGE = {"hugeint", "uhugeint", "bignum"}  # Parquet would hold them as doubles, badly rounded.


def write_relation(
    relation: "DuckDBPyRelation", request: Request, target: Path, *, numerals: bool
) -> Request:
    """Copy the wanted columns to Parquet, and give the request that reads them there.

    With `numerals`, values may be stored as text.
    """
    import duckdb

    try:
        columns = [_column(relation, name, role, numerals) for name, role in request.columns]
        names: dict[str, str] = {}
        for sql, name in zip(columns, request.names, strict=True):
            while sql not in names and fold(name) in map(fold, names.values()):
                name += "'"
            names.setdefault(sql, name)
        listed = ", ".join(f"{sql} AS {identifier(name)}" for sql, name in names.items())
        relation.project(listed or "0 AS row").write_parquet(str(target))
    except duckdb.Error as error:
        raise ValueError(
            f"The relation could not be copied to a temporary file ({type(error).__name__}; the "
            "message may show rows). Check that it runs, and that its connection may write files."
        ) from None
    renamed = ((names[sql], role) for sql, (_, role) in zip(columns, request.columns, strict=True))
    return attrs.evolve(request, columns=tuple(renamed))


def _column(relation: "DuckDBPyRelation", name: str, role: Role, numerals: bool) -> str:
    """Refer to a column by position. By name, DuckDB would take id for ID."""
    at = find_column(name, relation.columns)
    column, kind = f"#{at + 1}", relation.types[at].id
    if role is Role.VALUE and kind not in NUMBERS | _HUGE and not (numerals and kind == "varchar"):
        advice = DURATION_ADVICE if kind == "interval" else "Cast it to a numeric type first."
        raise TypeError(f"Column {name!r} holds {kind}, not numbers. {advice}")
    if kind in NOT_LABELS:
        raise TypeError(f"Column {name!r} holds {kind}. Cast it to text first.")
    if role is Role.UNIT and kind == "varchar" and _collates(relation, column):
        raise ValueError(
            f"Column {name!r} has a collation, so one person's id may have several spellings. "
            "Give each person one, as in decode(encode(lower(id))), which also drops the collation."
        )
    if kind in _HUGE:
        return f"{column}::VARCHAR" + "::DOUBLE" * (role is Role.VALUE)
    return column


def _collates(relation: "DuckDBPyRelation", column: str) -> bool:
    """Compare constants under a column's collation, which its type hides. No row is read."""
    empty = relation.project(f"{column} AS id").limit(0)
    return empty.aggregate("coalesce(first(id), 'a') IN ('A', '\u00e1')").fetchall() == [(True,)]
