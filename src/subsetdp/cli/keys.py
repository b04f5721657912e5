"""Make typed keys meet a file's labels, so that no group comes back empty by accident."""

import re
from collections.abc import Sequence

from subsetdp._data.labels import tidy
from subsetdp.files import FileError, Table
from subsetdp.files.sql import identifier

_WHOLE = re.compile(r"(-?[0-9]+)(?:\.0+)?")


def match_keys(keys: Sequence[str], table: Table, by: str) -> list[str]:
    """Tidy the keys as a snapshot's labels were, and refuse 1 where the file writes 1.0.

    pandas writes a column of whole numbers that way as soon as one is missing. This is a
    complaint about the file's format, so it comes before the charge and quotes no label.
    """
    tidied = [tidy(key) for key in keys]
    wholes = [match[1] for match in map(_WHOLE.fullmatch, tidied) if match]
    query = (
        f"SELECT 1 FROM (SELECT DISTINCT {identifier(by)} AS label FROM snapshot) "
        r"WHERE regexp_replace(label, '\.0+$', '') IN (SELECT unnest($wholes)) "
        "AND label NOT IN (SELECT unnest($keys)) LIMIT 1"
    )
    if wholes:
        table.relation.create_view("snapshot")
        if table.connection.execute(query, {"wholes": wholes, "keys": tidied}).fetchall():
            raise FileError(
                f"Column {by!r} and --keys spell a whole number differently, as in 1.0 and 1. "
                "Keys are text: write --keys as the file does."
            )
    return tidied
