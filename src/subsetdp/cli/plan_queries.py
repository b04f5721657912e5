"""Choose epsilon for a query or a report, on stand-in data."""

import re
from fractions import Fraction
from typing import Any

import click

from subsetdp._arguments import as_epsilon, positive
from subsetdp._budget.amounts import Budget
from subsetdp._report.definition import Definition, Entry, as_data
from subsetdp.cli import options
from subsetdp.cli.output import echo_json, echo_lines
from subsetdp.cli.progress import progress_bar
from subsetdp.cli.reading import read_options

_TRIALS = 10
_EPSILONS = (Fraction(1, 10), Fraction(3, 10), Fraction(1), Fraction(3))
_FOR_SQL = ("unit", "delta", "keys")
_FOR_A_COLUMN = {"sizes": "rows", "methods": "method", "parameters": "param"} | {
    name: name for name in ("column", "bounds", "resolution", "confidence", "plot")
}


def is_query(text: str) -> bool:
    """Say whether an argument is SQL or a report's file, and not a table."""
    return bool(re.match(r"[\s(]*(select|with|from)\s", text, re.I)) or text.lower().endswith(
        ".toml"
    )


def plan_query(asked: str, stand_in: str | None, flags: dict[str, Any]) -> None:
    """Print the expected errors and groups of SQL or of a report."""
    from subsetdp.analysis._queries import plan_queries  # sqlglot is slow to import.

    if stand_in is None:
        raise click.UsageError(
            "Name the stand-in data too. Planning is not private, so give public or made-up data."
        )
    is_report = asked.lower().endswith(".toml")
    unused = [flag for name, flag in _FOR_A_COLUMN.items() if flags[name]]
    if unused := unused + [name for name in _FOR_SQL if is_report and flags[name]]:
        raise click.UsageError(f"--{unused[0]} has no use for this kind of plan. Leave it out.")
    target, trials = (
        _target(flags["target"]),
        _TRIALS if flags["trials"] is None else flags["trials"],
    )
    if trials < 1:
        raise click.BadParameter("give a whole number above 0.", param_hint="--trials")
    epsilons = [as_epsilon(text) for text in flags["epsilons"]] or _EPSILONS * (target is None)
    definition = Definition.load(asked, stand_in) if is_report else _of_sql(asked, stand_in, flags)
    with progress_bar("simulating", shown=flags["progress"]) as progress:
        result = plan_queries(
            definition,
            read_options(flags),
            epsilons=epsilons,
            target=target,
            trials=trials,
            seed=flags["seed"],
            starting=lambda task: setattr(progress, "task", task),
        )
    if flags["as_json"]:
        echo_json(result.to_dict())
    else:
        echo_lines([str(result)])


def _of_sql(query: str, stand_in: str, flags: dict[str, Any]) -> Definition:
    from subsetdp._sql.asking import ask

    data = as_data(stand_in)
    with ask(query, data, flags["unit"], read_options(flags)) as asked:
        keys = options.combined_keys(flags["keys"], asked.key_count)
    entry = Entry("", query, keys=None if keys is None else list(keys))
    delta = 0 if flags["delta"] is None else positive(flags["delta"], "delta")
    return Definition("", data, flags["unit"], Budget(1, delta), (entry,))


def _target(text: str | None) -> float | None:
    if text is None:
        return None
    part = positive(text.removesuffix("%"), "--target") / (100 if text.endswith("%") else 1)
    if part >= 1:
        raise click.BadParameter(
            "give a relative error, such as 5% or 0.05.", param_hint="--target"
        )
    return float(part)
