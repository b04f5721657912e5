"""A line chart of one statistic in time, with a band for its range."""

from __future__ import annotations

import datetime
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import TypeAlias

from subsetdp._page.chart import Axis, short
from subsetdp._page.figures import TOTAL, Figure, Row, text

_MOST_LINES, _MOST_DOTS, _DATE_TICKS = 6, 120, 4
_DATE = re.compile(r"\d{4}-\d\d(-\d\d([ T][\d:.]+)?)?")
_GAP = 1.5  # Times the least step. A line is broken there, since a group may be missing.

_Points: TypeAlias = list[tuple[float, Row]]


def in_time(by: Sequence[str], rows: Sequence[Row]) -> tuple[int, dict[str, _Points]] | None:
    """If a key holds dates, give its place, and the dated rows of each value of the other keys."""
    rows = [row for row in rows if TOTAL not in row.labels]
    for place, name in enumerate(by):
        dated = [(_moment(label, name), row) for row in rows if (label := row.labels[place])]
        if len({when for when, _ in dated}) < 3 or any(math.isnan(when) for when, _ in dated):
            continue
        lines: dict[str, _Points] = {}
        for when, row in sorted(dated, key=lambda point: point[0]):
            others = " · ".join(row.cells[:place] + row.cells[place + 1 :])
            lines.setdefault(others, []).append((when, row))
        is_single = all(len(dict(points)) == len(points) for points in lines.values())
        if is_single and len(lines) <= _MOST_LINES:
            return place, lines
    return None


def _moment(label: str, name: str) -> float:
    """Give seconds since 1970, or NaN if the label is no date."""
    if re.fullmatch(r"\d{4}", label) and "year" in name.lower():
        label += "-01"
    try:
        whole = label if len(label) > len("2000-01") else f"{label}-01"
        moment = datetime.datetime.fromisoformat(whole).replace(tzinfo=datetime.UTC)
    except ValueError:
        return math.nan
    return moment.timestamp() if _DATE.fullmatch(label) else math.nan


def timeline(name: str, place: int, lines: dict[str, _Points]) -> str:
    """Draw what `in_time` found."""
    points = [point for line in lines.values() for point in line]
    labels = {when: row.labels[place] or "" for when, row in points}
    moments = sorted(labels)
    up, across = Axis.over([row.figures[name] for _, row in points]), Axis(moments[0], moments[-1])
    step = min(later - earlier for earlier, later in itertools.pairwise(moments))

    def height(value: float) -> str:
        return f"{100 - up.at(value):.2f}"

    scaled, fixed = [], []
    for number, line in enumerate(lines.values()):
        figures = [(when, row.figures[name]) for when, row in line]
        for run in _runs(figures, step):
            at = [(f"{across.at(when):.2f}", figure) for when, figure in run]
            lows, highs = (
                [f"{x},{height(f.ends[side])}" for x, f in at if f.ends] for side in (0, 1)
            )
            path = " ".join(f"{x},{height(figure.release.value)}" for x, figure in at)
            scaled.append(
                f'<polygon class="band c{number}" points="{" ".join(lows + highs[::-1])}"/>'
            )
            scaled.append(f'<polyline class="path c{number}" points="{path}"/>')
            fixed += [
                f'<circle class="dot c{number}{" doubtful" * figure.is_doubtful}" cx="{x}%" '
                f'cy="{height(figure.release.value)}%" r="3">'
                f"<title>{figure.value}, {figure.range}</title></circle>"
                for x, figure in at
                if figure.is_doubtful or len(run) == 1 or len(points) <= _MOST_DOTS
            ]
    grid = "".join(
        f'<line class="grid" x1="0" x2="100%" y1="{height(tick)}%" y2="{height(tick)}%"/>'
        f'<text class="side" x="-8" y="{height(tick)}%">{short(tick)}</text>'
        for tick in up.ticks()
    )
    marked = sorted({round(n * (len(moments) - 1) / (_DATE_TICKS - 1)) for n in range(_DATE_TICKS)})
    dates = "".join(
        f'<text class="date{n}" x="{across.at(moments[at]):.2f}%" y="100%" dy="20">'
        f"{text(labels[moments[at]][:16])}</text>"
        for n, at in zip([0, *[1] * (len(marked) - 2), 2], marked, strict=True)
    )
    legend = " ".join(f'<span class="key c{n}">{key}</span>' for n, key in enumerate(lines) if key)
    return (
        f"<figure><figcaption><bdi>{text(name)}</bdi> <small>{legend}</small></figcaption>"
        f'<div class="time"><svg role="img" aria-label="{text(name)} over time">{grid}{dates}'
        f'<svg viewBox="0 0 100 100" preserveAspectRatio="none">{"".join(scaled)}</svg>'
        f"{''.join(fixed)}</svg></div></figure>"
    )


def _runs(figures: list[tuple[float, Figure]], step: float) -> Iterator[list[tuple[float, Figure]]]:
    """Cut a line where a date has no value."""
    run: list[tuple[float, Figure]] = []
    for when, figure in figures:
        if math.isnan(figure.release.value):
            continue
        if run and when - run[-1][0] > _GAP * step:
            yield run
            run = []
        run.append((when, figure))
    if run:
        yield run
