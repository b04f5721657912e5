"""Answer many groups' questions with one query, in the SQL that DuckDB and Spark share."""

from __future__ import annotations

import abc
import itertools
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from subsetdp.authoring import Floats, Grid, Integers
from subsetdp_bundled.engines.questions import Count, Histogram, Question, Sample, Select, Sums

_Q = TypeVar("_Q")

Asked: TypeAlias = Sequence[tuple[str, _Q]]
"""Questions of one kind, each with its group's label."""

Plan: TypeAlias = Sequence[Mapping[str, str | int | float | None]]
"""A small table of parameters: `g` is text, `id` and `parent` are integers, the rest doubles."""

_JOINED = "FROM {data} AS d JOIN {plan} AS p ON d.g = p.g"
_GRID_FIELDS = ("origin", "scale", "least", "most", "numerator", "denominator")


def encode(plan: Plan) -> tuple[str, dict[str, str]]:
    """Give a plan as JSON, and its columns' types. Stores bind it as a value, never as SQL."""
    types = {"g": "STRING", "id": "BIGINT", "parent": "BIGINT"}
    return json.dumps(plan), {name: types.get(name, "DOUBLE") for name in plan[0]}


def failure(engine: str, error: Exception) -> RuntimeError:
    """Report an engine's error by its type alone, as its message may quote or count rows."""
    return RuntimeError(
        f"{engine} failed with {type(error).__name__}; its message is withheld, as it may show "
        f"rows. Check that {engine} can read the data, and has memory and temporary disk space."
    )


def grid_parameters(grids: Sequence[Grid]) -> dict[str, float]:
    """Name the numbers that `Store.indexed` refers to."""
    return {
        f"{name}{step}": float(number)
        for step, g in enumerate(grids)
        for name, number in zip(
            _GRID_FIELDS,
            (g.origin, g.scale, g.first, g.last, g.numerator, g.denominator),
            strict=True,
        )
    }


class Store(abc.ABC):
    """A fixed table `{data}` of labels `g` and doubles `x`, neither null nor NaN.

    The missing label is the empty text. Before grouping there are also persons' ids `u`.

    No query can fail on a row: arithmetic is in doubles, which overflow to infinity, a value is
    clamped before it is cast to an integer, and sums have more than 100 bits.
    """

    room: int
    """The most rows to fetch in one selection."""

    @abc.abstractmethod
    def fetch(self, query: str, plan: Plan = ()) -> list[NDArray[Any]]:
        """Run a query on the tables `{data}` and `{plan}`, and give its columns."""

    @abc.abstractmethod
    def stream(self, query: str, plan: Plan = ()) -> Iterator[Sequence[Any]]:
        """Run a query, and give its rows without holding them all."""

    @abc.abstractmethod
    def pinned(self, query: str, plan: Plan = ()) -> AbstractContextManager[Store]:
        """Run a query once, and keep its result as another store."""

    @abc.abstractmethod
    def rint(self, double: str) -> str:
        """Give SQL that rounds any double to a whole double, with halves to even."""

    @abc.abstractmethod
    def integer(self, double: str) -> str:
        """Give SQL that rounds likewise to a BIGINT, for a double of at most 2**46."""

    @abc.abstractmethod
    def total(self, integer: str) -> str:
        """Give SQL for a sum that cannot overflow."""

    @abc.abstractmethod
    def ordered_sum(self, double: str) -> str:
        """Give SQL that adds doubles one by one, in increasing order."""

    @abc.abstractmethod
    def hashed(self, columns: str) -> str:
        """Give SQL for a well-mixed hash of a list of columns."""

    def ask(self, question: Question, label: str = "") -> Any:
        """Answer one question. A table that is not split into groups has the missing label."""
        return self.answer([(label, question)])[0]

    def answer(self, asked: Asked[Any]) -> Sequence[Any]:
        """Answer questions of one kind and with equally many roundings, all together."""
        methods: dict[type, Callable[[Asked[Any]], Sequence[Any]]] = {
            Sample: self._samples,
            Select: self._selections,
            Count: self._counts,
            Histogram: self._histograms,
            Sums: self._sums,
        }
        return methods[type(asked[0][1])](asked)

    def indexed(self, source: str, roundings: int) -> str:
        """Add to a query's `x` and `grid_parameters` the index `i`, by `Grid`'s arithmetic.

        Grids' ends are whole, so clamping before rounding gives the same as clamping after it.
        """
        value = "x"
        for n in range(roundings + 1):
            source = f"SELECT *, ({value} - origin{n}) * scale{n} AS y{n} FROM ({source})"
            whole = (self.rint if n < roundings else self.integer)(f"y{n}")
            ends = [f"least{n}", f"most{n}"]
            least, most = ends if n < roundings else (f"CAST({end} AS BIGINT)" for end in ends)
            index = (
                f"CASE WHEN y{n} < least{n} THEN {least} WHEN y{n} > most{n} THEN {most} "
                f"ELSE {whole} END"
            )
            value = f"origin{n} + {index} * numerator{n} / denominator{n}"
        return f"SELECT *, {index} AS i FROM ({source})"

    def _samples(self, asked: Asked[Sample]) -> list[Floats]:
        plan: Plan = [
            {"id": number, "g": label, "low": sample.low, "high": sample.high, "rate": sample.rate}
            for number, (label, sample) in enumerate(asked)
        ]
        limit = sum(sample.limit for _, sample in asked)
        # A random number in the join's condition could be drawn once for a whole group.
        drawn = f"SELECT id, x, rate, random() AS draw {_JOINED} AND x >= low AND x <= high"
        columns = self.fetch(f"SELECT id, x FROM ({drawn}) WHERE draw < rate LIMIT {limit}", plan)
        return [rows for (rows,) in _split(columns, len(asked))]

    def _selections(self, asked: Asked[Select]) -> Sequence[Sequence[NDArray[Any]] | None]:
        plan: Plan = [
            {"id": number, "g": label, "low": low, "high": high}
            for number, (label, select) in enumerate(asked)
            for low, high in zip(select.lows.tolist(), select.highs.tolist(), strict=True)
        ]
        limit = sum(select.limit for _, select in asked)
        columns = self.fetch(
            f"SELECT id, x, count(*) {_JOINED} AND x >= low AND x <= high "
            f"GROUP BY id, x LIMIT {limit + 1}",
            plan,
        )
        if len(columns[0]) > limit:
            return [None] * len(asked)
        ranks = self._counts([(label, Count(select.anchors)) for label, select in asked])
        return [(*rows, r) for rows, r in zip(_split(columns, len(asked)), ranks, strict=True)]

    def _counts(self, asked: Asked[Count]) -> list[Integers]:
        """Find a row's block of cells and then its cell: about 2 sqrt(k) comparisons, not k."""
        cells: list[dict[str, Any]] = []
        blocks: list[dict[str, Any]] = []
        for label, count in asked:
            highs = count.points.tolist()
            lows = [-math.inf, *(math.nextafter(high, math.inf) for high in highs[:-1])]
            width = math.isqrt(len(highs)) or 1
            for start in range(0, len(highs), width):
                stop, parent = min(start + width, len(highs)), len(blocks)
                blocks.append(_range(parent, label, None, lows[start], highs[stop - 1]))
                for low, high in zip(lows[start:stop], highs[start:stop], strict=True):
                    cells.append(_range(len(cells), None, parent, low, high))
        if not cells:
            return [np.zeros(0, np.int64)] * len(asked)
        # A block's cells cover it. The outer join only keeps the two joins in this order.
        ids, sizes = self.fetch(
            f"SELECT cell.id, count(*) {_JOINED} AND x >= p.low AND x <= p.high "
            "LEFT JOIN {plan} AS cell ON cell.parent = p.id AND x >= cell.low AND x <= cell.high "
            "GROUP BY cell.id",
            blocks + cells,
        )
        counts = np.zeros(len(cells), np.int64)
        counts[ids.astype(np.int64)] = sizes
        stops = np.cumsum([len(count.points) for _, count in asked])
        return [part.cumsum() for part in np.split(counts, stops[:-1])]

    def _histograms(self, asked: Asked[Histogram]) -> Sequence[Sequence[Integers]]:
        rows, plan = self._indices([(label, (*q.roundings, q.grid)) for label, q in asked])
        columns = self.fetch(f"SELECT id, i, count(*) FROM ({rows}) GROUP BY id, i", plan)
        return _split(columns, len(asked))

    def _sums(self, asked: Asked[Sums]) -> list[list[int]]:
        chains = [(label, (*q.roundings, grid)) for label, q in asked for grid in q.grids]
        rows, plan = self._indices(chains)
        query = f"SELECT id, CAST({self.total('i')} AS STRING) FROM ({rows}) GROUP BY id"
        totals = (int(total) for _, total in sorted(zip(*self.fetch(query, plan), strict=True)))
        return [list(itertools.islice(totals, len(q.grids))) for _, q in asked]

    def _indices(self, chains: Asked[Sequence[Grid]]) -> tuple[str, Plan]:
        plan: Plan = [
            {"id": number, "g": label, **grid_parameters(grids)}
            for number, (label, grids) in enumerate(chains)
        ]
        return self.indexed(f"SELECT x, p.* {_JOINED}", len(chains[0][1]) - 1), plan


def _range(
    number: int, label: str | None, parent: int | None, low: float, high: float
) -> dict[str, Any]:
    return {"id": number, "g": label, "parent": parent, "low": low, "high": high}


def _split(columns: list[NDArray[Any]], count: int) -> list[tuple[NDArray[Any], ...]]:
    """Divide rows among the questions numbered in the first column, in order of the second."""
    order = np.lexsort((columns[1], columns[0]))
    ids, *others = (column[order] for column in columns)
    stops = ids.searchsorted(np.arange(1, count))
    return list(zip(*(np.split(column, stops) for column in others), strict=True))
