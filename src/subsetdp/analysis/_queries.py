"""Simulate a query or a report on stand-in data, to choose epsilon before any is spent."""

from __future__ import annotations

import bisect
import math
import statistics
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import attrs

from subsetdp._arguments import show
from subsetdp._budget.amounts import Budget
from subsetdp._noise.random import Randomness
from subsetdp._parts.text_table import aligned
from subsetdp._report.definition import Definition
from subsetdp._report.running import checked
from subsetdp._sql.shown import Answer
from subsetdp.files import ReadOptions

_EXACT = 10**7  # The epsilon that stands in for the answer without noise.
_SEARCHED = [
    Fraction(step) * Fraction(10) ** power
    for power in range(-3, 2)
    for step in ("1", "1.5", "2", "3", "5", "7")
] + [Fraction(100)]


@attrs.frozen
class Outcome:
    """What one column of one table comes to at one epsilon. Errors are parts of the true value.

    Attributes:
        epsilon: Of the whole report.
        table: The table's title.
        column: The column's name, or "" for a table of keys alone.
        groups: How many rows the table has without noise.
        shown: How many it has on average.
        error: The median error of the cells that are shown.
        high_error: The error that nine in ten of those are within.
        overall_error: The median error, if a cell that is not shown counts as 100%.
    """

    epsilon: float
    table: str
    column: str
    groups: int
    shown: float
    error: float
    high_error: float
    overall_error: float


@attrs.frozen
class QueryPlan:
    """The outcomes, and the least epsilon that met a target error in every column, if any did."""

    trials: int
    outcomes: Sequence[Outcome]
    target: float | None
    needed: Fraction | None

    def to_dict(self) -> dict[str, Any]:
        """Return plain values, ready for JSON."""
        return attrs.asdict(self) | {"needed": self.needed and float(self.needed)}

    def __str__(self) -> str:
        header = ["epsilon", "table", "column", "groups shown", "typical error", "90% within"]
        rows = [header]
        for o in self.outcomes:
            errors = ["" if math.isnan(x) else f"{100 * x:.3g}%" for x in (o.error, o.high_error)]
            rows.append(
                [f"{o.epsilon:g}", o.table, o.column, f"{o.shown:.4g} of {o.groups}", *errors]
            )
        used = [at for at in range(len(header)) if any(row[at] for row in rows[1:])]
        lines = aligned([[row[at] for at in used] for row in rows], right=header[3:])
        lines += [
            "",
            f"Errors are relative, over the cells that are shown in {self.trials} trials.",
        ]
        if self.target is not None:
            least = f"The least epsilon is about {show(self.needed)}" if self.needed else ""
            lines.append(
                f"{least or 'No epsilon up to 100 is enough'} for a typical error of "
                f"{100 * self.target:.3g}% in every column, if a missing cell counts as 100%."
            )
        return "\n".join([*lines, "This is not private. Use public or made-up data only."])


def plan_queries(
    definition: Definition,
    options: ReadOptions | None,
    *,
    epsilons: Sequence[Fraction],
    target: float | None,
    trials: int,
    seed: int | None,
    starting: Callable[[str], None],
) -> QueryPlan:
    """Measure the errors at each epsilon, and search for the least that meets a target."""
    randomness = Randomness(seed)

    def released(epsilon: Fraction | int, count: int) -> list[list[Answer]]:
        starting(f"simulating epsilon {float(epsilon):g}")
        at = attrs.evolve(definition, cost=Budget(epsilon, definition.cost.delta))
        with checked(at, options) as ready:
            return [ready.release(None, randomness.bits(62)) for _ in range(count)]

    [truths], known = released(_EXACT, 1), dict[Fraction, list[Outcome]]()

    def outcomes(epsilon: Fraction) -> list[Outcome]:
        if epsilon not in known:
            tables = zip(definition.entries, truths, *released(epsilon, trials), strict=True)
            known[epsilon] = [
                outcome
                for entry, truth, *answers in tables
                for outcome in _outcomes(float(epsilon), entry.title, truth, answers)
            ]
        return known[epsilon]

    needed = None
    if target is not None:
        place = bisect.bisect_left(
            _SEARCHED, True, key=lambda e: all(o.overall_error <= target for o in outcomes(e))
        )
        needed = _SEARCHED[place] if place < len(_SEARCHED) else None
        epsilons = [*epsilons, needed or _SEARCHED[-1]]
    found = [outcome for epsilon in sorted(set(epsilons)) for outcome in outcomes(epsilon)]
    return QueryPlan(trials, found, target, needed)


def _outcomes(epsilon: float, title: str, truth: Answer, answers: list[Answer]) -> list[Outcome]:
    true_rows, trials = _rows(truth), list(map(_rows, answers))
    shown, found = statistics.fmean(map(len, trials)), []
    for name in truth.figures or [""]:
        exact = {key: row.get(name, 1.0) for key, row in true_rows.items()}
        wanted = {key: value for key, value in exact.items() if math.isfinite(value) and value}
        errors = sorted(
            error
            for rows in trials
            for key, value in wanted.items()
            if key in rows and math.isfinite(error := abs(rows[key].get(name, 1.0) / value - 1))
        )
        typical, high = (
            errors[int(q * len(errors))] if errors and name else math.nan for q in (0.5, 0.9)
        )
        overall = statistics.median(
            errors + [1.0] * (len(wanted) * len(trials) - len(errors)) or [0.0]
        )
        found.append(Outcome(epsilon, title, name, len(true_rows), shown, typical, high, overall))
    return found


def _rows(answer: Answer) -> dict[tuple[Any, ...], dict[str, float]]:
    """Give each row's figures under its labels. Rows with equal labels are told apart in order."""
    count = len(next(iter({**answer.labels, **answer.figures}.values())))
    columns, seen = list(map(answer.readable, answer.labels)), dict[tuple[Any, ...], int]()
    rows = {}
    for row in range(count):
        labels = tuple(column[row] for column in columns)
        seen[labels] = seen.get(labels, 0) + 1
        rows[labels, seen[labels]] = {name: c[row].value for name, c in answer.figures.items()}
    return rows
