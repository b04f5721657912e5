"""The command that answers a SQL query."""

from __future__ import annotations

import csv
import functools
import io
import itertools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

import subsetdp as sdp
from subsetdp._data.labels import label_of
from subsetdp._page.document import render
from subsetdp._page.figures import attributed
from subsetdp._page.target import page_file
from subsetdp._parts.display import SEEDED
from subsetdp._parts.release import shown_bar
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
@click.option(
    "--keys",
    multiple=True,
    metavar="A,B",
    callback=options.key_lists,
    help="The groups, if public. Give it once for each term of GROUP BY.",
)
@click.option("--explain", is_flag=True, help="Show the plan. Read no row and spend nothing.")
@options.running
@options.printing
@options.html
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
    data = sdp.Database.load(file) if file.lower().endswith(".toml") else file
    with ask(query, data, flags["unit"], read_options(flags)) as asked:
        count = len(asked.question.statement.keys) if asked.question else 0
        keys = options.combined_keys(flags["keys"], count)
        planned = plan_all(asked, epsilon=flags["epsilon"], delta=flags["delta"], keys=keys)
        if flags["explain"]:
            return output.echo_lines(list(explained(asked, planned)))
        save = None if flags["html"] is None else _page(planned, data, file, flags)
        ledger = None if flags["ledger"] is None else sdp.Ledger(flags["ledger"])
        with progress_bar("answering", shown=flags["progress"]):
            running = {"accountant": ledger, "seed": flags["seed"], "engine": flags["engine"]}
            inspect = functools.partial(_check_keys, planned, flags)
            found = answer(asked, planned, inspect=inspect, **running)
    confidence = flags["confidence"]
    if flags["as_json"] or flags["as_csv"]:
        records = {name: cells for name, (cells, _) in found.columns(None, confidence).items()}
        (_print_json if flags["as_json"] else _print_csv)(records)
    else:
        _print_table(found, confidence)
    if save:
        unit = data.unit if isinstance(data, sdp.Database) else flags["unit"]
        facts = {"unit": unit, "question": query, "confidence": confidence}
        save(render(found.pairs, by=list(found.labels), cost=found.cost, **facts))
    return None


def _page(planned: Plans, data: object, file: str, flags: dict[str, Any]) -> Callable[[str], None]:
    """Check that there will be a page and a place for it, and give what saves it."""
    if not any(shown.is_figure for plan in planned.plans[-1:] for shown in plan.afterwards.outputs):
        raise click.UsageError("--html needs a noisy number to show. Select one, such as COUNT(*).")
    source = data.source if isinstance(data, sdp.Database) else {}
    tables = map(str, source.values() if isinstance(source, dict) else [source])
    return page_file(flags["html"], [file, flags["ledger"], *tables])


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


def _print_json(columns: dict[str, list[Any]]) -> None:
    rows = zip(*columns.values(), strict=True)
    output.echo_json([dict(zip(columns, row, strict=True)) for row in rows])


def _print_csv(columns: dict[str, list[Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    rows = [tuple(columns), *zip(*columns.values(), strict=True)]
    writer.writerows(map(output._inert, row) for row in rows)
    click.echo(text.getvalue().encode(errors="replace"), nl=False)


def _print_table(found: Answer, confidence: float) -> None:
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
    lines = output.aligned(list(zip(*columns, strict=True)), right=found.figures)
    lines = [*lines, ""] if lines[1:] else ["No group was large enough, or met the conditions."]
    lines += [f"Spent {found.cost}."] * (found.cost != 0)
    lines += attributed((release.statistic, note) for release in releases for note in release.notes)
    lines += [] if releases else found.notes
    lines += [f"Warning: {SEEDED}"] * found.seeded
    lines += [f"Warning [{mark}]: {text}" for mark, text in enumerate(warnings, 1)]
    output.echo_lines(lines)


def _figures(release: sdp.Release, confidence: float) -> tuple[str, str]:
    if math.isnan(release.value):
        return "NULL", ""
    return output._figures(release.value, shown_bar(release, confidence))


def _marks(row: Sequence[sdp.Release], warnings: list[str]) -> str:
    return ", ".join(
        release.statistic + "".join(f"[{warnings.index(text) + 1}]" for text in release.warnings)
        for release in row
        if release.warnings
    )
