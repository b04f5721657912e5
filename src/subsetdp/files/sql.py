"""Connect to DuckDB, and keep users' text as text in its SQL."""

import contextlib
import glob
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

# Tried in turn, so that no one's rows fail a query.
_MEMORY = ("500MB", "1200MB", "2GB", "8GB", "32GB")


def connect(scratch: Path | None) -> "DuckDBPyConnection":
    """Open a database that downloads nothing, prints nothing and spills only into `scratch`."""
    import duckdb  # Slow to import, and only files need it.

    connection = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "temp_directory": "" if scratch is None else str(scratch / "spill"),
            # Writers leave NaN out of a Parquet file's min and max, and these two trust them.
            "disabled_optimizers": "statistics_propagation,filter_pushdown",
        }
    )
    # Its progress bar would show how large the data is.
    connection.execute("SET enable_progress_bar = false")
    if scratch is not None:  # Or casts of a file's times would follow the machine's zone.
        connection.execute("SET TimeZone = 'UTC'")
    return connection


def within_memory(
    connection: "DuckDBPyConnection",
    query: str,
    parameters: Sequence[str] = (),
    fetch: str = "fetchall",
    *,
    joins: bool = False,
) -> Any:
    """Run a query in as little memory as will do. One that `joins` is far quicker with more."""
    import duckdb

    for limit in _MEMORY[joins:]:
        try:
            connection.execute(f"SET memory_limit = '{limit}'")
            return getattr(connection.execute(query, parameters), fetch)()
        except duckdb.OutOfMemoryException:
            if limit == _MEMORY[-1]:
                raise
    return None


@contextlib.contextmanager
def guarded() -> Iterator[None]:
    """Keep DuckDB's messages back, as they may quote a row."""
    import duckdb

    try:
        yield
    except duckdb.Error as error:
        raise RuntimeError(
            f"DuckDB failed with {type(error).__name__}; its message is withheld, as it may show "
            "rows. Check that the data is not damaged, and that TMPDIR has room for a copy of it."
        ) from None


def identifier(name: str) -> str:
    """Quote a column name."""
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    """Quote a string."""
    return "'" + text.replace("'", "''") + "'"


def file_literal(path: Path) -> str:
    """Quote a path to read, which DuckDB would otherwise take as a glob."""
    return literal(glob.escape(str(path)))


def one_of(characters: str) -> str:
    """Give a pattern for any of these characters."""
    return "[" + "".join(rf"\x{{{ord(character):x}}}" for character in characters) + "]"
