"""Turn a path, folder, glob or "-" into local files of a known format."""

import glob
import os
import re
import sys
from pathlib import Path
from urllib.parse import unquote

from subsetdp.files.locate.formats import copy, identify, visible
from subsetdp.files.locate.sources import Source, without_secrets
from subsetdp.files.request import FileError

_NO_KEY = "__HIVE_DEFAULT_PARTITION__"


def find_sources(location: str, member: str | None, scratch: Path) -> list[Source]:
    """List the files that `location` stands for, copying streams into `scratch`."""
    if location == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise FileError("Nothing is piped to standard input. Pipe a file in, or name one.")
        piped = Source(name="standard input", path=copy(sys.stdin.buffer, scratch / "stdin"))
        return [identify(piped, member, scratch / "unpacked")]
    try:
        root, paths = _expand(location)
    except OSError as error:
        raise FileError(f"{location}: {error.strerror}.") from None
    # Two links to one file would count each of its people twice.
    unique = {path.resolve() if path.is_file() else path: path for path in paths}
    sources = (
        Source(name=str(path), path=real, partition=_partition(path.parts[len(root.parts) : -1]))
        for real, path in unique.items()
    )
    return [identify(source, member, scratch / f"source-{n}") for n, source in enumerate(sources)]


def _expand(location: str) -> tuple[Path, list[Path]]:
    """Give the files, and the part of their paths that the caller spelt out."""
    if "://" in location:
        raise FileError(
            f"{without_secrets(location)}: only local files are read. Download it first or, for a "
            "database server, declare a Database."
        )
    if not location:
        raise FileError("The file name is empty.")
    root = path = Path(location)
    if location.startswith("~") and not path.exists():
        root = path = Path(os.path.expanduser(location))  # Path.expanduser raises on ~typo.
    if path.is_dir():
        inside = (child for child in path.rglob("*") if child.is_file())
        if not (found := visible({child: child.relative_to(path).parts for child in inside})):
            raise FileError(f"{location}: the folder has no files but hidden ones. Name a file.")
    elif path.exists():
        return root, [path]
    else:
        found = [Path(match) for match in glob.glob(str(path), recursive=True)]
        found = [match for match in found if not match.name.startswith("~$")]  # Excel's locks.
        root = next(parent for parent in path.parents if not re.search(r"[*?[]", str(parent)))
    files = sorted(child for child in found if child.is_file())
    if not files:
        raise FileError(f"{location}: no such file.")
    return root, files


def _partition(folders: tuple[str, ...]) -> dict[str, str]:
    pairs = (folder.split("=", 1) for folder in folders if "=" in folder)
    return {unquote(name): "" if cell == _NO_KEY else unquote(cell) for name, cell in pairs}
