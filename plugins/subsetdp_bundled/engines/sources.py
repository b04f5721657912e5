"""Which columns are wanted, and the files that hold them."""

from __future__ import annotations

import contextlib
import os
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path

import attrs

from subsetdp.authoring import Grouping
from subsetdp.files import Table, open_table

FILES = (str, os.PathLike, Table)
"""The kinds of data that `open_files` takes."""

_TICK = 0.02  # Seconds. A file's times may be this stale, or 2 seconds where they are whole.


@attrs.frozen
class Wanted:
    """The names of the columns of values, keys and persons. Any may be absent."""

    column: str | None
    by: str | None = None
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
        return cls(grouping.column, grouping.by, grouping.unit)

    @property
    def names(self) -> list[str]:
        """The names that are present, each once."""
        return [name for name in dict.fromkeys(attrs.astuple(self)) if name is not None]

    def check(self, available: Sequence[str]) -> None:
        """Require each name to be that of exactly one column."""
        for name in self.names:
            if name not in available:
                raise ValueError(f"The data has no column {name!r}. Check its name.")
            if available.count(name) > 1:
                raise ValueError(f"The data has several columns called {name!r}. Rename one.")


def not_numbers(name: str, kind: object) -> TypeError:
    """Refuse a column of values by its declared type."""
    return TypeError(f"Column {name!r} holds {kind}, not numbers. Cast it to a numeric type first.")


def open_files(
    data: str | os.PathLike[str] | Table, wanted: Wanted
) -> AbstractContextManager[Table]:
    """Open a path, or check a table that the caller has opened and will close."""
    if not isinstance(data, Table):
        values, labels = (() if name is None else name for name in (wanted.column, wanted.by))
        return open_table(data, values=values, labels=labels, unit=wanted.unit)
    wanted.check(list(data.columns))
    kinds = dict(zip(data.relation.columns, map(str, data.relation.types), strict=True))
    if wanted.column is not None and kinds[wanted.column] != "DOUBLE":
        raise not_numbers(wanted.column, "labels")
    return contextlib.nullcontext(data)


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
