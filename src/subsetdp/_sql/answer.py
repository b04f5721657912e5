"""Run a checked query for one charge."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from subsetdp._arguments import as_seed
from subsetdp._budget.accountant import Accountant, payer
from subsetdp._budget.amounts import Budget
from subsetdp._budget.cautions import Purpose
from subsetdp._data.labels import label_of
from subsetdp._parts.intervals import NoiseBar
from subsetdp._parts.protection import Caveat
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
Ready: TypeAlias = Callable[[Paying, Release], Answer]
"""Runs a query that is paid for. The release is a blank one, with the cost and the like."""

_LISTED = Caveat(
    "The groups are all those of the public tables, even if no private row is in them."
)
_MOST_NAMED = 30


def answer(
    asked: Asked,
    planned: Plans,
    *,
    accountant: Accountant | None,
    seed: int | None,
    engine: str | None,
    inspect: Inspect | None = None,
    name_missing: bool = False,
) -> Answer:
    """Check the arguments and the budget, read and check the data, charge, and only then compute.

    `inspect` and `name_missing` are as for `prepared`.
    """
    as_seed(seed)
    if engine is not None:
        find_engine(None, engine)
    if asked.compiled and engine not in (None, "duckdb"):
        raise ValueError("Joins, subqueries and distinct values run in DuckDB. Leave out engine.")
    if asked.compiled and not planned.plans:
        return exact_answer(asked.compiled.exact())
    payer(accountant, planned.cost)
    plan, blank = planned.plans[-1], blank_release(planned.cost, asked.unit, seed)
    if not (asked.compiled or plan.levels[1:]):  # Its one `Query` makes the charge.
        _check_keys(plan, _options(asked))
        read = functools.partial(_read, asked, plan, engine, inspect)
        rows = Deferred(read, asked.unit, asked.text)
        return _from_rows(asked, plan, rows, Paying(accountant, lambda: seed, engine), blank)
    label = ", ".join(output.name for output in plan.afterwards.outputs)
    label += f" per {asked.unit!r}" * (asked.unit is not None) + " (sql)"
    purpose = Purpose(label, asked.unit, asked.text)
    with (
        prepared(asked, planned, engine, inspect, name_missing=name_missing) as ready,
        session(contextlib.nullcontext, planned.cost, purpose, accountant, seed) as (_, run),
    ):
        return ready(Paying.within(run, engine), blank)


def blank_release(cost: Budget, unit: str | None, seed: int | None) -> Release:
    """Give what all the figures of one charge have in common."""
    seeded = seed is not None
    return Release(value=math.nan, statistic="", method="auto", cost=cost, seeded=seeded, unit=unit)


@contextlib.contextmanager
def prepared(
    asked: Asked,
    planned: Plans,
    engine: str | None = None,
    inspect: Inspect | None = None,
    *,
    name_missing: bool = False,
) -> Iterator[Ready]:
    """Read and check the data, and give what answers the query once it is paid for.

    Args:
        asked: The query.
        planned: Its releases.
        engine: Where they run.
        inspect: Is shown each column of labels in a file, and may complain of it.
        name_missing: Whether to name the groups of the public tables that are not shown.
    """
    if asked.compiled and not planned.plans:
        exact = exact_answer(asked.compiled.exact())
        yield lambda *_: exact
        return
    plan = planned.plans[-1]
    _check_keys(plan, _options(asked))
    if asked.compiled:
        yield _from_joins(asked.compiled, planned, _options(asked), name_missing=name_missing)
        return
    with _read(asked, plan, engine, inspect) as derive:
        derive(empty=True)  # What fails whatever the rows are should cost nothing.
        yield lambda paying, blank: _from_rows(asked, plan, derive(), paying, blank)


def _options(asked: Asked) -> ReadOptions:
    return asked.options or (asked.data.options if isinstance(asked.data, Table) else ReadOptions())


@contextlib.contextmanager
def _read(
    asked: Asked, plan: SqlPlan, engine: str | None, inspect: Inspect | None
) -> Iterator[Callable[..., object]]:
    with reader_of(asked.data, asked.options, inspect) as reader:
        reader.copies = engine not in (None, "duckdb")
        yield Bound(plan.projection, reader, plan.statement.aliases).derive


def _from_rows(asked: Asked, plan: SqlPlan, rows: object, paying: Paying, blank: Release) -> Answer:
    released = release_levels(plan, rows, paying)
    return laid_out(plan, released, Results(plan, released, {}, _options(asked)), blank)


def _from_joins(
    compiled: Compiled, planned: Plans, options: ReadOptions, *, name_missing: bool
) -> Ready:
    """Check the tables, and give what releases the scalar subqueries and then the query.

    Privacy: they run one after another, on shares of one charge that are fixed beforehand. A later
    one takes earlier values as constants, so they compose adaptively.
    """
    compiled.bind(planned.plans)
    *first, last = planned.plans
    possible: tuple[Any, ...] = ()
    if planned.lists_keys:
        listed = plan_question(last.question, last.cost, compiled.public_keys(last), last.bounds)
        _check_keys(last := attrs.evolve(listed, projection=last.projection), options)
    elif name_missing and last.keys is None and compiled.has_public_keys(last.question):
        with contextlib.suppress(ValueError):  # They are too many to list.
            possible = compiled.public_keys(last) if last.statement.keys else ()
    exact = compiled.public_values(planned.plans)

    def ready(paying: Paying, blank: Release) -> Answer:
        scalars = {
            node: attrs.evolve(blank, value=x, error_bar=NoiseBar(x, (), "the exact value"))
            for node, x in exact.items()
        }

        def release(plan: SqlPlan, notes: tuple[str, ...] = ()) -> Answer:
            values = {node: scalar.value for node, scalar in scalars.items()}
            rows = compiled.derive(plan, values) if plan.levels else None
            taken = [scalars[node] for node in compiled.in_rows(plan)]
            released = release_levels(plan, rows, paying)
            notes += _missing(possible, released) if plan is last else ()
            released = _resting_on(released, taken, notes)
            return laid_out(plan, released, Results(plan, released, scalars, options), blank)

        for plan in first:
            [(name, cells)] = release(plan).figures.items()
            absent = attrs.evolve(blank, statistic=name)  # Its HAVING may leave no row.
            scalars[Node("released", detail=plan.question)] = cells[0] if cells else absent
        return release(last, (_LISTED,) * planned.lists_keys)

    return ready


def _missing(possible: Sequence[Any], released: Released) -> tuple[str, ...]:
    """Name the groups that the public tables allow, and that were not chosen."""
    chosen = {tuple(map(label_of, key)) for key in released.keys}
    groups = [key if isinstance(key, tuple) else (key,) for key in possible]
    names = [" · ".join(x or "(missing)" for x in key) for key in groups if key not in chosen]
    if not names:
        return ()
    more = f", and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
    return (
        Caveat(
            f"This leaves out {len(names):,} of the {len(groups):,} possible groups, as small or "
            f"empty: {', '.join(names[:_MOST_NAMED])}{more}."
        ),
    )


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
