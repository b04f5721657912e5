"""Read JSON Lines: one object a line."""

import json
import re
from collections.abc import Iterator
from contextlib import closing
from functools import lru_cache

from subsetdp.files.grid import Row
from subsetdp.files.names import no_such_column, position
from subsetdp.files.request import Request
from subsetdp.files.sources import Source
from subsetdp.files.text import ENCODING_ADVICE, is_garbled, read_lines

_START = re.compile(r'\{\s*(["}]|$)|\[\s*(\{|$)')
_SUFFIX = re.compile(r"\.(jsonl|ndjson|json)(\.gz)?$", re.IGNORECASE)


def is_json(source: Source, encoding: str) -> bool:
    """Say whether a text file is JSON, by its name or its first characters."""
    with closing(read_lines(source, encoding)) as lines:
        first = next((line.strip() for line in lines if line.strip()), "")
    return bool(_SUFFIX.search(source.name) or _START.match(first))


def read_json_lines(source: Source, encoding: str, request: Request) -> Iterator[Row]:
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

    with closing(read_lines(source, encoding)) as lines:
        for number, line in enumerate(lines, 1):
            if line.strip():
                record = _parse(source, number, line)
                yield number, [record.get(key) for key in match(tuple(record))]
    if not match.cache_info().misses:
        raise source.error("the file is empty. Export it again.")
    for name in request.names:
        if name in unmatched:
            raise no_such_column(source, list(seen), name)


def _parse(source: Source, number: int, line: str) -> dict[str | None, object]:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        record = None
    if isinstance(record, dict):
        return record
    if line.lstrip().startswith("["):
        advice = "Turn a JSON array into lines with: jq -c '.[]'"
    elif is_garbled(line):
        advice = ENCODING_ADVICE
    else:
        advice = "JSON Lines has no comments, trailing commas or objects over several lines."
    raise source.error(f"the line is not one JSON object. {advice}", number)
