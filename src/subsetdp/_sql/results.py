"""What follows the noise: arithmetic on aggregates, HAVING, ORDER BY and LIMIT.

It sees releases and their keys only, so it costs no privacy.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from subsetdp._data.labels import label_of, reading_order
from subsetdp._parts.both import bars_of
from subsetdp._parts.release import Release
from subsetdp._sql.arrays import Array, evaluate, missing, parse
from subsetdp._sql.bars import CarriedBar, Ends, carried
from subsetdp._sql.plan import Output, SqlPlan
from subsetdp._sql.statement import Ordering
from subsetdp._sql.tree import Node

_USUAL = 0.95  # A figure has a bar only if it has one at this confidence.
_SURE = 1 - 1e-6  # The confidence at which a count must rule out a value to make it NULL.


class Results:
    """The released groups of a query."""

    def __init__(self, plan: SqlPlan, pairs: Sequence[tuple[Any, Release]]) -> None:
        self._plan = plan
        self._releases: dict[str, list[Release]] = {name: [] for name in plan.names.values()}
        for _, release in pairs:
            self._releases.setdefault(release.statistic, []).append(release)
        keys = [key for key, _ in pairs[:: len(self._releases)]]
        self._keys = keys if len(plan.statement.keys) > 1 else [(key,) for key in keys]
        self._read = functools.cache(self._leaf)

    def order(self) -> list[int]:
        """Give the positions of the groups to show."""
        plan, groups = self._plan, list(range(len(self._keys)))
        if plan.having:
            groups = np.flatnonzero(self._exact(plan.having) == 1).tolist()
        for ordering in reversed(plan.order):
            groups = self._sorted(groups, ordering)
        return groups[plan.statement.rows]

    def column(self, output: Output) -> list[Any]:
        """Give an output in each group: a `Release` if it is a noisy number, or else a label."""
        term = output.term
        if term.op == "key":
            return [key[term.detail] for key in self._keys]
        if not output.is_figure:
            return [label_of(cell) for cell in self._exact(term).tolist()]
        inputs = list(dict.fromkeys(part for part in term.walk() if part.op == "aggregate"))

        @functools.cache
        def ends(confidence: float) -> Ends:
            each = 1 - (1 - confidence) / len(inputs)  # So that all the bars hold together.
            bars = {part: self._ends(part, each) for part in inputs}
            return carried(term, self._exact, bars.get)

        cells = []
        for group, value in enumerate(self._exact(term).tolist()):
            parts = [self._releases[self._plan.names[part]][group] for part in inputs]
            changes: dict[str, Any] = {"value": value + 0.0, "statistic": output.name}
            if math.isnan(value):
                changes["error_bar"] = None
            elif term.op != "aggregate" or term.detail.sample:
                known = not any(math.isnan(side[group]) for side in ends(_USUAL))
                changes["error_bar"] = CarriedBar(ends, group) if known else None
            for field in ("warnings", "notes"):
                changes[field] = tuple(dict.fromkeys(x for p in parts for x in getattr(p, field)))
            cells.append(attrs.evolve(parts[0], **changes))
        return cells

    def _exact(self, term: Node) -> Array:
        return evaluate(
            term, lambda node: self._read(node) if _is_leaf(node) else None, len(self._keys)
        )

    def _leaf(self, node: Node) -> Array:
        if node.op == "aggregate":
            values = [release.value for release in self._releases[self._plan.names[node]]]
            return np.array(values, float) * self._read(Node("factor", (node,)))
        if node.op == "factor":
            return self._factor(node.args[0])
        labels = [label_of(key[node.detail]) for key in self._keys]
        if node.op == "label":
            return np.array(labels, object)
        return np.array([parse(label or "") for label in labels], float)

    def _factor(self, node: Node) -> Array:
        """Give NaN where a count rules a value out, n / (n - 1) for a sample's spread, or else 1.

        n is the top of the count's bar, so that noise in the count cannot inflate the spread.
        """
        size, wanted = self._plan.sizes.get(node), node.detail
        if size is None or wanted.counts:
            return np.ones(len(self._keys))
        most = np.rint(np.nan_to_num(self._bars(size, _SURE)[1], nan=math.inf))
        if not wanted.sample:
            return np.where(most < 1, math.nan, 1.0)
        ratio: Array = 1 + 1 / np.where(most < 2, math.nan, most - 1)
        return ratio if wanted.name == "variance" else np.sqrt(ratio)

    def _ends(self, node: Node, confidence: float) -> Ends:
        factor = self._read(Node("factor", (node,)))
        low, high = self._bars(self._plan.names[node], confidence) * factor
        return low, high

    def _bars(self, name: str, confidence: float) -> Array:
        bars = (bars_of(release, confidence).get("value") for release in self._releases[name])
        ends = [(bar.low, bar.high) if bar else (math.nan, math.nan) for bar in bars]
        return np.array(ends, float).reshape(-1, 2).T

    def _sorted(self, groups: list[int], ordering: Ordering) -> list[int]:
        cells = self._exact(ordering.by)
        absent, ranks = missing(cells), cells.tolist()
        if ordering.by.op == "label":
            ranks = list(map(reading_order, ranks))
        there = [group for group in groups if not absent[group]]
        there.sort(key=ranks.__getitem__, reverse=ordering.descending)
        rest = [group for group in groups if absent[group]]
        return rest + there if ordering.nulls_first else there + rest


def _is_leaf(node: Node) -> bool:
    return node.op in ("aggregate", "label", "value")
