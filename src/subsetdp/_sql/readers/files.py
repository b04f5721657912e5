"""Read files and DuckDB relations."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import attrs

from subsetdp._data.kinds import Kind
from subsetdp._sql.readers.duck import DuckRows
from subsetdp._sql.readers.reader import Computed, Reader, Rows
from subsetdp._sql.rows.dialects import DUCKDB
from subsetdp._sql.rows.projection import Derived
from subsetdp.files.cells import Labels
from subsetdp.files.contents import declared_kinds, has_types, headers, open_rows
from subsetdp.files.locate.sources import Format
from subsetdp.files.names import fold
from subsetdp.files.request import FileError, Request, Role
from subsetdp.files.sql import identifier
from subsetdp.files.table import Files, Table, Unspelt, unspelt
from subsetdp.files.typed.fields import Field, kind_named

_LABELLED = {"key": Role.KEY, "person": Role.UNIT}


def derived_table(
    like: Table, query: str, parts: Mapping[str, Derived], stored: Mapping[str, Field]
) -> Table:
    """Give a query's rows as a table. `stored` describes the labels that it leaves unspelt."""
    kinds = zip(parts.items(), like.connection.sql(query).types, strict=False)
    fields = {
        name: (stored.get(name) or Field(name, kind.id), _LABELLED[part.role])
        for (name, part), kind in kinds
        if part.role in _LABELLED
    }
    rows = Unspelt(query, fields)
    return attrs.evolve(
        like,
        relation=rows.relation(like.connection, parts),
        unspelt=rows,
        columns={name: name for name in parts},
        unit=next((name for name, part in parts.items() if part.role == "person"), None),
    )


class FileReader(Reader):
    """Reads one or more files. `inspect` is shown each column of labels, and may complain."""

    dialect = DUCKDB

    def __init__(self, files: Files, inspect: Callable[[str, Table], None] | None = None) -> None:
        self._files, self._inspect = files, inspect
        self._table: Table
        self._as_stored: dict[tuple[str, Role], tuple[str, Field]] = {}
        self._kinds: dict[str, set[Kind | None]] = {}
        self._headers = functools.cache(self._read_headers)

    @property
    def request(self) -> Request:
        """The options, and the notes that were made so far."""
        return self._files.request

    @request.setter
    def request(self, request: Request) -> None:
        self._files.request = request

    @property
    def names(self) -> Sequence[object]:
        """Not needed, since each file has its own."""
        return ()

    def has(self, name: str, beside: Sequence[str]) -> bool:
        """Say whether there is such a column."""
        found = {fold(name) in map(fold, header) for header in self._headers(tuple(beside))}
        return self._agreed(found, f"{name!r} is both an alias and a column", "Change the alias.")

    def match(self, names: Sequence[str]) -> dict[str, str]:
        """Give names that stand for one column the same spelling."""
        spellings: dict[str, str] = {}
        for name in names:
            alike = (other for other in spellings.values() if fold(other) == fold(name))
            spellings[name] = next((o for o in alike if not self._are_two(o, name)), name)
        distinct = list(dict.fromkeys(spellings.values()))
        self._kinds = {name: set() for name in distinct}
        for source in filter(has_types, self._files.sources if distinct else ()):
            request = self._files.asking((name, Role.KEY) for name in distinct)
            kinds = declared_kinds(self._files.connection, source, request)
            for name, kind in zip(distinct, kinds, strict=True):
                self._kinds[name].add(kind)
        return spellings

    def declared(self, name: str) -> Kind | None:
        """Give a column's type, if its files agree on one or any holds text."""
        kinds = self._kinds[name]
        if Kind.TEXT in kinds:
            return Kind.TEXT
        return next(iter(kinds)) if len(kinds) == 1 and not self.is_written(name) else None

    def is_written(self, name: str) -> bool:
        """Say whether some file has no types."""
        written = not all(map(has_types, self._files.sources))
        if written and Kind.TEXT in self._kinds[name]:
            raise self.error(
                f"column {name!r} is declared as text in only some of the files, so NA or 7.0 "
                "would have two meanings. Use CAST(... AS VARCHAR), or save all in one format."
            )
        return written

    def load(self, columns: Mapping[str, tuple[str, Role]]) -> DuckRows:
        """Read columns under new names."""
        table = self._files.table(columns)
        for alias, (name, role) in columns.items():
            if self._inspect and role is Role.KEY:
                self._inspect(
                    name,
                    attrs.evolve(
                        table, relation=table.relation.project(f"{alias} AS {identifier(name)}")
                    ),
                )
        self._table, stored = table, unspelt(table)
        self._as_stored = {
            columns[alias]: (f"stored_{alias}", how[0]) for alias, how in stored.fields.items()
        }
        listed = [f"{stored.spelt(alias)} AS {alias}" for alias in columns]
        listed += [f"{alias} AS stored_{alias}" for alias in stored.fields]
        query = f"SELECT {', '.join(listed) or '0 AS x'} FROM ({stored.sql})"
        return DuckRows(
            table.connection, query, tuple(f"stored_{alias}" for alias in stored.fields)
        )

    def may_store(self, name: str) -> bool:
        """Say whether it is a column of dates in Parquet."""
        is_parquet = all(source.format is Format.PARQUET for source in self._files.sources)
        return is_parquet and self.declared(name) is Kind.TIME

    def stored(self, name: str, role: Role) -> tuple[str, Field] | None:
        """Give a column of a Parquet file that is read in place."""
        return self._as_stored.get((name, role))

    def derive(
        self, rows: Rows, columns: Mapping[str, Computed], where: str | None, *, empty: bool
    ) -> Table | Path:
        """Give a table that computes them as it is scanned, or a file if `self.copies`."""
        assert isinstance(rows, DuckRows)
        computed, fields = {}, {}
        for name, (sql, part) in columns.items():
            computed[name] = str(sql)
            is_bare = part.role in _LABELLED and part.node.op in ("label", "person")
            if is_bare and (found := self.stored(part.node.detail, _LABELLED[part.role])):
                computed[name], fields[name] = found
        query = attrs.evolve(rows, carried=()).select(computed, "false" if empty else where).sql
        parts = {name: part for name, (_, part) in columns.items()}
        table = derived_table(self._table, query, parts, fields)
        return self._copy(table, f"derived{'-empty' * empty}.parquet") if self.copies else table

    def _copy(self, table: Table, name: str) -> Path:
        import duckdb

        try:
            table.relation.write_parquet(str(self._files.scratch / name))
        except duckdb.Error as error:  # Its message may quote a row.
            raise ValueError(
                f"The rows could not be copied ({type(error).__name__}). If the data is not "
                "damaged, set TMPDIR to a folder with more room."
            ) from None
        return self._files.scratch / name

    def misfit(self, name: str, label: str | None, problem: str) -> FileError:
        """Name the first file and row that have the label."""
        request, spare = self._files.asking([(name, Role.KEY)]), self._files.scratch / "spare"
        for source in self._files.sources if label else ():
            labels = Labels(source, name, Role.KEY, request)
            with open_rows(self._files.connection, source, request, spare) as (rows, _):
                for row, [cell] in rows:
                    if labels.read(cell, row) == label:
                        return source.error(problem, row)
        return self.error(problem)

    def error(self, problem: str, row: int | None = None) -> FileError:
        """Build a complaint."""
        return self._files.sources[0].error(problem, row)

    def _are_two(self, first: str, second: str) -> bool:
        found = {first in header and second in header for header in self._headers((first,))}
        return self._agreed(found, f"{first!r} and {second!r} are two columns", "Rename one.")

    def _agreed(self, answers: set[bool], fact: str, remedy: str) -> bool:
        """Let no one record or part decide what a name means in the others."""
        if len(answers) > 1:
            raise self.error(f"{fact} in some of the data, but not in all. {remedy}")
        return True in answers

    def _read_headers(self, known: tuple[str, ...]) -> set[tuple[str, ...]]:
        files, request = self._files, self._files.asking((name, Role.KEY) for name in known)
        found = (
            headers(files.connection, s, request, files.scratch / "spare") for s in files.sources
        )
        return set(itertools.chain(*found))


class RelationReader(FileReader):
    """Runs a relation once, into a file. If it is `written`, its text came from a text file."""

    def __init__(self, files: Files, *, written: bool) -> None:
        super().__init__(files)
        assert files.relation is not None
        self._relation, self._written = files.relation, written
        self._copied: dict[tuple[str, Role], str] = {}

    has, match = Reader.has, Reader.match

    @property
    def names(self) -> Sequence[object]:
        """The relation's columns."""
        return self._relation.columns

    def declared(self, name: str) -> Kind | None:
        """Give a column's type."""
        kind = self._relation.types[self.names.index(name)].id
        kind = "hugeint" if kind == "bignum" else kind
        return None if self._written and kind == "varchar" else kind_named(kind)

    def is_written(self, name: str) -> bool:
        """Say whether a column is text from a text file."""
        return self._written and self.declared(name) is None

    def hold(self, columns: Sequence[tuple[str, Role]]) -> None:
        """Run the relation."""
        names = self._files.copy_relation(columns, numerals=True).names
        self._copied = dict(zip(columns, names, strict=True))

    def load(self, columns: Mapping[str, tuple[str, Role]]) -> DuckRows:
        """Read columns of the copy."""
        return super().load(
            {a: (self._stored(*column), column[1]) for a, column in columns.items()}
        )

    def misfit(self, name: str, label: str | None, problem: str) -> FileError:
        """Name no row, since a relation's have no order."""
        return self.error(problem)

    error = Reader.error

    def _stored(self, name: str, role: Role) -> str:
        return self._copied.get((name, role)) or self._copied[name, Role.KEY]
