"""Several named statistics in one query."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs

from subsetdp._arguments import Number, positive
from subsetdp._parts.release import Release
from subsetdp._query.agreement import agreed
from subsetdp._query.statistics import as_statistic
from subsetdp._query.totals import fewest_totals
from subsetdp._run.source import Source
from subsetdp._run.task import Ask


class Several:
    """Named statistics. One that is named twice is released once, with both names' weights."""

    def __init__(self, named: Mapping[str, Any], weights: Mapping[str, Number] | None) -> None:
        if not named or not all(isinstance(name, str) and name for name in named):
            raise ValueError('Name each statistic, as in {"n": "count", "avg": ("mean", "cost")}.')
        if not isinstance(weights, Mapping | None):
            raise TypeError('weights must be a dict, like {"avg": 2}.')
        if unknown := [name for name in weights or () if name not in named]:
            raise ValueError(f"weights names {unknown[0]!r}. Choose from: {', '.join(named)}.")
        self._wanted: list[Ask] = []
        self._weights: list[Fraction] = []
        self._places: dict[str, int] = {}
        for name, asked in named.items():
            if (ask := _as_ask(name, asked)) not in self._wanted:
                self._wanted.append(ask)
                self._weights.append(Fraction(0))
            place = self._places[name] = self._wanted.index(ask)
            self._weights[place] += positive(
                (weights or {}).get(name, 1), f"The weight of {name!r}"
            )

    @property
    def names(self) -> list[str]:
        """The name of each release that a group gets."""
        outputs = {name: self._wanted[p].statistic.outputs for name, p in self._places.items()}
        return [
            name if len(own) == 1 else f"{name}_{output}"
            for name, own in outputs.items()
            for output in own
        ]

    def merged(self, source: Source | None) -> list[Ask]:
        """Give the asks to run, as `fewest_totals` does. `finish` takes their releases."""
        wanted = [
            attrs.evolve(ask, weight=weight)
            for ask, weight in zip(self._wanted, self._weights, strict=True)
        ]
        self._asks, self._answers = fewest_totals(wanted, source)
        return self._asks

    def finish(self, pairs: Sequence[tuple[Any, Release]]) -> list[tuple[Any, Release]]:
        """Turn the asks' releases into the named ones."""
        sizes = [len(ask.statistic.outputs) for ask in self._asks]
        remaining, names, finished = iter(pairs), self.names, []
        answers = [self._answers[place] for place in self._places.values()]
        for key, _ in pairs[:: sum(sizes)]:
            found = agreed(self._asks, [[next(remaining)[1] for _ in range(n)] for n in sizes])
            releases = (release for ask, outputs in answers for release in found[ask][outputs])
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
