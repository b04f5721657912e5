"""Create and read ledgers."""

import textwrap
import warnings

import click

import subsetdp as sdp
from subsetdp._arguments import as_decimal
from subsetdp._budget.accountant import Charge
from subsetdp._budget.cautions import whom
from subsetdp._budget.ledger import unlike_units
from subsetdp._parts.text_table import aligned
from subsetdp.cli import options
from subsetdp.cli.output import echo_json, echo_lines, warn_first

_QUERY_WIDTH = 60  # With --json it is whole.


@click.group()
def ledger() -> None:
    """Keep a privacy budget in a file, across runs."""


@ledger.command()
@click.argument("path")
@click.option("--epsilon", required=True, metavar="E", help="The whole budget.")
@click.option("--delta", default="0", metavar="D", help="The budget for choosing groups privately.")
def init(path: str, epsilon: str, delta: str) -> None:
    """Create a ledger. An existing file is never replaced."""
    total = sdp.Ledger.create(path, epsilon, delta).total
    warn_first(total)
    echo_lines([f"Created {path} with {total}."])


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
    for text in unlike_units(record):
        warnings.warn(text, sdp.PrivacyWarning, stacklevel=1)
    if as_json:
        charges = list(map(_plain, record))
        echo_json({name: _amounts(part) for name, part in balance.items()} | {"charges": charges})
        return
    if record:
        header = ["time (UTC)", "cost", "protects", "charge", "query"]
        echo_lines([*aligned([header, *map(_row, record)]), ""])
    echo_lines(aligned([[name, _in_decimals(part)] for name, part in balance.items()]))


def _row(charge: Charge) -> list[str]:
    protects = whom(charge.unit) if charge.protects else "not recorded"
    query = textwrap.shorten(charge.query or "", _QUERY_WIDTH, placeholder=" ...")
    return [
        f"{charge.time:%Y-%m-%d %H:%M}",
        _in_decimals(charge.cost),
        protects,
        charge.label,
        query,
    ]


def _plain(charge: Charge) -> dict[str, object]:
    facts = {name: getattr(charge, name) for name in ("protects", "unit", "query")}
    time = charge.time and charge.time.isoformat()
    return {"label": charge.label, **_amounts(charge.cost), "time": time, **facts}


def _in_decimals(cost: sdp.Budget) -> str:
    names = ["rho" if cost.rho else "epsilon", *["delta"] * bool(cost.delta)]
    return ", ".join(f"{name}={as_decimal(getattr(cost, name))}" for name in names)


def _amounts(budget: sdp.Budget) -> dict[str, float]:
    return {"epsilon": float(budget.epsilon), "delta": float(budget.delta)}
