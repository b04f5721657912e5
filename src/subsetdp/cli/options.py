"""The flags that several commands share."""

import ast
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import click

from subsetdp._arguments import exact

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


def _confidence(_: object, __: object, text: str) -> float:
    level = float(exact(text, "--confidence"))
    if not 0 < level < 1:
        raise click.BadParameter(f"it must lie between 0 and 1, like 0.95, not {text}.")
    return level


# Amounts of privacy stay text until they are read as exact fractions.
epsilon = click.option("--epsilon", required=True, metavar="E", help="The total privacy loss.")
column = click.option("--column", required=True, metavar="NAME", help="The column of numbers.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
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
method = together(
    click.option("--resolution", metavar="R", help="The spacing of the public grid."),
    click.option(
        "--method",
        default="auto",
        metavar="NAME",
        help="auto (the default), algorithm3, algorithm4 or one from a plugin.",
    ),
)
running = together(
    click.option("--seed", type=int, metavar="N", help="Repeat the noise. For tests: not private."),
)
printing = together(
    click.option(
        "--confidence",
        default="0.95",
        metavar="LEVEL",
        callback=_confidence,
        help="The level of the error bars; 0.95 by default.",
    ),
    as_json,
    click.option("--csv", "as_csv", is_flag=True, help="Print CSV."),
    click.option(
        "--progress/--no-progress",
        default=None,
        help="Show a progress bar. By default, only on a terminal.",
    ),
)
_ROWS = click.IntRange(min=0)
reading = together(
    click.option("--encoding", metavar="NAME", help="The file's encoding, such as cp1252."),
    click.option("--delimiter", metavar="CHAR", help="The character between fields, or 'tab'."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    click.option("--header-row", type=_ROWS, metavar="N", help="The header's row; 0 for none."),
    click.option(
        "--skip-rows", type=_ROWS, default=0, metavar="N", help="Rows to skip under the header."
    ),
    click.option("--footer-rows", type=_ROWS, metavar="N", help="Rows to skip at the end."),
    click.option("--sheet", metavar="NAME", help="The worksheet to read."),
    click.option("--na", multiple=True, metavar="TEXT", help="Another spelling of 'missing'."),
    click.option("--drop-invalid", is_flag=True, help="Treat what is not a number as missing."),
)
