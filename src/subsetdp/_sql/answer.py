"""Run a checked query for one charge."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from subsetdp._arguments import as_seed
from subsetdp._budget.accountant import Accountant, payer
from subsetdp._parts.intervals import NoiseBar
from subsetdp._parts.release import Release
from subsetdp._parts.withholding import WITHHELD
from subsetdp._run.opening import Deferred, find_engine
from subsetdp._run.session import session
from subsetdp._sql.asking import Asked, Plans
from subsetdp._sql.compiler.compiled import Compiled
from subsetdp._sql.groups import Groups
from subsetdp._sql.levels import Paying, Released, release_levels
from subsetdp._sql.plan import SqlPlan, plan_question
from subsetdp._sql.readers.binding import Bound, reader_of
from subsetdp._sql.results import Results
from subsetdp._sql.shown import Answer, exact_answer, laid_out
from subsetdp._sql.tree import Node
from subsetdp.files import ReadOptions, Table

Inspect: TypeAlias = Callable[[str, Table], None]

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
    plan = planned.plans[-1]
    _check_keys(plan, options)
    is_seeded = seed is not None
    blank = Release(
        value=math.nan, statistic="", method="auto", cost=planned.cost, seeded=is_seeded
    )
    if compiled:
        return _from_joins(compiled, planned, options, blank, accountant, seed)

    @contextlib.contextmanager
    def read() -> Iterator[Callable[..., object]]:
        with reader_of(data, asked.options, inspect) as reader:
            reader.copies = engine not in (None, "duckdb")
            yield Bound(plan.projection, reader, plan.statement.aliases).derive

    if plan.levels[1:]:
        with read() as derive:
            derive(empty=True)  # What fails whatever the rows are should cost nothing.
            with _charged(planned, accountant, seed, engine) as paying:
                released = release_levels(plan, derive(), paying)
    else:
        released = release_levels(plan, Deferred(read), Paying(accountant, lambda: seed, engine))
    return laid_out(plan, released, Results(plan, released, {}, options), blank)


def _from_joins(
    compiled: Compiled,
    planned: Plans,
    options: ReadOptions,
    blank: Release,
    accountant: Accountant | None,
    seed: int | None,
) -> Answer:
    """Release the scalar subqueries, and then the query.

    Privacy: they run one after another, on shares of one charge that are fixed beforehand. A later
    one takes earlier values as constants, so they compose adaptively.
    """
    compiled.bind(planned.plans)
    *first, last = planned.plans
    if planned.lists_keys:
        listed = plan_question(last.question, last.cost, compiled.public_keys(last))
        _check_keys(last := attrs.evolve(listed, projection=last.projection), options)
    scalars = {
        node: attrs.evolve(blank, value=value, error_bar=NoiseBar(value, (), "the exact value"))
        for node, value in compiled.public_values(planned.plans).items()
    }

    def release(plan: SqlPlan, paying: Paying, notes: tuple[str, ...] = ()) -> Answer:
        values = {node: scalar.value for node, scalar in scalars.items()}
        rows = compiled.derive(plan, values) if plan.levels else None
        taken = [scalars[node] for node in compiled.in_rows(plan)]
        released = _resting_on(release_levels(plan, rows, paying), taken, notes)
        return laid_out(plan, released, Results(plan, released, scalars, options), blank)

    with _charged(planned, accountant, seed, None) as paying:
        for plan in first:
            [(name, cells)] = release(plan, paying).figures.items()
            absent = attrs.evolve(blank, statistic=name)  # Its HAVING may leave no row.
            scalars[Node("released", detail=plan.question)] = cells[0] if cells else absent
        return release(last, paying, (_LISTED,) * planned.lists_keys)


@contextlib.contextmanager
def _charged(
    planned: Plans, accountant: Accountant | None, seed: int | None, engine: str | None
) -> Iterator[Paying]:
    """Make the one charge for several releases, and give each a seed of its own."""
    plan = planned.plans[-1]
    unit = next((each.question.unit for each in planned.plans if each.question.unit), None)
    label = ", ".join(output.name for output in plan.afterwards.outputs)
    label += f" per {unit!r}" * (unit is not None) + " (sql)"
    with session(contextlib.nullcontext, planned.cost, label, accountant, seed) as (_, run):
        seeds = run.randomness.spawn("releases")
        yield Paying(run.allowance, lambda: seeds.bits(62) if seeds.seeded else None, engine)


def _check_keys(plan: SqlPlan, options: ReadOptions) -> None:
    """Compute with listed keys first. They are public, so a mistake in them need cost nothing."""
    if plan.keys is not None:
        keys = plan.keys if plan.statement.keys[1:] else [(key,) for key in plan.keys]
        Groups(plan.afterwards, keys, dict.fromkeys(plan.names, np.zeros(len(keys))), options)


def _resting_on(released: Released, taken: Sequence[Release], notes: tuple[str, ...]) -> Released:
    """Say which noisy values the rows were computed with. If one is withheld, so is all of it."""
    warnings = [text for scalar in taken for text in _doubts(scalar)]
    if not (warnings or notes):
        return released
    changes: dict[str, Any] = {}
    if any(WITHHELD in scalar.warnings for scalar in taken):
        changes, warnings = {"value": math.nan, "error_bar": None}, [*warnings, WITHHELD]

    def marked(release: Release) -> Release:
        said = tuple(dict.fromkeys((*release.warnings, *warnings)))
        return attrs.evolve(release, warnings=said, notes=release.notes + notes, **changes)

    releases = {name: [*map(marked, column)] for name, column in released.releases.items()}
    return attrs.evolve(released, releases=releases, notes=(*released.notes, *notes, *warnings))


def _doubts(scalar: Release) -> list[str]:
    name, bar = f"The subquery's {scalar.statistic}", scalar.interval(unit="value")
    within = f" (its 95% bar is {bar.low:.6g} to {bar.high:.6g})" if bar else ""
    value = "NULL" if math.isnan(scalar.value) else f"{scalar.value:.6g}"
    taken = f"{name} was released as {value}{within}. This result's bar takes that as exact."
    return [taken, *(f"{name}: {text}" for text in scalar.warnings if text != WITHHELD)]
