"""The file that a page goes to."""

from __future__ import annotations

import glob
import os
from collections.abc import Callable, Iterable
from pathlib import Path


def page_file(
    path: str, reads: Iterable[str | None] = (), flag: str = "--html"
) -> Callable[[str], None]:
    """Check that a page can be saved at `path`, changing nothing, and return what saves it.

    `reads` are the files, folders and globs that the command uses, which it may not replace.
    Messages call the path by its `flag`.
    """
    target = Path(os.path.realpath(os.path.expanduser(path)))
    try:
        existed = target.exists()
        if existed and not target.is_file():
            raise ValueError(f"{flag} {path!r} is a folder or a device. Name a file.")
        if existed and any(_holds(place, target) for place in reads if place):
            raise ValueError(f"{flag} {path!r} would replace the data or the ledger. Rename it.")
        target.open("a").close()
        if not existed:
            target.unlink()
    except OSError as error:
        raise ValueError(
            f"{flag} {path!r} cannot be written: {error.strerror}. Nothing was spent. "
            "Name a file in a folder that exists and that you may write to."
        ) from None

    def write(page: str) -> None:
        try:
            target.write_text(page, encoding="utf-8", errors="backslashreplace", newline="")
        except OSError as error:
            raise RuntimeError(
                f"{path} could not be saved: {error.strerror}. The charge stands."
            ) from None

    return write


def _holds(place: str, file: Path) -> bool:
    place = os.path.expanduser(place)
    found = [place] if os.path.exists(place) else glob.glob(place, recursive=True)
    return any(
        os.path.exists(name) and (file.samefile(name) or file.is_relative_to(Path(name).resolve()))
        for name in found
    )
