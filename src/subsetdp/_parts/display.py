"""Show results in a notebook. All text is escaped here, so callers pass it as it is."""

from __future__ import annotations

import html
import math
from collections.abc import Iterable, Sequence

import attrs

from subsetdp._parts.intervals import Interval

_BAR_EMS = 16


@attrs.frozen
class Bar:
    """A table's cell that holds a bar, of this part of the longest."""

    part: float


def figure(value: float, bar: Interval | None = None) -> str:
    """Write a number to six digits, or more if it takes more to show its bar's width."""
    digits = 6
    if bar and bar.unit == "value" and 0 < bar.high - bar.low < abs(value) < math.inf:
        digits = 3 + math.ceil(math.log10(abs(value)) - math.log10(bar.high - bar.low))
    whole = len(f"{abs(value):.0f}")
    return f"{value:.{min(max(digits, 6, whole if whole <= 15 else 0), 15)}g}"


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """Lay out a table. Cells other than a `Bar` are shown as text."""
    head = "".join(f"<th>{_text(cell)}</th>" for cell in header)
    body = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def panel(tables: Iterable[str], notes: Iterable[str] = (), warnings: Iterable[str] = ()) -> str:
    """Put warnings and notes under some tables. The classes stop $ from starting a formula."""
    lines = [f"<p><strong>Warning:</strong> {_text(text)}</p>" for text in warnings]
    lines += [f"<p><small>{_text(text)}</small></p>" for text in notes]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join([*tables, *lines])}</div>'


def _cell(cell: object) -> str:
    if isinstance(cell, Bar):
        style = f"background:#4c78a8;height:1em;width:{_BAR_EMS * cell.part:.2f}em"
        return f'<td><div style="{style}"></div></td>'
    return f"<td>{_text(cell)}</td>"


def _text(item: object) -> str:
    return html.escape("" if item is None else f"{item:.12g}" if type(item) is float else str(item))
