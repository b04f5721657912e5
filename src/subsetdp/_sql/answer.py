"""Run a checked query for one charge."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeAlias

import attrs
import numpy as np

from subsetdp._arguments import as_seed
from subsetdp._budget.accountant import Accountant, payer
from subsetdp._budget.amounts import Budget
from subsetdp._parts.paired_bars import bars_of
from subsetdp._parts.release import Release
from subsetdp._parts.withholding import WITHHELD
from subsetdp._run.opening import Deferred, find_engine
from subsetdp._run.session import session
from subsetdp._sql.asking import Asked, Plans
from subsetdp._sql.groups import Groups
from subsetdp._sql.levels import Paying, Released, release_levels
from subsetdp._sql.plan import SqlPlan, plan_question
from subsetdp._sql.readers.binding import Bound, reader_of
from subsetdp._sql.results import Results
from subsetdp._sql.shown import Answer, exact_answer, laid_out
from subsetdp._sql.tree import Node
from subsetdp.files import ReadOptions, Table

Inspect: TypeAlias = Callable[[str, Table], None]
_Derive: TypeAlias = Callable[..., object]

_LISTED = "The groups are all those of the public tables, even if no private row is in them."


def answer(
    asked: Asked,
    planned: Plans,
    *,
    accountant: Accountant | None,
    seed: int | None,
    engine: str | None,
    inspect: Inspect | None = None,
) -> Answer:
    """Check the arguments and the budget, read and check the data, charge, and only then compute.

    `inspect` is shown each column of labels in a file, and may complain of it.

    Privacy: the releases run one after another, on shares of one charge. A later one takes earlier
    values as constants, so they compose adaptively, with shares that are fixed beforehand.
    """
    as_seed(seed)
    if engine is not None:
        find_engine(None, engine)
    compiled, data = asked.compiled, asked.data
    if compiled and engine not in (None, "duckdb"):
        raise ValueError("Joins, subqueries and distinct values run in DuckDB. Leave out engine.")
    if compiled and not planned.plans:
        return exact_answer(compiled.exact())
    payer(accountant, planned.cost)
    options = asked.options or (data.options if isinstance(data, Table) else ReadOptions())
    *first, plan = planned.plans
    _check_keys(plan, options)
    if compiled:
        compiled.bind(planned.plans)
    if compiled and planned.lists_keys:
        listed = plan_question(plan.question, plan.cost, compiled.public_keys(plan))
        _check_keys(plan := attrs.evolve(listed, projection=plan.projection), options)
    scalars: dict[Node, Release] = {}

    @contextlib.contextmanager
    def read(own: SqlPlan) -> Iterator[_Derive]:
        if compiled:
            values = {node: release.value for node, release in scalars.items()}
            yield functools.partial(compiled.derive, own, values)
            return
        with reader_of(data, asked.options, inspect) as reader:
            reader.copies = engine not in (None, "duckdb")
            yield Bound(own.projection, reader, own.statement.aliases).derive

    def finished(own: SqlPlan, rows: object, paying: Paying) -> Answer:
        released = release_levels(own, rows, paying)
        taken = [scalars[node] for node in compiled.in_rows(own)] if compiled else []
        released = _resting_on(released, taken, (_LISTED,) * (planned.lists_keys and own is plan))
        blank = Release(
            value=math.nan, statistic="", method="auto", cost=planned.cost, seeded=seed is not None
        )
        return laid_out(own, released, Results(own, released, scalars, options), blank)

    if not first and len(plan.levels) == 1 and not plan.levels[0].distinct:
        rows = Deferred(functools.partial(read, plan))
        return finished(plan, rows, Paying(accountant, lambda: seed, engine))
    with _charged(planned.cost, plan, None if compiled else read, accountant, seed, engine) as paid:
        derive, paying = paid
        for own in (*first, plan):
            with contextlib.nullcontext(derive) if derive else read(own) as compute:
                found = finished(own, compute() if own.levels else None, paying)
            if own is not plan:
                [cells] = found.figures.values()
                scalars[Node("released", detail=own.question)] = _only(cells, found)
    return found


@contextlib.contextmanager
def _charged(
    cost: Budget,
    plan: SqlPlan,
    read: Callable[[SqlPlan], contextlib.AbstractContextManager[_Derive]] | None,
    accountant: Accountant | None,
    seed: int | None,
    engine: str | None,
) -> Iterator[tuple[_Derive | None, Paying]]:
    """Make the one charge for several releases, after reading any table that is still unread."""

    @contextlib.contextmanager
    def opened(_: int) -> Iterator[_Derive | None]:
        with read(plan) if read else contextlib.nullcontext() as derive:
            if derive:
                derive(empty=True)  # What fails whatever the rows are should cost nothing.
            yield derive

    label = ", ".join(output.name for output in plan.afterwards.outputs) + " (sql)"
    with session(opened, cost, label, accountant, seed) as (derive, run):
        seeds = run.randomness.spawn("releases")
        yield (
            derive,
            Paying(run.allowance, lambda: seeds.bits(62) if seeds.seeded else None, engine),
        )


def _check_keys(plan: SqlPlan, options: ReadOptions) -> None:
    """Compute with listed keys first. They are public, so a mistake in them need cost nothing."""
    if plan.keys is not None:
        keys = plan.keys if plan.statement.keys[1:] else [(key,) for key in plan.keys]
        Groups(plan.afterwards, keys, dict.fromkeys(plan.names, np.zeros(len(keys))), options)


def _only(cells: Sequence[Release], found: Answer) -> Release:
    """Give a scalar subquery's value, which is NULL if its HAVING leaves no row."""
    if cells:
        return cells[0]
    [name] = found.figures
    return Release(value=math.nan, statistic=name, method="auto", cost=found.cost)


def _resting_on(released: Released, taken: Sequence[Release], notes: tuple[str, ...]) -> Released:
    """Say which noisy values the rows were computed with. If one is withheld, so is all of it."""
    warnings = [text for scalar in taken for text in _doubts(scalar)]
    if not (warnings or notes):
        return released
    changes: Mapping[str, object] = {}
    if any(WITHHELD in scalar.warnings for scalar in taken):
        changes, warnings = {"value": math.nan, "error_bar": None}, [*warnings, WITHHELD]

    def marked(release: Release) -> Release:
        said = tuple(dict.fromkeys((*release.warnings, *warnings)))
        return attrs.evolve(release, warnings=said, notes=release.notes + notes, **changes)  # type: ignore[arg-type]

    releases = {name: [*map(marked, column)] for name, column in released.releases.items()}
    return attrs.evolve(released, releases=releases, notes=(*released.notes, *notes, *warnings))


def _doubts(scalar: Release) -> list[str]:
    name, bar = f"The subquery's {scalar.statistic}", bars_of(scalar).get("value")
    within = f" (its 95% bar is {bar.low:.6g} to {bar.high:.6g})" if bar else ""
    value = "NULL" if math.isnan(scalar.value) else f"{scalar.value:.6g}"
    taken = f"{name} was released as {value}{within}. This result's bar takes that as exact."
    return [taken, *(f"{name}: {text}" for text in scalar.warnings if text != WITHHELD)]
