"""A bar chart of one statistic. Labels are HTML, so they wrap, and the bars are SVG."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs

from subsetdp._page.figures import Figure, Row, number, text

MOST_BARS = 40
_TICKS = 5  # At most this many steps along the axis.
_FARTHEST = 1e300


@attrs.frozen
class Axis:
    """The values that a chart spans."""

    low: float
    high: float

    @classmethod
    def over(cls, figures: Sequence[Figure]) -> Axis:
        """Span zero and every value. A doubtful figure's bar may be vast, so it is left out."""
        points = [figure.release.value for figure in figures]
        trusted = [figure for figure in figures if not figure.release.warnings]
        points += [end for figure in trusted or figures for end in figure.ends or ()]
        points = [0.0, *(point for point in points if 1 / _FARTHEST < abs(point) < _FARTHEST)]
        return cls(min(points), max(points) if any(points) else 1.0)

    def at(self, value: float) -> float:
        """Give a value's place in percent, cut to the axis."""
        return 100 * (min(max(value, self.low), self.high) - self.low) / (self.high - self.low)

    def ticks(self) -> list[float]:
        """List a few round values along it."""
        least = (self.high - self.low) / _TICKS
        power = 10.0 ** math.floor(math.log10(least))
        step = next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor >= least)
        return [step * n for n in range(math.ceil(self.low / step), int(self.high / step) + 1)]


def chart(name: str, rows: Sequence[Row]) -> str:
    """Draw a bar for each of the first rows, with a line for its range."""
    shown = rows[:MOST_BARS]
    axis = Axis.over([row.figures[name] for row in shown])
    lines = [
        f'<div class="label">{" · ".join(row.cells)}</div>{_bar(row.figures[name], axis)}'
        f'<div class="amount">{row.figures[name].value}</div>'
        for row in shown
    ]
    ticks = "".join(
        f'<text x="{axis.at(tick):.2f}%" y="14">{short(tick)}</text>' for tick in axis.ticks()
    )
    more = f" <small>first {len(shown)} of {len(rows):,} groups</small>" * (shown != rows)
    return (
        f"<figure><figcaption><bdi>{text(name)}</bdi>{more}</figcaption>"
        f'<div class="chart">{"".join(lines)}<div></div><svg aria-hidden="true">{ticks}</svg></div>'
        "</figure>"
    )


def short(tick: float) -> str:
    """Write a tick in few characters."""
    for size, letter in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if size <= abs(tick) < 1e12:
            return number(tick / size) + letter
    return f"{tick:g}" if abs(tick) >= 1e12 else number(tick)


def _bar(figure: Figure, axis: Axis) -> str:
    shapes = [_line("grid", axis.at(tick), axis.at(tick), 0, 100) for tick in axis.ticks()]
    if not math.isnan(figure.release.value):
        left, right = sorted((axis.at(0), axis.at(figure.release.value)))
        kind = "bar doubtful" if figure.is_doubtful else "bar"
        place = f'x="{left:.2f}%" width="{right - left:.2f}%" y="18%" height="64%"'
        shapes.append(f'<rect class="{kind}" {place}/>')
    if figure.ends:
        shapes.append(_line("range", *map(axis.at, figure.ends), 50, 50))
        inside = (axis.at(end) for end in figure.ends if axis.low <= end <= axis.high)
        shapes += [_line("cap", place, place, 32, 68) for place in inside]
    return f'<svg role="img" aria-label="{figure.value}, {figure.range}">{"".join(shapes)}</svg>'


def _line(kind: str, *ends: float) -> str:
    x1, x2, y1, y2 = (f"{end:.2f}%" for end in ends)
    return f'<line class="{kind}" x1="{x1}" x2="{x2}" y1="{y1}" y2="{y2}"/>'
