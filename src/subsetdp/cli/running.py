"""Run a query on a file: check the ledger, then the file, and only then spend anything."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs

import subsetdp as sdp
from subsetdp._query.query import plan_of
from subsetdp._run.opening import find_engine
from subsetdp.cli import options
from subsetdp.cli.keys import match_keys
from subsetdp.cli.output import warn_first
from subsetdp.cli.progress import progress_bar
from subsetdp.cli.reading import read_options
from subsetdp.files import open_table


def run_on_file(
    query: sdp.Query, flags: Mapping[str, Any], columns: Iterable[str]
) -> list[tuple[Any, sdp.Release]]:
    """Read these columns of values, with the flags' keys and unit, and release."""
    by = flags.get("by", ())
    reading = read_options(flags)
    warn_first(query.cost, (text for task in plan_of(query).tasks for text in task.warnings))
    if flags["engine"] is not None:
        find_engine(None, flags["engine"])
    ledger = None if flags["ledger"] is None else sdp.Ledger(flags["ledger"])
    if ledger is not None:
        ledger.check(query.cost)
    with (
        progress_bar("reading", shown=flags["progress"]) as progress,
        open_table(
            flags["file"],
            values=dict.fromkeys(columns),
            labels=by,
            unit=flags["unit"],
            options=reading,
        ) as table,
    ):
        progress.task = "estimating"
        if query.keys:
            lists = flags["keys"] if len(by) > 1 else [query.keys]
            matched = [match_keys(keys, table, name) for keys, name in zip(lists, by, strict=True)]
            query = attrs.evolve(query, keys=options.combined_keys(matched, len(by)))
        return query.run(table, accountant=ledger, seed=flags["seed"], engine=flags["engine"])
