"""The `subsetdp` command. Importing it loads no plugin and no file reader."""

import click

from subsetdp import load_plugin
from subsetdp.cli import histogram, ledger, plan, plugins, releases
from subsetdp.cli.failures import ReportingGroup
from subsetdp.cli.report import report
from subsetdp.cli.sql import sql

__all__ = ["main"]


@click.group(
    cls=ReportingGroup,
    commands=[*releases.COMMANDS, histogram.histogram, plan.plan, ledger.ledger, plugins.plugins],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="subsetdp")
@click.option(
    "--plugin",
    "files",
    multiple=True,
    metavar="FILE.py",
    help="Use this file as a plugin, without installing it.",
)
def main(files: tuple[str, ...]) -> None:
    """Release differentially private statistics of a file. No bounds are needed.

    \b
    Example:
      subsetdp mean people.csv --column income --epsilon 1
    """
    for file in files:
        load_plugin(file)


main.add_command(sql)
main.add_command(report)
