"""Match keys that were typed a little differently, such as South and south."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_ACCENTS = re.compile("[\u0300-\u036f]")
# A sign or a mark inside a number tells keys apart: A+ and A-, 1.5 and 15, -1 and 1.
_JOINS = re.compile(r"[\s_]+|(?<=[^\W\d])-(?=[^\W\d])")
_WHOLE = re.compile(r"\A(-?[0-9]+)\.0+\Z")


def loosen(label: str) -> str:
    """Ignore case, accents, quotes, closing stops, the kind of gap between words, and .0."""
    text = _ACCENTS.sub("", unicodedata.normalize("NFKD", label)).casefold()
    text = _JOINS.sub(" ", text).lstrip(" '\"").rstrip(" '\".,;:!")
    return _WHOLE.sub(r"\1", text) or label


def near_misses(
    connection: "DuckDBPyConnection", labels: str, keys: Sequence[str]
) -> Iterator[tuple[str, str]]:
    """Yield each label of a one-column query that is loosely one of the keys, with that key.

    Which key a label gets depends on that label and the keys alone. Of several, it is the first.
    """
    listed, loose = set(keys), {loosen(key): key for key in reversed(keys)}
    result = connection.execute(f"SELECT DISTINCT #1 FROM ({labels}) WHERE #1 IS NOT NULL")
    while batch := result.fetchmany(10_000):
        for (label,) in batch:
            if label not in listed and (key := loose.get(loosen(label))):
                yield label, key
