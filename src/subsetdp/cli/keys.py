"""Make typed keys meet a file's labels, so that no group loses rows by accident."""

from collections.abc import Sequence

from subsetdp._data.labels import tidy
from subsetdp.files import FileError, Table
from subsetdp.files.loose import near_misses
from subsetdp.files.sql import identifier


def match_keys(keys: Sequence[str], table: Table, by: str) -> list[str]:
    """Tidy the keys as labels are, and refuse south where the file writes South, or 1 for 1.0.

    pandas writes a column of whole numbers that way as soon as one is missing. This is a
    complaint about the file's format, so it comes before the charge and quotes no label.
    """
    tidied = [tidy(key) for key in keys]
    labels = f"SELECT {identifier(by)} FROM ({table.relation.sql_query()})"
    undecided = table.options.loose_keys is None
    if undecided and any(near_misses(table.connection, labels, tidied)):
        raise FileError(
            f"Column {by!r} spells one of --keys another way, as in South and south, or 1.0 and 1. "
            "Pass --loose-keys to count those rows, or --exact-keys to leave them out, or write "
            "--keys as the file does."
        )
    return tidied
