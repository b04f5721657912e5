"""Print releases as a table, JSON or CSV."""

import csv
import io
import json
import math
import re
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import click

from subsetdp._budget.amounts import Budget
from subsetdp._parts.display import SEEDED
from subsetdp._parts.intervals import Interval
from subsetdp._parts.release import Release, shown_bar

_CSV_FIELDS = ["value", "low", "high", "interval_unit", "confidence", "epsilon", "delta"]
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


# A group's key or tuple of keys, None if it is missing or there are no groups, and its release.
Result: TypeAlias = tuple[Any, Release]


def _keys(key: Any, by: Sequence[str]) -> list[str | None]:
    return list(key) if len(by) > 1 else [key] * len(by)


def print_json(
    results: Sequence[Result], confidence: float, by: Sequence[str], *, single: bool
) -> None:
    """Print each release's `to_dict()`, in a list unless `single`."""
    items = [({"key": key} if by else {}) | release.to_dict(confidence) for key, release in results]
    echo_json(items[0] if single else items)


def echo_json(value: object) -> None:
    """Print strict JSON, which has null where Python has infinities and NaN."""
    strict = json.loads(json.dumps(value), parse_constant=lambda _: None)
    click.echo(json.dumps(strict, indent=2))


def print_csv(results: Sequence[Result], confidence: float, by: Sequence[str]) -> None:
    """Print one row a release, in UTF-8, with text that no spreadsheet runs as a formula."""
    rows: list[Sequence[object]] = [[*by, "statistic", *_CSV_FIELDS, "notes", "warnings"]]
    for key, release in results:
        bar = release.interval(confidence)
        ends = [bar.low, bar.high, bar.unit, bar.confidence] if bar else [None] * 4
        row = [release.statistic, release.value, *ends, release.epsilon, float(release.cost.delta)]
        row += [" ".join(release.notes), " ".join(_warnings(release))]
        rows.append([*_keys(key, by), *row])
    text = io.StringIO()
    # Quoting all text keeps a key whole in a spreadsheet that splits on semicolons or tabs.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows([_inert(cell) for cell in row] for row in rows)
    click.echo(text.getvalue().encode(errors="replace"), nl=False)


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    cell = printable(cell, "\t\n") if sys.stdout.isatty() else cell
    start = unicodedata.normalize("NFKC", cell)
    risky = start.startswith(("\t", "\r", "\n")) or start.lstrip().startswith(tuple("=+-@"))
    return f"'{cell}" if risky else cell


def print_table(
    results: Sequence[Result], confidence: float, by: Sequence[str], cost: Budget
) -> None:
    """Print aligned columns, and under them what is needed to read them, each thing once."""
    level = f"{100 * confidence:.10g}%"
    rows = [[*by, "statistic", "value", f"{level} interval", "warning"]]
    footnotes: dict[str, int] = {}
    notes: dict[str, None] = {}
    for key, release in results:
        bar = shown_bar(release, confidence)
        marks = [footnotes.setdefault(text, len(footnotes) + 1) for text in release.warnings]
        value, ends = _figures(release.value, bar)
        flags = " ".join(f"[{mark}]" for mark in marks)
        rows.append([*key_texts(key, by), release.statistic, value, ends, flags])
        notes.update(dict.fromkeys(release.notes))
        if bar:
            notes[f"What the interval covers: {bar.covers}."] = None
    used = [index for index in range(len(rows[0])) if any(row[index] for row in rows[1:])]
    table = [[row[index] for index in used] for row in rows]
    lines = aligned(table, right={"value"}) if results else []
    lines += ["" if results else "No group was large enough to be shown.", f"Spent {cost}.", *notes]
    lines += [f"Warning: {SEEDED}"] * any(release.seeded for _, release in results)
    lines += [f"Warning [{mark}]: {text}" for text, mark in footnotes.items()]
    echo_lines(lines)


def key_texts(key: object, by: Sequence[str]) -> list[str]:
    """Give a key's parts for a reader."""
    return [part or "(missing)" for part in _keys(key, by)]


def _warnings(release: Release) -> list[str]:
    return [*release.warnings, *[SEEDED] * release.seeded]


def _figures(value: float, bar: Interval | None) -> tuple[str, str]:
    """Show a value to three digits of its error bar's width, or in full if it has no such bar."""
    if bar is None:
        return f"{value:.12g}", ""
    if bar.unit == "rows":
        return f"{value:.12g}", f"{bar.low:+.0f} to {bar.high:+.0f} rows"
    width = bar.high - bar.low
    places = 2 - math.floor(math.log10(width)) if 0 < width < math.inf else None
    shown, low, high = (
        f"{number if places is None else round(number, max(places, 0)) + 0.0:.15g}"
        for number in (value, bar.low, bar.high)
    )
    return shown, f"{low} to {high}"


def aligned(rows: Sequence[Sequence[str]], right: Iterable[str] = ()) -> list[str]:
    """Lay out a header and its rows. Columns whose heading is in `right` align that way."""
    cells = [[_one_line(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        padded = []
        for heading, cell, width in zip(rows[0], row, widths, strict=True):
            gap = " " * (width - _width(cell))
            padded.append(gap + cell if heading in right else cell + gap)
        lines.append("  ".join(padded).rstrip())
    return lines


def echo_lines(lines: Iterable[str]) -> None:
    """Print text, escaping what the terminal's encoding lacks: the budget is already spent."""
    encoding = sys.stdout.encoding or "utf-8"
    text = printable("\n".join(lines), "\n")
    click.echo(text.encode(encoding, "backslashreplace").decode(encoding))


def printable(text: str, kept: str) -> str:
    """Escape the characters that a terminal would obey, but for those in `kept`."""
    return _CONTROL.sub(lambda found: found[0] if found[0] in kept else _one_line(found[0]), text)


def _one_line(text: str) -> str:
    """Escape control characters, so that a key cannot move the cursor or forge a row."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def _width(text: str) -> int:
    visible = (char for char in text if not unicodedata.combining(char))
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in visible)
