"""The one call that answers a SQL query."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from subsetdp._arguments import Number
from subsetdp._budget.accountant import Accountant
from subsetdp.files import ReadOptions


def sql(
    query: str,
    data: object,
    *,
    epsilon: Number | None = None,
    rho: Number | None = None,
    unit: str | None = None,
    delta: Number | None = None,
    keys: Iterable[Any] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    accountant: Accountant | None = None,
    seed: int | None = None,
    engine: str | None = None,
    options: ReadOptions | None = None,
) -> Any:
    """Answer one SELECT of aggregates for one charge, as a frame like that of `aggregate`.

    Privacy: that of `Query`. Before it, each person's rows are rewritten by steps that see no one
    else's and cannot fail. After it, only noisy values are used. All else is refused before the
    charge.

    Args:
        query: The SQL.
        data: A `Database`. Or one table, for which any plain name after FROM stands: a frame, a
            dict of columns, a file's path, a DuckDB relation or a Spark DataFrame.
        epsilon: The total privacy loss.
        rho: The same in zCDP, in place of `epsilon`.
        unit: The column that says whose row it is. All of a person's rows count. A `Database`
            has its own.
        delta: Choose the groups privately, at this added cost. Without GROUP BY it is not spent.
        keys: The groups, if they are known without the data; tuples for several keys.
        bounds: Public limits by column, such as `{"stars": (1, 5)}`. Values outside are clamped
            where the column is aggregated. For an expression, use its name in the result.
        accountant: As for `estimate`.
        seed: As for `estimate`.
        engine: As for `estimate`.
        options: Answers to what the data leaves ambiguous, such as `ReadOptions(day_first=True)`.
    """
    from subsetdp._sql.answer import answer  # sqlglot is slow to import.
    from subsetdp._sql.asking import ask, plan_all

    with ask(query, data, unit, options) as asked:
        planned = plan_all(asked, epsilon=epsilon, rho=rho, delta=delta, keys=keys, bounds=bounds)
        found = answer(asked, planned, accountant=accountant, seed=seed, engine=engine)
    return found.frame(data)
