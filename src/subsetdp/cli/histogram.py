"""The command that releases a histogram. Like the others, it checks all it can before spending."""

import math
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import subsetdp as sdp
from subsetdp._distribution import pictures
from subsetdp._distribution.bins import BINS
from subsetdp._distribution.histogram_query import HistogramQuery, hint_for_text
from subsetdp._distribution.histograms import Histogram, as_rows
from subsetdp._parts.protection import protection_fields
from subsetdp._parts.text_table import aligned
from subsetdp.cli import options
from subsetdp.cli.failures import Exit, Failure
from subsetdp.cli.output import (
    NO_GROUP,
    echo_json,
    echo_lines,
    ending,
    key_texts,
    wanted,
    with_flags,
)
from subsetdp.cli.reading import reading_flags
from subsetdp.cli.running import run_on_file

_QUERY_FLAGS = ("epsilon", "bounds", "unit", "per_unit", "max_rows", "max_groups", "delta")
_LONGEST = 40


def _bins(_: object, __: object, text: str | None) -> int | list[float]:
    if text is None:
        return BINS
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
    metavar="N",
    callback=_bins,
    help=f"How many bins, or public edges as in 0,10,50. By default {BINS}, or one an integer.",
)
@click.option(
    "--plot",
    metavar="PATH",
    type=click.Path(dir_okay=False),
    callback=_plot,
    help="Also save a chart with the error bars, as png, svg or pdf.",
)
@click.option(
    "--categories",
    multiple=True,
    metavar="A,B",
    callback=options.key_lists,
    help="For a column of text: its values, if public.",
)
@click.option("--text", is_flag=True, help="The column is text. Choose its values with --delta.")
@options.bounds
@options.grouping
@options.running
@options.confidence
@options.as_json
@options.verbose
@options.progress
@reading_flags
def histogram(bins: Any, plot: str | None, column: str, **flags: Any) -> None:
    """Release a histogram of a column of numbers or text."""
    confidence = flags["confidence"]
    by, listed = flags["by"], [key for keys in flags["categories"] for key in keys]
    asked = HistogramQuery.of(
        column,
        bins,
        listed or flags["text"],
        by if len(by) > 1 else next(iter(by), None),
        options.combined_keys(flags["keys"], len(by)),
        **{name: flags[name] for name in _QUERY_FLAGS},
    )
    query = asked.query()
    if asked.categories:
        flags |= {"by": (*by, column), "keys": [*flags["keys"], listed]}
        if len(by) == 1:
            flags["keys"] = [[key for keys in flags["keys"][:-1] for key in keys], listed]
    with hint_for_text("If the column is text, add --text with --delta, or list its --categories."):
        pairs = run_on_file(query, flags, [] if asked.categories else [column])
    found = asked.read(pairs, seeded=flags["seed"] is not None)
    if flags["as_json"]:
        each = [{"key": key} | _plain(own, confidence) for key, own in found.items()]
        echo_json(each if by else _plain(found[None], confidence))
    else:
        echo_lines(_lines(found, by, column, query, flags))
    if plot is None:
        return
    try:
        if by or asked.categories:
            titled = {", ".join(key_texts(key, by)): own for key, own in found.items()}
            pictures.panels(titled, plot, confidence, column)
        else:
            pictures.plot(found[None], plot, confidence, column)
    except OSError as error:
        raise Failure(f"{plot}: {error.strerror}. The charge stands.", Exit.FILE) from None


def _plain(found: Histogram, confidence: float) -> dict[str, Any]:
    low, high = (
        [end if math.isfinite(end) else None for end in side.tolist()]
        for side in found.interval(confidence)
    )
    plain: dict[str, Any] = {
        "counts": found[0].tolist(),
        "labels": found.labels,
        "low": low,
        "high": high,
    }
    plain |= protection_fields(found.unit)
    if found.distribution is not None:
        return plain | {"edges": found[1].tolist(), "distribution": found.distribution.to_dict()}
    cost = {"epsilon": float(found.cost.epsilon), "delta": float(found.cost.delta)}
    return plain | cost | {name: getattr(found, name) for name in ("warnings", "notes", "seeded")}


def _lines(
    found: dict[Any, Histogram],
    by: Sequence[str],
    column: str,
    query: sdp.Query,
    flags: dict[str, Any],
) -> list[str]:
    confidence, notes = flags["confidence"], {n: None for own in found.values() for n in own.notes}
    block = "█" if "█".encode(sys.stdout.encoding or "utf-8", "ignore") else "#"
    rows = [[*by, column, "count", f"{100 * confidence:.10g}% interval", ""]]
    warnings: dict[str, None] = {}
    for key, own in found.items():
        keys = key_texts(key, by)
        for *texts, part in as_rows(own, confidence):
            rows.append([*keys, *texts, block * math.ceil(_LONGEST * part)])
        group = f" for {', '.join(keys)}" if by else ""
        warnings |= {f"Warning{group}: {with_flags(text)}": None for text in own.warnings}
    return [
        *([*aligned(rows, right={"count"}), ""] if found else [NO_GROUP]),
        *ending(query.unit, query.cost, flags, wanted(notes, flags)),
        *warnings,
    ]
