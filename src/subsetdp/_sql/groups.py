"""Compute expressions of the released groups, in DuckDB as those of rows are."""

from __future__ import annotations

import contextlib
import functools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from subsetdp._data.grid import Floats
from subsetdp._data.kinds import Kind
from subsetdp._data.labels import label_of, reading_order
from subsetdp._sql.outputs import Afterwards
from subsetdp._sql.readers.binding import Bound
from subsetdp._sql.readers.duck import DuckRows, registered
from subsetdp._sql.readers.frames import FrameReader
from subsetdp._sql.rows.dialects import DUCKDB
from subsetdp._sql.rows.projection import Derived, Projection
from subsetdp._sql.tree import Node, call
from subsetdp.files import FileError, ReadOptions


class _GroupReader(FrameReader):
    """Keys come as text, whatever they hold."""

    def declared(self, name: str) -> Kind | None:
        return None if name.startswith("key") else Kind.NUMBER

    def match(self, names: Sequence[str]) -> dict[str, str]:
        return super().match([str(name) for name in self.names])

    def keeps(self, leaf: Node) -> bool:
        return False

    def misfit(self, name: str, label: str | None, problem: str) -> FileError:
        return FileError(f"Among the groups, {problem}")


class Groups:
    """A table with each group's keys and aggregates. It holds released values only.

    A number that is not among `values` is NULL.
    """

    def __init__(
        self,
        afterwards: Afterwards,
        keys: Sequence[Sequence[Any]],
        values: Mapping[Node, Floats],
        options: ReadOptions,
    ) -> None:
        self._afterwards = afterwards
        self._columns: dict[str, Any] = {
            name: [label_of(key[node.detail]) for key in keys]
            if node.op == "key"
            else values.get(node, np.full(len(keys), np.nan))
            for node, name in afterwards.inputs.items()
        }
        self._options = attrs.evolve(options, na=(), drop_invalid=True)
        self.evaluate = functools.cache(self._evaluate)
        if afterwards.projection.columns:
            self._reader = _GroupReader(self._columns, self._options)
            self._bound = Bound(afterwards.projection, self._reader)

    def term(self, node: Node) -> Node:
        """Translate an aggregate, or another of the query's expressions about groups."""
        if node in self._afterwards.inputs:
            return Node("value", detail=self._afterwards.inputs[node])
        return self._bound.projection.columns[self._afterwards.names[node]].node

    def passing(self, clause: str) -> Floats:
        """Give 1 for each group that meets the condition of "having" or of "qualify"."""
        return np.asarray(self.evaluate(self._bound.projection.columns[clause].node))

    def ranks(self, node: Node) -> list[Any]:
        """Give what each group is sorted by, with None for NULL."""
        if node.op == "key":
            return self._key_ranks(self._afterwards.inputs[node])
        return _or_none(self.evaluate(self.term(node)))

    def apply(self, op: str, *operands: Floats) -> Floats:
        """Compute one operation on numbers."""
        arrays = {f"c{at}": operand for at, operand in enumerate(operands)}
        rows = DuckRows(self._reader.connection, registered(self._reader.connection, arrays))
        return np.asarray(rows.select({"x": DUCKDB.apply(op, *arrays)}).fetch()["x"])

    def _evaluate(self, term: Node) -> Any:
        if term.op == "value" and term.detail.startswith("aggregate"):
            return self._columns[term.detail]
        return self._bound.evaluate(term)

    def _key_ranks(self, name: str) -> list[Any]:
        """Sort numbers and dates as such. Of other keys, any numerals come first, by size."""
        column, labels = Node("column", detail=name), self._columns[name]
        if not any(character.isdigit() for label in labels for character in label or ""):
            return list(labels)
        if all(re.fullmatch("0|[1-9][0-9]{0,14}", label or "0") for label in labels):
            return [label and int(label) for label in labels]
        projection = Projection({"x": Derived("key", call("greatest", column, column))})
        reader = _GroupReader({name: labels}, attrs.evolve(self._options, drop_invalid=False))
        with reader.connection, contextlib.suppress(FileError):
            bound = Bound(projection, reader)
            return _or_none(bound.evaluate(bound.projection.columns["x"].node))
        return [label and reading_order(label) for label in labels]


def _or_none(cells: Any) -> list[Any]:
    return [None if cell != cell else cell for cell in cells.tolist()]
