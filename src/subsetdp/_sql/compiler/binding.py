"""Read and check the columns that a query wants of several tables, and follow their links.

All of this comes before the charge, and none of it runs an expression of the query's.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs

from subsetdp._data.kinds import Kind
from subsetdp._data.labels import Spelling
from subsetdp._sql.compiler.relations import Column, Scan
from subsetdp._sql.database.layout import Declared, Layout
from subsetdp._sql.readers.binding import settle, translated
from subsetdp._sql.readers.duck import DuckRows
from subsetdp._sql.readers.leaves import Leaves
from subsetdp._sql.readers.reader import Reader
from subsetdp._sql.rows.columns import Columns, Schema
from subsetdp._sql.rows.projection import Derived, Projection
from subsetdp._sql.tree import NULL, Node
from subsetdp.files.request import Role
from subsetdp.files.sql import guarded, literal, within_memory
from subsetdp.files.typed.fields import SMALL_INTEGERS, Field

_MOST_BITS = 2**28


@attrs.frozen(repr=False)
class _Schema(Schema):
    readers: Mapping[str, Reader]

    def declared(self, name: Any) -> Kind | None:
        return self.readers[name.scan.table.name].declared(name.name)

    def is_written(self, name: Any) -> bool:
        return self.readers[name.scan.table.name].is_written(name.name)


class Binding:
    """The tables of a query, ready to be joined.

    Attributes:
        terms: Each expression of the projections, translated.
        orders_ties: Whether a window orders tied rows by their values. The order of labels is
            the same by every route, so none may then be left as it is stored.
        person: How persons are stored, if they are integers in every table.
    """

    def __init__(
        self, layout: Layout, scans: Iterable[Scan], projections: Sequence[Projection]
    ) -> None:
        self._catalog, self._connection = layout.catalog, layout.catalog.workspace.connection
        tables = list(dict.fromkeys(each for scan in scans for each in scan.table.chain()))
        wanted = {table.name: dict.fromkeys(table.ids, Role.UNIT) for table in tables}
        for node in (node for projection in projections for node in projection.nodes("column")):
            wanted[node.detail.scan.table.name].setdefault(node.detail.name, Role.KEY)
        self._readers = layout.catalog.readers(wanted)
        self._tidy = functools.cache(self._find_tidy)
        self.terms: dict[Derived, Node] = {}
        details = (
            n.detail for p in projections for n in p.nodes("passed", "extreme", "total", "tally")
        )
        self.orders_ties = any(step.window and step.window.over.by_position for step in details)
        meanings = [self._translate(projection) for projection in projections]
        nodes = dict.fromkeys(node for term in self.terms.values() for node in term.walk())
        self._leaves: dict[Declared, Leaves] = {}
        for table in tables:
            leaves = [_local(node) for node in nodes if _table_of(node.detail) is table]
            leaves += [
                Node("label", detail=leaf.detail)  # For the stored dates, which compare quicker.
                for leaf in leaves
                if leaf.op == "time" and self._readers[table.name].may_store(leaf.detail)
            ]
            leaves += [Node("person", detail=name) for name in table.ids]
            self._leaves[table] = Leaves(dict.fromkeys(leaves), self._readers[table.name])
            self._leaves[table].check_labels(
                {c.name for m in meanings for c in _of(table, m.loosened)},
                {c.name for m in meanings for c in _of(table, m.emptied)},
            )
        units = [self._integer(table, table.unit) for table in tables if table.unit]
        self.person = Field("person", "bigint") if units and all(units) else None
        for table in tables:
            for key in table.keys:
                self._check_unique(table, key)
            self._note_orphans(table)

    def read(self, leaf: Node) -> str:
        """Give the SQL of one reading of a column, in a `scan` of its table."""
        table, name = leaf.detail.scan.table, leaf.detail.name
        if leaf.op == "person":
            return self._label(table, name)
        tidy = self._tidy(table, name) if leaf.op == "label" else None
        return tidy or self._leaves[table].names[_local(leaf)]

    def stored(self, leaf: Node) -> tuple[str, Field] | None:
        """Give the same for labels as they are stored, if they can be had so."""
        role = Role.UNIT if leaf.op == "person" else Role.KEY
        return self._readers[leaf.detail.scan.table.name].stored(leaf.detail.name, role)

    def declared(self, column: Column) -> Kind | None:
        """Give a column's declared type."""
        return _Schema(self._readers).declared(column)

    def scan(self, table: Declared, columns: Mapping[str, str], person: str | None = None) -> str:
        """Select some columns of a table and, if it is named, the person of each row that has one.

        Privacy: a link's target is unique, so a row leads to at most one person.
        """
        rows = self._leaves[table].rows
        assert isinstance(rows, DuckRows)
        listed, source = [f"{sql} AS {name}" for name, sql in columns.items()], f"({rows.sql})"
        if person and table.unit:
            own = self._integer(table, table.unit) if self.person else None
            own = f"CAST({own} AS BIGINT)" if own else self._label(table, table.unit)
            listed, source = [*listed, f"{own} AS {person}"], f"{source} WHERE {own} IS NOT NULL"
        elif person:
            assert table.link
            own, key = self._link(table)
            targets = self.scan(table.link.target, {"target": key}, "owner")
            listed, source = (
                [*listed, f"owner AS {person}"],
                f"{source} JOIN ({targets}) ON {own} = target",
            )
        return f"SELECT {', '.join(listed)} FROM {source}"

    def _translate(self, projection: Projection) -> Columns:
        typed, meanings = projection.typed(_Schema(self._readers))
        nodes = dict.fromkeys(node for part in typed.parts for node in part.node.walk())
        found: dict[Node, Node] = {}
        reader = next(iter(self._readers.values()), None)
        for scan in dict.fromkeys(n.detail.scan for n in nodes if isinstance(n.detail, Column)):
            own = {_local(n): n for n in nodes if _table_of(n.detail) and n.detail.scan is scan}
            emptied = {column.name for column in _of(scan.table, meanings.emptied)}
            for leaf, settled in settle([*own], self._readers[scan.table.name], emptied).items():
                found[own[leaf]] = _in_scan(settled, own[leaf].detail)
                reader = self._readers[scan.table.name]
                if settled == NULL and self.orders_ties:  # One cell could reorder everyone's ties.
                    raise reader.error(
                        f"column {leaf.detail!r} is empty, so its type is unknown. Say what it "
                        "holds with CAST, as in CAST(x AS DOUBLE), DATE or VARCHAR."
                    )
        done = translated(typed, found, reader) if reader else typed.translated()
        self.terms |= {part: done.columns[name].node for name, part in projection.columns.items()}
        return meanings

    def _integer(self, table: Declared, name: str) -> str | None:
        stored = self._readers[table.name].stored(name, Role.UNIT)
        return stored[0] if stored and stored[1].kind in SMALL_INTEGERS else None

    def _find_tidy(self, table: Declared, name: str) -> str | None:
        """Give a stored column of text if every cell is its own label, as that is quicker."""
        stored = self._readers[table.name].stored(name, Role.KEY)
        if not stored or stored[1].kind != "varchar":
            return None
        rows = self.scan(table, {"x": stored[0]})
        test = f"SELECT coalesce(bool_and(regexp_full_match(x, {literal(Spelling.PLAIN)})), true)"

        def check() -> bool:
            return all(self._fetch(f"{test} FROM ({rows} {n})")[0][0] for n in ("LIMIT 2048", ""))

        return stored[0] if self._catalog.checked(table.name, ("tidy", name), check) else None

    def _label(self, table: Declared, name: str) -> str:
        """Spell an id. A file without types may hold 7.0, if its column once had a gap."""
        label = self._leaves[table].names[Node("person", detail=name)]
        is_written = self._readers[table.name].is_written(name)
        return rf"regexp_replace({label}, '^(-?[0-9]+)\.0+$', '\1')" if is_written else label

    def _link(self, table: Declared) -> Sequence[str]:
        """Give the SQL of a table's link, and of the key that it refers to."""
        assert table.link
        sides = (table, table.link.column), (table.link.target, table.link.key)
        integers = [sql for side in sides if (sql := self._integer(*side))]
        return integers if integers[1:] else [self._label(*side) for side in sides]

    def _check_unique(self, table: Declared, key: str) -> None:
        """Complain of a key that repeats. Both links and ties take it to name one person."""
        if self._catalog.checked(table.name, ("repeats", key), lambda: self._repeats(table, key)):
            raise self._readers[table.name].error(
                f"column {key!r} has the same value in several rows, so a row that links to it "
                "could belong to several persons. Link to a column that is unique, or remove the "
                "repeated rows."
            )

    def _repeats(self, table: Declared, key: str) -> bool:
        stored = self._integer(table, key)
        keys = f"FROM ({self.scan(table, {'x': stored or self._label(table, key)})})"
        if stored:  # For dense integers, a bitmap is quicker.
            [(low, high)] = self._fetch(f"SELECT min(x), max(x) {keys}")
            if low is not None and high - low < _MOST_BITS:
                bits = f"bitstring_agg(x::BIGINT - ({low})::BIGINT, 0, {high - low + 1})"
                return bool(self._fetch(f"SELECT bit_count({bits}) < count(x) {keys}")[0][0])
        return self._any(f"{keys} WHERE x IS NOT NULL GROUP BY x HAVING count(*) > 1")

    def _note_orphans(self, table: Declared) -> None:
        """Tell the data holder of links that lead nowhere, where spelling could be the cause."""
        if not (link := table.link):
            return
        own, key = self._link(table)
        rows, keys = self.scan(table, {"own": own}), self.scan(link.target, {"target": key})
        if own == self._integer(table, link.column):
            return
        orphans = f"FROM ({rows}) ANTI JOIN ({keys}) ON own = target WHERE own IS NOT NULL"
        check = functools.partial(self._any, orphans)
        target = self._catalog.tables[link.target.name].version()
        what = "orphans", link.column, target, link.key
        if check() if target is None else self._catalog.checked(table.name, what, check):
            self._readers[table.name].request.note(
                f"some rows of {table.name!r} have a {link.column!r} that no row of "
                f"{link.target.name!r} has, so they are left out. Check that both are spelt alike."
            )

    def _any(self, rows: str) -> bool:
        return bool(self._fetch(f"SELECT 1 {rows} LIMIT 1"))

    def _fetch(self, query: str) -> Any:
        with guarded():
            return within_memory(self._connection, query)


def _table_of(detail: Any) -> Declared | None:
    return detail.scan.table if isinstance(detail, Column) else None


def _of(table: Declared, columns: Iterable[Any]) -> Iterator[Column]:
    return (column for column in columns if _table_of(column) is table)


def _local(leaf: Node) -> Node:
    return Node(leaf.op, detail=leaf.detail.name)


def _in_scan(settled: Node, column: Column) -> Node:
    return settled.replaced(
        lambda n: Node(n.op, detail=column) if n.detail == column.name else None
    )
