"""A report as its author declares it. A change to its fields' meaning needs a new format."""

from __future__ import annotations

import os
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

import attrs

from subsetdp._arguments import as_epsilon, positive
from subsetdp._budget.amounts import Budget
from subsetdp._sql.database.declaration import Database, check_fields, read_toml
from subsetdp.files import FileError

_FORMAT = 1
_MOST_TABLES = 100


@attrs.frozen
class Entry:
    """One table of a report. Its weight sets its part of the budget. The rest is as for `sql`."""

    title: str
    sql: str
    weight: Fraction = Fraction(1)
    keys: list[Any] | None = None
    bounds: Mapping[str, Any] | None = None


@attrs.frozen
class Definition:
    """A report.

    Attributes:
        title: Of its page.
        data: A `Database`, or one table.
        unit: The column of persons of that one table.
        cost: Its whole budget.
        entries: Its tables.
        files: The files that declare it, which no output may replace.
    """

    title: str
    data: Any
    unit: str | None
    cost: Budget
    entries: tuple[Entry, ...]
    files: tuple[str, ...] = ()

    @classmethod
    def load(cls, path: str | os.PathLike[str], data: object = None) -> Definition:
        """Read a TOML file, whose paths start from its own folder. `data` replaces the file's."""
        fields = read_toml(path, _FORMAT)
        needed = ("title", "epsilon", *["data"] * (data is None))
        check_fields(
            str(path), fields, ("title", "data", "unit", "epsilon", "delta", "table"), needed
        )
        _check_texts(str(path), fields, ("title", "data", "unit"))
        tables = fields.get("table")
        if not (tables and isinstance(tables, list) and all(isinstance(t, dict) for t in tables)):
            raise FileError(f"{path} needs a [[table]] section, with a title and its sql.")
        if len(tables) > _MOST_TABLES:
            raise FileError(f"{path} has over {_MOST_TABLES} tables. Keep those that matter most.")
        entries = tuple(_entry(f"{path}, table {n}", table) for n, table in enumerate(tables, 1))
        titles = [entry.title for entry in entries]
        if twice := [title for title in titles if titles.count(title) > 1]:
            raise FileError(f"{path} has two tables called {twice[0]!r}. Rename one.")
        delta = positive(fields["delta"], "delta") if "delta" in fields else 0
        cost = Budget(as_epsilon(fields["epsilon"]), delta)
        if data is None:
            data = Path(path).expanduser().absolute().parent / os.path.expanduser(fields["data"])
        files = (str(path), *[str(data)] * isinstance(data, str | os.PathLike))
        return cls(fields["title"], as_data(data), fields.get("unit"), cost, entries, files)


def as_data(data: object) -> object:
    """Take a TOML file to declare a database, and anything else as it is."""
    if isinstance(data, str | os.PathLike) and os.fspath(data).lower().endswith(".toml"):
        return Database.load(data)
    return data


def files_of(data: object) -> list[str]:
    """List the paths that some data is read from."""
    source = data.source if isinstance(data, Database) else data
    places = source.values() if isinstance(source, Mapping) else [source]
    return [os.fspath(place) for place in places if isinstance(place, str | os.PathLike)]


def _entry(place: str, fields: dict[str, Any]) -> Entry:
    check_fields(place, fields, ("title", "sql", "weight", "keys", "bounds"), ("title", "sql"))
    _check_texts(place, fields, ("title", "sql"))
    keys = fields.get("keys")
    if isinstance(keys, list):
        keys = [tuple(key) if isinstance(key, list) else key for key in keys]
    weight = positive(fields.get("weight", 1), f"The weight of {fields['title']!r}")
    return Entry(fields["title"], fields["sql"], weight, keys, fields.get("bounds"))


def _check_texts(place: str, fields: dict[str, Any], names: tuple[str, ...]) -> None:
    for name in names:
        if name in fields and not (isinstance(fields[name], str) and fields[name].strip()):
            raise FileError(f'{place} needs text in quotes for {name}, as in {name} = "...".')
