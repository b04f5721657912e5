"""Bind a projection to data: find its columns, give them their types, and check their cells.

All of this comes before the charge, and none of it runs an expression of the query's.
"""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import attrs

from subsetdp._data.frames import find_column
from subsetdp._run.opening import find_engine
from subsetdp._sql.parsing.statement import has_aggregate
from subsetdp._sql.readers import shapes
from subsetdp._sql.readers.files import FileReader, RelationReader
from subsetdp._sql.readers.frames import FrameReader
from subsetdp._sql.readers.leaves import ROLES, Leaves, check_declared
from subsetdp._sql.readers.reader import Computed, Reader
from subsetdp._sql.readers.spark import SparkReader
from subsetdp._sql.rows.projection import OPEN_LEAVES, Derived, Projection
from subsetdp._sql.tree import Node, call, refusal
from subsetdp.files import ReadOptions, Table
from subsetdp.files.request import Role
from subsetdp.files.table import open_files

_HOLDS = {"value": "numbers", "time": "dates", "clock": "times of day", "label": "text"}


def options_for(data: object, options: ReadOptions | None) -> ReadOptions:
    """Give the caller's options or else, for an open table, those of its own that still apply."""
    if options is None and isinstance(data, Table):
        kept = ("decimal", "drop_invalid", "day_first", "date_format")
        return ReadOptions(**{name: getattr(data.options, name) for name in kept})
    return options or ReadOptions()


@contextlib.contextmanager
def reader_of(
    data: Any, options: ReadOptions | None, inspect: Callable[[str, Table], None] | None = None
) -> Iterator[Reader]:
    """Give the reader for any kind of table. `inspect` is as for `FileReader`."""
    options = options_for(data, options)
    if isinstance(data, Table):
        with open_files(data.relation, options) as files:
            yield RelationReader(files, written=True)
    elif isinstance(data, str | os.PathLike) or type(data).__name__ == "DuckDBPyRelation":
        with open_files(data, options) as files:
            yield (
                FileReader(files, inspect)
                if files.sources
                else RelationReader(files, written=False)
            )
    elif hasattr(engine := find_engine(data, None), "columns"):
        yield SparkReader(engine, data, options)
    else:
        reader = FrameReader(data, options)
        with reader.connection:
            yield reader


class Bound:
    """A projection whose columns have been read and checked.

    Attributes:
        projection: It, translated.
    """

    def __init__(
        self, projection: Projection, reader: Reader, aliases: Sequence[tuple[str, Node]] = ()
    ) -> None:
        self._reader = reader
        typed, meanings = _named(projection, reader, aliases).typed(reader)
        found = settle(list(typed.nodes(*OPEN_LEAVES, *ROLES)), reader, meanings.emptied)
        self.projection = translated(typed, found, reader)
        bare = {name: part.node for name, part in self.projection.columns.items()}
        self._kept = {
            name: node
            for name, node in bare.items()
            if node.op in ("label", "person") and reader.keeps(node)
        }
        computed = {n: part for n, part in self.projection.columns.items() if n not in self._kept}
        wanted = dict.fromkeys(attrs.evolve(self.projection, columns=computed).nodes(*ROLES))
        self._leaves = Leaves(wanted, reader)
        self._leaves.check_labels(meanings.loosened, meanings.emptied)

    def derive(self, *, empty: bool = False) -> object:
        """Compute the projection, as data that a `Query` takes."""
        parts, where = self.projection.columns, self.projection.where
        columns = {
            name: Computed(None if name in self._kept else self._sql(part.node), part)
            for name, part in parts.items()
        }
        condition = None if where is None else self._sql(where.node)
        return self._reader.derive(self._leaves.rows, columns, condition, empty=empty)

    def evaluate(self, term: Node) -> Any:
        """Compute a part of one of the projection's expressions, for data in memory."""
        column = Computed(self._sql(term), Derived("value", term))
        derived: Any = self._reader.derive(self._leaves.rows, {"x": column}, None, empty=False)
        return derived["x"]

    def _sql(self, term: Node) -> str:
        return self._reader.dialect.write(term, self._leaves.names.get)


def settle(leaves: Sequence[Node], reader: Reader, emptied: Collection[str]) -> dict[Node, Node]:
    """Give the reading of each open leaf of one table, and check the types of the others."""
    found = {n: shapes.by_declared_type(n, reader) for n in leaves if n.op in OPEN_LEAVES}
    unknown = [leaf for leaf, settled in found.items() if settled is None]
    known = dict.fromkeys(n for leaf in leaves if (n := found.get(leaf) or leaf).op in ROLES)
    check_declared(known, reader)
    columns = [(leaf.detail, ROLES.get(leaf.op, Role.KEY)) for leaf in (*known, *unknown)]
    reader.hold(list(dict.fromkeys(columns)))
    found |= shapes.by_cells(unknown, reader) if unknown else {}
    return {
        leaf: call("known", settled)
        if settled.op == "label" and leaf.detail in emptied
        else settled
        for leaf, settled in found.items()
        if settled
    }


def translated(typed: Projection, found: Mapping[Node, Node], reader: Reader) -> Projection:
    """Translate with the open leaves settled. If that fails, say what their columns hold."""
    try:
        return typed.replaced(found.get).translated()
    except ValueError as error:
        leaves = (leaf for settled in found.values() for leaf in settled.outermost(*_HOLDS))
        held = {leaf.detail: _HOLDS[leaf.op] for leaf in leaves}
        facts = ", ".join(f"{name!r} holds {what}" for name, what in held.items())
        raise reader.error(f"{facts}. {error}") if facts else error from None


def _named(
    projection: Projection, reader: Reader, aliases: Sequence[tuple[str, Node]]
) -> Projection:
    """Write out the aliases that are no columns, and spell each column in one way."""
    defined = {name.lower(): node for name, node in reversed(aliases)}
    persons = [node.detail for node in projection.nodes("person")]
    used = [node.detail for node in projection.nodes("column")]
    certain = [*persons, *(name for name in dict.fromkeys(used) if name.lower() not in defined)]

    def written_out(node: Node) -> Node | None:
        if (
            node.op != "column"
            or node.detail.lower() not in defined
            or reader.has(node.detail, certain)
        ):
            return None
        if has_aggregate(meaning := defined[node.detail.lower()]):
            raise refusal(
                f"The aggregate {node.detail!r} in a row's expression", "Use it in HAVING."
            )
        return meaning.replaced(written_out)

    projection = projection.replaced(written_out)
    names = dict.fromkeys([*persons, *(node.detail for node in projection.nodes("column"))])
    spellings = reader.match(list(names))
    for name in persons:  # Unlike a name in the query, it must be exact.
        if spellings[name] != name:
            find_column(name, reader.names)
    return projection.replaced(
        lambda node: Node("column", detail=spellings[node.detail]) if node.op == "column" else None
    )
