"""Give DuckDB a delimited file as it needs it: UTF-8, with one line of header and no footer."""

import itertools
import os
import shutil
from pathlib import Path

from subsetdp.files import grid
from subsetdp.files.locate.sources import Packing, Source
from subsetdp.files.request import Request
from subsetdp.files.text.decoding import open_text
from subsetdp.files.text.delimited import Layout, split

GARBLED = "\\udc"
"""How a byte that did not decode begins in a copy."""

_TAIL_BYTES = 1 << 16


def body_of(
    source: Source, layout: Layout, request: Request, spare: Path, *, copy: bool
) -> Source | None:
    """Give the file itself if it will do, or else a copy at `spare`, or None if in doubt."""
    options = request.options
    above = layout.header.row + options.skip_rows
    as_it_is = layout.regular and above == 1 and not options.footer_rows
    if copy or not as_it_is or source.packing not in (None, Packing.GZIP):
        with (
            open_text(source, layout.encoding) as text,
            spare.open("w", encoding="utf-8", errors="backslashreplace", newline="") as out,
        ):
            top = split(source, iter(text.readline, ""), layout.delimiter, strict=False)
            for _ in itertools.islice(top, above):
                pass
            out.write(layout.delimiter.join("c" * layout.width) + "\n")
            shutil.copyfileobj(text, out, 1 << 20)
        body = Source(name=source.name, path=spare)
    else:
        body = source
    if options.footer_rows == 0:
        return body if body is not source or _tail(body) else None
    footer = _footer(body, layout, options.footer_rows or 1)
    if footer is None or (options.footer_rows is None and grid.has_totals(footer[1])):
        return None
    if options.footer_rows:
        os.truncate(spare, spare.stat().st_size - footer[0])
    return body


def _footer(body: Source, layout: Layout, rows: int) -> tuple[int, list[object]] | None:
    """Give the size in bytes of the last non-empty rows, and the cells of the first of them."""
    size = 0
    for line in reversed(_tail(body).splitlines(keepends=True)[1:]):
        if line.count(b'"') % 2 and rows:  # It may be the end of a row of several lines.
            return None
        size += len(line)
        [(_, cells)] = split(body, [line.decode(errors="replace")], layout.delimiter, strict=False)
        rows -= bool(grid.filled(cells))
        if not rows:
            return size, list(cells)
    return None


def _tail(source: Source) -> bytes:
    """Read the end. Reaching it also proves that a gzipped file is whole, and within the limit."""
    with source.open() as stream:
        if not source.packing:
            stream.seek(max(0, source.path.stat().st_size - _TAIL_BYTES))
        tail = b""
        while block := stream.read(16 * _TAIL_BYTES):
            tail = (tail + block)[-_TAIL_BYTES:]
    return tail
