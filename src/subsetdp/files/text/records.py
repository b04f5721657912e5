"""Read JSON records: one object a line, or an array of objects."""

import json
import re
import shutil
from collections.abc import Generator
from contextlib import closing
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from subsetdp.files.grid import Row
from subsetdp.files.locate.sources import Source
from subsetdp.files.names import no_such_column, position
from subsetdp.files.request import Request
from subsetdp.files.sql import file_literal
from subsetdp.files.text.decoding import (
    ENCODING_ADVICE,
    MAX_LINE,
    is_garbled,
    open_text,
    read_lines,
)

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

MAX_DEPTH = 200

_START = re.compile(r'\{\s*["}]|\[\s*[{\]]')
_SUFFIX = re.compile(r"\.(jsonl|ndjson|json)(\.(gz|bz2|xz))?$", re.IGNORECASE)
_ADVICE = (
    "Save an array of objects, as to_json(orient='records') does, or one object a line, with no "
    "comments or trailing commas."
)


def is_json(source: Source, encoding: str) -> bool:
    """Say whether a text file is JSON, by its name or its first characters."""
    return bool(
        _SUFFIX.search(source.member or source.name) or _START.match(_head(source, encoding))
    )


def read_records(
    connection: "DuckDBPyConnection", source: Source, encoding: str, request: Request, spare: Path
) -> Generator[Row, None, None]:
    """Yield the wanted fields of each record. A field may be absent, but not from all."""
    seen: dict[str, None] = {}
    unmatched = set(request.names)

    @lru_cache(maxsize=1024)
    def match(keys: tuple[str, ...]) -> list[str | None]:
        if not seen:
            seen.update(dict.fromkeys(keys))
        found = [(name, position(source, keys, name, request)) for name in request.names]
        unmatched.difference_update(name for name, at in found if at is not None)
        return [None if at is None else keys[at] for _, at in found]

    with closing(whole_records(connection, source, encoding, spare)) as records:
        for number, record in records:
            yield number, [record.get(key) for key in match(tuple(record))]
    for name in request.names:
        if name in unmatched and match.cache_info().misses:
            raise no_such_column(source, list(seen), name)


def whole_records(
    connection: "DuckDBPyConnection", source: Source, encoding: str, spare: Path
) -> Generator[tuple[int, dict[str | None, object]], None, None]:
    """Yield each record with its number."""
    head = _head(source, encoding)
    if not head:
        raise source.error("the file is empty. Export it again.")
    texts = _items(connection, source, encoding, spare) if head[0] == "[" else None
    with closing(texts or read_lines(source, encoding)) as lines:
        for number, line in enumerate(lines, 1):
            if line.strip():
                yield number, _parse(source, number, line)


def _head(source: Source, encoding: str) -> str:
    with open_text(source, encoding) as text:
        return text.read(1 << 16).lstrip()


def _items(
    connection: "DuckDBPyConnection", source: Source, encoding: str, spare: Path
) -> Generator[str, None, None]:
    """Have DuckDB cut an array into its items, without holding it all."""
    import duckdb

    with (
        open_text(source, encoding) as text,
        spare.open("w", encoding="utf-8", errors="backslashreplace") as copy,
    ):
        shutil.copyfileobj(text, copy)
    try:
        result = connection.execute(
            f"FROM read_json_objects({file_literal(spare)}, format = 'array', compression = "
            f"'uncompressed', hive_partitioning = false, maximum_object_size = {4 * MAX_LINE})"
        )
        while batch := result.fetchmany(2048):
            yield from (item or "null" for (item,) in batch)
    except duckdb.Error as error:  # Its message may quote a record.
        if "surrogate" in str(error):
            raise source.error(f"the text does not decode. {ENCODING_ADVICE}") from None
        place = re.search(r"in record/value (\d+)", str(error))
        raise source.error(
            f"the JSON array is damaged{f' near record {place[1]}' if place else ''}, or a record "
            f"is over the limit of {4 * MAX_LINE:,} bytes. {_ADVICE}"
        ) from None
    finally:
        spare.unlink()


def _parse(source: Source, number: int, line: str) -> dict[str | None, object]:
    try:
        record = json.loads(line)
        too_deep = len(line) > 2 * MAX_DEPTH and _is_deep(record)
    except ValueError:
        record, too_deep = None, False
    except RecursionError:
        too_deep = True
    if too_deep:
        raise source.error(f"it nests past the limit of {MAX_DEPTH} levels. Flatten it.", number)
    if not isinstance(record, dict):
        advice = ENCODING_ADVICE if is_garbled(line) else _ADVICE
        raise source.error(f"this is not one JSON object. {advice}", number)
    if number == 1 and record and all(isinstance(cell, dict | list) for cell in record.values()):
        raise source.error(f"this looks like a whole table, not one record. {_ADVICE}", number)
    return record


def _is_deep(record: object) -> bool:
    level = [record]
    for _ in range(MAX_DEPTH + 1):
        nested = [item for item in level if isinstance(item, dict | list)]
        if not nested:
            return False
        level = [x for item in nested for x in (item.values() if isinstance(item, dict) else item)]
    return True
