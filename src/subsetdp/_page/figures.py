"""Releases as rows of figures, and text made safe for HTML."""

from __future__ import annotations

import html
import math
import unicodedata
from collections.abc import Iterable
from typing import Any

import attrs

from subsetdp._data.labels import label_of
from subsetdp._parts.intervals import Interval
from subsetdp._parts.release import Release, shown_bar
from subsetdp._parts.withholding import WITHHELD, withheld

TOTAL = "(all)"
"""The label of a row that is a total over its key."""

_PLAIN_RANGE = (1e-4, 1e15)  # Outside it, a number is written with an exponent.
_NEGLIGIBLE = 1e-3  # A bar this narrow about a whole number gets no decimals.
_JOINERS = "\u200c\u200d"  # Invisible, but part of words and emoji.


def text(raw: str) -> str:
    """Escape markup, and spell out characters that are invisible or would reorder the page."""
    hidden = ("Cc", "Cf", "Cs")
    return html.escape(
        "".join(
            ascii(char)[1:-1]
            if unicodedata.category(char) in hidden and char not in f"\n\t{_JOINERS}"
            else char
            for char in raw
        )
    )


@attrs.frozen
class Figure:
    """One release, with its error bar at the page's confidence."""

    release: Release
    bar: Interval | None

    @property
    def ends(self) -> tuple[float, float] | None:
        """The bar, if it is in the unit of the value."""
        return (self.bar.low, self.bar.high) if self.bar and self.bar.unit == "value" else None

    @property
    def is_doubtful(self) -> bool:
        """Whether it has a warning, or is mostly noise."""
        width = self.ends[1] - self.ends[0] if self.ends else 0
        return bool(self.release.warnings or width > 2 * abs(self.release.value))

    @property
    def covers(self) -> tuple[str, ...]:
        """A note on what the bar holds, if there is one."""
        return (f"The range covers {self.bar.covers}.",) if self.bar else ()

    @property
    def value(self) -> str:
        """The estimate, to no more digits than mean something."""
        return "withheld" if self._is_withheld else self._rounded(self.release.value)

    @property
    def range(self) -> str:
        """The bar in words."""
        if self.ends:
            return " to ".join(map(self._rounded, self.ends))
        if self.bar:
            return f"within {max(abs(self.bar.low), abs(self.bar.high)):,.0f} places in rank"
        return "" if self._is_withheld else "no range known"

    @property
    def _is_withheld(self) -> bool:
        return math.isnan(self.release.value) and WITHHELD in self.release.warnings

    def _rounded(self, value: float) -> str:
        width = self.ends[1] - self.ends[0] if self.ends else 0
        if 0 < width < math.inf:
            places = max(1 - math.floor(math.log10(width)), 0)
            whole = self.release.value % 1 == 0 and (
                width % 1 == 0 or width < _NEGLIGIBLE < abs(self.release.value)
            )
            return number(value, 0 if whole else places)
        return number(value)


def number(value: float, places: int | None = None) -> str:
    """Write a number for a reader, to these decimals or else to about four digits."""
    if not math.isfinite(value):
        return "no value" if math.isnan(value) else "no limit"
    if abs(value) >= _PLAIN_RANGE[1] or (0 < abs(value) < _PLAIN_RANGE[0] and places is None):
        return f"{value:.4g}"
    if places is None:
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}"
    places = min(places, max(11 - math.floor(math.log10(abs(value) or 1)), 0))
    return f"{round(value, places) + 0.0:,.{places}f}"


@attrs.frozen
class Row:
    """A group's labels, which are None where missing, and its figures by name."""

    labels: tuple[str | None, ...]
    figures: dict[str, Figure] = attrs.field(factory=dict)

    @property
    def cells(self) -> list[str]:
        """Each label as HTML."""
        return ["<i>missing</i>" if x is None else f"<bdi>{text(x)}</bdi>" for x in self.labels]


def as_rows(pairs: Iterable[tuple[Any, Release]], keys: int, confidence: float) -> list[Row]:
    """Gather each run of releases that have one key and different names."""
    rows: list[Row] = []
    for key, released in pairs:
        release = withheld(released)
        labels = tuple(map(label_of, key if isinstance(key, tuple) else (key,)))[:keys]
        if not rows or rows[-1].labels != labels or release.statistic in rows[-1].figures:
            rows.append(Row(labels))
        bar = shown_bar(release, confidence)
        known = bar and (math.isfinite(bar.low) or math.isfinite(bar.high))
        rows[-1].figures[release.statistic] = Figure(release, bar if known else None)
    return rows
