"""Match the column names a user typed with those in a file."""

import difflib
import re
import unicodedata
from collections.abc import Sequence

from subsetdp.files.locate.sources import Source
from subsetdp.files.request import FileError, Request
from subsetdp.files.text.decoding import ENCODING_ADVICE, is_garbled

_LISTED = 50


def fold(name: str) -> str:
    """Ignore letter case, accents' encoding, and spaces against underscores."""
    return re.sub(r"[\s_\ufeff]+", " ", unicodedata.normalize("NFC", name)).strip().casefold()


def position(source: Source, header: Sequence[str], name: str, request: Request) -> int | None:
    """Find the one column called `name`, preferring an exact match.

    Where one part or record has both id and ID, they are two columns in all the others too.
    """
    alike = [index for index, cell in enumerate(header) if fold(cell) == fold(name)]
    if not alike:
        return None
    exact = [index for index in alike if header[index] == name]
    found = exact or [index for index in alike if header[index].strip() == name.strip()] or alike
    if len(found) > 1:
        first, second = found[:2]
        raise source.error(
            f"columns {first + 1} and {second + 1} both match {name!r}: they are called "
            f"{header[first]!r} and {header[second]!r}. Rename one."
        )
    taken, passed = request.matches.setdefault(name, (set(), set()))
    taken.add(header[found[0]])
    passed.update(header[index] for index in alike if index != found[0])
    if taken & passed:
        raise source.error(
            f"{name!r} and {min(taken & passed)!r} are two columns in some of the data, and "
            "elsewhere only the second is present. Rename one."
        )
    return found[0]


def positions(
    source: Source, header: Sequence[str], request: Request, advice: str = ""
) -> list[int]:
    """Find every wanted column, or complain about the first one that is absent."""
    found = []
    for name in request.names:
        index = position(source, header, name, request)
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
