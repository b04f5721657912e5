"""A local file that can be read more than once, packed or not."""

import bz2
import enum
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, Protocol

import attrs

from subsetdp.files.request import FileError

ALWAYS_UNPACKED = 10**9
MAX_RATIO = 200
"""A file may unpack to `ALWAYS_UNPACKED` bytes, or to this many times its size if that is more."""

_DAMAGE = (gzip.BadGzipFile, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


class Format(enum.Enum):
    """What a file holds, as messages call it."""

    TEXT = "text"
    PARQUET = "a Parquet file"
    ARROW = "an Arrow or Feather file"
    XLSX = "an xlsx workbook"
    XLS = "an old .xls workbook, or one with a password"
    ODS = "an .ods workbook"
    STATA = "a Stata file"
    SPSS = "an SPSS file"
    SPSS_PORTABLE = "an SPSS portable file"
    SAS = "a SAS file"
    SAS_TRANSPORT = "a SAS transport file"


class Packing(enum.Enum):
    """How a file is compressed."""

    GZIP = enum.auto()
    BZIP2 = enum.auto()
    XZ = enum.auto()
    ZIP = enum.auto()


_OPENERS: dict[Packing, Any] = {
    Packing.GZIP: gzip.open,
    Packing.BZIP2: bz2.open,
    Packing.XZ: lzma.open,
}


class Origin(Protocol):
    """Where cells come from."""

    def error(self, problem: str, row: int | None = None) -> FileError:
        """Build a complaint about it."""


@attrs.frozen(kw_only=True)
class Source:
    """A file, and what messages call it.

    Attributes:
        member: Which of a zip's files it is.
        partition: The columns that its folders' names hold, as in year=2024.
    """

    name: str
    path: Path
    format: Format = Format.TEXT
    packing: Packing | None = None
    member: str = ""
    partition: Mapping[str, str] = attrs.field(factory=dict)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open the unpacked bytes."""
        try:
            with ExitStack() as stack:
                stream: IO[bytes] = stack.enter_context(self.path.open("rb"))
                if self.packing is Packing.ZIP:  # It stops at its stated size, which is checked.
                    archive = stack.enter_context(zipfile.ZipFile(stream))
                    stream = stack.enter_context(archive.open(self.member))
                elif self.packing:
                    unpacked = stack.enter_context(_OPENERS[self.packing](stream))
                    stream = io.BufferedReader(_Bounded(unpacked, self), 1 << 16)
                yield stream
        except NotImplementedError:
            raise self.error("it is packed by a method that is not read. Unzip it.") from None
        except (*_DAMAGE, OSError) as error:
            damaged = "the compressed data is damaged or cut short. Copy it again"
            raise self.error(f"{getattr(error, 'strerror', None) or damaged}.") from None

    def check_size(self, unpacked: int) -> None:
        """Refuse a small file that would fill the disk."""
        if unpacked > ALWAYS_UNPACKED and unpacked > MAX_RATIO * self.path.stat().st_size:
            raise self.error(
                f"it unpacks to over {ALWAYS_UNPACKED:,} bytes and over {MAX_RATIO} times its "
                "size, which is the limit. If you trust it, unpack it first or save it as CSV."
            )

    def error(self, problem: str, row: int | None = None) -> FileError:
        """Build a complaint about this file."""
        where = self.name if row is None else f"{self.name}, row {row}"
        return FileError(f"{where}: {problem}")


class _Bounded(io.RawIOBase):
    def __init__(self, stream: io.BufferedIOBase, source: Source) -> None:
        self._stream, self._source, self._size = stream, source, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._stream.readinto(buffer)
        self._size += count
        self._source.check_size(self._size)
        return count


def without_secrets(location: str) -> str:
    """Give a path as it is, and of a server's address only its kind, as the rest may be secret."""
    if kind := re.search(r"[\w+]{2,}:/(?=/|[^/]*:.*@)", location):
        return f"{kind[0]}/..."
    return "The address" if re.search(r"(?i)(password|pwd)\s*=|:.*@", location[2:]) else location
