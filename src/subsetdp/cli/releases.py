"""The commands that release a statistic."""

from collections.abc import Iterable, Sequence
from typing import Any

import click

import subsetdp as sdp
from subsetdp._page.document import render
from subsetdp._page.figures import as_rows
from subsetdp._page.section import Section
from subsetdp._page.target import page_file
from subsetdp._parts.recipes import Statistic
from subsetdp.cli import options, output
from subsetdp.cli.reading import reading_flags
from subsetdp.cli.running import run_on_file

_QUERY_FLAGS = ("epsilon", "bounds", "resolution", "method")
_TABLE_FLAGS = ("delta", "unit", "per_unit", "max_rows", "max_groups", "weights")


def _release(
    statistic: Any, flags: dict[str, Any], *, several: bool = False, columns: Iterable[str] = ()
) -> None:
    if flags["as_json"] + flags["as_csv"] + (flags["html"] is not None) > 1:
        raise click.UsageError("Choose one of --json, --csv and --html.")
    column, by = flags.get("column"), flags["by"]
    settings = {name: flags[name] for name in _QUERY_FLAGS + _TABLE_FLAGS if name in flags}
    settings["by"] = by if len(by) > 1 else next(iter(by), None)
    query = sdp.Query(
        statistic, column, keys=options.combined_keys(flags["keys"], len(by)), **settings
    )
    page = flags["html"]
    save = None if page is None else page_file(page, [flags["file"], flags["ledger"]])
    results = run_on_file(query, flags, columns if column is None else [column])
    if flags["as_json"]:
        output.print_json(results, flags["confidence"], by, single=not (several or by))
    elif flags["as_csv"]:
        output.print_csv(results, flags["confidence"], by)
    else:
        output.print_table(results, query, flags)
    if save:
        names = ", ".join(dict.fromkeys(release.statistic for _, release in results))
        question = (names or "Statistics") + f" of {column}" * (column is not None)
        rows = as_rows(results, len(by), flags["confidence"])
        section = Section(title=flags["title"] or "", question=question, by=by, rows=rows)
        facts = {"confidence": flags["confidence"], "seeded": flags["seed"] is not None}
        save(render([section], unit=query.unit, cost=query.cost, **facts))


def _flags(*own: options.Decorator) -> options.Decorator:
    return options.together(
        click.argument("file"),
        *own,
        options.grouping,
        options.running,
        options.printing,
        options.page,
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


def _named(_: object, __: object, texts: Sequence[str]) -> dict[str, str]:
    pairs = [(name, value) for name, _, value in (text.partition("=") for text in texts)]
    if not all(name and value for name, value in pairs) or len(dict(pairs)) < len(pairs):
        raise click.BadParameter("write NAME=VALUE, and use each name once.")
    return dict(pairs)


@click.command()
@_flags(
    click.option(
        "--stat",
        "statistics",
        required=True,
        multiple=True,
        metavar="NAME=STATISTIC:COLUMN",
        callback=_named,
        help="Such as avg=mean:cost, or n=count. Repeat it for more.",
    ),
    click.option(
        "--weight",
        "weights",
        multiple=True,
        metavar="NAME=W",
        callback=_named,
        help="Give a statistic more of the budget. Each has 1 by default.",
    ),
    options.epsilon,
    options.bounds,
    options.method,
)
def aggregate(statistics: dict[str, str], **flags: Any) -> None:
    """Release several statistics for one epsilon."""
    wanted = {
        name: tuple(text.split(":", 1)) if ":" in text else text
        for name, text in statistics.items()
    }
    columns = [asked[1] for asked in wanted.values() if isinstance(asked, tuple)]
    _release(wanted, flags, several=True, columns=columns)


COMMANDS = [
    aggregate,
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
