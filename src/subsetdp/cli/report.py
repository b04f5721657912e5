"""The command that releases a report."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import click

import subsetdp as sdp
from subsetdp._page.target import page_file
from subsetdp._parts.protection import protection_fields
from subsetdp._parts.text_table import aligned
from subsetdp._report.definition import Definition, files_of
from subsetdp._report.reports import csv_files, report_of
from subsetdp.cli import options, output
from subsetdp.cli.progress import progress_bar
from subsetdp.cli.reading import date_flags, read_options, reading_flags
from subsetdp.cli.sql import as_objects, laid_out

if TYPE_CHECKING:
    from subsetdp._report.running import Checked
    from subsetdp._sql.shown import Answer

_FOR_ROWS = 'unit = "..." in the report\'s file'


@click.command()
@click.argument("file")
@options.html
@click.option("--csv", "folder", metavar="FOLDER", help="Also save each table here as CSV.")
@click.option(
    "--dry-run", is_flag=True, help="Check everything and show the shares. Spend nothing."
)
@options.ledger
@options.seed
@options.confidence
@options.as_json
@options.verbose
@options.progress
@reading_flags
@date_flags
def report(file: str, folder: str | None, confidence: float, **flags: Any) -> None:
    """Answer the queries of a TOML file for one charge.

    \b
    Example:
      subsetdp report examples/report.toml --html report.html
    """
    from subsetdp._report.running import checked  # sqlglot is slow to import.

    definition, seed = Definition.load(file), flags["seed"]
    output.warn_first(definition.cost)
    reads = [*definition.files, *files_of(definition.data), flags["ledger"]]
    save = None if flags["html"] is None else page_file(flags["html"], reads)
    ledger = None if flags["ledger"] is None else sdp.Ledger(flags["ledger"])
    with (
        progress_bar("checking", shown=flags["progress"]) as progress,
        checked(definition, read_options(flags), ledger) as ready,
    ):
        if not flags["dry_run"]:
            if folder is not None:
                csv_files(folder, (entry.title for entry in definition.entries), reads)
            progress.task = "answering"
            answers = ready.release(ledger, seed)
    if flags["dry_run"]:
        return output.echo_json(_shares(ready)) if flags["as_json"] else _print_shares(ready)
    found = report_of(definition, answers, ready.division.cost, ready.unit, seeded=seed is not None)
    if flags["as_json"]:
        tables = {t: as_objects(a, confidence) for t, a in zip(found.tables, answers, strict=True)}
        output.echo_json(_facts(ready) | {"seeded": found.seeded, "tables": tables})
    else:
        output.echo_lines(_lines(found, answers, flags | {"confidence": confidence}))
    if save:
        save(found.to_html(confidence=confidence))
    if folder is not None:
        found.to_csv(folder, confidence=confidence)
    return None


def _lines(found: sdp.Report, answers: Sequence[Answer], flags: dict[str, Any]) -> Iterator[str]:
    yield from (found.title, "")
    for title, answer in zip(found.tables, answers, strict=True):
        table, notes, warnings = laid_out(answer, flags)
        below = [*notes, *output.numbered(warnings, _for_a_file)]
        yield from (title, *table, *below, *[""] * bool(below))
    yield from output.ending(found.unit, found.cost, flags, remedy=_FOR_ROWS)


def _for_a_file(advice: str) -> str:
    return advice.replace("aise epsilon", "aise epsilon or this table's weight")


def _facts(ready: Checked) -> dict[str, Any]:
    cost = ready.division.cost
    return {
        "title": ready.definition.title,
        "epsilon": float(cost.epsilon),
        "delta": float(cost.delta),
        **protection_fields(ready.unit),
    }


def _shares(ready: Checked) -> dict[str, Any]:
    division, tables = ready.division, {}
    for entry, part, cost in zip(
        ready.definition.entries, division.parts, division.costs, strict=True
    ):
        amounts = {name: float(getattr(cost, name)) for name in ("epsilon", "rho", "delta")}
        tables[entry.title] = {"share": float(part), **amounts}
    return _facts(ready) | {"tables": tables}


def _print_shares(ready: Checked) -> None:
    rows = [["table", "share", "budget", "groups"]]
    for (title, own), planned in zip(_shares(ready)["tables"].items(), ready.plans, strict=True):
        budget = ", ".join(f"{n}={own[n]:.3g}" for n in ("epsilon", "rho", "delta") if own[n])
        last = planned.plans[-1] if planned.plans else None
        groups = "from the public tables" if planned.lists_keys or not last else "listed"
        if last and last.keys is None:
            groups = "chosen privately" if last.statement.keys else "none"
        rows.append([title, f"{own['share']:.0%}", budget or "none, as it is exact", groups])
    pooled = (
        "Tables with a rho share their budget in zCDP, which adds less noise to so many totals."
    )
    output.echo_lines(
        [
            *(ready.definition.title, "", *aligned(rows, right={"share"}), ""),
            *[pooled] * bool(ready.division.pooled),
            output.protected_or_hint(ready.unit, _FOR_ROWS),
            f"Every query passed its checks. The report would cost {ready.division.cost}.",
            "Nothing was spent.",
        ]
    )
