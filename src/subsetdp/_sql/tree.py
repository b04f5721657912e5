"""The trees that stand for expressions, and the limits on a query's size."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import attrs

MOST_CHARACTERS = 20_000
MOST_BRACKETS = 25
MOST_DEPTH = 120
"""Operations inside one another. Python and the engines all walk a tree by recursion."""
MOST_NODES = 20_000
"""In one expression, once aliases, BETWEEN and the like are written out."""


def refusal(construct: str, remedy: str) -> ValueError:
    """Name what a query may not hold, and the way round."""
    return ValueError(f"{construct} is not allowed. {remedy}")


def too_complex() -> ValueError:
    """Refuse a query that would take too long to translate."""
    return ValueError(
        f"The query nests too deeply: the limits are {MOST_BRACKETS} brackets or CASEs, and "
        f"{MOST_DEPTH} steps, inside one another, and {MOST_NODES:,} steps in one expression. "
        "Compute part of it as a column first."
    )


@attrs.frozen(cache_hash=True)
class Node:
    """An operation on other nodes. Equal expressions are equal nodes.

    Attributes:
        op: The operation's name.
        args: Its operands.
        detail: What is not an expression: a constant's value, a column's name, a cast's type.
    """

    op: str
    args: tuple[Node, ...] = ()
    detail: Any = None
    size: int = attrs.field(init=False, eq=False, repr=False)
    depth: int = attrs.field(init=False, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "size", 1 + sum(arg.size for arg in self.args))
        object.__setattr__(self, "depth", 1 + max((arg.depth for arg in self.args), default=0))
        if self.size > MOST_NODES or self.depth > MOST_DEPTH:
            raise too_complex()

    def walk(self) -> Iterator[Node]:
        """Yield this node and all below it, from left to right."""
        waiting = [self]
        while waiting:
            node = waiting.pop()
            yield node
            waiting += reversed(node.args)

    def outermost(self, *ops: str) -> Iterator[Node]:
        """Yield the nodes of these kinds that are inside no other such node."""
        if self.op in ops:
            yield self
        else:
            for arg in self.args:
                yield from arg.outermost(*ops)

    def replaced(self, change: Callable[[Node], Node | None]) -> Node:
        """Put something else in place of each outermost node for which `change` gives it."""
        if (new := change(self)) is not None:
            return new
        args = tuple(arg.replaced(change) for arg in self.args)
        return Node(self.op, args, self.detail) if args else self


def call(op: str, *args: Node | float | str, detail: Any = None) -> Node:
    """Make a node, whose operands may be plain numbers and texts."""
    return Node(op, tuple(arg if isinstance(arg, Node) else constant(arg) for arg in args), detail)


def constant(value: float | str) -> Node:
    """Make a node for a truth value, a number or a text."""
    if isinstance(value, bool):
        return Node("truth", detail=value)
    return Node("text", detail=value) if isinstance(value, str) else Node("number", (), value + 0.0)


NULL = Node("null")
NOISY = ("aggregate", "released", "window")
"""The nodes with noise in them. One that is "released" stands for a subquery's one value."""
