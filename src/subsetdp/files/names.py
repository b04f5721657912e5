"""Match the column names a user typed with those in a file."""

import difflib
import re
import unicodedata
from collections.abc import Sequence

from subsetdp.files.request import FileError
from subsetdp.files.sources import Source
from subsetdp.files.text import ENCODING_ADVICE, is_garbled

_LISTED = 50


def fold(name: str) -> str:
    """Ignore letter case, accents' encoding, and spaces against underscores."""
    return re.sub(r"[\s_\ufeff]+", " ", unicodedata.normalize("NFC", name)).strip().casefold()


def position(source: Source, header: Sequence[str], name: str) -> int | None:
    """Find the one column called `name`, preferring an exact match."""
    for same in (str.strip, fold):
        found = [index for index, cell in enumerate(header) if same(cell) == same(name)]
        if len(found) > 1:
            raise source.error(
                f"columns {found[0] + 1} and {found[1] + 1} both match {name!r}. Rename one."
            )
        if found:
            return found[0]
    return None


def positions(
    source: Source, header: Sequence[str], names: Sequence[str], advice: str = ""
) -> list[int]:
    """Find every wanted column, or complain about the first one that is absent."""
    found = []
    for name in names:
        index = position(source, header, name)
        if index is None:
            raise no_such_column(source, header, name, advice)
        found.append(index)
    return found


def no_such_column(source: Source, header: Sequence[str], name: str, advice: str = "") -> FileError:
    """Complain about an absent column, listing those that the file has."""
    present = [cell.strip() for cell in header if cell.strip()]
    parts = [f"there is no column {name!r}."]
    if any(is_garbled(cell) for cell in present):
        parts.append(ENCODING_ADVICE)
    elif present:
        close = difflib.get_close_matches(name, present, n=1)
        parts += [f"Did you mean {match!r}?" for match in close]
        listed = ", ".join(repr(cell[:60]) for cell in present[:_LISTED])
        parts.append(f"The columns are {listed}{' and more' * (len(present) > _LISTED)}.")
    return source.error(" ".join([*parts, advice]).strip())
