"""The flags that say how a file is read."""

from collections.abc import Mapping
from typing import Any

import attrs
import click

from subsetdp.cli.options import together
from subsetdp.files import ReadOptions


def read_options(flags: Mapping[str, Any]) -> ReadOptions:
    """Gather the values of the `reading_flags`, and of the `date_flags` if any."""
    options: dict[str, Any] = {name: flags.get(name) for name in attrs.fields_dict(ReadOptions)}
    if options["loose_keys"] and not flags.get("keys"):
        raise click.UsageError("--loose-keys matches rows to a list. Give it with --keys.")
    if options["loose_keys"] is not None:
        lists = flags["keys"] if options["loose_keys"] else ()
        options["loose_keys"] = [key for keys in lists for key in keys]
    return ReadOptions(**options)


reading_flags = together(
    click.option("--encoding", metavar="NAME", help="The file's encoding, such as cp1252."),
    click.option("--delimiter", metavar="CHAR", help="The character between fields, or 'tab'."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    click.option("--header-row", type=int, metavar="N", help="The header's row; 0 for none."),
    click.option(
        "--skip-rows", type=int, default=0, metavar="N", help="Rows to skip under the header."
    ),
    click.option("--footer-rows", type=int, metavar="N", help="Rows to skip at the end."),
    click.option("--sheet", metavar="NAME", help="The worksheet to read."),
    click.option("--na", multiple=True, metavar="TEXT", help="Another spelling of 'missing'."),
    click.option(
        "--drop-invalid", is_flag=True, help="Treat what is no number or date as missing."
    ),
    click.option("--member", metavar="NAME", help="The file to read in a zip of several."),
    click.option("--codes", is_flag=True, help="Group by codes, not by their value labels."),
    click.option(
        "--loose-keys/--exact-keys", default=None, help="Whether 'South.' counts as the key south."
    ),
)
date_flags = together(
    click.option(
        "--day-first/--month-first", default=None, help="Whether 04/03/2024 is in March or April."
    ),
    click.option(
        "--date-format",
        metavar="FORM",
        help="A pattern such as %d.%m.%y, or excel, unix or unix-ms.",
    ),
)
