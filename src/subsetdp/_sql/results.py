"""What follows the noise: arithmetic on aggregates, HAVING, windows, ORDER BY and LIMIT.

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
from subsetdp._parts.protection import Caveat
from subsetdp._parts.release import Release
from subsetdp._parts.withholding import WITHHELD
from subsetdp._sql.bars import CarriedBar, Ends, carried
from subsetdp._sql.groups import Groups
from subsetdp._sql.levels import Released
from subsetdp._sql.outputs import Output
from subsetdp._sql.parsing.windows import Ordering
from subsetdp._sql.plan import SqlPlan
from subsetdp._sql.tree import NOISY, Node
from subsetdp._sql.windows import SHOWN_ONLY, SKIPS_WITHHELD, Windows
from subsetdp.files import ReadOptions

_USUAL = 0.95  # A figure has a bar only if it has one at this confidence.
_SURE = 1 - 1e-6  # The confidence at which a count must rule out a value to make it NULL.


class Results:
    """The released groups of a query. `scalars` are the subqueries that were released first."""

    def __init__(
        self,
        plan: SqlPlan,
        released: Released,
        scalars: Mapping[Node, Release],
        options: ReadOptions,
    ) -> None:
        self._plan, self._keys, self._releases = plan, released.keys, released.releases
        statement, count = plan.statement, len(released.keys)
        self._of = {node: released.releases[name] for node, name in plan.names.items()}
        self._of |= {node: [scalars[node]] * count for node in statement.nodes("released")}
        self._factors = {node: self._factor(node) for node in self._of}
        values = {
            node: np.array([release.value for release in releases]) * self._factors[node]
            for node, releases in self._of.items()
        }
        values |= {node: released.grouping(node) for node in statement.nodes("grouping")}
        self._groups = Groups(plan.afterwards, self._keys, values, options)
        self._kept = list(range(count))
        if statement.having:
            self._kept = np.flatnonzero(self._groups.passing("having") == 1).tolist()
        self._windows = Windows(self._groups, self._kept, count)
        if windows := {node: self._windows.values(node) for node in statement.nodes("window")}:
            self._groups = Groups(plan.afterwards, self._keys, values | windows, options)

    def order(self) -> list[int]:
        """Give the positions of the groups to show."""
        statement, groups = self._plan.statement, self._kept
        if statement.qualify:
            passing = self._groups.passing("qualify")
            groups = [group for group in groups if passing[group] == 1]
        for ordering in reversed(statement.order):
            groups = self._sorted(groups, ordering)
        return groups[statement.rows]

    def undecided(self) -> tuple[str, ...]:
        """Note if HAVING leaves groups out only because a value that it tests is withheld."""
        if not (having := self._plan.statement.having):
            return ()
        unknown = np.flatnonzero(np.isnan(self._groups.passing("having"))).tolist()
        count = sum(self._is_withheld(having, group) for group in unknown)
        said = f"HAVING left out {count:,} of the groups because a value that it tests is withheld."
        return (Caveat(said),) * bool(count)

    def column(self, output: Output, blank: Release) -> list[Any]:
        """Give an output in each group: a `Release` if it is a noisy number, or else a label.

        `blank` is filled in where the number is made from no release.
        """
        node, groups = output.node, self._groups
        if node.op == "key":
            return [key[node.detail] for key in self._keys]
        term = groups.term(node)
        if not output.is_figure:
            return [label_of(cell) for cell in groups.evaluate(term)]
        inputs = list(dict.fromkeys(part for part in node.walk() if part in self._of))
        ends = functools.cache(functools.partial(self._carried, node))
        windows = list(node.outermost("window"))
        has_gaps = any(self._is_withheld(w, group) for w in windows for group in self._kept)
        partial = [SHOWN_ONLY] * bool(windows and self._plan.statement.keys)
        doubts, notes = ([], partial) if self._plan.keys else (partial, [])
        doubts = [SKIPS_WITHHELD] * has_gaps + doubts
        cells = []
        for group, value in enumerate(groups.evaluate(term).tolist()):
            parts = [self._of[part][group] for part in inputs] or [blank]
            changes: dict[str, Any] = {"value": value + 0.0, "statistic": output.name}
            if math.isnan(value):
                changes["error_bar"] = None
            elif node.op != "aggregate" or node.detail.sample:
                known = not any(math.isnan(side[group]) for side in ends(_USUAL))
                changes["error_bar"] = CarriedBar(ends, group) if known else None
            for field, texts in {"warnings": doubts, "notes": notes}.items():
                said = (text for part in parts for text in getattr(part, field))
                changes[field] = tuple(dict.fromkeys((*said, *texts)))
            cells.append(attrs.evolve(parts[0], cost=blank.cost, unit=blank.unit, **changes))
        return cells

    def _is_withheld(self, tree: Node, group: int) -> bool:
        return any(WITHHELD in self._of[n][group].warnings for n in tree.walk() if n in self._of)

    def _carried(self, tree: Node, confidence: float) -> Ends:
        """Bound an expression about groups, with bars for its inputs that all hold together."""
        inputs = list(dict.fromkeys(tree.outermost(*NOISY)))
        each = 1 - (1 - confidence) / max(len(inputs), 1)
        bars = {self._groups.term(part): self._ends(part, each) for part in inputs}
        return carried(self._groups.term(tree), self._groups, bars)

    def _factor(self, node: Node) -> Floats:
        """Give NaN where a count rules a value out, n / (n - 1) for a sample's spread, or else 1.

        n is the top of the count's bar, so that noise in the count cannot inflate the spread.
        """
        size, wanted = self._plan.sizes.get(node), node.detail
        if size is None or wanted.counts:
            return np.ones(len(self._keys))
        most = np.rint(np.nan_to_num(self._bars(self._releases[size], _SURE)[1], nan=math.inf))
        if not wanted.sample:
            return np.where(most < 1, math.nan, 1.0)
        ratio: Floats = 1 + 1 / np.where(most < 2, math.nan, most - 1)
        return ratio if wanted.name == "variance" else np.sqrt(ratio)

    def _ends(self, node: Node, confidence: float) -> Ends:
        if node.op == "window":
            return self._windows.ends(node, self._carried, confidence)
        low, high = self._bars(self._of[node], confidence) * self._factors[node]
        return low, high

    def _bars(self, releases: Sequence[Release], confidence: float) -> Floats:
        bars = (release.interval(confidence, unit="value") for release in releases)
        ends = [(bar.low, bar.high) if bar else (math.nan, math.nan) for bar in bars]
        return np.array(ends, float).reshape(-1, 2).T

    def _sorted(self, groups: list[int], ordering: Ordering) -> list[int]:
        ranks = self._groups.ranks(ordering.by)
        there = [group for group in groups if ranks[group] is not None]
        there.sort(key=ranks.__getitem__, reverse=ordering.descending)
        rest = [group for group in groups if ranks[group] is None]
        return rest + there if ordering.nulls_first else there + rest
