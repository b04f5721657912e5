"""Answer a query's counts, sums and means from the fewest noisy totals."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import attrs

from subsetdp._plugins.registry import registry
from subsetdp._query.statistics import as_statistic
from subsetdp._run.source import Source
from subsetdp._run.task import Ask

TOGETHER = ("count", "sum", "mean")
"""The outputs of the statistic "totals", in order."""

_DIVISOR = Fraction(7, 20)  # The weight of a count that only divides residuals, which are small.
_WITH_SUM = Fraction(11, 10)  # The factor on a mean's weight where a sum follows from it.


def with_kind(ask: Ask) -> Ask:
    """Name an ask's statistic, if it is one of those that totals answer."""
    name, known = ask.statistic.name, registry().names("statistic")
    is_total = name in ("persons", "totals", *TOGETHER) and "totals" in known
    return attrs.evolve(ask, kind=name) if is_total and as_statistic(name) == ask.statistic else ask


def counted(ask: Ask) -> Ask:
    """Say how many totals an ask takes on its own."""
    kind = with_kind(ask).kind
    return attrs.evolve(ask, kind=kind, totals=2 if kind in ("mean", "totals") else int(bool(kind)))


def fewest_totals(
    wanted: Sequence[Ask], source: Source | None
) -> tuple[list[Ask], list[tuple[int, slice]]]:
    """Give the asks to run in order, and where among their outputs each wanted one is.

    A column's count and sum follow from its mean's totals. Persons and rows are counted first, and
    where no value is missing that count of rows serves every mean.

    Args:
        wanted: Distinct asks.
        source: What they are about, or None if the method has no stages for totals.
    """
    wanted = [with_kind(ask) for ask in wanted]
    places = {(ask.kind, ask.column): at for at, ask in enumerate(wanted) if ask.kind}
    averaged = [column for kind, column in places if kind == "mean"]
    jobs = {at: (ask, {at: slice(None)}) for at, ask in enumerate(wanted)}
    divisors, summed = {}, False
    for column in averaged:
        mean, members = places["mean", column], {k: places.get((k, column)) for k in TOGETHER}
        parts = {at: slice(n, n + 1) for n, at in enumerate(members.values()) if at is not None}
        own = {k: Fraction(0) if at is None else wanted[at].weight for k, at in members.items()}
        divisors[mean] = max(own["mean"] * _DIVISOR, own["count"], own["sum"])
        if len(parts) > 1:
            weight = max(own["mean"], own["sum"]) * (_WITH_SUM if own["sum"] else 1)
            jobs = {at: job for at, job in jobs.items() if at not in parts}
            jobs[mean], summed = (
                (Ask(as_statistic("totals"), column, weight, kind="totals"), parts),
                True,
            )
    rows, shares = places.get(("count", None)), source is not None and source.is_split
    several_values = source is not None and source.values_each != 1
    if shares and rows is None and len(averaged) > 1 and (summed or several_values):
        jobs[rows := -1] = Ask(as_statistic("count"), weight=max(divisors.values())), {}
    shares = shares and rows is not None and bool(averaged)
    for at, (ask, parts) in jobs.items():
        ask = ask if source is None else counted(ask)
        if shares and (at in divisors or ask.column in averaged or at == rows):
            ask = attrs.evolve(ask, marks=True, totals=min(ask.totals, 1))
        elif at in divisors and (len(parts) > 1 or several_values):
            ask = attrs.evolve(ask, weight=ask.weight + divisors[at])
        jobs[at] = attrs.evolve(ask, is_plain_count=at == rows and not summed), parts
    first = [places.get(("persons", None)), rows]
    order = sorted(jobs, key=lambda at: (first.index(at) if at in first else 2, at))
    found = {at: (n, part) for n, job in enumerate(order) for at, part in jobs[job][1].items()}
    return [jobs[at][0] for at in order], [found[at] for at in range(len(wanted))]
