"""Limit the text that a query can build, so that no one row can exhaust an engine."""

from __future__ import annotations

import math

from subsetdp._sql.kinds import CHOICES
from subsetdp._sql.parsing.arguments import LONGEST_PATTERN
from subsetdp._sql.tree import Node, call

LONGEST_CELL = 10_000
"""A longer text is missing where a query would join it to others, or replace parts of it."""
_MOST_CHARACTERS = 500 * LONGEST_CELL
_COMPARISONS = 20  # For each of those characters.
_SPELT = 60  # The longest number or date as text.
_GROWING = ("join", "separated", "replace")
_KEEPING = ("lower", "upper", "trim", "ltrim", "rtrim", "split_part", "unzoned", "unpadded")


class Growth:
    """Adds up the most characters that one row can make a query's expressions build or search."""

    def __init__(self) -> None:
        self._seen, self._work = set[Node](), 0.0

    def limited(self, term: Node) -> Node:
        """Guard the operations that build text, or refuse a query that could build too much."""
        return self._visit(term)[0]

    def _visit(self, term: Node) -> tuple[Node, float]:
        """Give the guarded term, and its greatest length if it is text."""
        op = term.op
        if not term.args:
            return term, len(term.detail) if op == "text" else math.inf if op == "label" else 0
        args, sizes = map(list, zip(*map(self._visit, term.args), strict=True))
        if op in _GROWING:
            args = [
                call("short", arg, LONGEST_CELL) if size == math.inf else arg
                for arg, size in zip(args, sizes, strict=True)
            ]
            sizes = [LONGEST_CELL if size == math.inf else size for size in sizes]
        term = Node(op, tuple(args), term.detail)
        size = _length(term, sizes)
        if term not in self._seen:
            self._seen.add(term)
            self._work += sum(work for work in (size, _search(term, sizes)) if work < math.inf)
        if self._work > _MOST_CHARACTERS:
            raise ValueError(
                "The query builds or searches too much text: the limit is 500 times a cell's "
                "length. Compute part of it as a column first."
            )
        return term, size


def _search(term: Node, sizes: list[float]) -> float:
    """Give the most comparisons of a search, as the characters that take as long to build."""
    if term.op == "like":
        pattern: float = sum(len(piece) + 1 for piece in term.detail)
    elif term.op in ("contains", "strpos", "replace", "split_part"):
        pattern = min(sizes[1], LONGEST_PATTERN)
    else:
        return 0
    return sizes[0] * max(pattern, 1) / _COMPARISONS


def _length(term: Node, sizes: list[float]) -> float:
    op = term.op
    if op == "join":
        return sum(sizes)
    if op == "separated":
        return sum(sizes[1:]) + sizes[0] * len(sizes)
    if op == "replace":
        return sizes[0] * max(sizes[2] / sizes[1], 1)
    if op in ("lpad", "rpad"):
        return float(term.args[1].detail)
    if op == "slice":
        count = term.args[2].detail if term.args[2].op == "number" else math.inf
        return min(sizes[0], count if count <= LONGEST_CELL else math.inf)
    if op in (*_KEEPING, "known", "answer", *CHOICES):
        return max(sizes)
    return _SPELT if op.startswith("spell") or op == "digits" else 0
