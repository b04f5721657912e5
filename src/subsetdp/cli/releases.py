"""The commands that release a statistic."""

from typing import Any

import attrs
import click

import subsetdp as sdp
from subsetdp.cli import options, output
from subsetdp.cli.progress import progress_bar
from subsetdp.files import ReadOptions, open_table

_flags = options.together(
    click.argument("file"),
    options.column,
    options.epsilon,
    options.bounds,
    options.method,
    options.running,
    options.printing,
    options.reading,
)


def _release(prop: sdp.Property, flags: dict[str, Any]) -> None:
    if flags["as_json"] and flags["as_csv"]:
        raise click.UsageError("Choose one of --json and --csv.")
    reading = ReadOptions(**{name: flags[name] for name in attrs.fields_dict(ReadOptions)})
    settings = {name: flags[name] for name in ("epsilon", "bounds", "resolution", "method")}
    pipeline = sdp.compose(prop, **settings)
    with (
        progress_bar("reading", shown=flags["progress"]) as progress,
        open_table(flags["file"], values=flags["column"], options=reading) as table,
    ):
        progress.task = "estimating"
        (values,) = table.relation.fetchnumpy().values()
        results = [output.Result(pipeline.run(values, seed=flags["seed"]))]
    if flags["as_json"]:
        output.print_json(results, flags["confidence"], single=True)
    else:
        printer = output.print_csv if flags["as_csv"] else output.print_table
        printer(results, flags["confidence"], None)


@click.command()
@_flags
def mean(**flags: Any) -> None:
    """Release the mean of a column."""
    _release(sdp.get_property("mean"), flags)


@click.command()
@_flags
def median(**flags: Any) -> None:
    """Release the median of a column."""
    _release(sdp.get_property("quantile", q="0.5"), flags)


@click.command()
@click.option("--q", required=True, metavar="Q", help="The level, from 0 to 1.")
@_flags
def quantile(q: str, **flags: Any) -> None:
    """Release a quantile of a column."""
    _release(sdp.get_property("quantile", q=q), flags)


@click.command()
@click.option("--property", "name", required=True, metavar="NAME", help="See `subsetdp plugins`.")
@options.parameters
@_flags
def estimate(name: str, parameters: dict[str, object], **flags: Any) -> None:
    """Release any registered property of a column."""
    _release(sdp.get_property(name, **parameters), flags)


COMMANDS = [mean, median, quantile, estimate]
