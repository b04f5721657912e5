"""Write relations as DuckDB's SQL.

Each relation hands on all the columns under it, and every column has a number of its own. So an
expression is written first, which asks its sites for columns, and those sites are written after it.

Privacy: every tie is written as an equality, and the person is in every owned grouping and
partition. The person's column is made here from the declared links, so no query can write to it.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from subsetdp._sql.compiler.binding import Binding
from subsetdp._sql.compiler.relations import (
    SAME,
    Column,
    Grouped,
    Joined,
    Relation,
    Scan,
    Step,
    Subquery,
    Tie,
    Union,
    Windowed,
)
from subsetdp._sql.kinds import COMPARISONS
from subsetdp._sql.rows.dialects import DUCKDB
from subsetdp._sql.rows.projection import Derived
from subsetdp._sql.rows.totals import exact, window_clause
from subsetdp._sql.tree import NULL, Node, constant
from subsetdp.files.dates.forms import DAY, FIRST, LAST
from subsetdp.files.typed.fields import SMALL_INTEGERS, Field

_PERSON = "person"


class Writer:
    """Writes one query. `released` has the values of the subqueries that came first."""

    def __init__(self, binding: Binding, released: Mapping[Node, float]) -> None:
        self._binding, self._released = binding, released
        self._numbers = itertools.count()
        self._asked: dict[Any, dict[Any, str]] = defaultdict(dict)

    def select(self, columns: Mapping[str, str], relation: Relation, *, pad: bool = False) -> str:
        """Select columns whose SQL has been written. `pad` adds a row of NULLs to the relation."""
        listed = ", ".join(f"{sql} AS {name}" for name, sql in columns.items())
        rows = self._relation(relation) + " UNION ALL BY NAME SELECT 0 AS padding" * pad
        return f"SELECT {listed or '0 AS x'} FROM ({rows})"

    def expression(self, term: Node) -> str:
        """Write a translated expression."""
        return DUCKDB.write(term, self._named)

    def part(self, part: Derived) -> str:
        """Write one of the relations' own expressions."""
        return self.expression(self._binding.terms[part])

    def stored(self, term: Node) -> tuple[str, Field] | None:
        """Give a bare column of labels as it is stored, which is quicker, if it can be had so."""
        is_label = term.op in ("label", "person") and not self._binding.orders_ties
        if not (is_label and (found := self._binding.stored(term))):
            return None
        return self._ask(term.detail.scan, term.detail.name, found[0]), found[1]

    def person(self, relation: Relation) -> str:
        """Give the column of an owned relation's persons."""
        if isinstance(relation, Windowed):
            return self.person(relation.source)
        if isinstance(relation, Joined) and len(relation.owners) == 1:
            return self.person(relation.owners[0])
        return self._ask(relation, _PERSON)

    def _ask(self, site: Any, what: Any, sql: str | None = None) -> str:
        """Have a site give a column. A scan is told its SQL too."""
        asked = self._asked[site]
        if sql is not None:  # A stored column may have been loaded in several roles.
            what = next((key for key in asked if key[:1] == (what,)), (what, sql))
        if what not in asked:
            asked[what] = self._name()
        return asked[what]

    def _name(self) -> str:
        return f"n{next(self._numbers)}"

    def _named(self, term: Node) -> str | None:
        detail = term.detail
        if term.op == "released":
            value = self._released.get(term, float("nan"))
            return self.expression(constant(value) if value == value else NULL)
        if isinstance(detail, Column):
            return self._ask(detail.scan, (detail.name, term.op), self._binding.read(term))
        if isinstance(detail, Step):
            site = detail.site
            return (
                self._subquery(term, site) if isinstance(site, Subquery) else self._ask(site, term)
            )
        if term.op in ("=", "missing") and (integers := self._integers(term.args)):
            return DUCKDB.apply(term.op, *sorted(integers))
        return self._dates(term) if term.op in COMPARISONS else None

    def _dates(self, test: Node) -> str | None:
        """Compare a stored date with a day inside the calendar, which a file's reader can do."""
        date, day = test.args
        if date.op != "time" or day.op != "moment" or day.detail % DAY or day.detail == FIRST:
            return None
        label = Node("label", detail=date.detail)
        found = self._binding.stored(label)
        if day.detail + DAY >= LAST or not (found and found[1].kind == "date"):
            return None
        fixed, stored = f"(DATE '1970-01-01' + {int(day.detail // DAY)})", self.stored(label)
        return DUCKDB.apply(test.op, stored[0], fixed) if stored else None

    def _integers(self, terms: Iterable[Node]) -> list[str] | None:
        """Give stored integers in place of labels. They are equal just where their labels are."""
        bare = [term.args[0] if term.op == "unzoned" else term for term in terms]
        found = [self._binding.stored(t) if t.op in ("label", "person") else None for t in bare]
        if self._binding.orders_ties or not all(f and f[1].kind in SMALL_INTEGERS for f in found):
            return None
        return [stored[0] for term in bare if (stored := self.stored(term))]

    def _key(self, term: Node) -> str:
        """Write something that is equal just where a term is."""
        return (self._integers([term]) or [self.expression(term)])[0]

    def _tie(self, tie: Tie) -> str:
        if not (isinstance(tie.first, Column) and isinstance(tie.second, Column)):
            sides: Any = tie.first, tie.second
            return DUCKDB.apply("=", *map(self.person, sides))
        return self.expression(Node("=", (_id(tie.first), _id(tie.second))))

    def _all(self, conditions: Iterable[Derived], ties: Iterable[Tie]) -> str:
        tests = dict.fromkeys([*map(self._tie, ties), *map(self.part, conditions)])
        return " AND ".join(tests) or "true"

    def _subquery(self, term: Node, subquery: Subquery) -> str:
        if subquery.ties is None:
            raise RuntimeError("A subquery was not checked against the rules.")
        if term.args:  # SQL would fail on a second row, which must not show.
            rows = self.select({"x": self.expression(term.args[0])}, subquery.relation)
            return f"(SELECT CASE WHEN count(*) = 1 THEN min(x) END FROM ({rows}))"
        if subquery.test is None:
            return f"EXISTS ({self._relation(subquery.relation)})"
        sides = self._binding.terms[subquery.test].args
        value, own = self._integers(sides) or map(self.expression, sides)
        if not subquery.ties:
            return f"({value} IN ({self.select({'x': own}, subquery.relation)}))"
        tests = self._all([subquery.test], subquery.ties)
        rows = f"SELECT 1 FROM ({self._relation(subquery.relation)}) WHERE {tests}"
        return f"CASE WHEN {value} IS NOT NULL THEN EXISTS ({rows}) END"

    def _relation(self, relation: Relation) -> str:
        match relation:
            case Scan():
                asked = self._asked[relation]
                readings = sorted((key for key in asked if key != _PERSON), key=lambda k: str(k[0]))
                columns = {
                    asked[key]: key[1] for key in readings
                }  # In an order that no cell sways.
                columns[self._name()] = "0"
                return self._binding.scan(relation.table, columns, asked.get(_PERSON))
            case Joined():
                return self._joined(relation)
            case Grouped():
                return self._grouped(relation)
            case Windowed():
                return self._windowed(relation)
            case Union():
                branches = range(len(relation.branches))
                return " UNION ALL ".join(self._branch(relation, at) for at in branches)

    def _joined(self, join: Joined) -> str:
        listed = ["*"]
        for term, name in list(self._asked[join].items()):
            if term == _PERSON:
                listed.append(f"coalesce({', '.join(map(self.person, join.owners))}) AS {name}")
            else:
                listed.append(f"{self.expression(term.args[0])} AS {name}")
        where = self._all(join.where, join.ties)
        conditions = [self._all(each.on, each.ties) for each in join.inputs]
        first, *others = (f"({self._relation(each.relation)})" for each in join.inputs)
        for each, rows, on in zip(join.inputs[1:], others, conditions[1:], strict=True):
            first += (
                f" CROSS JOIN {rows}" if each.join == "join" else f" {each.join} {rows} ON {on}"
            )
        return f"SELECT {', '.join(listed)} FROM {first} WHERE {where}"

    def _grouped(self, grouped: Grouped) -> str:
        inner = _Columns(self)
        keys = [inner[self._key(self._binding.terms[key])] for key in grouped.keys]
        keys += [inner[self.person(grouped.source)]] if grouped.is_owned else []
        listed = [f"count(*) AS {self._name()}"]
        for term, name in list(self._asked[grouped].items()):
            if term == _PERSON:
                sql = keys[-1]
            elif term.detail.function != SAME:
                sql = self._function(term, inner)
            elif (key := inner[self._key(term.args[0])]) in keys:
                sql = f"CAST({key} AS VARCHAR)" if self._integers(term.args) else key
            else:  # Another reading of a key, which is the same in all of the group's rows.
                sql = f"min({inner[self.expression(term.args[0])]})"
            listed.append(f"{sql} AS {name}")
        rows = self.select(inner.named(), grouped.source)
        return (
            f"SELECT {', '.join(listed)} FROM ({rows}) {'GROUP BY' * bool(keys)} {', '.join(keys)}"
        )

    def _windowed(self, windowed: Windowed) -> str:
        inner, tie, listed = _Columns(self), self._name(), ["*"]
        person = [self.person(windowed.source)] if windowed.is_owned else []
        for term, name in list(self._asked[windowed].items()):
            call = term.detail.window
            partition = [inner[self._key(self._binding.terms[key])] for key in call.partition]
            order = [inner[self.part(key)] for key in call.order]
            over = window_clause(call.over, person + partition, order, tie)
            listed.append(f"{self._function(term, inner, over)} AS {name}")
        more = [f"{sql} AS {name}" for name, sql in inner.named().items()]
        rows = f"SELECT {', '.join(['*', *more])} FROM ({self._relation(windowed.source)})"
        if any(call.over.by_position for call in windowed.windows):
            # Tied rows go in the order of all that is read of them. Rows alike in that can swap.
            over = f"PARTITION BY {', '.join(person) or 'true'} ORDER BY whole_row"
            rows = f"SELECT *, row_number() OVER ({over}) AS {tie} FROM ({rows}) AS whole_row"
        return f"SELECT {', '.join(listed)} FROM ({rows})"

    def _function(self, term: Node, inner: _Columns, over: str = "") -> str:
        operands = [*map(self.expression, term.args), *map(self.part, term.detail.more)]
        sql = exact(term.detail.function, [inner[operand] for operand in operands], over)
        if term.op == "total":
            return DUCKDB.apply("finite", f"CAST({sql} AS DOUBLE)")
        return f"CAST({sql} AS DOUBLE)" if term.op == "tally" else sql

    def _branch(self, union: Union, at: int) -> str:
        branch = union.branches[at]
        columns = {
            name: self.person(branch) if term == _PERSON else self.expression(term.args[at])
            for term, name in list(self._asked[union].items())
        }
        return self.select(columns or {self._name(): "0"}, branch)


class _Columns(dict[str, str]):
    """Names each piece of SQL that it is asked for."""

    def __init__(self, writer: Writer) -> None:
        self._name = writer._name

    def __missing__(self, sql: str) -> str:
        self[sql] = name = self._name()
        return name

    def named(self) -> dict[str, str]:
        return {name: sql for sql, name in self.items()}


def _id(column: Column) -> Node:
    return Node("person", detail=column)
