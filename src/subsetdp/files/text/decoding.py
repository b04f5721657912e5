"""Decode a text file into lines of bounded length."""

import codecs
import io
import re
from collections.abc import Generator, Iterator
from contextlib import contextmanager

from subsetdp.files.locate.sources import Source

MAX_LINE = 2_000_000

ENCODING_ADVICE = (
    "Name the file's encoding with --encoding, such as cp1252 (Western Windows), cp1251, "
    "gbk or cp932."
)

# UTF-32's marks come first because one of them begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SURROGATE = re.compile("[\ud800-\udfff]")


def find_encoding(source: Source, declared: str | None) -> str:
    """Trust a byte-order mark, then the caller, then UTF-16's zero bytes, else assume UTF-8."""
    with source.open() as stream:
        start = stream.read(4)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if declared is not None and codecs.lookup(declared).name != "utf-16":
        return codecs.lookup(declared).name
    zeros = tuple(byte == 0 for byte in start)
    if zeros == (True, False, True, False):
        return "utf-16-be"
    return "utf-16-le" if declared or zeros == (False, True, False, True) else "utf-8"


@contextmanager
def open_text(source: Source, encoding: str) -> Iterator[io.TextIOWrapper]:
    """Open the text with any kind of line end turned into a line feed.

    Bytes that do not decode become surrogates, so that a code page matters only
    if it reaches a wanted column. See `is_garbled`.
    """
    with (
        source.open() as stream,
        io.TextIOWrapper(stream, encoding, errors="surrogateescape") as text,
    ):
        try:
            yield text
        except UnicodeError:
            raise source.error(
                f"the text is not valid {encoding}, or is cut short. {ENCODING_ADVICE}"
            ) from None


def read_lines(source: Source, encoding: str) -> Generator[str, None, None]:
    """Yield each line."""
    with open_text(source, encoding) as text:
        for number, line in enumerate(iter(lambda: text.readline(MAX_LINE + 1), ""), 1):
            if len(line) > MAX_LINE:
                raise source.error(
                    f"line {number} is longer than the limit of {MAX_LINE:,} characters. "
                    "Save one record a line, or use Parquet."
                )
            yield line


def is_garbled(text: str) -> bool:
    """Say whether `text` holds bytes that did not decode."""
    return _SURROGATE.search(text) is not None
