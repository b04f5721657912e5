"""A query of several tables or with subqueries, from its tree to the rows that it releases from."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from subsetdp._data.kinds import Kind
from subsetdp._data.labels import label_of
from subsetdp._run.partition_selection import MOST_GROUPS
from subsetdp._sql.compiler.binding import Binding
from subsetdp._sql.compiler.outermost import Questions
from subsetdp._sql.compiler.ownership import Ownership
from subsetdp._sql.compiler.passes import PASSES, Given
from subsetdp._sql.compiler.relations import Column
from subsetdp._sql.compiler.writing import Writer
from subsetdp._sql.database.layout import Layout
from subsetdp._sql.parsing.statement import heading
from subsetdp._sql.plan import SqlPlan
from subsetdp._sql.question import Question
from subsetdp._sql.readers.files import derived_table
from subsetdp._sql.rows.projection import Derived, Projection
from subsetdp._sql.rows.totals import sort_terms
from subsetdp._sql.tree import Node
from subsetdp.files import Table
from subsetdp.files.sql import guarded, identifier, literal, within_memory
from subsetdp.files.typed.tables import scan


class Compiled:
    """A checked query. Making one reads no row.

    Attributes:
        layout: Its tables.
        question: What it releases, or None if it reads public tables alone.
    """

    def __init__(self, tree: Any, text: str, layout: Layout) -> None:
        self.layout, self._workspace = layout, layout.catalog.workspace
        for step in PASSES:
            tree = step(tree, Given(text, layout))
        self._tree, self._questions = tree, Questions(layout)
        builder = self._questions.builder()
        self.question = self._questions.question(tree) if builder.is_private(tree) else None
        if self.question is None:
            self._public, self._parts = builder.query(tree), builder.parts
            ownership = Ownership(layout.unit)
            ownership.label(self._public.required("A query that reads no table"))
            self._scans = ownership.scans
        else:
            questions = (*self.question.first, self.question)
            sources = (self._questions.sources[question] for question in questions)
            self._scans = [scan for source in sources for scan in source.scans]

    @property
    def tables(self) -> list[Any]:
        """The tables that the query names."""
        return list(dict.fromkeys(scan.table for scan in self._scans))

    def has_public_keys(self, question: Question) -> bool:
        """Say whether every key comes from public tables."""
        return self._questions.sources[question].listings is not None

    def in_rows(self, plan: SqlPlan) -> list[Node]:
        """List the released subqueries that a plan's rows depend on."""
        return list(dict.fromkeys(self._projection(plan).nodes("released")))

    def bind(self, plans: Sequence[SqlPlan]) -> None:
        """Read and check the columns, and that DuckDB can plan what will be run."""
        self._binding = Binding(self.layout, self._scans, [*map(self._projection, plans)])
        for plan in (plan for plan in plans if plan.question.has_rows):
            self._check(self._rows(plan, {})[0])

    def public_values(self, plans: Sequence[SqlPlan]) -> dict[Node, float]:
        """Compute the subqueries on public tables that the plans use beside their aggregates."""
        nodes = [n for plan in plans for n in plan.statement.nodes("released")]
        values = {}
        for node in (node for node in nodes if isinstance(node.detail, Derived)):
            [(value,)] = self._fetch(f"SELECT {Writer(self._binding, {}).part(node.detail)}")
            values[node] = math.nan if value is None else value
        return values

    def public_keys(self, plan: SqlPlan) -> tuple[Any, ...]:
        """List the groups. This runs the query's expressions on public rows only."""
        keys = [part for part in plan.projection.columns.values() if part.role == "key"]
        listings = self._questions.sources[plan.question].listings or []
        lists = []
        for places, rows, optional in listings:
            writer = Writer(self._binding, {})
            columns = {f"k{at}": writer.part(keys[at]) for at in places}
            query = f"SELECT DISTINCT * FROM ({writer.select(columns, rows, pad=optional)})"
            found = self._fetch(f"{query} ORDER BY ALL LIMIT {MOST_GROUPS + 1}")
            labels = dict.fromkeys(tuple(map(label_of, row)) for row in found)
            lists.append([dict(zip(places, row, strict=True)) for row in labels])
        if not 0 < (count := math.prod(map(len, lists))) <= MOST_GROUPS:
            raise ValueError(
                f"The public tables give over {MOST_GROUPS:,} groups. Give delta (such as 1e-6), "
                "to choose among them privately."
                if count
                else "No row of the public tables meets the query's conditions, so it has no group."
            )
        merged = (functools.reduce(dict.__or__, parts) for parts in itertools.product(*lists))
        groups = [tuple(parts[at] for at in range(len(parts))) for parts in merged]
        return tuple(group if group[1:] else group[0] for group in groups)

    def derive(self, plan: SqlPlan, released: Mapping[Node, float]) -> Table:
        """Run the joins, once, into a private file. This comes after the charge."""
        query, stored = self._rows(plan, released)
        connection, file = self._workspace.connection, self._workspace.folder() / "joined.parquet"
        with guarded():
            connection.execute("SET enable_external_file_cache = false")
            connection.execute("SET preserve_insertion_order = false")
            within_memory(
                connection,
                f"COPY ({query}) TO {literal(str(file))} "
                "(FORMAT parquet, COMPRESSION uncompressed, DICTIONARY_SIZE_LIMIT 256)",
                joins=True,
            )
        self._workspace.check_unchanged()
        rows = f"FROM {scan([file])}"
        like = Table(
            relation=connection.sql(rows),
            connection=connection,
            files=(file,),
            columns={},
            pinned=True,
        )
        return derived_table(like, rows, plan.projection.columns, stored)

    def exact(self) -> list[tuple[str, list[Any]]]:
        """Answer a query of public tables alone, with a heading and the cells of each column."""
        rows, parts = self._public, self._parts
        outputs = [parts.add("key", node) for _, node in rows.outputs]
        order = [parts.sorting(term.by) for term in rows.order]
        projection = Projection({str(at): part for at, part in enumerate(parts)})
        binding = Binding(self.layout, self._scans, [projection])
        writer = Writer(binding, {})
        shown = {f"x{at}": writer.part(part) for at, part in enumerate(outputs)}
        sorting = {f"o{at}": writer.part(part) for at, part in enumerate(order)}
        directions = [(term.descending, term.nulls_first) for term in rows.order]
        terms = ", ".join([*sort_terms([*sorting], directions), *shown])
        query = f"FROM ({writer.select(shown | sorting, rows.relation)}) ORDER BY {terms}"
        self._check(query)
        found = self._fetch(query)
        items = zip(self._tree.selects, rows.outputs, outputs, strict=True)
        return [
            (
                node.detail.name if node.op == "column" and not item.meta else heading(item),
                [*map(_cell(binding, binding.terms[part]), (row[at] for row in found))],
            )
            for at, (item, (_, node), part) in enumerate(items)
        ]

    def _projection(self, plan: SqlPlan) -> Projection:
        """Give all the expressions of a plan and its relations, which get their types together."""
        parts = [part for part in plan.projection.columns.values() if part.role != "person"]
        parts += self._questions.sources[plan.question].parts
        return Projection({str(at): p for at, p in enumerate(parts)}, None, plan.projection.later)

    def _rows(self, plan: SqlPlan, released: Mapping[Node, float]) -> tuple[str, dict[str, Any]]:
        """Give the SQL of a plan's projection, and the fields of the labels left unspelt."""
        writer, rows = Writer(self._binding, released), self._questions.sources[plan.question].rows
        columns, stored = {}, {}
        for name, part in plan.projection.columns.items():
            if part.role == "person":
                sql = writer.person(rows)
            elif part.role == "key" and (found := writer.stored(self._binding.terms[part])):
                sql, stored[name] = found
            else:
                sql = writer.part(part)
            columns[identifier(name)] = sql
        return writer.select(columns, rows), stored

    def _check(self, query: str) -> None:
        import duckdb

        try:
            self._workspace.connection.execute(f"EXPLAIN {query}")
        except duckdb.Error as error:
            raise ValueError(
                f"DuckDB cannot plan this query ({type(error).__name__}). Write its innermost "
                "correlated subquery as a join."
            ) from None

    def _fetch(self, query: str) -> list[tuple[Any, ...]]:
        with guarded():
            return list(within_memory(self._workspace.connection, query))


def _cell(binding: Binding, term: Node) -> Callable[[Any], Any]:
    """Give what turns a fetched cell into a number, if it is one, and else into a label."""
    while term.op == "passed" and len(term.args) == 1:
        term = term.args[0]
    if isinstance(term.detail, Column) and binding.declared(term.detail) is Kind.NUMBER:
        return lambda text: text and (int if text.lstrip("-").isdecimal() else float)(text)
    return lambda cell: cell if isinstance(cell, float) else label_of(cell)
