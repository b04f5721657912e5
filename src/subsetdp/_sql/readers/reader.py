"""What a query needs of any kind of data."""

from __future__ import annotations

import abc
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol, Self

from subsetdp._data.frames import find_column
from subsetdp._sql.rows.columns import Schema
from subsetdp._sql.rows.dialects import Dialect
from subsetdp._sql.rows.projection import Derived
from subsetdp._sql.tree import Node
from subsetdp.files.request import FileError, Request, Role
from subsetdp.files.typed.fields import Field


class CellError(FileError, TypeError):
    """A column in memory or in Spark does not hold what the query needs."""


class Tally(NamedTuple):
    """The rows that an expression has one text for, and their first and last label."""

    text: str
    rows: int
    first: str
    last: str


class Computed(NamedTuple):
    """A column's SQL, or None if the reader `keeps` it, and its translated expression."""

    sql: str | None
    part: Derived


class Rows(Protocol):
    """An engine's columns, under plain names."""

    def is_text(self, column: str) -> bool:
        """Say whether a column holds labels."""

    def select(self, columns: Mapping[str, str]) -> Self:
        """Compute other columns, given their SQL."""

    def tally(self, sql: str, column: str) -> list[Tally]:
        """Group by an expression of a column of labels, in order, and leave out NULL."""

    def looked_up(self, column: str, table: Mapping[str, float], name: str, kind: str) -> Self:
        """Add a column of this SQL type, with the table's entry for each row's label."""


class Reader(Schema, abc.ABC):
    """Reads the data's columns as values and labels. That comes before the charge.

    Attributes:
        dialect: The SQL of its `Rows`.
        request: The options, and the notes that were made so far.
        copies: Whether to derive a file from files, for an engine that may take nothing else.
    """

    dialect: Dialect
    request: Request
    copies = False

    @property
    @abc.abstractmethod
    def names(self) -> Sequence[object]:
        """The data's columns."""

    def has(self, name: str, beside: Sequence[str]) -> bool:
        """Say whether there is such a column, in any letter case. Those `beside` it must exist."""
        return any(name.lower() == str(present).lower() for present in self.names)

    def match(self, names: Sequence[str]) -> dict[str, str]:
        """Give each name the spelling that its column is read by."""
        spellings = {}
        for name in names:
            alike = [n for n in self.names if isinstance(n, str) and n.lower() == name.lower()]
            if name not in alike and len(alike) > 1:
                raise ValueError(
                    f"{name!r} could be the column {alike[0]!r} or {alike[1]!r}. "
                    "Write it as the data does."
                )
            spellings[name] = name if name in alike or not alike else alike[0]
            find_column(spellings[name], self.names)
        return spellings

    def hold(self, columns: Sequence[tuple[str, Role]]) -> None:
        """Learn of every column before any is loaded, in case the data can be read only once."""

    @abc.abstractmethod
    def load(self, columns: Mapping[str, tuple[str, Role]]) -> Rows:
        """Read columns under new names, values first. Values and dates may be left as labels."""

    @abc.abstractmethod
    def derive(
        self, rows: Rows, columns: Mapping[str, Computed], where: str | None, *, empty: bool
    ) -> object:
        """Compute columns, as data that a `Query` takes."""

    def keeps(self, leaf: Node) -> bool:
        """Say whether a bare key or person is quicker to pass on as it is stored."""
        return False

    def may_store(self, name: str) -> bool:
        """Say whether a column's labels would be read in place, at no cost."""
        return False

    def stored(self, name: str, role: Role) -> tuple[str, Field] | None:
        """Give the column of the last `load` that holds labels before they are spelt, if any."""
        return None

    def misfit(self, name: str, label: str | None, problem: str) -> FileError:
        """Complain of a cell that has this label, without showing it."""
        return self.error(problem)

    def error(self, problem: str, row: int | None = None) -> FileError:
        """Build a complaint."""
        place = "The data" if row is None else f"The data, row {row}"
        how = " In Python, those flags are fields of options=subsetdp.files.ReadOptions(...)."
        return CellError(f"{place}: {problem}{how * (' --' in problem)}")
