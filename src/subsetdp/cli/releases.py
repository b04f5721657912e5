"""The commands that release a statistic.

Each checks its arguments, then the ledger, then the file, and only then spends anything.
"""

from typing import Any

import click

import subsetdp as sdp
from subsetdp._parts.recipes import Statistic
from subsetdp._run.opening import find_engine
from subsetdp.cli import options, output
from subsetdp.cli.keys import match_keys
from subsetdp.cli.progress import progress_bar
from subsetdp.cli.reading import read_options, reading_flags
from subsetdp.files import open_table

_QUERY_FLAGS = ("epsilon", "bounds", "resolution", "method")
_TABLE_FLAGS = ("by", "keys", "delta", "unit", "per_unit", "max_rows", "max_groups")


def _release(statistic: Any, flags: dict[str, Any], *, several: bool = False) -> None:
    if flags["as_json"] and flags["as_csv"]:
        raise click.UsageError("Choose one of --json and --csv.")
    column, by = flags.get("column"), flags["by"]
    settings = {name: flags[name] for name in _QUERY_FLAGS + _TABLE_FLAGS if name in flags}
    query = sdp.Query(statistic, column, **settings)
    reading = read_options(flags)
    if flags["engine"] is not None:
        find_engine(None, flags["engine"])
    ledger = None if flags["ledger"] is None else sdp.Ledger(flags["ledger"])
    if ledger is not None:
        ledger.check(query.cost)
    with (
        progress_bar("reading", shown=flags["progress"]) as progress,
        open_table(
            flags["file"],
            values=() if column is None else column,
            labels=() if by is None else by,
            unit=flags["unit"],
            options=reading,
        ) as table,
    ):
        progress.task = "estimating"
        if flags["keys"] and table.pinned:
            settings["keys"] = match_keys(flags["keys"], table, by)
            query = sdp.Query(statistic, column, **settings)
        results = query.run(table, accountant=ledger, seed=flags["seed"], engine=flags["engine"])
    if flags["as_json"]:
        output.print_json(results, flags["confidence"], by, single=not (several or by))
    elif flags["as_csv"]:
        output.print_csv(results, flags["confidence"], by)
    else:
        output.print_table(results, flags["confidence"], by, query.cost)


def _flags(*own: options.Decorator) -> options.Decorator:
    return options.together(
        click.argument("file"),
        *own,
        options.grouping,
        options.running,
        options.printing,
        reading_flags,
    )


_column_flags = _flags(options.column, options.epsilon, options.bounds, options.method)


def _simple(name: str, summary: str) -> click.Command:
    @click.command(name, help=summary)
    @_column_flags
    def command(**flags: Any) -> None:
        _release(name, flags, several=name == "describe")

    return command


@click.command()
@click.option("--q", required=True, metavar="Q", help="The level, from 0 to 1.")
@_column_flags
def quantile(q: str, **flags: Any) -> None:
    """Release a quantile of a column."""
    _release(sdp.get_property("quantile", q=q), flags)


@click.command()
@click.option(
    "--q",
    required=True,
    multiple=True,
    metavar="Q,Q",
    callback=options.split,
    help="The levels, from 0 to 1.",
)
@_column_flags
def quantiles(q: list[str], **flags: Any) -> None:
    """Release several quantiles for one epsilon."""
    _release(q, flags, several=True)


@click.command()
@click.option(
    "--property",
    "--statistic",
    "name",
    required=True,
    metavar="NAME",
    help="See `subsetdp plugins`.",
)
@options.parameters
@_column_flags
def estimate(name: str, parameters: dict[str, object], **flags: Any) -> None:
    """Release any registered property or statistic of a column."""
    statistic = sdp.get_statistic(name, **parameters)
    _release(
        statistic, flags, several=isinstance(statistic, Statistic) and len(statistic.outputs) > 1
    )


@click.command()
@_flags(
    click.option("--column", metavar="NAME", help="Count only where this column has a number."),
    options.epsilon,
)
def count(**flags: Any) -> None:
    """Release the number of rows, or with --unit of people."""
    _release("count", flags)


COMMANDS = [
    _simple("mean", "Release the mean of a column."),
    _simple("median", "Release the median of a column."),
    quantile,
    quantiles,
    estimate,
    count,
    _simple("sum", "Release the sum of a column."),
    _simple("variance", "Release the variance of a column."),
    _simple("std", "Release the standard deviation of a column."),
    _simple("describe", "Release a summary of a column for one epsilon."),
]
