"""The flags that several commands share."""

import ast
import csv
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import click

from subsetdp._arguments import as_confidence

Command: TypeAlias = Callable[..., Any]
Decorator: TypeAlias = Callable[[Command], Command]


def together(*decorators: Decorator) -> Decorator:
    """Apply several flags as one, keeping their order in the help."""

    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _parameters(_: object, __: object, texts: Sequence[str]) -> dict[str, object]:
    parameters: dict[str, object] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (equals and name.isidentifier()) or name in parameters:
            raise click.BadParameter(f"{text!r}. Give each parameter once, as in p=3.")
        try:
            parameters[name] = ast.literal_eval(value)
        except (ValueError, SyntaxError):
            parameters[name] = value
    return parameters


def split(_: object, __: object, texts: Sequence[str]) -> list[str]:
    """Read a flag that may be repeated, or hold a list with commas."""
    return [item.strip() for text in texts for item in text.split(",")]


def key_lists(_: object, __: object, texts: Sequence[str]) -> list[list[str]]:
    """Read each use of --keys as a line of CSV."""
    try:
        return [next(csv.reader([text], skipinitialspace=True, strict=True)) for text in texts]
    except csv.Error:
        raise click.BadParameter('write keys on one line, as in A,B,"C, D".') from None


def combined_keys(lists: Sequence[Sequence[str]], columns: int) -> Iterable[Any] | None:
    """Join the lists of one column of keys, or combine those of several in every way."""
    if not lists:
        return None
    if columns <= 1:
        return itertools.chain(*lists)
    if len(lists) != columns:
        raise click.UsageError(f"Give --keys once for each of the {columns} columns, in order.")
    return itertools.product(*lists)


def _max_rows(_: object, __: object, text: str | None) -> int | str | None:
    if text is None or text == "auto":
        return text
    try:
        return int(text)
    except ValueError:
        raise click.BadParameter("give a whole number, or auto.") from None


def _confidence(_: object, __: object, text: str) -> float:
    try:
        return float(as_confidence(text))
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _keys(each: str) -> Decorator:
    said = f"The groups, if public. Give it once for each {each}."
    return click.option("--keys", multiple=True, metavar="A,B", callback=key_lists, help=said)


# Amounts of privacy stay text until they are read as exact fractions.
epsilon = click.option("--epsilon", required=True, metavar="E", help="The total privacy loss.")
column = click.option("--column", required=True, metavar="NAME", help="The column of values.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
html = click.option("--html", metavar="PATH", help="Also save a page to share.")
page = together(html, click.option("--title", metavar="TEXT", help="The heading of that page."))
verbose = click.option("--verbose", is_flag=True, help="Also print the notes on the method.")
ledger = click.option("--ledger", metavar="PATH", help="Charge this ledger; see `subsetdp ledger`.")
seed = click.option(
    "--seed", type=int, metavar="N", help="Repeat the noise. For tests: not private."
)
parameters = click.option(
    "--param",
    "parameters",
    multiple=True,
    metavar="NAME=VALUE",
    callback=_parameters,
    help="A parameter of the property, such as p=3. Repeat it for more.",
)
bounds = click.option(
    "--bounds", type=(float, float), metavar="LO HI", help="Public limits, however loose."
)
resolution = click.option("--resolution", metavar="R", help="The spacing of the public grid.")
method = together(
    resolution,
    click.option(
        "--method",
        default="auto",
        metavar="NAME",
        help="auto (the default), algorithm3, algorithm4 or one from a plugin.",
    ),
)
persons = together(
    click.option("--unit", metavar="COLUMN", help="Protect whole people, named in this column."),
    click.option(
        "--per-unit",
        type=click.Choice(["mean", "sum"]),
        help="How a person's rows become one value; mean by default.",
    ),
    click.option(
        "--max-rows",
        metavar="N",
        callback=_max_rows,
        help="Instead, keep N rows of each person, or with auto all.",
    ),
)
grouping = together(
    click.option(
        "--by", multiple=True, metavar="COLUMN", help="Group by this. Repeat it for more columns."
    ),
    _keys("--by"),
    click.option("--delta", metavar="D", help="Choose the groups privately, such as with 1e-6."),
    persons,
    click.option(
        "--max-groups",
        type=int,
        metavar="K",
        help="The groups one person may be in; all by default.",
    ),
)
sql_keys = _keys("term of GROUP BY")
sql_bounds = click.option(
    "--bounds",
    multiple=True,
    type=(str, float, float),
    metavar="COLUMN LO HI",
    callback=lambda _, __, given: {name: (low, high) for name, low, high in given},
    help="Public limits on a column, if you know any. Repeat it for more.",
)
progress = click.option(
    "--progress/--no-progress",
    default=None,
    help="Show a progress bar. By default, only on a terminal.",
)
running = together(
    ledger,
    click.option("--engine", metavar="NAME", help="duckdb (the default), spark or a plugin's."),
    seed,
)
confidence = click.option(
    "--confidence",
    default="0.95",
    metavar="LEVEL",
    callback=_confidence,
    help="The level of the error bars; 0.95 by default.",
)
printing = together(
    confidence,
    as_json,
    click.option("--csv", "as_csv", is_flag=True, help="Print CSV."),
    verbose,
    progress,
)
