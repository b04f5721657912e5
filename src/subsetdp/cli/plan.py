"""Choose epsilon on stand-in data."""

from typing import Any

import attrs
import click
import numpy as np

import subsetdp as sdp
from subsetdp.cli import options
from subsetdp.cli.failures import Exit, Failure
from subsetdp.cli.output import echo_json, echo_lines
from subsetdp.cli.plan_queries import is_query, plan_query
from subsetdp.cli.progress import progress_bar
from subsetdp.cli.reading import date_flags, read_options, reading_flags
from subsetdp.files import ReadOptions, open_table

_SETTINGS = (
    "epsilons",
    "sizes",
    "methods",
    "bounds",
    "resolution",
    "target",
    "confidence",
    "trials",
    "seed",
)


@attrs.frozen
class _LazyColumn:
    """A file's column, read when NumPy asks for it: after the planner has checked its arguments."""

    file: str
    name: str
    reading: ReadOptions

    def __array__(self, *_: object, **__: object) -> np.ndarray[Any, Any]:
        with open_table(self.file, values=self.name, options=self.reading) as table:
            return np.ma.filled(table.relation.fetchnumpy()[self.name], np.nan)


def _sizes(context: click.Context, flag: click.Parameter, texts: tuple[str, ...]) -> list[int]:
    sizes = options.split(context, flag, texts)
    if not all(size.isdecimal() and int(size) for size in sizes):
        raise click.BadParameter("give whole numbers above 0, as in 1000,50000.")
    return [int(size) for size in sizes]


@click.command()
@click.argument("file")
@click.argument("stand_in", required=False)
@click.option("--column", metavar="NAME", help="For one statistic: the column of numbers.")
@click.option("--unit", metavar="COLUMN", help="For SQL: the column of persons.")
@click.option("--delta", metavar="D", help="For SQL: what choosing the groups may cost.")
@options.sql_keys
@click.option("--property", "name", default="mean", metavar="NAME", help="mean by default.")
@options.parameters
@click.option(
    "--epsilon",
    "epsilons",
    multiple=True,
    metavar="E,E",
    callback=options.split,
    help="The budgets to try.",
)
@click.option(
    "--rows",
    "sizes",
    multiple=True,
    metavar="N,N",
    callback=_sizes,
    help="The sizes to try; by default the file's own.",
)
@click.option(
    "--method",
    "methods",
    multiple=True,
    metavar="NAME,NAME",
    callback=options.split,
    help="The methods to try.",
)
@options.bounds
@options.resolution
@click.option(
    "--target",
    metavar="ERROR",
    help="Find the least epsilon that stays within this; for SQL, such as 5%.",
)
@click.option("--confidence", metavar="LEVEL", help="The share of releases that must be within it.")
@click.option("--trials", type=int, metavar="N", help="The releases behind each figure.")
@click.option("--seed", type=int, metavar="N", help="Repeat the simulation.")
@click.option("--plot", metavar="PATH", help="Also save a chart as png, svg or pdf.")
@options.as_json
@options.progress
@reading_flags
@date_flags
def plan(name: str, stand_in: str | None, **flags: Any) -> None:
    """Simulate errors on stand-in data, to choose epsilon. Not private.

    FILE is a SQL query or a report's file, followed by the stand-in data. Or it is a stand-in
    table, with --column.

    \b
    Examples:
      subsetdp plan "SELECT town, AVG(pay) FROM t GROUP BY 1" made-up.csv --delta 1e-6
      subsetdp plan report.toml made-up.toml --target 5%
      subsetdp plan made-up.csv --column pay --epsilon 0.1,1
    """
    from subsetdp import analysis  # Only this command needs it.

    if stand_in is not None or (flags["column"] is None and is_query(flags["file"])):
        return plan_query(flags["file"], stand_in, flags)
    if flags["column"] is None or flags["unit"] or flags["delta"] or flags["keys"]:
        raise click.UsageError("Give --column. For groups or persons, give a SQL query instead.")
    parameters, plot = flags["parameters"], flags["plot"]
    if plot is not None and not plot.lower().endswith((".png", ".svg", ".pdf")):
        raise click.BadParameter("end the name with .png, .svg or .pdf.", param_hint="--plot")
    settings = {key: flags[key] for key in _SETTINGS if flags[key] not in (None, [])}
    column = _LazyColumn(flags["file"], flags["column"], read_options(flags))
    with progress_bar("simulating", shown=flags["progress"]):
        result = analysis.plan(column, sdp.get_property(name, **parameters), **settings)
    if flags["as_json"]:
        echo_json(result.to_dict())
    else:
        echo_lines([str(result)])
    if plot is not None:
        try:
            result.plot(plot)
        except OSError as error:
            raise Failure(f"{plot}: {error.strerror}.", Exit.FILE) from None
    return None
