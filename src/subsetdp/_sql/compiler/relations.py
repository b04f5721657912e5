"""The steps from stored tables to the rows that a query releases from.

A relation has no list of columns. An expression above it is written out down to the stored
`Column`s, with a `Step` wherever some relation must compute part of it. So a column gets its one
meaning from all of its uses, as in a query of a single table.
"""

from __future__ import annotations

from collections.abc import Container, Iterator, Sequence
from typing import Literal, NamedTuple, TypeAlias

import attrs

from subsetdp._sql.database.layout import Declared
from subsetdp._sql.parsing.windows import Function, Ordering, Over
from subsetdp._sql.rows.projection import Derived
from subsetdp._sql.tree import Node, refusal

SAME = Function("same")
"""Of a `Step` that hands a value on: out of a grouping, a union, or a side of an outer join."""


@attrs.define(eq=False, repr=False)
class Scan:
    """One reading of a stored table, which the query calls `alias`."""

    table: Declared
    alias: str


@attrs.frozen(repr=False)
class Column:
    """The detail of a node that reads a stored column."""

    scan: Scan
    name: str

    def __repr__(self) -> str:
        return repr(self.name)


@attrs.frozen
class Tie:
    """Two rows must have the same person: by two relations' persons, or by two ids of one thing."""

    first: Relation | Column
    second: Relation | Column


@attrs.define(eq=False, repr=False)
class Input:
    """One side of a join, called `said`. Only an outer join has conditions of its own."""

    relation: Relation
    said: str = ""
    join: Literal["join", "left join", "full join"] = "join"
    on: list[Derived] = attrs.field(factory=list)
    ties: list[Tie] = attrs.field(factory=list)


@attrs.define(eq=False, repr=False)
class Subquery:
    """A relation that is looked at for each row. For IN, `test` equates the value with its own.

    Its `ties` are None until the rules have accepted it, and it cannot be written before that.
    """

    relation: Relation
    said: str
    test: Derived | None = None
    ties: list[Tie] | None = None


@attrs.define(eq=False, repr=False)
class Joined:
    """Inputs that are joined from left to right, and then filtered.

    Attributes:
        inputs: A full join has just two.
        where: All of them must hold.
        subqueries: Those that are computed for each of its rows.
        ties: The conditions on persons that `ownership` adds.
        owners: The inputs that give the person. Only a full join needs two.
    """

    inputs: list[Input]
    where: list[Derived] = attrs.field(factory=list)
    subqueries: list[Subquery] = attrs.field(factory=list)
    ties: list[Tie] = attrs.field(factory=list)
    owners: list[Relation] = attrs.field(factory=list)


@attrs.define(eq=False, repr=False)
class Grouped:
    """A row for each value of the keys and, if it `is_owned`, for each person."""

    source: Relation
    said: str
    keys: list[Derived]
    is_owned: bool = False


@attrs.frozen
class WindowCall:
    """A window over a relation's rows. LIMIT and DISTINCT ON number the rows with one."""

    over: Over
    partition: tuple[Derived, ...]
    order: tuple[Derived, ...]
    said: str = attrs.field(eq=False)
    is_limit: bool = False


@attrs.define(eq=False, repr=False)
class Windowed:
    """The rows of its source, with windows that each see one person's rows if it `is_owned`."""

    source: Relation
    windows: list[WindowCall] = attrs.field(factory=list)
    is_owned: bool = False


@attrs.define(eq=False, repr=False)
class Union:
    """The rows of all its branches."""

    branches: list[Relation]
    said: str


@attrs.frozen
class Step:
    """The detail of a node that `site` computes from the rows under it.

    The node's operation gives its type. "passed" is that of its operands, of which a union's has
    one for each branch. "extreme" is that too, but puts them in order. "total" makes a number of
    numbers. "tally" is a number and "exists" a truth value, and neither has an operand.

    Attributes:
        site: Where it is computed.
        function: What is computed.
        more: Further operands, whose types do not bear on the result's.
        window: For a `Windowed` site.
    """

    site: Relation | Subquery
    function: Function
    more: tuple[Derived, ...] = ()
    window: WindowCall | None = None


Relation: TypeAlias = Scan | Joined | Grouped | Windowed | Union
Outputs: TypeAlias = Sequence[tuple[str, Node]]


class Rows(NamedTuple):
    """A relation, with the columns and the order that its query gives it."""

    relation: Relation
    outputs: Outputs
    order: Sequence[Ordering] = ()

    @property
    def is_constant(self) -> bool:
        """Whether it is one row that is made of constants and released values."""
        return isinstance(self.relation, Joined) and not self.relation.inputs

    @property
    def subqueries(self) -> list[Subquery]:
        """Those of a constant row, which become subqueries of whatever uses its columns."""
        relation = self.relation
        return relation.subqueries if isinstance(relation, Joined) and self.is_constant else []

    def required(self, said: str) -> Relation:
        """Give the relation, for a step that cannot take a constant row."""
        if self.is_constant:
            raise refusal(
                f"{said}, which takes one row of totals or constants,",
                "Compare with it, as in x > (SELECT AVG(x) FROM t), or put it in a CROSS JOIN.",
            )
        return self.relation


def passed(site: Relation, *nodes: Node) -> Node:
    """Make the node by which a relation hands on a value, or one from each of its branches."""
    return Node("passed", nodes, Step(site, SAME))


def site_of(node: Node) -> Relation | Subquery | None:
    """Give what provides a node's value, unless it is computed from its operands in place."""
    if isinstance(node.detail, Column):
        return node.detail.scan
    return node.detail.site if isinstance(node.detail, Step) else None


def provided(tree: Node) -> Iterator[Node]:
    """Yield the outermost parts of an expression that have a site."""
    if site_of(tree) is not None:
        yield tree
    else:
        for arg in tree.args:
            yield from provided(arg)


def under(relation: Relation, without: Container[Relation] = ()) -> Iterator[Relation]:
    """Yield a relation and all that its rows are made from, apart from subqueries."""
    if relation in without:
        return
    yield relation
    match relation:
        case Joined():
            for each in relation.inputs:
                yield from under(each.relation, without)
        case Union():
            for branch in relation.branches:
                yield from under(branch, without)
        case Grouped() | Windowed():
            yield from under(relation.source, without)
