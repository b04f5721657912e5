"""The tables of any source, and the one private connection that reads them all."""

from __future__ import annotations

import abc
import contextlib
import functools
import os
import tempfile
import time
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import attrs

from subsetdp._data.frames import column_names
from subsetdp._sql.readers.files import FileReader
from subsetdp._sql.readers.frames import FrameReader
from subsetdp._sql.readers.reader import Reader
from subsetdp.files import ReadOptions
from subsetdp.files.contents import headers
from subsetdp.files.locate.finding import find_sources
from subsetdp.files.locate.sources import Source
from subsetdp.files.request import Request, Role
from subsetdp.files.scratch import private_folder
from subsetdp.files.sql import connect
from subsetdp.files.table import Files

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_SETTLED = 3 * 10**9  # Nanoseconds. Some file systems keep times to two seconds.
_MOST_CHECKS = 1000
_CHECKED: dict[Hashable, Any] = {}
_T = TypeVar("_T")


@attrs.frozen(repr=False)
class Workspace:
    """Where a query's tables are brought together.

    Attributes:
        connection: A private one.
        scratch: A private folder.
        options: Answers to what the data leaves ambiguous.
        in_place: The user's files that are being read, as they were when first seen.
    """

    connection: DuckDBPyConnection
    scratch: Path
    options: ReadOptions
    in_place: dict[Path, tuple[int, ...]] = attrs.field(factory=dict)

    def folder(self) -> Path:
        """Make a new private folder."""
        return Path(tempfile.mkdtemp(dir=self.scratch))

    def files(self, sources: Sequence[Source], **options: Any) -> Files:
        """Prepare to read one table's files, perhaps with some other options."""
        request = Request(columns=(), options=attrs.evolve(self.options, **options))
        return Files(sources, None, self.connection, self.folder(), request)

    def check_unchanged(self) -> None:
        """Raise if a file is no longer the one whose links were checked."""
        for file, mark in self.in_place.items():
            if _mark(file) != mark:
                raise RuntimeError(
                    f"{file} changed while it was being read, so nothing is released. "
                    "Use a copy that nothing writes to."
                )


def _mark(file: Path) -> tuple[int, ...]:
    with contextlib.suppress(OSError):
        status = file.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return ()


@contextlib.contextmanager
def open_workspace(options: ReadOptions) -> Iterator[Workspace]:
    """Start a connection that can plan joins, which needs filters to move below them."""
    with private_folder() as scratch, connect(scratch) as connection:
        # No filter meets a file's minimum and maximum of floats, as each tests for NaN first.
        connection.execute("SET disabled_optimizers = 'statistics_propagation'")
        connection.execute("SET parquet_metadata_cache = true")
        yield Workspace(connection, scratch, options)


class Stored(abc.ABC):
    """One table, wherever it is kept."""

    @abc.abstractmethod
    def headers(self) -> Collection[Sequence[str]]:
        """Give the names of its columns. Its files or records may differ in them."""

    @abc.abstractmethod
    def reader(self, columns: Mapping[str, Role]) -> Reader:
        """Start to read these columns, of which some are ids. It is called once."""

    def version(self) -> Hashable:
        """Give something that is the same only while the rows are, or None if nothing is."""
        return None


class StoredFiles(Stored):
    """A file, a folder or a glob."""

    def __init__(self, path: str | os.PathLike[str], workspace: Workspace) -> None:
        self._path, self._workspace = os.fspath(path), workspace

    @functools.cached_property
    def _files(self) -> Files:
        member, folder = self._workspace.options.member, self._workspace.folder()
        return self._workspace.files(find_sources(self._path, member, folder))

    @functools.cached_property
    def _marks(self) -> dict[Path, tuple[int, ...]]:
        return {source.path: _mark(source.path) for source in self._files.sources}

    def headers(self) -> Collection[Sequence[str]]:
        """Give each file's."""
        files, spare = self._files, self._files.scratch / "spare"
        each = (headers(files.connection, s, files.request, spare) for s in files.sources)
        return [header for found in each for header in sorted(found)]

    def reader(self, columns: Mapping[str, Role]) -> Reader:
        """Read them as a single table's files are."""
        self._workspace.in_place.update(self._marks)
        return FileReader(self._files)

    def version(self) -> Hashable:
        """Give the files' marks, unless they are so new that a write might leave them alike."""
        marks = tuple(self._marks.items())
        is_settled = all(mark and max(mark[-2:]) < time.time_ns() - _SETTLED for _, mark in marks)
        return (self._path, marks, self._workspace.options) if is_settled else None


@attrs.frozen(repr=False)
class StoredFrame(Stored):
    """A frame, or a dict of columns."""

    frame: object
    workspace: Workspace

    def headers(self) -> Collection[Sequence[str]]:
        """Give the names that are text."""
        return [[name for name in column_names(self.frame) if isinstance(name, str)]]

    def reader(self, columns: Mapping[str, Role]) -> Reader:
        """Read it in place."""
        return FrameReader(self.frame, self.workspace.options, self.workspace.connection)


@attrs.frozen(repr=False, slots=False)
class Catalog:
    """A source's tables.

    Attributes:
        tables: By their names.
        workspace: Where they are read to.
        is_single: Whether there is one table, for which any name stands.
        held: The connections that they are read through.
    """

    tables: Mapping[str, Stored]
    workspace: Workspace
    is_single: bool = False
    held: contextlib.ExitStack = attrs.field(factory=contextlib.ExitStack)
    _headers: dict[str, Collection[Sequence[str]]] = attrs.field(factory=dict, init=False)

    @property
    def names(self) -> list[str]:
        """The tables' names."""
        return list(self.tables)

    def columns(self, table: str) -> list[str]:
        """List the columns that any part of a table has."""
        if table not in self._headers:
            self._headers[table] = self.checked(table, "headers", self.tables[table].headers)
        return list(
            dict.fromkeys(n for header in self._headers[table] for n in header if n.strip())
        )

    def uneven(self, table: str) -> list[str]:
        """List the columns that only some of its files or records have."""
        return [n for n in self.columns(table) if not all(n in h for h in self._headers[table])]

    def checked(self, table: str, what: Hashable, check: Callable[[], _T]) -> _T:
        """Find something out about a table, unless this process has done so for the same files."""
        if (version := self.tables[table].version()) is None:
            return check()
        found: _T | None = _CHECKED.get((version, what))
        if found is None:
            found = check()
            self.workspace.check_unchanged()
            if len(_CHECKED) > _MOST_CHECKS:
                _CHECKED.clear()
            _CHECKED[version, what] = found
        return found

    def readers(self, wanted: Mapping[str, Mapping[str, Role]]) -> dict[str, Reader]:
        """Read the wanted columns of several tables in one snapshot, and let go of the source."""
        with self.held:
            readers = {name: self.tables[name].reader(columns) for name, columns in wanted.items()}
        for name, reader in readers.items():
            reader.match(list(wanted[name]))
        return readers
