"""Carry error bars through arithmetic on aggregates."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import attrs
import numpy as np

from subsetdp._data.grid import Floats
from subsetdp._parts.intervals import ErrorBar, Interval
from subsetdp._sql.groups import Groups
from subsetdp._sql.kinds import ARITHMETIC, EXACT, outcomes
from subsetdp._sql.tree import Node

Ends: TypeAlias = tuple[Floats, Floats]
"""The low and high end in each group. NaN means that there is no bar."""

# These have their extremes at corners, if a divisor keeps its sign and a base stays positive.
_AT_CORNERS = {*ARITHMETIC, *EXACT, "rint", "finite", "within", "single"} - {"mod"}


def carried(term: Node, groups: Groups, bars: Mapping[Node, Ends]) -> Ends:
    """Bound a translated expression, given the bars of its aggregates."""
    exact = groups.evaluate

    def noisy(node: Node) -> bool:
        return any(part in bars for part in node.walk())

    def visit(node: Node) -> Ends:
        if known := bars.get(node):
            return known
        if not noisy(node):
            return exact(node), exact(node)
        if node.op == "coalesce":
            return chosen([1.0 - np.isnan(exact(arg)) for arg in node.args[:-1]], node.args)
        if node.op == "case":
            tests, results = node.args[:-1:2], outcomes(node)
            if not any(map(noisy, tests)) or sum(arg.op != "null" for arg in results) == 1:
                return chosen([exact(test) for test in tests], results)
        if node.op in ("greatest", "least"):
            sides = zip(*map(visit, node.args), strict=True)
            low, high = ((np.max if node.op == "greatest" else np.min)(s, axis=0) for s in sides)
            return low, high
        if node.op not in _AT_CORNERS:
            return (np.full(len(exact(node)), math.nan),) * 2
        ends = [visit(arg) for arg in node.args]
        corners = [groups.apply(node.op, *corner) for corner in itertools.product(*ends)]
        low, high = np.min(corners, axis=0), np.max(corners, axis=0)
        spans_zero = (ends[-1][0] <= 0) & (ends[-1][1] >= 0)
        if node.op == "abs":
            low = np.where(spans_zero, 0.0, low)
        if node.op in ("divide", "power"):
            unbounded = spans_zero if node.op == "divide" else ends[0][0] <= 0
            low = np.where(unbounded, math.nan, low)
        return low, high

    def chosen(tests: list[Floats], results: Sequence[Node]) -> Ends:
        sides = zip(*map(visit, results), strict=True)
        low, high = (np.select([test == 1 for test in tests], s[:-1], s[-1]) for s in sides)
        return low, high

    with np.errstate(all="ignore"):
        return visit(term)


@attrs.frozen
class CarriedBar(ErrorBar):
    """One group's bar, of those that `ends` gives for a confidence."""

    ends: Callable[[float], Ends]
    group: int

    def interval(self, confidence: float) -> Interval:
        """Give an unlimited bar where none is known."""
        low, high = (float(side[self.group]) for side in self.ends(confidence))
        if math.isnan(low) or math.isnan(high):
            low, high = -math.inf, math.inf
        return Interval(low, high, confidence, "value", "what follows from its aggregates' ranges")
