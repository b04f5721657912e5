"""Print releases as a table, JSON or CSV."""

import json
import math
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import click

from subsetdp._budget.amounts import Budget
from subsetdp._budget.cautions import cautions
from subsetdp._errors import PrivacyWarning
from subsetdp._parts.intervals import Interval
from subsetdp._parts.protection import SEEDED, Caveat, protected
from subsetdp._parts.release import Release, shown_bar
from subsetdp._parts.text_table import aligned, as_csv, one_line
from subsetdp._query.query import Query

NO_GROUP = "No group was large enough to be shown."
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
    """Print one row a release. Where a bar is in rows, the one in the data's unit comes last."""
    has_both = any(r.interval() != shown_bar(r) for _, r in results)
    more = ["value_low", "value_high"] * has_both
    rows: list[Sequence[object]] = [[*by, "statistic", *_CSV_FIELDS, "notes", "warnings", *more]]
    for key, release in results:
        bar, own = release.interval(confidence), release.interval(confidence, unit="value")
        ends = [bar.low, bar.high, bar.unit, bar.confidence] if bar else [None] * 4
        row = [release.statistic, release.value, *ends, release.epsilon, float(release.cost.delta)]
        row += [" ".join([*release.notes, protected(release.unit)])]
        row += [" ".join([*release.warnings, *[SEEDED] * release.seeded])]
        rows.append([*_keys(key, by), *row, *[own and own.low, own and own.high] * has_both])
    echo_csv(rows)


def echo_csv(rows: Iterable[Iterable[object]]) -> None:
    """Print CSV in UTF-8. On a terminal, control characters are escaped too."""
    text = as_csv([_safe(cell) for cell in row] for row in rows)
    click.echo(text.encode(errors="replace"), nl=False)


def _safe(cell: object) -> object:
    return printable(cell, "\t\n") if isinstance(cell, str) and sys.stdout.isatty() else cell


def print_table(results: Sequence[Result], query: Query, flags: Mapping[str, Any]) -> None:
    """Print aligned columns, and under them what is needed to read them, each thing once."""
    confidence, by = flags["confidence"], flags["by"]
    rows = [[*by, "statistic", "value", f"{100 * confidence:.10g}% interval", "warning"]]
    footnotes: dict[str, int] = {}
    notes: list[str] = []
    for key, release in results:
        bar = shown_bar(release, confidence)
        marks = [footnotes.setdefault(text, len(footnotes) + 1) for text in release.warnings]
        shown = " ".join(f"[{mark}]" for mark in marks)
        rows.append([*key_texts(key, by), release.statistic, *figures(release.value, bar), shown])
        notes += release.notes
        if bar:
            covers = f"What the interval covers: {bar.covers}."
            notes.append(Caveat(covers) if bar.unit == "rows" else covers)
    used = [index for index in range(len(rows[0])) if any(row[index] for row in rows[1:])]
    table = [[row[index] for index in used] for row in rows]
    lines = [*aligned(table, right={"value"}), ""] if results else [NO_GROUP]
    lines += ending(query.unit, query.cost, flags, wanted(dict.fromkeys(notes), flags))
    echo_lines([*lines, *numbered(footnotes)])


def wanted(notes: Iterable[str], flags: Mapping[str, Any]) -> list[str]:
    """Keep the caveats, and the notes on the method only with --verbose."""
    return [note for note in notes if flags["verbose"] or isinstance(note, Caveat)]


def protected_or_hint(unit: str | None, remedy: str) -> str:
    """Say whom a result protects, with the `remedy` if that is each row."""
    hint = f" If a person can have several rows, name their column with {remedy}."
    return protected(unit) + hint * (unit is None)


def ending(
    unit: str | None,
    cost: Budget,
    flags: Mapping[str, Any],
    notes: Iterable[str] = (),
    remedy: str = "--unit",
) -> list[str]:
    """Say whom a result protects and what it cost."""
    lines = [protected_or_hint(unit, remedy), f"Spent {cost}."] * (cost != 0)
    return [*lines, *notes, *[f"Warning: {SEEDED}"] * (flags["seed"] is not None and cost != 0)]


def numbered(texts: Iterable[str], reword: Callable[[str], str] | None = None) -> list[str]:
    """Write warnings under the marks that a table gives them."""
    return [f"Warning [{n}]: {(reword or with_flags)(text)}" for n, text in enumerate(texts, 1)]


def with_flags(advice: str) -> str:
    """Name the command line's flags in a warning's advice."""
    advice = re.sub(r"\b([Rr]aise) epsilon\b", r"\1 --epsilon", advice)
    advice = re.sub(r"\b(give (?:tight |tighter )?)bounds\b", r"\1--bounds", advice)
    advice = re.sub(r"\bmethod='(\w+)'", r"--method \1", advice)
    return advice.replace('per_unit="sum"', "--per-unit sum")


def warn_first(cost: Budget, others: Iterable[str] = ()) -> None:
    """Warn of the arguments on standard error, before anything is read or spent."""
    for text in (*cautions(cost), *map(with_flags, others)):
        warnings.warn(text, PrivacyWarning, stacklevel=2)


def key_texts(key: object, by: Sequence[str]) -> list[str]:
    """Give a key's parts for a reader."""
    return [part or "(missing)" for part in _keys(key, by)]


def figures(value: float, bar: Interval | None) -> tuple[str, str]:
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


def echo_lines(lines: Iterable[str]) -> None:
    """Print text, escaping what the terminal's encoding lacks: the budget is already spent."""
    encoding = sys.stdout.encoding or "utf-8"
    text = printable("\n".join(lines), "\n")
    click.echo(text.encode(encoding, "backslashreplace").decode(encoding))


def printable(text: str, kept: str) -> str:
    """Escape the characters that a terminal would obey, but for those in `kept`."""
    return _CONTROL.sub(lambda found: found[0] if found[0] in kept else one_line(found[0]), text)
