"""Turn a path, folder, glob or "-" into local files of a known format."""

import enum
import glob
import gzip
import os
import re
import shutil
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

import attrs

from subsetdp.files.request import FileError

# Thrift bytes follow the magic, which tells it from a header with a column called PAR1.
_PARQUET = re.compile(rb"PAR1[^\t\r\n -~]")
_GZIP = b"\x1f\x8b"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook or one with a password",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"BZh91AY": "compressed with bzip2",
    b"ARROW1": "an Arrow file",
    b"SQLite format 3": "an SQLite database",
    b"%PDF-": "a PDF",
}


class Format(enum.Enum):
    """What a file's first bytes say it is. Extensions are too often wrong."""

    TEXT = enum.auto()
    PARQUET = enum.auto()
    WORKBOOK = enum.auto()


@attrs.frozen(kw_only=True)
class Source:
    """A file that can be read more than once, and what messages call it."""

    name: str
    path: Path
    format: Format = Format.TEXT
    gzipped: bool = False

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open the decompressed bytes."""
        try:
            with gzip.open(self.path) if self.gzipped else self.path.open("rb") as stream:
                yield cast("IO[bytes]", stream)
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise self.error(
                "the compressed data is damaged or cut short. Copy it again."
            ) from None
        except OSError as error:
            raise self.error(f"{error.strerror}.") from None

    def error(self, problem: str, row: int | None = None) -> FileError:
        """Build a complaint about this file."""
        where = self.name if row is None else f"{self.name}, row {row}"
        return FileError(f"{where}: {problem}")


def find_sources(location: str, scratch: Path) -> list[Source]:
    """List the files that `location` stands for, copying streams into `scratch`."""
    if location == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise FileError("Nothing is piped to standard input. Pipe a file in, or name one.")
        copy = _copy(sys.stdin.buffer, scratch / "stdin")
        return [_identify(Source(name="standard input", path=copy), scratch / "unpacked")]
    try:
        paths = _expand(location)
    except OSError as error:
        raise FileError(f"{location}: {error.strerror}.") from None
    # Two links to one file would count each of its people twice.
    unique = {path.resolve() if path.is_file() else path: path for path in paths}
    return [
        _identify(Source(name=str(path), path=real), scratch / f"source-{number}")
        for number, (real, path) in enumerate(unique.items())
    ]


def _expand(location: str) -> list[Path]:
    if "://" in location:
        raise FileError(f"{location}: only local files are read. Download it first.")
    if not location:
        raise FileError("The file name is empty.")
    path = Path(location)
    if location.startswith("~") and not path.exists():
        path = Path(os.path.expanduser(location))  # Path.expanduser raises on ~typo.
    if path.is_dir():
        # Spark and Hadoop leave _SUCCESS and .crc files beside the data.
        found = [
            child
            for child in path.rglob("*")
            if not any(part[0] in "._" for part in child.relative_to(path).parts)
        ]
    elif path.exists():
        return [path]
    else:
        found = [Path(match) for match in glob.glob(str(path), recursive=True)]
    files = sorted(child for child in found if child.is_file())
    if not files:
        raise FileError(f"{location}: no such file.")
    return files


def _identify(source: Source, spare: Path) -> Source:
    if not source.path.is_file():  # A pipe can be read only once.
        with source.open() as stream:
            source = attrs.evolve(source, path=_copy(stream, spare.with_suffix(".pipe")))
    if _first_bytes(source).startswith(_GZIP):
        source = attrs.evolve(source, gzipped=True)
    start = _first_bytes(source)
    for magic, kind in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise source.error(f"this is {kind}. Save it as CSV, Parquet, JSON Lines or xlsx.")
    if start.startswith(b"PK\x03\x04"):
        source = attrs.evolve(source, format=Format.WORKBOOK)
    elif _PARQUET.match(start):
        source = attrs.evolve(source, format=Format.PARQUET)
    if source.gzipped and source.format is not Format.TEXT:
        with source.open() as stream:
            return attrs.evolve(source, path=_copy(stream, spare), gzipped=False)
    return source


def _first_bytes(source: Source) -> bytes:
    with source.open() as stream:
        return stream.read(16)


def _copy(stream: IO[bytes], path: Path) -> Path:
    with path.open("wb") as copy:
        shutil.copyfileobj(stream, copy)
    return path
