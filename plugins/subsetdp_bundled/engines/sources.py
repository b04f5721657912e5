"""Which columns are wanted, and the files or the relation that hold them."""

from __future__ import annotations

import contextlib
import os
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import attrs

from subsetdp.authoring import Grouping
from subsetdp.files import Table, open_table

if TYPE_CHECKING:
    from duckdb import DuckDBPyRelation

FILES = (str, os.PathLike, Table)
"""The kinds of data that `open_files` takes, besides relations."""

_TICK = 0.02  # Seconds. A file's times may be this stale, or 2 seconds where they are whole.


@attrs.frozen
class Wanted:
    """The names of the columns of values, keys and persons. Any may be absent."""

    column: str | None
    keys: tuple[str, ...] = ()
    unit: str | None = None

    @classmethod
    def one(cls, column: object, available: Sequence[str] = ()) -> Wanted:
        """Take the named column, or else the only one."""
        if column is None and len(available) == 1:
            return cls(available[0])
        if column is None:
            raise ValueError("The data is a file or a table. Name one of its columns with column=.")
        if not isinstance(column, str):
            raise TypeError(f"column must be a name, not {type(column).__name__}.")
        return cls(column)

    @classmethod
    def of(cls, grouping: Grouping) -> Wanted:
        """Take the columns of a grouping."""
        keys = () if grouping.by is None else (grouping.by, *grouping.also_by)
        return cls(grouping.column, keys, grouping.unit)


@attrs.frozen
class Opened:
    """A table, and SQL on its connection for the columns that a `Store` has."""

    table: Table
    rows: str


@contextlib.contextmanager
def open_files(
    data: str | os.PathLike[str] | Table | DuckDBPyRelation, wanted: Wanted
) -> Iterator[Opened]:
    """Open a path or a relation, or use a table that the caller has opened and will close."""
    if isinstance(data, Table):
        if _is_ready(data, wanted):
            yield _opened(data, wanted)
            return
        data = data.relation
    keys = {f"g{number}": name for number, name in enumerate(wanted.keys)}
    names = {"x": wanted.column, **keys, "u": wanted.unit}
    aliases = {alias: name for alias, name in names.items() if name is not None}
    x, u = (alias if alias in aliases else None for alias in "xu")
    with open_table(data, values=x or (), labels=keys, unit=u, aliases=aliases) as table:
        yield _opened(table, Wanted(x, tuple(keys), u))


def _is_ready(table: Table, wanted: Wanted) -> bool:
    """Say whether each wanted column was read for the role that it now has."""
    kinds = dict(zip(table.columns, (kind.id for kind in table.relation.types), strict=False))
    return (
        (wanted.column is None or kinds.get(wanted.column) == "double")
        and all(kinds.get(key) == "varchar" for key in wanted.keys)
        and wanted.unit in (None, table.unit)
    )


def _opened(table: Table, wanted: Wanted) -> Opened:
    columns = {name: f"#{at}" for at, name in enumerate(table.columns, 1)}
    x = "0::DOUBLE" if wanted.column is None else columns[wanted.column]
    u = "''" if wanted.unit is None else f"coalesce({columns[wanted.unit]}, '')"
    keys = [f"coalesce({columns[name]}, '')" for name in wanted.keys]
    if len(keys) > 1:
        keys = [rf"replace(replace({key}, '\', '\\'), '|', '\|')" for key in keys]
    g = " || '|' || ".join(keys) or "''"
    rows = f"SELECT {g} AS g, {u} AS u, {x} AS x FROM ({table.relation.sql_query()})"
    return Opened(table, f"SELECT * FROM ({rows}) WHERE NOT isnan(x)")


class Watch:
    """Notices when files that are read in place change.

    Answers drawn from two versions of a file would describe no one dataset, and the mechanisms'
    proofs would not cover them. So an answer is used only if the files are the same after it.
    """

    def __init__(self, table: Table) -> None:
        self._files = () if table.pinned else table.files
        self._marks = [_mark(file) for file in self._files]
        # A write in the same tick of the clock as the last one would leave the times as they are.
        newest = max((max(mark[-2:]) for mark in self._marks if mark), default=0)
        tick = _TICK if newest % 10**9 else 2
        time.sleep(min(max(newest / 1e9 + tick - time.time(), 0), tick))

    def check(self) -> None:
        """Raise if any file was written to, replaced or removed."""
        for file, mark in zip(self._files, self._marks, strict=True):
            if _mark(file) != mark:
                raise RuntimeError(
                    f"{file} changed while it was being read, so nothing is released. "
                    "Use a copy that nothing writes to."
                ) from None


def _mark(file: Path) -> tuple[int, ...] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
