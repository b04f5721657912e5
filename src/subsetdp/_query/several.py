"""Several statistics in one query, and making those that belong together agree."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs

from subsetdp._arguments import Number, positive
from subsetdp._parts.intervals import ErrorBar, Interval
from subsetdp._parts.release import Release
from subsetdp._query.statistics import as_statistic
from subsetdp._run.plan import Ask

_AGREED = "The count, sum and mean were adjusted to agree, each by its share of the noise."
_SLACK = 1.3  # A larger gap than this, in their joint 95% bars, shows that values are missing.


@attrs.frozen
class _WidenedBar(ErrorBar):
    """A release's bar, stretched if need be to hold another value."""

    release: Release
    value: float

    def interval(self, confidence: float) -> Interval:
        bar = self.release.interval(confidence)
        assert bar is not None
        return attrs.evolve(bar, low=min(bar.low, self.value), high=max(bar.high, self.value))


class Several:
    """Named statistics, as the fewest asks that answer them.

    A statistic that is named twice is released once. A column's count, sum and mean each tell of
    the other two, so they are adjusted to agree. That is arithmetic on releases, and costs nothing.

    Attributes:
        asks: What to release.
    """

    def __init__(self, named: Mapping[str, Any], weights: Mapping[str, Number] | None) -> None:
        if not named or not all(isinstance(name, str) and name for name in named):
            raise ValueError('Name each statistic, as in {"n": "count", "avg": ("mean", "cost")}.')
        if not isinstance(weights, Mapping | None):
            raise TypeError('weights must be a dict, like {"avg": 2}.')
        if unknown := [name for name in weights or () if name not in named]:
            raise ValueError(f"weights names {unknown[0]!r}. Choose from: {', '.join(named)}.")
        self._plain: list[Ask] = []
        self._places: dict[str, int] = {}
        shares: defaultdict[int, Fraction] = defaultdict(Fraction)
        for name, asked in named.items():
            ask = _as_ask(name, asked)
            self._plain += [ask] * (ask not in self._plain)
            place = self._places[name] = self._plain.index(ask)
            shares[place] += positive((weights or {}).get(name, 1), f"The weight of {name!r}")
        self.asks = [attrs.evolve(a, weight=shares[place]) for place, a in enumerate(self._plain)]

    @property
    def names(self) -> list[str]:
        """The name of each release that a group gets."""
        outputs = {name: self._plain[p].statistic.outputs for name, p in self._places.items()}
        return [
            name if len(own) == 1 else f"{name}_{output}"
            for name, own in outputs.items()
            for output in own
        ]

    def finish(self, pairs: Sequence[tuple[Any, Release]]) -> list[tuple[Any, Release]]:
        """Turn the asks' releases into the named ones."""
        sizes, triples = [len(ask.statistic.outputs) for ask in self._plain], self._triples()
        remaining, names, finished = iter(pairs), self.names, []
        for key, _ in pairs[:: sum(sizes)]:
            found = [[next(remaining)[1] for _ in range(size)] for size in sizes]
            for triple in triples:
                of_rows = self._plain[triple[0]].column is None
                agreed = _agreed(*(found[place][0] for place in triple), of_rows=of_rows)
                for place, release in zip(triple, agreed, strict=True):
                    found[place] = [release]
            releases = (release for place in self._places.values() for release in found[place])
            finished += [
                (key, attrs.evolve(release, statistic=name))
                for name, release in zip(names, releases, strict=True)
            ]
        return finished

    def _triples(self) -> list[tuple[int, ...]]:
        """Find each column's count, sum and mean. A count of rows stands in for the first."""
        count, total, mean = map(as_statistic, ("count", "sum", "mean"))
        triples = []
        for column in (ask.column for ask in self._plain if ask.statistic == total):
            counted = Ask(count, column) if Ask(count, column) in self._plain else Ask(count)
            if all(ask in self._plain for ask in (counted, Ask(mean, column))):
                wanted = counted, Ask(total, column), Ask(mean, column)
                triples.append(tuple(map(self._plain.index, wanted)))
        return triples


def _as_ask(name: str, asked: Any) -> Ask:
    pair = isinstance(asked, tuple | list) and len(asked) == 2 and isinstance(asked[1], str)
    statistic, column = asked if pair else (asked, None)
    if isinstance(statistic, Iterable) and not isinstance(statistic, str):
        statistic = tuple(statistic)
    ask = Ask(as_statistic(statistic), column)
    if column is None and ask.statistic.needs_values:
        raise ValueError(f"Name the column of {name!r}, as in ({ask.statistic.name!r}, 'cost').")
    return ask


def _agreed(*releases: Release, of_rows: bool) -> Sequence[Release]:
    """Move a count, a sum and a mean by least squares, until the sum is the others' product."""
    count, total, mean = (release.value for release in releases)
    bars = [bar for release in releases if (bar := release.interval()) and bar.unit == "value"]
    if len(bars) < len(releases):
        return releases
    radii = [(bar.high - bar.low) / 2 for bar in bars]
    gap, reach = total - count * mean, math.hypot(mean * radii[0], radii[1], count * radii[2])
    if not 0 < reach < math.inf or (of_rows and not abs(gap) <= _SLACK * reach):
        return releases
    if _AGREED in releases[0].notes:  # Another column has settled the count.
        radii[0], reach = 0, math.hypot(radii[1], count * radii[2]) or reach

    def moved(value: float, slope: float, radius: float, bar: Interval) -> float:
        return min(max(value + gap / reach * (slope * radius / reach) * radius, bar.low), bar.high)

    settled = float(round(moved(count, mean, radii[0], bars[0]))) if radii[0] else count
    mean = moved(mean, count, radii[2], bars[2])
    return [
        attrs.evolve(
            release,
            value=value + 0.0,
            error_bar=_WidenedBar(release, value),
            notes=tuple(dict.fromkeys((*release.notes, _AGREED))),
        )
        for release, value in zip(releases, (settled, settled * mean, mean), strict=True)
    ]
