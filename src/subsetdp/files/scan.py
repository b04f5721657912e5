"""Scan a table once for all of a query's groupings, into batches of whole persons.

DuckDB only turns keys and ids into integer codes, which it spells once for each distinct cell, and
deals the persons of a large table into parts. NumPy does the rest, as it does for a frame.
"""

import contextlib
import functools
import itertools
import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from subsetdp._data import shelf
from subsetdp._data.arranging import Part, arranged
from subsetdp._data.groups import Grouping, Label
from subsetdp._data.memory import in_memory
from subsetdp._data.persons import Persons
from subsetdp._data.sampling import PRIME, WHOLE, Sampler
from subsetdp.files.scratch import private_folder
from subsetdp.files.sql import guarded, identifier, literal, within_memory
from subsetdp.files.table import Table, unspelt
from subsetdp.files.typed.fields import SMALL_INTEGERS
from subsetdp.files.typed.tables import scan

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_WHOLE_TABLE = 45_000_000  # Numbers that are fetched at once. A larger table goes through files.
_PART = 6_000_000  # Numbers in each of those.
_BUFFERED = 3 * 2**15  # Numbers that DuckDB holds for each of those files as it writes.
_PAGE = 2**16  # Labels that are fetched at once.
_NAMES = itertools.count()


@contextlib.contextmanager
def group_locally(data: Any, groupings: Sequence[Grouping]) -> Iterator[Sequence[Persons]]:
    """Do what `GroupingEngine.open_all` does, for rows that an engine has brought to this machine.

    Memory stays bounded, and the rest is kept under TMPDIR. The result is not `in_memory`.

    Args:
        data: An open `Table` with each column in the role that it is to have. Or a frame, or a
            dict of columns.
        groupings: They share their keys, labels, unit and salt.
    """
    if not isinstance(data, Table):
        yield in_memory(data, groupings, shelf.Shelf(shelf.ROOM))
        return
    with contextlib.closing(_Scan(data, groupings)) as rows:
        with contextlib.ExitStack() as files, guarded():
            parts = rows.parts(lambda: files.enter_context(private_folder()))
            sampler = Sampler(groupings[0].salt)
            tables = arranged(parts, groupings, rows.labels, sampler, shelf.Shelf(shelf.ROOM))
        yield tables


class _Scan:
    def __init__(self, table: Table, groupings: Sequence[Grouping]) -> None:
        self._connection, self._stored, self._grouping = (
            table.connection,
            unspelt(table),
            groupings[0],
        )
        self._columns = list(dict.fromkeys(g.column for g in groupings if g.column is not None))
        self._keys, self._ids = (f"{name}{next(_NAMES)}" for name in ("keys", "ids"))
        self._run = functools.partial(within_memory, table.connection)
        self.labels: Sequence[Label] = ()

    def parts(self, new_folder: Callable[[], Path]) -> list[Callable[[], Part]]:
        """Give what loads each part."""
        self._connection.execute(
            "SET enable_external_file_cache = false; SET preserve_insertion_order = false;"
            "SET streaming_buffer_size = '32MB'; SET partitioned_write_max_open_files = 512"
        )
        joins, rows = self._coded_keys()
        listed = [f"{self._keys}.code AS g"]
        listed += [
            f"coalesce(d.{identifier(c)}, 'NaN') AS x{at}" for at, c in enumerate(self._columns)
        ]
        if self._grouping.unit is not None:
            person, more = self._coded_persons(self._grouping.unit)
            listed, joins = [*listed, f"{person} AS u"], f"{joins} {more}"
        query = f"SELECT {', '.join(listed)} FROM ({self._stored.sql}) AS d {joins}"
        if rows * len(listed) <= _WHOLE_TABLE:
            return [lambda: self._part(self._run(query, fetch="fetchnumpy"))]
        count, folder = rows * len(listed) // _PART + 1, new_folder()
        dealt = "hash(random())" if self._grouping.unit is None else "hash(u)"
        self._run(
            f"COPY (SELECT *, {dealt} % {count} AS part FROM ({query})) TO {literal(str(folder))} "
            "(FORMAT parquet, PARTITION_BY (part), OVERWRITE, COMPRESSION uncompressed, "
            f"DICTIONARY_SIZE_LIMIT 0, ROW_GROUP_SIZE {max(_BUFFERED // len(listed), 2048)})"
        )
        return [functools.partial(self._read, part) for part in folder.iterdir()]

    def close(self) -> None:
        """Drop what was made on the caller's connection."""
        import duckdb

        with contextlib.suppress(duckdb.Error):
            for name in (self._keys, self._ids):
                self._connection.execute(f"DROP TABLE IF EXISTS {name}")

    def _coded_keys(self) -> tuple[str, int]:
        """Number the labels in the order of their text. Give the join, and how many rows it has."""
        grouping, table = self._grouping, self._keys
        names = [] if grouping.by is None else [grouping.by, *grouping.also_by]
        labels = [f"coalesce({self._stored.spelt(name)}, '')" for name in names]
        if len(labels) > 1:
            labels = [rf"replace(replace({label}, '\', '\\'), '|', '\|')" for label in labels]
        stored = list(map(identifier, dict.fromkeys(names)))
        listed = ", ".join([*stored, 'count(*) AS "#rows"'])
        counted = f"SELECT {listed} FROM ({self._stored.sql}) GROUP BY ALL"
        columns = [*(f"{key} AS k{at}" for at, key in enumerate(stored)), '"#rows" AS size']
        label = " || '|' || ".join(labels) or "''"
        wanted, parameters = "true", []
        if grouping.labels is not None:
            texts = (text or "" for text in grouping.labels)
            wanted = """label IN (SELECT unnest(from_json($1, '["VARCHAR"]')))"""
            parameters = [json.dumps([t for t in texts if t.encode(errors="ignore").decode() == t])]
        self._run(
            f"CREATE TEMP TABLE {table} AS SELECT *, dense_rank() OVER (ORDER BY label)::INT - 1 "
            f"AS code FROM (SELECT {', '.join(columns)}, {label} AS label FROM ({counted})) "
            f"WHERE {wanted} ORDER BY code",
            parameters,
        )
        [[groups, rows]] = self._run(f"SELECT max(code) + 1, sum(size) FROM {table}")
        self.labels = _Labels(self._connection, table, groups or 0)
        same = (f"d.{key} IS NOT DISTINCT FROM {table}.k{at}" for at, key in enumerate(stored))
        return f"JOIN {table} ON {' AND '.join(same) or 'true'}", rows or 0

    def _coded_persons(self, unit: str) -> tuple[str, str]:
        """Give SQL for a code that is the person's number in the sampler, modulo its prime."""
        stored, table = identifier(unit), self._ids
        if unit in self._stored.fields and self._stored.fields[unit][0].kind in SMALL_INTEGERS:
            return f"d.{stored}::BIGINT", f"WHERE d.{stored} IS NOT NULL"
        distinct = f"SELECT DISTINCT {stored} FROM ({self._stored.sql})"
        spelt = f"SELECT {stored} AS id, {self._stored.spelt(unit)} AS label FROM ({distinct})"
        number = (
            f"coalesce(CASE WHEN regexp_full_match(label, '{WHOLE}') "
            "THEN TRY_CAST(label AS BIGINT) END, ('0x' || left(md5(label), 15))::BIGINT)"
        )
        self._run(
            f"CREATE TEMP TABLE {table} AS SELECT id, dense_rank() OVER (ORDER BY label) * {PRIME} "
            f"+ ({number} % {PRIME} + {PRIME}) % {PRIME} AS code FROM ({spelt}) WHERE label <> ''"
        )
        return f"{table}.code", f"JOIN {table} ON d.{stored} = {table}.id"

    def _read(self, folder: Path) -> Part:
        files = list(folder.iterdir())
        with self._connection.cursor() as cursor:
            cursor.execute("SET enable_progress_bar = false; SET streaming_buffer_size = '32MB'")
            part = self._part(cursor.execute(f"FROM {scan(files)}").fetchnumpy())
        for file in files:
            file.unlink()
        return part

    def _part(self, arrays: dict[str, Any]) -> Part:
        columns = {name: np.asarray(arrays[f"x{at}"]) for at, name in enumerate(self._columns)}
        return Part(arrays.get("u"), arrays["g"], columns)


@attrs.frozen(slots=False, repr=False, eq=False)
class _Labels(Sequence[Label]):
    """The label of each code. There may be as many as rows, so they stay in DuckDB."""

    _connection: "DuckDBPyConnection"
    _table: str
    _count: int

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, code: Any) -> Any:
        return self._page(code // _PAGE)[code % _PAGE]

    @functools.cached_property
    def _page(self) -> Callable[[int], list[Label]]:
        connection, table = self._connection, self._table

        @functools.lru_cache(16)
        def page(number: int) -> list[Label]:
            codes = f"code >= {number * _PAGE} AND code < {(number + 1) * _PAGE}"
            with guarded():
                query = f"SELECT DISTINCT code, label FROM {table} WHERE {codes} ORDER BY code"
                return [label or None for _, label in connection.execute(query).fetchall()]

        return page
