"""Check a declaration against the tables' columns, and say how each table reaches the person."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator, Mapping, Sequence

import attrs

from subsetdp._sql.database.catalog import Catalog
from subsetdp._sql.tree import refusal
from subsetdp.files import FileError
from subsetdp.files.names import fold

PERSON = "person"


@attrs.frozen
class Link:
    """A column that names a row of another table by its unique `key`."""

    column: str
    target: Declared
    key: str


@attrs.frozen(eq=False)
class Declared:
    """A table that may be read.

    Attributes:
        name: As the source spells it.
        columns: Likewise.
        is_public: Whether its rows are no one's.
        unit: Its column of persons, if it has one.
        link: Otherwise, the way to the person. With neither, each private row is a person.
        keys: The columns that links refer to.
    """

    name: str
    columns: Sequence[str]
    is_public: bool = False
    unit: str | None = None
    link: Link | None = None
    keys: tuple[str, ...] = ()

    @property
    def ids(self) -> list[str]:
        """The columns that name a person, or something that has one."""
        names = (self.unit, self.link and self.link.column, *self.keys)
        return list(dict.fromkeys(name for name in names if name))

    def chain(self) -> Iterator[Declared]:
        """Yield this table, and each that is on its way to the person."""
        yield self
        if self.link:
            yield from self.link.target.chain()

    def identifies(self, column: str) -> str | tuple[str, str] | None:
        """Say what a column names, if that has one person: `PERSON`, or a table and its key."""
        if self.link and column == self.link.column:
            return self.link.target.identifies(self.link.key)
        if column == self.unit:
            return PERSON
        return (self.name, column) if column in self.keys else None


def spelling(name: str, present: Iterable[str], what: str, where: str = "") -> str:
    """Find a name in any letter case, or complain with the nearest."""
    present = list(present)
    alike = [other for other in present if fold(other) == fold(name)]
    if len(alike) > 1:
        raise ValueError(f"{name!r} could be the {what} {alike[0]!r} or {alike[1]!r}. Rename one.")
    if not alike:
        close = "".join(
            f" Did you mean {m!r}?" for m in difflib.get_close_matches(name, present, 1)
        )
        listed = ", ".join(map(repr, present[:50])) or "none"
        raise ValueError(f"There is no {what} {name!r}{where}.{close} The {what}s are: {listed}.")
    return alike[0]


class Layout:
    """A checked declaration. It reads the names of columns, and no row.

    Attributes:
        catalog: The tables.
        unit: The name of the persons' column, without its table.
    """

    def __init__(
        self, catalog: Catalog, unit: str | None, links: Mapping[str, str], public: Iterable[str]
    ) -> None:
        self.catalog, self.unit = catalog, unit
        self._public = {spelling(name, catalog.names, "table") for name in public}
        self._declared: dict[str, Declared] = {}
        self._home: str | None = None
        if unit is not None and not catalog.is_single and self._table_in(unit):
            self._home, self.unit = self._column(unit)
        self._links: dict[str, tuple[str, str, str]] = {}
        for source, target in links.items():
            self._add_link(*self._column(source), *self._column(target))
        self._check_unit()
        for name in self._links:
            self.table(name)

    def table(self, name: str, through: tuple[str, ...] = ()) -> Declared:
        """Give a table, or refuse one whose rows have no known person."""
        name = self.catalog.names[0] if self.catalog.is_single else name
        name = spelling(name, self.catalog.names, "table")
        if name in through:
            circle = " to ".join(map(repr, (*through, name)))
            raise ValueError(
                f"The links lead in a circle, from {circle}. Let them end at the unit."
            )
        if name not in self._declared:
            self._declared[name] = self._declare(name, through)
        return self._declared[name]

    def _declare(self, name: str, through: tuple[str, ...]) -> Declared:
        columns = self.catalog.columns(name)
        if self.unit is None:
            return Declared(name, columns)
        if name in self._public:
            # A key as plain as "id" in another table is that table's own.
            is_own_key = self._home not in (None, name) and fold(self.unit) == "id"
            if not is_own_key and (column := self._named_like_unit(name)):
                raise ValueError(
                    f"The table {name!r} is listed as public, but has the unit's column "
                    f"{column!r}, so its rows seem to be about persons. Take it off that list."
                )
            return Declared(name, columns, is_public=True)
        keys = tuple(dict.fromkeys(key for _, to, key in self._links.values() if to == name))
        if unit := self._unit_of(name):
            return Declared(name, columns, unit=unit, keys=keys)
        if name not in self._links:
            raise refusal(
                f"{'A link to' if through else 'Reading'} the table {name!r}, whose rows lead to "
                "no person,",
                f"Add a link from it towards {self.unit!r}. If anyone may see it, make it public.",
            )
        column, target, key = self._links[name]
        link = Link(column, self.table(target, (*through, name)), key)
        return Declared(name, columns, link=link, keys=keys)

    def _unit_of(self, name: str) -> str | None:
        return self._named_like_unit(name) if self._home in (None, name) else None

    def _named_like_unit(self, name: str) -> str | None:
        columns, unit = self.catalog.columns(name), self.unit or ""
        has_it = any(fold(column) == fold(unit) for column in columns)
        return spelling(unit, columns, "column") if has_it else None

    def _check_unit(self) -> None:
        if self.unit is None:
            return
        if self._home in self._public:
            self.table(self._home)
        seen: dict[str, None] = {}
        unread: FileError | None = None
        for name in (name for name in self.catalog.names if name not in self._public):
            try:
                if self._unit_of(name):
                    return
                seen |= dict.fromkeys(self.catalog.columns(name) if self._home is None else ())
            except FileError as error:  # A folder may hold other files too.
                unread = error
        if unread is not None and not seen:
            raise unread
        spelling(self.unit, seen, "column", " for the unit")

    def _add_link(self, table: str, column: str, target: str, key: str) -> None:
        if target in self._public:  # It says nothing of persons.
            return
        if table in self._public:
            raise ValueError(
                f"The table {table!r} is listed as public, but links to {target!r}, so its rows "
                "seem to be about persons. Take it off that list."
            )
        if other := self._unit_of(table) or self._links.get(table, [None])[0]:
            raise ValueError(
                f"Both {other!r} and {column!r} would say whose the rows of {table!r} are. A row "
                f"has one person, so leave out the link from {column!r}, or the other."
            )
        self._links[table] = column, target, key

    def _table_in(self, dotted: str) -> str | None:
        starts = (dotted[:at] for at, letter in enumerate(dotted) if letter == ".")
        known = set(map(fold, self.catalog.names))
        return next((start for start in starts if fold(start) in known), None)

    def _column(self, dotted: str) -> tuple[str, str]:
        if "." not in dotted:
            raise ValueError(f"Write {dotted!r} in links with its table, as in 'orders.{dotted}'.")
        start = self._table_in(dotted) or dotted.partition(".")[0]
        table = spelling(start, self.catalog.names, "table")
        name = dotted[len(start) + 1 :]
        return table, spelling(name, self.catalog.columns(table), "column", f" in {table!r}")
