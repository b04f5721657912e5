"""Check all of a report's queries, and then answer them for one charge."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence

import attrs

from subsetdp._budget.accountant import Accountant, converted, payer
from subsetdp._budget.amounts import Budget
from subsetdp._budget.cautions import Purpose
from subsetdp._report.definition import Definition, Entry
from subsetdp._report.sharing import Division, Need, divide
from subsetdp._run.session import Run, session
from subsetdp._sql.answer import Ready, blank_release, prepared
from subsetdp._sql.asking import Asked, Plans, ask, plan_all
from subsetdp._sql.levels import Paying
from subsetdp._sql.shown import Answer
from subsetdp.files import ReadOptions


@attrs.frozen
class Checked:
    """A report whose queries and data have passed every check. Nothing is spent yet.

    Attributes:
        definition: What was asked.
        unit: The column of persons, if any.
        division: Its shares.
        plans: Each table's.
        tables: What answers each.
    """

    definition: Definition
    unit: str | None
    division: Division
    plans: Sequence[Plans]
    tables: Sequence[Ready]

    def release(self, accountant: Accountant | None, seed: int | None) -> list[Answer]:
        """Make the one charge, and answer each table.

        Privacy: each table is private at its own cost, and none reads another's result. Those in
        zCDP add up in rho and are converted once. That is one (epsilon, delta) step, which adds up
        with the other tables' by basic composition. Accountants enforce both sums.
        """
        division, entries = self.division, self.definition.entries
        blank = blank_release(division.cost, self.unit, seed)
        if division.cost == 0:
            free = Paying(None, lambda: None, None)
            return [ready(free, blank) for ready in self.tables]
        queries = ";\n".join(entry.sql.strip().rstrip(";") for entry in entries)
        purpose = Purpose(f"report {self.definition.title!r}", self.unit, queries)
        with session(contextlib.nullcontext, division.cost, purpose, accountant, seed) as (_, run):
            pool = division.pooled and converted(
                run.allowance, division.pooled, division.kept, "zCDP"
            )
            answers = []
            for number, (entry, plans) in enumerate(zip(entries, self.plans, strict=True)):
                books = pool if pool and plans.cost.rho else run.allowance
                own = books.allocate(plans.cost, entry.title) if plans.plans else books
                paying = Paying.within(Run(own, run.randomness.spawn(str(number))))
                with _naming(entry):
                    answers.append(self.tables[number](paying, blank))
            return answers


@contextlib.contextmanager
def checked(
    definition: Definition, options: ReadOptions | None, accountant: Accountant | None = None
) -> Iterator[Checked]:
    """Check the queries, then the budget, then the data, which stays open until the block ends."""
    whole, entries = definition.cost, definition.entries
    with contextlib.ExitStack() as stack:
        queries, needs = [], []
        for entry in entries:
            with _naming(entry):
                asked = stack.enter_context(
                    ask(entry.sql, definition.data, definition.unit, options)
                )
                needs.append(Need.of(entry.weight, _planned(asked, entry, whole)))
            queries.append(asked)
        division = divide(whole, needs)
        if division.cost != 0:
            payer(accountant, division.cost)
        plans, tables = [], []
        for entry, asked, cost in zip(entries, queries, division.costs, strict=True):
            with _naming(entry):
                plans.append(_planned(asked, entry, cost if cost != 0 else whole))
                tables.append(stack.enter_context(prepared(asked, plans[-1], name_missing=True)))
        yield Checked(definition, queries[0].unit, division, plans, tables)


def _planned(asked: Asked, entry: Entry, cost: Budget) -> Plans:
    amounts = {name: getattr(cost, name) or None for name in ("epsilon", "rho", "delta")}
    return plan_all(asked, keys=entry.keys, bounds=entry.bounds, **amounts)


@contextlib.contextmanager
def _naming(entry: Entry) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if entry.title:
            error.add_note(f"This is about the table {entry.title!r}.")
        raise
