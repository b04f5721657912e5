"""The command that releases a histogram. Like the others, it checks all it can before spending."""

import os
import sys
from pathlib import Path
from typing import Any

import click

import subsetdp as sdp
from subsetdp._distribution import pictures
from subsetdp._distribution.bins import BINS, Histogram
from subsetdp._distribution.estimators import for_bins, within
from subsetdp._parts.display import SEEDED
from subsetdp.cli import options
from subsetdp.cli.failures import Exit, Failure
from subsetdp.cli.output import aligned, echo_json, echo_lines
from subsetdp.cli.reading import reading_flags
from subsetdp.cli.running import run_on_file

_QUERY_FLAGS = ("epsilon", "bounds", "unit", "per_unit", "max_rows")
_LONGEST = 40


def _bins(_: object, __: object, text: str) -> int | list[float]:
    try:
        return [float(edge) for edge in text.split(",")] if "," in text else int(text)
    except ValueError:
        raise click.BadParameter("give a whole number, or edges as in 0,10,50.") from None


def _plot(_: object, __: object, path: str | None) -> str | None:
    if path is not None:
        pictures.new_figure(path)
        folder = Path(path).parent
        if not (folder.is_dir() and os.access(path if os.path.exists(path) else folder, os.W_OK)):
            raise click.BadParameter("name a file in a folder that exists and can be written to.")
    return path


@click.command()
@click.argument("file")
@options.column
@options.epsilon
@click.option(
    "--bins",
    default=str(BINS),
    metavar="N",
    callback=_bins,
    help=f"How many bins, {BINS} by default; or public edges, as in 0,10,50.",
)
@click.option(
    "--plot",
    metavar="PATH",
    type=click.Path(dir_okay=False),
    callback=_plot,
    help="Also save a chart with the error band, as png, svg or pdf.",
)
@options.bounds
@options.persons
@options.running
@options.as_json
@options.progress
@reading_flags
def histogram(bins: int | list[float], plot: str | None, column: str, **flags: Any) -> None:
    """Release a histogram of a column."""
    query = sdp.Query(for_bins(bins), column, **{name: flags[name] for name in _QUERY_FLAGS})
    released = within(run_on_file(query, flags, [column])[0][1])
    found = released.histogram(bins)
    if flags["as_json"]:
        counts, edges = (part.tolist() for part in (found[0], found[1]))
        echo_json({"counts": counts, "edges": edges, "distribution": released.to_dict()})
    else:
        echo_lines(_lines(found, column))
    if plot is not None:
        try:
            released.plot(plot, bins=bins, label=column)
        except OSError as error:
            raise Failure(f"{plot}: {error.strerror}. The charge stands.", Exit.FILE) from None


def _lines(found: Histogram, column: str) -> list[str]:
    released, counts = found.distribution, found[0].tolist()
    block = "█" if "█".encode(sys.stdout.encoding or "utf-8", "ignore") else "#"
    rows = [
        [name, f"{count:,}", block * -(-_LONGEST * count // max(*counts, 1))]
        for name, count in zip(pictures.ranges(found), counts, strict=True)
    ]
    return [
        *aligned([[column, "rows", ""], *rows], right={"rows"}),
        "",
        f"Spent {released.cost}. The counts are noisy.",
        *released.notes,
        *(f"Warning: {text}" for text in (*released.warnings, *[SEEDED] * released.seeded)),
    ]
