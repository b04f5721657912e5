"""A page for any result."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from subsetdp._budget.amounts import Budget
from subsetdp._data.frames import as_frame, as_lists, column_names
from subsetdp._data.labels import label_of
from subsetdp._distribution.histograms import Histogram
from subsetdp._distribution.released import Distribution
from subsetdp._page.document import render
from subsetdp._page.figures import Row, as_rows
from subsetdp._page.section import Section
from subsetdp._page.target import page_file
from subsetdp._parts.columns import SEEDED_NOTE, keys_and_figures
from subsetdp._parts.intervals import ErrorBar, Interval
from subsetdp._parts.protection import Caveat, stated
from subsetdp._parts.release import Release, blank_like
from subsetdp._report.reports import Report

_LEFT_OUT = re.compile(r"Small groups may be missing\. [^.]*\.")
_NO_RESULT = (
    "to_html takes what a release returned: a Release or several, a histogram, a distribution, a "
    "report, or a frame from sql or aggregate with at least one row and its column of notes."
)


@attrs.frozen
class _Shown(ErrorBar):
    """A 95% bar of which only the ends are known."""

    low: float
    high: float

    def interval(self, confidence: float) -> Interval:
        return Interval(self.low, self.high, confidence, "value", "the exact figure")


def to_html(
    result: Any,
    path: str | os.PathLike[str] | None = None,
    *,
    title: str | None = None,
    query: str = "",
) -> str:
    """Give one self-contained page for readers, and save it if a path is given. Nothing is spent.

    The page has the figures with their 95% bars, charts, warnings, what is protected and the cost.

    Args:
        result: What any release returned, or a list of releases, whose costs are added up. A frame
            may have been sorted or filtered since.
        path: Where to save the page.
        title: Its heading.
        query: The SQL or the question, to show under the table.
    """
    if isinstance(result, Report):
        return attrs.evolve(result, title=title or result.title).to_html(path)
    by, pairs = _pairs(result)
    first = pairs[0][1]
    rows = as_rows(pairs, len(by), 0.95)
    if len({frozenset(row.figures) for row in rows}) > 1:
        raise ValueError("These groups have different statistics. Make a page for each query.")
    if not first.statistic:  # A table of keys alone.
        rows = [Row(row.labels) for row in rows]
    section = Section(
        title=title or "",
        question=query,
        by=by,
        rows=rows,
        notes=first.notes * (not first.statistic),
    )
    page = render([section], **_paid([release for _, release in pairs]))
    if path is not None:
        page_file(os.fspath(path), (), "The path")(page)
    return page


def _paid(releases: Sequence[Release]) -> dict[str, Any]:
    """Say what holds of all the releases. Those of one charge share one `Budget` object."""
    costs = {id(release.cost): release.cost for release in releases}.values()
    kinds = {(release.unit, bool(release.cost.rho)) for release in releases if release.cost != 0}
    if len(kinds) > 1:
        raise ValueError(
            "These results protect different units, or mix epsilon and rho, so no one promise "
            "holds for them all. Make a page for each."
        )
    return {
        "unit": kinds.pop()[0] if kinds else None,
        "cost": sum(costs, Budget()),
        "seeded": any(release.seeded for release in releases),
    }


def _pairs(result: Any) -> tuple[list[str], list[tuple[Any, Release]]]:
    """Give the names of the keys, and each key with a release."""
    if isinstance(result, Distribution):
        result = result.histogram()
    if isinstance(result, Histogram):
        return _checked(["bin"], _bins((), result))
    is_dict = isinstance(result, Mapping)
    items = list(result.values() if is_dict else result if isinstance(result, list) else [result])
    if all(isinstance(item, Release) for item in items):
        names = list(map(str, result)) if is_dict else [release.statistic for release in items]
        return _checked([], [(None, release) for release in _named(items, names)])
    if is_dict and all(isinstance(item, Histogram) for item in items):
        pairs = [pair for key, own in result.items() for pair in _bins(_parts(key), own)]
        return _checked([*_key_names(next(iter(result))), "bin"], pairs)
    if all(isinstance(item, tuple) and isinstance(item[-1], Release) for item in items):
        has_keys = any(key is not None for key, _ in items)
        return _checked(_key_names(items[0][0]) * has_keys, items)
    if (is_dict or as_frame(result) is not None) and "notes" in column_names(result):
        return _checked(*_frame(as_lists(result, column_names(result))))
    raise TypeError(_NO_RESULT)


def _named(releases: list[Release], names: list[str]) -> Iterator[Release]:
    """Give each release a name of its own, which heads its column."""
    for place, (release, name) in enumerate(zip(releases, names, strict=True), 1):
        yield attrs.evolve(release, statistic=name + f" ({place})" * (names.count(name) > 1))


def _checked(
    by: list[str], pairs: list[tuple[Any, Release]]
) -> tuple[list[str], list[tuple[Any, Release]]]:
    if not pairs:
        raise ValueError(_NO_RESULT)
    return by, pairs


def _parts(key: Any) -> tuple[Any, ...]:
    return key if isinstance(key, tuple) else (key,)


def _key_names(key: Any) -> list[str]:
    count = len(_parts(key))
    return [f"key {n}" for n in range(1, count + 1)] if count > 1 else ["group"]


def _bins(group: tuple[Any, ...], found: Histogram) -> list[tuple[Any, Release]]:
    blank = blank_like(found, "count", "")
    return [
        ((*group, label), attrs.evolve(blank, value=float(count), error_bar=_Shown(low, high)))
        for label, count, low, high in zip(found.labels, found[0], *found.interval(), strict=True)
    ]


def _frame(columns: dict[str, list[Any]]) -> tuple[list[str], list[tuple[Any, Release]]]:
    """Read releases back from the columns of `sql` or `aggregate`."""
    (by, bars), pairs, costs = keys_and_figures(list(columns)), [], dict[Budget, Budget]()
    for cells in zip(*columns.values(), strict=True):
        row = dict(zip(columns, cells, strict=True))
        key, blank = tuple(label_of(row[name]) for name in by), _blank(str(row["notes"]))
        blank = attrs.evolve(blank, cost=costs.setdefault(blank.cost, blank.cost))  # See `_paid`.
        pairs += [(key, blank)] * (not bars)
        for name, start in bars.items():
            value, low, high = (_number(row[at]) for at in (name, f"{start}low", f"{start}high"))
            is_open = math.isnan(low) and math.isnan(high)
            ends = (-math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high)
            release = attrs.evolve(
                blank,
                value=value,
                statistic=name if start else row["statistic"],
                warnings=_warnings_of(name, list(bars), row.get("warnings") or ""),
                error_bar=None if is_open else _Shown(*ends),
            )
            pairs.append((key, release))
    return by, pairs


def _blank(notes: str) -> Release:
    unit, cost, rest = stated(notes) or (None, Budget(), notes)
    method = _LEFT_OUT.sub("", rest).removeprefix(SEEDED_NOTE).strip()
    said = (*map(Caveat, _LEFT_OUT.findall(rest)), *[method] * bool(method))
    seeded = rest.startswith(SEEDED_NOTE)
    return Release(
        value=0, statistic="", method="", cost=cost, notes=said, seeded=seeded, unit=unit
    )


def _number(cell: Any) -> float:
    return math.nan if cell is None else float(cell)


def _warnings_of(name: str, names: Sequence[str], warnings: str) -> tuple[str, ...]:
    """Pick a figure's warnings from its row's, where each follows its figures' names, if any."""
    one = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    first, *rest = re.split(rf"(?:^|(?<=\. ))((?:{one})(?:, (?:{one}))*): ", warnings)
    own = [text for of, text in zip(rest[::2], rest[1::2], strict=True) if name in of.split(", ")]
    return tuple(text.strip() for text in (first, *own) if text)
