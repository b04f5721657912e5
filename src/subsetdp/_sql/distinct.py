"""COUNT(DISTINCT x) in each group, for values that persons may share."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from subsetdp._budget.accountant import Accountant
from subsetdp._budget.amounts import Budget
from subsetdp._data.grid import Integers
from subsetdp._data.labels import label_of
from subsetdp._noise.laws import Choice, DiscreteLaplace
from subsetdp._parts.intervals import ErrorBar, Interval
from subsetdp._parts.release import Release
from subsetdp._run.portions import portion, pure_epsilon
from subsetdp._run.session import Run, session
from subsetdp._sql.readers.duck import registered
from subsetdp.files import Table
from subsetdp.files.sql import guarded, identifier, within_memory

CAPS = np.unique(np.ceil(2 ** np.arange(0, 32, 1 / 4))).astype(np.int64)
_SEARCH, _CHECK = Fraction(1, 4), Fraction(1, 10)  # Of the budget. The counts get the rest.
_PUSH = 3  # Nats against each octave of the cap. About this many over epsilon are left above it.
_ENOUGH = 5  # Times as many persons as that, for the search to be trusted.
_FEW = (
    "There are too few persons to tell how many values each has, so the count may be far too low."
)
_NOISE = "This count is mostly noise."


class Pairs:
    """The distinct (group, value) pairs of each person. No answer may be shown."""

    def __init__(
        self, table: Table, column: str, by: Sequence[str], keys: Sequence[Sequence[Any]], salt: int
    ) -> None:
        self._connection, self._salt, self._count = table.connection, salt, len(keys)
        arrays: dict[str, Any] = {
            f"k{at}": np.array([key[at] or "" for key in keys], object) for at in range(len(by))
        }
        listed = registered(self._connection, {"g": np.arange(len(keys)), **arrays})
        same = [f"d.{identifier(name)} IS NOT DISTINCT FROM k.k{at}" for at, name in enumerate(by)]
        person = "NULL" if table.unit is None else f"d.{identifier(table.unit)}"
        self._pairs = (
            f"SELECT DISTINCT {person} AS u, k.g, d.{identifier(column)} AS x "
            f"FROM ({table.relation.sql_query()}) AS d JOIN ({listed}) AS k "
            f"ON {' AND '.join(same) or 'true'} WHERE d.{identifier(column)} IS NOT NULL"
        ) + f" AND {person} IS NOT NULL" * (table.unit is not None)

    @functools.cached_property
    def sizes(self) -> tuple[Integers, Integers]:
        """Each number of pairs that a person has, and how many persons have it."""
        sizes = f"SELECT count(*) AS n FROM ({self._pairs}) GROUP BY u"
        return self._fetch(f"SELECT n, count(*) FROM ({sizes}) GROUP BY n")

    def above(self, cap: int) -> int:
        """Count the persons who have more pairs than this."""
        return int(self.sizes[1][self.sizes[0] > cap].sum())

    def counts(self, cap: int | None) -> list[int]:
        """Count each group's values, when each person keeps at most `cap` of their pairs."""
        order = f"PARTITION BY u ORDER BY hash({self._salt}::BIGINT, u, g, x), g, x"
        kept = f"FROM ({self._pairs})" + f" QUALIFY row_number() OVER ({order}) <= {cap}" * bool(
            cap
        )
        groups, sizes = self._fetch(f"SELECT g, count(DISTINCT x) FROM ({kept}) GROUP BY g")
        return list(np.bincount(groups, sizes, self._count).astype(np.int64).tolist())

    def _fetch(self, query: str) -> tuple[Integers, Integers]:
        with guarded():
            first, second = within_memory(self._connection, query, fetch="fetchnumpy").values()
        return np.asarray(first, np.int64), np.asarray(second, np.int64)


@attrs.frozen
class _Bar(ErrorBar):
    """Laplace noise, and above it an allowance for the pairs that the cap drops."""

    drawn: float
    scale: float
    dropped: float

    def interval(self, confidence: float) -> Interval:
        radius = -self.scale * math.log1p(-confidence)
        low, high = max(self.drawn - radius, 0), max(self.drawn, 0) + radius + self.dropped
        return Interval(low, high, confidence, "value", "the number of distinct values")

    def noise_only(self) -> ErrorBar:
        return attrs.evolve(self, dropped=0.0)


def count_distinct(
    table: Table,
    column: str,
    by: Sequence[str],
    keys: Sequence[Sequence[Any]],
    cost: Budget,
    accountant: Accountant | None,
    seed: int | None,
) -> list[Release]:
    """Release the number of distinct values in each of these public groups.

    Privacy: three pure steps in a row. The cap is drawn by the exponential mechanism, and one more
    person raises each loss by 0 or 1. They add 1 to one of the two counts that check it. Which
    pairs they keep depends on their own rows and a salt, and each kept pair adds 0 or 1 to one
    group's count, so they move those counts by at most the cap in all.
    """
    labels = [tuple(map(label_of, key)) for key in keys]
    groups = {group: at for at, group in enumerate(dict.fromkeys(labels))}

    @contextlib.contextmanager
    def opened(salt: int) -> Iterator[Pairs]:
        yield Pairs(table, column, by, list(groups), salt)

    with session(opened, cost, f"distinct {column!r}", accountant, seed) as (pairs, run):
        cap, beyond, notes = None, 0.0, list[str]()
        if table.unit is not None:
            cap, beyond = _cap(pairs, cost, run)
            notes = [f"A person adds at most {cap:,} values to the counts of distinct values."]
        left = run.allowance.remaining
        scale = (cap or 1) / pure_epsilon(left)
        drawn = run.draw("distinct counts", DiscreteLaplace(pairs.counts(cap), scale), left)
    total = max(sum(max(count, 0) for count in drawn), 1)

    def release(count: int) -> Release:
        dropped = beyond if math.isinf(beyond) else beyond * (cap or 0) * max(count, 0) / total
        is_noise = count < 3 * scale and scale > 0.1
        return Release(
            value=float(max(count, 0)),
            statistic="distinct",
            method="auto",
            cost=cost,
            warnings=(_FEW,) if math.isinf(beyond) else (_NOISE,) * is_noise,
            notes=tuple(notes),
            seeded=seed is not None,
            error_bar=_Bar(count, float(scale), dropped),
        )

    return [release(drawn[groups[group]]) for group in labels]


def _cap(pairs: Pairs, cost: Budget, run: Run) -> tuple[int, float]:
    """Choose the cap, and estimate how many persons are above it: infinity if that is unknown."""
    search, check = portion(cost, _SEARCH), portion(cost, _CHECK)
    masses = (np.exp(-_PUSH * np.log2(CAPS))).tolist()
    law = Choice(masses, [pairs.above(cap) for cap in CAPS], pure_epsilon(search))
    cap = int(CAPS[run.draw("cap", law, search)])
    sides = [pairs.above(0) - pairs.above(cap), pairs.above(cap)]
    within, above = run.draw("check", DiscreteLaplace(sides, 1 / pure_epsilon(check)), check)
    expected = _PUSH / float(pure_epsilon(search))
    is_weak = within < _ENOUGH * expected - 1 or above > max(within, 0)
    return cap, math.inf if is_weak else expected + max(above, 0) / 2
