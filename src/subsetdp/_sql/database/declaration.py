"""A database, as its holder declares it."""

from __future__ import annotations

import contextlib
import os
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from subsetdp.files import FileError, ReadOptions
from subsetdp.files.locate.sources import without_secrets

_FORMAT = 1
_FIELDS = ("source", "unit", "links", "public")


def read_toml(path: str | os.PathLike[str], version: int) -> dict[str, Any]:
    """Read a TOML file's fields, which may state that they are in this format."""
    try:
        fields = tomllib.loads(Path(path).expanduser().read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise FileError(f"{without_secrets(str(path))}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise FileError(f"{path} is not UTF-8 text. Save it as that.") from None
    except tomllib.TOMLDecodeError as error:
        raise FileError(f"{path} is not valid TOML: {error}.") from None
    if fields.pop("format", version) != version:
        raise FileError(f"{path} is not in format {version}. Upgrade subsetdp.")
    return fields


def check_fields(
    place: str, fields: Mapping[str, Any], known: Sequence[str], needed: Sequence[str]
) -> None:
    """Refuse a field that is unknown, and so probably misspelt, and the lack of a needed one."""
    if unknown := [name for name in fields if name not in known]:
        raise FileError(f"{place} has no use for {unknown[0]!r}. Use {', '.join(known)}.")
    if absent := [name for name in needed if name not in fields]:
        raise FileError(f"{place} needs the line {absent[0]} = ..., above any [section] within it.")


def _as_links(links: Mapping[str, str] | None) -> Mapping[str, str]:
    names = [*links, *links.values()] if isinstance(links, Mapping) else [None]
    if links is not None and not all(isinstance(name, str) for name in names):
        raise TypeError(
            'links must map columns to columns, as in {"orders.customer": "customers.id"}. '
            "In TOML, put each name in quotes."
        )
    return dict(links or {})


def _as_names(names: Iterable[str]) -> tuple[str, ...]:
    listed = (
        tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else (names,)
    )
    if not all(isinstance(name, str) for name in listed):
        raise TypeError('public must list the names of tables, as in ["products"].')
    return listed


def _shown(source: object) -> str:
    if isinstance(source, str | os.PathLike):
        return repr(without_secrets(os.fspath(source)))
    return f"<tables {', '.join(map(str, source))}>" if isinstance(source, Mapping) else "..."


@attrs.frozen(eq=False)
class Database:
    """Several tables, and whose their rows are. `sql` takes it as its data.

    Making one checks the names of its tables and columns. It holds no rows and no connection.

    Attributes:
        source: A folder with a file or a subfolder for each table, a DuckDB or SQLite file, a
            server's URL, or a dict of frames, paths, DuckDB relations or Spark DataFrames.
        unit: The column of persons, as "table.column". A bare name is that column in every
            private table that has it.
        links: For each private table without the unit, the column that says whose its rows are,
            and the unique column that it refers to: `{"items.order_id": "orders.id"}`.
        public: The tables that anyone may see. They are not protected.
    """

    source: Any = attrs.field(repr=_shown)
    unit: str = attrs.field(kw_only=True)
    links: Mapping[str, str] = attrs.field(default=None, converter=_as_links, kw_only=True)
    public: tuple[str, ...] = attrs.field(default=(), converter=_as_names, kw_only=True)

    def __attrs_post_init__(self) -> None:
        from subsetdp._sql.database.layout import Layout  # sqlglot is slow to import.
        from subsetdp._sql.database.sources import open_catalog

        if not isinstance(self.unit, str):
            raise TypeError(f"unit must be one column's name, not {type(self.unit).__name__}.")
        # A file may need a query's options to be read, and the query checks all of this again.
        with open_catalog(self.source, ReadOptions()) as catalog, contextlib.suppress(FileError):
            layout = Layout(catalog, self.unit, self.links, self.public)
            for name in self.public:
                layout.table(name)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Database:
        """Read the same fields from a TOML file. Its paths start from the folder that it is in."""
        file, fields = Path(path).expanduser(), read_toml(path, _FORMAT)
        check_fields(str(path), fields, _FIELDS, _FIELDS[:2])

        def placed(source: Any) -> Any:
            if isinstance(source, dict):
                return {name: placed(table) for name, table in source.items()}
            is_path = isinstance(source, str) and "://" not in source
            return file.absolute().parent / os.path.expanduser(source) if is_path else source

        return cls(placed(fields.pop("source")), **fields)
