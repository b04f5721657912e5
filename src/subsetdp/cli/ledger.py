"""Create and read ledgers."""

import click

import subsetdp as sdp
from subsetdp.cli import options
from subsetdp.cli.output import aligned, echo_json, echo_lines


@click.group()
def ledger() -> None:
    """Keep a privacy budget in a file, across runs."""


@ledger.command()
@click.argument("path")
@click.option("--epsilon", required=True, metavar="E", help="The whole budget.")
@click.option("--delta", default="0", metavar="D", help="The budget for choosing groups privately.")
def init(path: str, epsilon: str, delta: str) -> None:
    """Create a ledger. An existing file is never replaced."""
    echo_lines([f"Created {path} with {sdp.Ledger.create(path, epsilon, delta).total}."])


@ledger.command()
@click.argument("path")
@options.as_json
def show(path: str, as_json: bool) -> None:
    """Show a ledger's charges and what is left."""
    book = sdp.Ledger(path)
    # Sum one reading of the record, as another process may be charging the ledger.
    record, total = book.record, book.total
    spent = sum((charge.cost for charge in record), sdp.Budget())
    balance = {"total": total, "spent": spent, "remaining": total - spent}
    if as_json:
        charges = [{"label": charge.label, **_amounts(charge.cost)} for charge in record]
        echo_json({name: _amounts(part) for name, part in balance.items()} | {"charges": charges})
        return
    if record:
        rows = [[charge.label, str(charge.cost)] for charge in record]
        echo_lines([*aligned([["charge", "cost"], *rows]), ""])
    echo_lines(aligned([[name, str(part)] for name, part in balance.items()]))


def _amounts(budget: sdp.Budget) -> dict[str, float]:
    return {"epsilon": float(budget.epsilon), "delta": float(budget.delta)}
