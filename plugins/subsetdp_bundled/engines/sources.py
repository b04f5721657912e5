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

    columns: tuple[str, ...]
    keys: tuple[str, ...] = ()
    unit: str | None = None

    @classmethod
    def one(cls, column: object, available: Sequence[str] = ()) -> Wanted:
        """Take the named column, or else the only one."""
        if column is None and len(available) == 1:
            return cls((available[0],))
        if column is None:
            raise ValueError("The data is a file or a table. Name one of its columns with column=.")
        if not isinstance(column, str):
            raise TypeError(f"column must be a name, not {type(column).__name__}.")
        return cls((column,))

    @classmethod
    def of(cls, groupings: Sequence[Grouping]) -> Wanted:
        """Take the columns of groupings that share their keys and persons."""
        first = groupings[0]
        columns = dict.fromkeys(each.column for each in groupings if each.column is not None)
        return cls(
            tuple(columns), () if first.by is None else (first.by, *first.also_by), first.unit
        )

    @property
    def all(self) -> list[str]:
        """The values, then the keys, then the persons."""
        return [*self.columns, *self.keys, *(() if self.unit is None else (self.unit,))]

    @property
    def plain(self) -> Wanted:
        """Names for the same columns that any engine takes, and that differ in each role."""
        columns = tuple(f"x{at}" for at in range(len(self.columns)))
        keys = tuple(f"g{at}" for at in range(len(self.keys)))
        return Wanted(columns, keys, None if self.unit is None else "u")

    def renamed(self, groupings: Sequence[Grouping], names: Wanted) -> list[Grouping]:
        """Give groupings of these columns, once they have other names."""
        columns: dict[str | None, str] = dict(zip(self.columns, names.columns, strict=True))
        by, also_by = next(iter(names.keys), None), names.keys[1:]
        return [
            attrs.evolve(
                each, column=columns.get(each.column), by=by, also_by=also_by, unit=names.unit
            )
            for each in groupings
        ]


@contextlib.contextmanager
def open_files(
    data: str | os.PathLike[str] | Table | DuckDBPyRelation, wanted: Wanted
) -> Iterator[tuple[Table, Wanted]]:
    """Open a path or a relation, or use the caller's table. Give the columns' names in it too."""
    if isinstance(data, Table):
        if _is_ready(data, wanted):
            yield data, wanted
            return
        data = data.relation
    names = wanted.plain
    aliases = dict(zip(names.all, wanted.all, strict=True))
    with open_table(
        data, values=names.columns, labels=names.keys, unit=names.unit, aliases=aliases
    ) as table:
        yield table, names


def position(table: Table, name: str) -> str:
    """Refer to a column in SQL without its name."""
    return f"#{list(table.columns).index(name) + 1}"


def _is_ready(table: Table, wanted: Wanted) -> bool:
    """Say whether each wanted column was read for the role that it now has."""
    kinds = dict(zip(table.columns, (kind.id for kind in table.relation.types), strict=False))
    return (
        all(kinds.get(name) == "double" for name in wanted.columns)
        and all(kinds.get(key) == "varchar" for key in wanted.keys)
        and wanted.unit in (None, table.unit)
    )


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
