"""Audit a whole query, by replaying one run's draws on tables that differ by one person."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any
from unittest import mock

import attrs

from subsetdp._budget.accountant import Accountant
from subsetdp._budget.amounts import Budget
from subsetdp._budget.zcdp import epsilon_from_rho
from subsetdp._noise.laws import DiscreteGaussian, Law, Sampled
from subsetdp._query.query import Query
from subsetdp._run.execute import execute
from subsetdp._run.session import Run
from subsetdp.testing._loss import Written, require_private
from subsetdp.testing._observe import Violation, blamed, overheard, require_same

_ROUNDING = 1e-7

Rows = Sequence[Mapping[str, Any]]


@attrs.define
class _Trace:
    """One run: each draw's label, cost, law and outcome, and all that it published."""

    fixed: list[Any] | None
    calls: list[tuple[str, Budget]] = attrs.field(factory=list)
    laws: list[Written | DiscreteGaussian | Sampled] = attrs.field(factory=list)
    draws: list[Any] = attrs.field(factory=list)
    in_groups: set[int] = attrs.field(factory=set)
    published: object = None


def check_query(query: Query, table: Rows, persons: Iterable[Rows], *, seed: int = 0) -> float:
    """Audit a query for whole persons, and return the largest total privacy loss that was found.

    It runs on a made-up table, and again with each person added and every draw held fixed. Both
    runs must make the same draws at the same costs, and give the same releases, record and
    messages. Each table-wide stage must be within its cost, and all stages together within the
    query's epsilon. The choice of keys is held fixed and taken at its stated cost. The check
    replaces the package's way of drawing while it runs, so run it in one thread.

    Args:
        query: What to audit.
        table: The rows, each a dict with the query's columns.
        persons: For each person to add, their rows. Without a unit, a person is one row.
        seed: Picks the run.

    Raises:
        AssertionError: With the person and the stage on which it fails.
    """
    if not isinstance(query, Query):
        raise TypeError(f"Expected a Query, not {type(query).__name__}.")
    if not (persons := list(persons)) or not all(persons):
        raise ValueError("persons must list at least one, each with some rows.")
    names, worst = list(persons[0][0]), 0.0
    with blamed("The query"):
        first = _trace(query, {name: [row[name] for row in table] for name in names}, None, seed)
    for person in persons:
        data = {name: [row[name] for row in itertools.chain(table, person)] for name in names}
        with blamed(f"The query with the person {list(person[:4])}{' ...' * (len(person) > 4)}"):
            worst = max(worst, _compare(first, _trace(query, data, first.draws, seed), query))
    return worst


@contextlib.contextmanager
def _watching(trace: _Trace) -> Iterator[None]:
    real = Run.draw

    def draw(run: Run, label: str, law: Any, cost: Budget, stream: str | None = None) -> Any:
        trace.calls.append((label, cost))
        trace.laws.append(Written(law) if isinstance(law, Law) else law)
        outcome = real(run, label, law, cost, stream)
        if trace.fixed is not None and len(trace.draws) < len(trace.fixed):
            outcome = trace.fixed[len(trace.draws)]
        trace.draws.append(outcome)
        return outcome

    def in_group(*arguments: Any) -> Any:
        start = len(trace.calls)
        releases = execute(*arguments)
        trace.in_groups.update(range(start, len(trace.calls)))
        return releases

    with mock.patch.object(Run, "draw", draw), mock.patch("subsetdp._run.table.execute", in_group):
        yield


def _trace(query: Query, data: object, fixed: list[Any] | None, seed: int) -> _Trace:
    trace, books = _Trace(fixed), Accountant(query.cost.epsilon, query.cost.delta)
    with _watching(trace), overheard() as heard:
        pairs = query.run(data, accountant=books, seed=seed)
    trace.published = [(key, release.to_dict()) for key, release in pairs], books.record, heard
    return trace


def _compare(a: _Trace, b: _Trace, query: Query) -> float:
    total, delta = 0.0, Budget()
    both = zip(a.calls, b.calls, a.laws, b.laws, strict=False)
    for number, ((label, cost), call, first, second) in enumerate(both):
        with blamed(f"stage {label!r}"), overheard():
            require_same("which stage runs, or its cost", (label, cost), call)
            if isinstance(first, Written) and isinstance(second, Written):
                # A group's own stage is priced for one value, and a person may have several there.
                allowed = query.epsilon if number in a.in_groups else cost.epsilon
                total += require_private(first, second, allowed)
            elif isinstance(first, DiscreteGaussian) and isinstance(second, DiscreteGaussian):
                total += _gaussian_loss(first, second, cost)
            else:
                total += float(cost.epsilon)
            delta += Budget(0, cost.delta)
    require_same("which stages run", a.calls, b.calls)
    if total > float(query.epsilon) * (1 + _ROUNDING) or delta.delta > query.cost.delta:
        raise Violation(f"its stages together lose {total:.6g}, which is above {query.cost}.")
    if repr(a.published) != repr(b.published):
        raise Violation("the rows show through the releases, the record or the messages.")
    return total


def _gaussian_loss(a: DiscreteGaussian, b: DiscreteGaussian, cost: Budget) -> float:
    require_same("the variance of its noise", a.variance, b.variance)
    rho = sum((x - y) ** 2 for x, y in zip(a.centres, b.centres, strict=True)) / (2 * a.variance)
    loss = float(epsilon_from_rho(rho, cost.delta)) if cost.delta else math.inf
    if loss > float(cost.epsilon) * (1 + _ROUNDING):
        raise Violation(f"its Gaussian noise gives epsilon={loss:.6g}, which is above {cost}.")
    return loss
