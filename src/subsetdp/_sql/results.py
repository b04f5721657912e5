"""What follows the noise: arithmetic on aggregates, HAVING, ORDER BY and LIMIT.

It sees releases and their keys only, so it costs no privacy.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from subsetdp._data.grid import Floats
from subsetdp._data.labels import label_of
from subsetdp._parts.paired_bars import bars_of
from subsetdp._parts.release import Release
from subsetdp._parts.withholding import WITHHELD
from subsetdp._sql.bars import CarriedBar, Ends, carried
from subsetdp._sql.groups import Groups
from subsetdp._sql.outputs import Output
from subsetdp._sql.parsing.statement import Ordering
from subsetdp._sql.plan import SqlPlan
from subsetdp._sql.tree import Node
from subsetdp.files import ReadOptions

_USUAL = 0.95  # A figure has a bar only if it has one at this confidence.
_SURE = 1 - 1e-6  # The confidence at which a count must rule out a value to make it NULL.


class Results:
    """The released groups of a query: their keys, and each statistic's releases by its name."""

    def __init__(
        self,
        plan: SqlPlan,
        keys: Sequence[Sequence[Any]],
        releases: Mapping[str, Sequence[Release]],
        options: ReadOptions,
    ) -> None:
        self._plan, self._keys, self._releases = plan, keys, releases
        self._factors = {node: self._factor(node) for node in plan.names}
        values = {
            node: np.array([release.value for release in releases[name]]) * self._factors[node]
            for node, name in plan.names.items()
        }
        self._groups = Groups(plan.afterwards, keys, values, options)

    def order(self) -> list[int]:
        """Give the positions of the groups to show."""
        statement, groups = self._plan.statement, list(range(len(self._keys)))
        if statement.having:
            groups = np.flatnonzero(self._groups.having() == 1).tolist()
        for ordering in reversed(statement.order):
            groups = self._sorted(groups, ordering)
        return groups[statement.rows]

    def undecided(self) -> tuple[str, ...]:
        """Note if HAVING leaves groups out only because a value that it tests is withheld."""
        if not (having := self._plan.statement.having):
            return ()
        tested = [self._releases[self._plan.names[n]] for n in having.walk() if n.op == "aggregate"]
        count = sum(
            any(WITHHELD in releases[group].warnings for releases in tested)
            for group in np.flatnonzero(np.isnan(self._groups.having())).tolist()
        )
        said = f"HAVING left out {count:,} of the groups because a value that it tests is withheld."
        return (said,) * bool(count)

    def column(self, output: Output) -> list[Any]:
        """Give an output in each group: a `Release` if it is a noisy number, or else a label."""
        node, groups = output.node, self._groups
        if node.op == "key":
            return [key[node.detail] for key in self._keys]
        term = groups.term(node)
        if not output.is_figure:
            return [label_of(cell) for cell in groups.evaluate(term)]
        inputs = list(dict.fromkeys(part for part in node.walk() if part.op == "aggregate"))

        @functools.cache
        def ends(confidence: float) -> Ends:
            each = 1 - (1 - confidence) / len(inputs)  # So that all the bars hold together.
            bars = {groups.term(part): self._ends(part, each) for part in inputs}
            return carried(term, groups, bars)

        cells = []
        for group, value in enumerate(groups.evaluate(term).tolist()):
            parts = [self._releases[self._plan.names[part]][group] for part in inputs]
            changes: dict[str, Any] = {"value": value + 0.0, "statistic": output.name}
            if math.isnan(value):
                changes["error_bar"] = None
            elif node.op != "aggregate" or node.detail.sample:
                known = not any(math.isnan(side[group]) for side in ends(_USUAL))
                changes["error_bar"] = CarriedBar(ends, group) if known else None
            for field in ("warnings", "notes"):
                changes[field] = tuple(dict.fromkeys(x for p in parts for x in getattr(p, field)))
            cells.append(attrs.evolve(parts[0], **changes))
        return cells

    def _factor(self, node: Node) -> Floats:
        """Give NaN where a count rules a value out, n / (n - 1) for a sample's spread, or else 1.

        n is the top of the count's bar, so that noise in the count cannot inflate the spread.
        """
        size, wanted = self._plan.sizes.get(node), node.detail
        if size is None or wanted.counts:
            return np.ones(len(self._keys))
        most = np.rint(np.nan_to_num(self._bars(size, _SURE)[1], nan=math.inf))
        if not wanted.sample:
            return np.where(most < 1, math.nan, 1.0)
        ratio: Floats = 1 + 1 / np.where(most < 2, math.nan, most - 1)
        return ratio if wanted.name == "variance" else np.sqrt(ratio)

    def _ends(self, node: Node, confidence: float) -> Ends:
        low, high = self._bars(self._plan.names[node], confidence) * self._factors[node]
        return low, high

    def _bars(self, name: str, confidence: float) -> Floats:
        bars = (bars_of(release, confidence).get("value") for release in self._releases[name])
        ends = [(bar.low, bar.high) if bar else (math.nan, math.nan) for bar in bars]
        return np.array(ends, float).reshape(-1, 2).T

    def _sorted(self, groups: list[int], ordering: Ordering) -> list[int]:
        ranks = self._groups.ranks(ordering.by)
        there = [group for group in groups if ranks[group] is not None]
        there.sort(key=ranks.__getitem__, reverse=ordering.descending)
        rest = [group for group in groups if ranks[group] is None]
        return rest + there if ordering.nulls_first else there + rest
