"""The command that answers a SQL query."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

import subsetdp as sdp
from subsetdp._data.labels import label_of
from subsetdp._page.document import render
from subsetdp._page.target import page_file
from subsetdp._parts.protection import attributed
from subsetdp._parts.release import shown_bar
from subsetdp._parts.text_table import aligned
from subsetdp._report.definition import as_data, files_of
from subsetdp._report.reports import section_of
from subsetdp.cli import options, output
from subsetdp.cli.keys import match_keys
from subsetdp.cli.progress import progress_bar
from subsetdp.cli.reading import date_flags, read_options, reading_flags
from subsetdp.files import Table
from subsetdp.files.names import fold

if TYPE_CHECKING:
    from subsetdp._sql.asking import Plans
    from subsetdp._sql.shown import Answer


@click.command()
@click.argument("query")
@click.argument("file")
@options.epsilon
@click.option("--unit", metavar="COLUMN", help="Protect whole people, named in this column.")
@click.option("--delta", metavar="D", help="Choose the groups privately, such as with 1e-6.")
@options.sql_keys
@options.sql_bounds
@click.option("--explain", is_flag=True, help="Show the plan. Read no row and spend nothing.")
@options.running
@options.printing
@options.page
@reading_flags
@date_flags
def sql(query: str, file: str, **flags: Any) -> None:
    """Answer a SELECT of aggregates.

    FILE is one table, for which any name after FROM stands, or a .toml file that declares a
    database of several.

    \b
    Examples:
      subsetdp sql "SELECT town, AVG(pay) FROM t GROUP BY 1" pay.csv --epsilon 1 --delta 1e-6
      subsetdp sql "SELECT SUM(price) FROM items JOIN products USING (sku)" shop.toml --epsilon 1
    """
    from subsetdp._sql.answer import answer  # sqlglot is slow to import.
    from subsetdp._sql.asking import ask, plan_all
    from subsetdp._sql.explaining import explained

    if flags["as_json"] + flags["as_csv"] + (flags["html"] is not None) + flags["explain"] > 1:
        raise click.UsageError("Choose one of --json, --csv and --html, or --explain.")
    data = as_data(file)
    with ask(query, data, flags["unit"], read_options(flags)) as asked:
        keys = options.combined_keys(flags["keys"], asked.key_count)
        planned = plan_all(
            asked, keys=keys, **{n: flags[n] for n in ("epsilon", "delta", "bounds")}
        )
        output.warn_first(planned.cost)
        if flags["explain"]:
            return output.echo_lines(list(explained(asked, planned)))
        reads = [file, flags["ledger"], *files_of(data)]
        save = None if flags["html"] is None else page_file(flags["html"], reads)
        ledger = None if flags["ledger"] is None else sdp.Ledger(flags["ledger"])
        with progress_bar("answering", shown=flags["progress"]):
            running = {"accountant": ledger, "seed": flags["seed"], "engine": flags["engine"]}
            inspect = functools.partial(_check_keys, planned, flags)
            found = answer(asked, planned, inspect=inspect, name_missing=True, **running)
    confidence = flags["confidence"]
    if flags["as_json"]:
        output.echo_json(as_objects(found, confidence))
    elif flags["as_csv"]:
        output.echo_csv(found.records(confidence))
    else:
        table, notes, warnings = laid_out(found, flags)
        ending = output.ending(asked.unit, found.cost, flags, notes)
        output.echo_lines([*table, *ending, *output.numbered(warnings)])
    if save:
        section = section_of(found, flags["title"] or "", query, confidence)
        facts = {"confidence": confidence, "seeded": found.seeded}
        save(render([section], unit=asked.unit, cost=found.cost, **facts))
    return None


def _check_keys(planned: Plans, flags: dict[str, Any], name: str, table: Table) -> None:
    """Complain, as other commands do, of listed keys that the file spells in another way.

    Only whole columns are checked: a complaint about an expression would answer it without noise.
    """
    plan = planned.plans[-1]
    terms = plan.statement.keys if flags["keys"] else ()
    lists = flags["keys"] if len(terms) > 1 else [plan.keys]
    for term, keys in zip(terms, lists, strict=False):
        if term.op == "column" and fold(term.detail) == fold(name):
            match_keys(keys, table, name)


def as_objects(found: Answer, confidence: float) -> list[dict[str, Any]]:
    """Give each row as an object for JSON."""
    header, *rows = found.records(confidence)
    return [dict(zip(header, row, strict=True)) for row in rows]


def laid_out(found: Answer, flags: dict[str, Any]) -> tuple[list[str], list[str], list[str]]:
    """Give the lines of a table, the notes to show under it, and the warnings that it marks."""
    confidence = flags["confidence"]
    columns: list[Sequence[str]] = []
    for name in found.names:
        if name in found.labels:
            columns.append([name, *(label_of(key) or "(missing)" for key in found.readable(name))])
        else:
            cells = [_figures(release, confidence) for release in found.figures[name]]
            columns += zip((name, f"{100 * confidence:.10g}% interval"), *cells, strict=True)
    rows = list(zip(*found.figures.values(), strict=True))
    releases = list(itertools.chain(*rows))
    warnings = list(dict.fromkeys(text for release in releases for text in release.warnings))
    if warnings:
        columns.append(["warning", *(_marks(row, warnings) for row in rows)])
    lines = aligned(list(zip(*columns, strict=True)), right=found.figures)
    lines = [*lines, ""] if lines[1:] else ["No group was large enough, or met the conditions."]
    said = [(r.statistic, note) for r in releases for note in output.wanted(r.notes, flags)]
    names = {release.statistic for release in releases}
    return (
        lines,
        attributed(said, names) if releases else output.wanted(found.notes, flags),
        warnings,
    )


def _figures(release: sdp.Release, confidence: float) -> tuple[str, str]:
    if math.isnan(release.value):
        return "NULL", ""
    return output.figures(release.value, shown_bar(release, confidence))


def _marks(row: Sequence[sdp.Release], warnings: list[str]) -> str:
    return ", ".join(
        release.statistic + "".join(f"[{warnings.index(text) + 1}]" for text in release.warnings)
        for release in row
        if release.warnings
    )
