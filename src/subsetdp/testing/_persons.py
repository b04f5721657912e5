"""Audit a whole query, by replaying one run's draws on tables that differ by one person."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any
from unittest import mock

import attrs

from subsetdp._budget.accountant import Accountant
from subsetdp._budget.amounts import Budget
from subsetdp._budget.zcdp import epsilon_from_rho
from subsetdp._noise.laws import Law
from subsetdp._noise.thresholds import NoisyThreshold
from subsetdp._query.query import Query
from subsetdp._run.execute import execute
from subsetdp._run.portions import pure_epsilon
from subsetdp._run.session import Run
from subsetdp.testing._loss import Written
from subsetdp.testing._observe import Violation, blamed, overheard, require_same
from subsetdp.testing._stage_loss import Described, stage_loss

_ROUNDING = 1e-7

Rows = Sequence[Mapping[str, Any]]


@attrs.define
class _Trace:
    """One run: each draw's label, cost, law and outcome, and all that it published."""

    fixed: list[Any] | None
    calls: list[tuple[str, Budget]] = attrs.field(factory=list)
    laws: list[Described] = attrs.field(factory=list)
    draws: list[Any] = attrs.field(factory=list)
    in_groups: set[int] = attrs.field(factory=set)
    concentrated: set[int] = attrs.field(factory=set)
    published: object = None


def check_query(query: Query, table: Rows, persons: Iterable[Rows], *, seed: int = 0) -> float:
    """Audit a query for whole persons, and return the largest total privacy loss that was found.

    It runs on a made-up table, and again with each person added and every draw held fixed. Both
    runs must make the same draws at the same costs, and give the same releases, record and
    messages. Each table-wide stage and each round of keys must be within its cost, in epsilon or
    in rho, and all of them together within the query's. The loss that is returned is in the query's
    own terms. The check replaces the package's way of drawing, so run it in one thread.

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
        trace.concentrated.update([len(trace.calls)] * run.concentrated)
        trace.calls.append((label, cost))
        if isinstance(law, NoisyThreshold):  # Its weights can be read only while the data is open.
            law = attrs.evolve(law, weights=dict(law.weights()).items)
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
    cost = query.cost
    trace, books = _Trace(fixed), Accountant(cost.epsilon, cost.delta, rho=cost.rho)
    with _watching(trace), overheard() as heard:
        pairs = query.run(data, accountant=books, seed=seed)
    trace.published = [(key, release.to_dict()) for key, release in pairs], books.record, heard
    return trace


def _compare(a: _Trace, b: _Trace, query: Query) -> float:
    whole, epsilon, rho, delta = query.cost, 0.0, 0.0, Fraction(0)
    both = zip(a.calls, b.calls, a.laws, b.laws, strict=False)
    for number, ((label, cost), call, first, second) in enumerate(both):
        with blamed(f"stage {label!r}"), overheard():
            require_same("which stage runs, or its cost", (label, cost), call)
            # A group's own stage is priced for one value, and a person may have several there.
            allowed = Budget(pure_epsilon(whole)) if number in a.in_groups else cost
            loss = stage_loss(first, second, allowed)
        delta += cost.delta
        if number in a.concentrated:
            rho += loss if allowed.rho else loss**2 / 2
        else:
            epsilon += loss
    require_same("which stages run", a.calls, b.calls)
    if delta > whole.delta or (rho and not whole.rho and delta == whole.delta):
        raise Violation(f"its stages together spend too much delta for {whole}.")
    total = rho if whole.rho else epsilon
    if rho and not whole.rho:
        total += float(epsilon_from_rho(Fraction(rho), whole.delta - delta))
    if total > float(whole.rho or whole.epsilon) * (1 + _ROUNDING):
        raise Violation(f"its stages together lose {total:.6g}, which is above {whole}.")
    if repr(a.published) != repr(b.published):
        raise Violation("the rows show through the releases, the record or the messages.")
    return total
