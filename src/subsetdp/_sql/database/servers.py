"""Read a server's tables through SQLAlchemy, in one read-only snapshot.

Only the names of tables and columns are sent. No message holds the URL or the driver's own words,
as those may show a password or a row.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import attrs

from subsetdp._sql.database.catalog import Stored, Workspace
from subsetdp._sql.database.copies import BATCH, UNTYPED, Streamed

_T = TypeVar("_T")

_EXTRA = "pip install 'subsetdp[databases]'"
_REASONS = {
    "password": "it refused the user or the password",
    "permission denied": "this user may not read one of its tables",
    "does not exist": "the database, the user or a table does not exist",
    "connection refused": "nothing answers at that host and port",
    "resolve": "its host is unknown",
    "timeout": "it took too long to answer",
    "terminat": "the connection was lost",
    "closed": "the connection was lost",
}
_SETTINGS = (
    "SET LOCAL TimeZone = 'UTC'; SET LOCAL DateStyle = 'ISO'; SET LOCAL extra_float_digits = 3"
)


class ServerError(ConnectionError, ValueError):
    """A server could not be read. That comes before the charge."""


def _attempt(step: Callable[[], _T]) -> _T:
    """Run a step, and let no exception of the driver's out, even as the context of ours."""
    try:
        return step()
    except ImportError:
        problem = f"its driver is not installed. For PostgreSQL: {_EXTRA}"
    except Exception as error:
        said = str(getattr(error, "orig", "")).lower()
        reason = next((text for word, text in _REASONS.items() if word in said), None)
        problem = (
            f"{reason or f'it failed with {type(error).__name__}'}. Check the server, and the URL: "
            "postgresql://user:password@host/database, with %40 for any @ in the password"
        )
    raise ServerError(f"The database server could not be read: {problem}. Nothing was spent.")


def server_tables(url: str, workspace: Workspace, held: contextlib.ExitStack) -> dict[str, Stored]:
    """Connect until `held` is closed, and list the tables and views of the default schema."""
    try:
        import sqlalchemy
    except ImportError:
        raise ImportError(f"A database server needs SQLAlchemy and a driver: {_EXTRA}") from None

    def connect() -> dict[str, Stored]:
        address = sqlalchemy.make_url(url)
        if address.drivername in ("postgres", "postgresql"):
            address = address.set(drivername="postgresql+psycopg")
        connection = sqlalchemy.create_engine(address, poolclass=sqlalchemy.NullPool).connect()
        held.callback(_close, connection)
        if connection.dialect.name == "postgresql":
            connection.execution_options(
                isolation_level="REPEATABLE READ", postgresql_readonly=True
            )
            connection.exec_driver_sql(_SETTINGS)
        else:
            connection.execution_options(isolation_level="SERIALIZABLE")
        inspector = sqlalchemy.inspect(connection)
        names = inspector.get_table_names() + inspector.get_view_names()
        with contextlib.suppress(NotImplementedError):
            names += inspector.get_materialized_view_names()
        return {name: _ServerTable(name, workspace, inspector) for name in names}

    return _attempt(connect)


def _close(connection: Any) -> None:
    with contextlib.suppress(Exception):  # Whatever was needed has been read, or has failed.
        connection.close()


@attrs.frozen(repr=False)
class _ServerTable(Streamed):
    inspector: Any

    def types(self) -> Mapping[str, str]:
        columns = _attempt(lambda: self.inspector.get_columns(self.name))
        return {column["name"]: _local_type(column["type"]) for column in columns}

    def rows(self, columns: Sequence[str]) -> Iterator[Sequence[Any]]:
        import sqlalchemy

        connection = self.inspector.bind
        quoted = functools.partial(sqlalchemy.quoted_name, quote=True)
        listed: list[Any] = [sqlalchemy.column(quoted(name)) for name in columns]
        if connection.dialect.name == "postgresql":  # Python has no date for 'infinity'.
            listed = [sqlalchemy.cast(column, sqlalchemy.Text) for column in listed]
        query = sqlalchemy.select(*listed).select_from(sqlalchemy.table(quoted(self.name)))
        result = _attempt(lambda: connection.execute(query.execution_options(yield_per=BATCH)))
        try:
            while batch := _attempt(lambda: result.fetchmany(BATCH)):
                yield from batch
        finally:
            _close(result)


def _local_type(kind: Any) -> str:
    from sqlalchemy import types

    while hasattr(kind, "data_type"):  # A domain.
        kind = kind.data_type
    if isinstance(kind, types.Integer):
        return "DECIMAL(38, 0)" if getattr(kind, "unsigned", False) else "BIGINT"
    if isinstance(kind, types.Float):
        return "FLOAT" if isinstance(kind, types.REAL) else "DOUBLE"
    if isinstance(kind, types.Numeric):
        digits, places = kind.precision or 99, kind.scale or 0
        return f"DECIMAL({digits:d}, {places:d})" if 0 <= places <= digits <= 38 else UNTYPED
    if isinstance(kind, types.DateTime):
        return "TIMESTAMPTZ" if kind.timezone else "TIMESTAMP"
    plain = {types.Boolean: "BOOLEAN", types.Date: "DATE", types.Time: "TIME"}
    plain |= {types.String: "VARCHAR", types.Uuid: "VARCHAR"}
    return next((name for base, name in plain.items() if isinstance(kind, base)), UNTYPED)
