"""Several statistics in one query, and making those that belong together agree."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs

from subsetdp._arguments import Number, positive
from subsetdp._parts.intervals import ErrorBar, Interval
from subsetdp._parts.release import Release
from subsetdp._query.statistics import as_statistic
from subsetdp._run.plan import Ask

_COUNT_PART = Fraction(2, 5)  # Of a sum's weight, when it is a mean times a count.


@attrs.frozen
class _ProductBar(ErrorBar):
    """For the product of two releases with independent errors, and bars in the data's unit."""

    first: Release
    second: Release

    def interval(self, confidence: float) -> Interval:
        a, b = self.first, self.second
        bar_a, bar_b = a.interval(confidence), b.interval(confidence)
        assert bar_a is not None
        assert bar_b is not None
        value = a.value * b.value
        by_a = sorted(end * b.value - value for end in (bar_a.low, bar_a.high))
        by_b = sorted(end * a.value - value for end in (bar_b.low, bar_b.high))
        low, high = (math.hypot(*moves) for moves in zip(by_a, by_b, strict=True))
        return Interval(value - low, value + high, confidence, "value", "the sum")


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

    A statistic that is named twice is released once. Beside a column's mean, its sum is that mean
    times its count, which shares their search and makes the three agree. All of it is arithmetic
    on releases, and costs nothing.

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
        wanted = {name: _as_ask(name, asked) for name, asked in named.items()}
        total, mean, count = map(as_statistic, ("sum", "mean", "count"))
        shares: list[tuple[Ask, Fraction]] = []
        self._recipes: dict[str, list[Ask]] = {}
        for name, ask in wanted.items():
            weight = positive((weights or {}).get(name, 1), f"The weight of {name!r}")
            factors = [(ask, weight)]
            if ask.statistic == total and Ask(mean, ask.column) in wanted.values():
                factors = [
                    (Ask(mean, ask.column), weight * (1 - _COUNT_PART)),
                    (Ask(count, ask.column), weight * _COUNT_PART),
                ]
            self._recipes[name] = [factor for factor, _ in factors]
            shares += factors
        self._plain: list[Ask] = []
        for ask, _ in shares:
            self._plain += [ask] * (ask not in self._plain)
        self._rows = Ask(count)
        self.asks = [
            attrs.evolve(ask, weight=sum((w for a, w in shares if a == ask), Fraction(0)))
            for ask in self._plain
        ]

    @property
    def names(self) -> list[str]:
        """The name of each release that a group gets."""
        return [
            name if len(recipe[0].statistic.outputs) == 1 else f"{name}_{output}"
            for name, recipe in self._recipes.items()
            for output in recipe[0].statistic.outputs
        ]

    def finish(self, pairs: Sequence[tuple[Any, Release]]) -> list[tuple[Any, Release]]:
        """Turn the asks' releases into the named ones."""
        sizes = [len(ask.statistic.outputs) for ask in self._plain]
        recipes = [[self._plain.index(ask) for ask in r] for r in self._recipes.values()]
        counts = sorted({recipe[1] for recipe in recipes if len(recipe) > 1})
        counts += [self._plain.index(self._rows)] if counts and self._rows in self._plain else []
        remaining, names, finished = iter(pairs), self.names, []
        for key, _ in pairs[:: sum(sizes)]:
            found = [[next(remaining)[1] for _ in range(size)] for size in sizes]
            for place, fused in zip(counts, _fused([found[p][0] for p in counts]), strict=True):
                found[place] = [fused]
            releases: list[Release] = []
            for first, *others in recipes:
                releases += (
                    [_product(found[first][0], found[others[0]][0])] if others else found[first]
                )
            finished += [
                (key, attrs.evolve(release, statistic=name))
                for name, release in zip(names, releases, strict=True)
            ]
        return finished


def _as_ask(name: str, asked: Any) -> Ask:
    pair = isinstance(asked, tuple | list) and len(asked) == 2 and isinstance(asked[1], str)
    statistic, column = asked if pair else (asked, None)
    if isinstance(statistic, Iterable) and not isinstance(statistic, str):
        statistic = tuple(statistic)
    ask = Ask(as_statistic(statistic), column)
    if column is None and ask.statistic.needs_values:
        raise ValueError(f"Name the column of {name!r}, as in ({ask.statistic.name!r}, 'cost').")
    return ask


def _fused(counts: list[Release]) -> list[Release]:
    """Give counts of rows and of values one estimate, unless their bars show missing values."""
    bars = [bar for count in counts if (bar := count.interval(0.99))]
    if len(bars) < 2 or max(bar.low for bar in bars) > min(bar.high for bar in bars):
        return counts
    weights = [max(bar.high - bar.low, 1) ** -2 for bar in bars]
    total = math.fsum(w * count.value for w, count in zip(weights, counts, strict=True))
    value = float(round(total / math.fsum(weights)))
    return [attrs.evolve(c, value=value, error_bar=_WidenedBar(c, value)) for c in counts]


def _product(mean: Release, count: Release) -> Release:
    bar = mean.interval()
    return attrs.evolve(
        mean,
        value=mean.value * count.value + 0.0,
        steps=mean.steps + count.steps,
        warnings=tuple(dict.fromkeys(mean.warnings + count.warnings)),
        notes=(*mean.notes, "The sum is the mean times the count."),
        error_bar=_ProductBar(mean, count) if bar and bar.unit == "value" else None,
    )
