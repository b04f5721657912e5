"""Check a query and divide its budget, by whichever route can run it. No row is read."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs

from subsetdp._arguments import Number, positive
from subsetdp._budget.amounts import Budget
from subsetdp._query.query import Query, bounds_by_column
from subsetdp._run.portions import portion
from subsetdp._run.source import as_keys
from subsetdp._sql.bounds import check_used
from subsetdp._sql.compiler.compiled import Compiled
from subsetdp._sql.database.declaration import Database
from subsetdp._sql.database.layout import Layout
from subsetdp._sql.database.sources import open_catalog
from subsetdp._sql.parsing.tokens import parse
from subsetdp._sql.plan import SqlPlan, plan_question
from subsetdp._sql.question import Question, plain_question
from subsetdp._sql.readers.binding import options_for
from subsetdp.files import ReadOptions

_OWN_WEIGHT = 2  # Of the outer query, beside 1 for each scalar subquery.


@attrs.frozen(repr=False)
class Asked:
    """A checked query on some data.

    Attributes:
        text: The SQL.
        unit: The column of persons, as the caller or the database names it.
        data: As it was given.
        options: Likewise.
        question: What is released, or None if the query reads public tables alone.
        compiled: Its joins and subqueries. Without them, it runs in the data's own engine.
    """

    text: str
    unit: str | None
    data: Any
    options: ReadOptions | None
    question: Question | None
    compiled: Compiled | None = None

    @property
    def key_count(self) -> int:
        """How many terms its GROUP BY has, if anything is released."""
        return len(self.question.statement.keys) if self.question else 0


@attrs.frozen
class Plans:
    """A query's releases, for one charge.

    Attributes:
        plans: The scalar subqueries in order, and then the query itself. None if it is free.
        cost: Of all of them.
        lists_keys: Whether the groups are yet to be listed from public tables.
    """

    plans: Sequence[SqlPlan]
    cost: Budget
    lists_keys: bool = False


@contextlib.contextmanager
def ask(text: str, data: Any, unit: str | None, options: ReadOptions | None) -> Iterator[Asked]:
    """Parse a query. If it needs the compiler, its tables stay open until the block ends."""
    tree = parse(text)
    if not isinstance(unit, str | None):
        raise TypeError(f"unit must be one column's name, not {type(unit).__name__}.")
    if not isinstance(options, ReadOptions | None):
        raise TypeError(
            f"options must be subsetdp.files.ReadOptions, not {type(options).__name__}."
        )
    if isinstance(data, Database):
        if unit not in (None, data.unit):
            raise ValueError(f"The database declares its unit as {data.unit!r}. Leave out unit.")
        with open_catalog(data.source, options or ReadOptions()) as catalog:
            compiled = Compiled(tree, text, Layout(catalog, data.unit, data.links, data.public))
            yield Asked(text, data.unit, data, options, compiled.question, compiled)
    elif question := plain_question(tree, text, unit):
        yield Asked(text, unit, data, options, question)
    else:
        with open_catalog(data, options_for(data, options), single=True) as catalog:
            compiled = Compiled(tree, text, Layout(catalog, unit, {}, ()))
            yield Asked(text, unit, data, options, compiled.question, compiled)


def plan_all(
    asked: Asked,
    *,
    epsilon: Number | None,
    rho: Number | None = None,
    delta: Number | None = None,
    keys: Iterable[Any] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
) -> Plans:
    """Check the budget, the keys and the bounds, and plan each release."""
    whole, keys = Query("count", epsilon=epsilon, rho=rho).cost, as_keys(keys)
    failure = Budget(0, 0 if delta is None else positive(delta, "delta")).delta
    limits = {} if bounds is None else bounds_by_column(bounds)
    if (question := asked.question) is None:
        check_used(limits, ())
        if keys is not None:
            raise ValueError("A query of public tables shows all its groups. Leave out the keys.")
        return Plans((), Budget())
    count = len(question.statement.keys)
    cost = Budget(whole.epsilon, failure if count else 0, rho=whole.rho)
    own = _OWN_WEIGHT * question.reads_rows
    each = Fraction(1, own + len(question.first) or 1)
    plans = [plan_question(first, portion(cost, each), None, limits) for first in question.first]
    are_public = asked.compiled is not None and asked.compiled.has_public_keys(question)
    if lists_keys := are_public and keys is None and not failure:  # Until then, one stands in.
        keys = ((None,) * count if count > 1 else None,)
    plans.append(plan_question(question, portion(cost, own * each, cost.delta), keys, limits))
    check_used(limits, [*question.first, question])
    return Plans(plans, cost, lists_keys)
