"""Lay out tables as plain text and as CSV. Users' text stays text in both."""

from __future__ import annotations

import csv
import io
import unicodedata
from collections.abc import Iterable, Sequence


def aligned(rows: Sequence[Sequence[str]], right: Iterable[str] = ()) -> list[str]:
    """Lay out a header and its rows. Columns whose heading is in `right` align that way."""
    cells = [[one_line(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        padded = []
        for heading, cell, width in zip(rows[0], row, widths, strict=True):
            gap = " " * (width - _width(cell))
            padded.append(gap + cell if heading in right else cell + gap)
        lines.append("  ".join(padded).rstrip())
    return lines


def as_csv(rows: Iterable[Iterable[object]]) -> str:
    """Write rows with text that no spreadsheet runs as a formula."""
    text = io.StringIO()
    # Quoting all text keeps a key whole in a spreadsheet that splits on semicolons or tabs.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def one_line(text: str) -> str:
    """Escape control characters, so that a key cannot move the cursor or forge a row."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    start = unicodedata.normalize("NFKC", cell)
    risky = start.startswith(("\t", "\r", "\n")) or start.lstrip().startswith(tuple("=+-@"))
    return f"'{cell}" if risky else cell


def _width(text: str) -> int:
    visible = (char for char in text if not unicodedata.combining(char))
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in visible)
