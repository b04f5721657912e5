"""Say what a query would do, without reading a row."""

from __future__ import annotations

from collections.abc import Iterator

from subsetdp._budget.amounts import Budget
from subsetdp._parts.protection import protected
from subsetdp._sql.asking import Asked, Plans
from subsetdp._sql.database.layout import Declared
from subsetdp._sql.plan import Level, SqlPlan


def explained(asked: Asked, planned: Plans) -> Iterator[str]:
    """Yield lines on who is protected, how each table reaches them, and what is released."""
    if asked.question is None:
        yield "The query reads public tables alone, so it is exact and costs nothing."
        return
    unit = asked.compiled.layout.unit if asked.compiled else asked.question.unit
    yield protected(unit)
    if asked.compiled and not asked.compiled.layout.catalog.is_single:
        yield from ("", "Tables")
        yield from (f"  {table.name}: {_way(table)}." for table in asked.compiled.tables)
    yield from ("", f"Released for one charge of {planned.cost}")
    for plan in planned.plans:
        start = "  " if plan is planned.plans[-1] else "  First, for a subquery: "
        for level in plan.levels:
            yield from _releases(start, plan, level, planned)
    yield from ("", "Nothing was spent, and no row was read.")


def _way(table: Declared) -> str:
    if table.is_public:
        return "public"
    links = [
        f"{each.name}.{link.column} leads to {link.target.name}.{link.key}"
        for each in table.chain()
        if (link := each.link)
    ]
    *_, last = table.chain()
    return ", and ".join([*links, f"{last.name}.{last.unit} is the person"])


def _releases(start: str, plan: SqlPlan, level: Level, planned: Plans) -> Iterator[str]:
    keys = ", ".join(plan.statement.key_names[at] for at in level.places)
    by = f" by {keys}" if keys else ""
    typed = {plan.names[n]: name for name, n in reversed(plan.statement.outputs) if n in plan.names}
    names = [typed.get(n, n) for n in dict.fromkeys(plan.names.values()) if n not in level.distinct]
    if level.query is not None:
        yield f"{start}{', '.join(names) or 'the groups'}{by}: {_share(level.query.cost, planned)}."
        if keys and level.keys is None:
            yield "    Choosing the groups takes what it needs of that, and leaves out small ones."
        elif keys:
            source = "those of the public tables" if planned.lists_keys else "listed"
            yield f"    The groups are {source}."
        if names[1:]:
            yield "    The aggregates share their totals, and a noisy count sets each one's part."
    for name, (_, cost) in level.distinct.items():
        yield f"{start}{typed.get(name, name)}{by}: {_share(cost, planned)}."


def _share(cost: Budget, planned: Plans) -> str:
    part = (cost.epsilon or cost.rho) / (planned.cost.epsilon or planned.cost.rho)
    return f"{float(part):.0%} of the budget"
