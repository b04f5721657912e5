"""The first look at a table, which all of a query shares: its persons, and their groups."""

from __future__ import annotations

import math
from fractions import Fraction

import attrs
import numpy as np

from subsetdp._data.column import Column
from subsetdp._data.groups import Groups
from subsetdp._data.persons import Persons
from subsetdp._noise.laws import Choice, DiscreteLaplace
from subsetdp._run.portions import like_epsilon, portion, pure_epsilon
from subsetdp._run.session import Run

_COUNT, _RECOUNT = Fraction(1, 100), Fraction(3, 100)  # Of the query's budget.
_DOUBTFUL = 400  # Persons times epsilon. The first count's noise has a scale of 100.
_NATS, _LEAST, _MOST = 16, 0.002, 0.04  # For the groups a person: wanted, and limits on its share.
_TYPICAL = [1, 2, 3, 4, 6, 8, 12, *(2**power for power in range(4, 12))]  # Each up to the next.


@attrs.frozen
class Census:
    """Noisy facts about the whole table.

    Attributes:
        persons: How many persons it has.
        groups_each: About how many groups a typical person is in.
    """

    persons: float
    groups_each: float = 1.0


def take_census(table: Groups, most_groups: int | None, run: Run) -> Census:
    """Count the persons, again if they seem few, and find their groups unless `most_groups` says.

    Privacy: a person moves the count by at most 1, and its noise has a scale of 1 / epsilon. See
    also `memberships_law`.
    """
    whole, exact = run.allowance.total, _persons(table, most_groups)
    like = float(like_epsilon(whole))

    def counted(label: str, share: Fraction) -> tuple[float, float]:
        cost = portion(whole, share)
        epsilon = pure_epsilon(cost)
        [count] = run.draw(label, DiscreteLaplace([exact], 1 / epsilon), cost)
        return float(count), float(epsilon) / like

    persons, first = counted("persons", _COUNT)
    if persons * like < _DOUBTFUL:
        again, second = counted("persons again", _RECOUNT)
        persons = (persons * first**2 + again * second**2) / (first**2 + second**2)
    if most_groups is not None or not isinstance(table, Persons):
        return Census(persons, most_groups or 1)
    cost = portion(whole, min(max(_NATS / max(persons * like, 1), _LEAST), _MOST))
    typical = _TYPICAL[
        run.draw("groups a person", memberships_law(table, pure_epsilon(cost)), cost)
    ]
    return Census(persons, 1.2 * typical - 0.2)


def memberships_law(persons: Persons, epsilon: Fraction) -> Choice:
    """Weigh each of `_TYPICAL` by how far it is from the median number of groups a person.

    Privacy: epsilon-DP. The loss is the number of persons below it or above it, whichever is more,
    and an added person raises each loss by 0 or 1.
    """
    counts = Column.of(persons.memberships())
    below, at_most = counts.ranks([*_TYPICAL, *(m - 1 for m in _TYPICAL[1:]), math.inf])
    losses = np.maximum(below[: len(_TYPICAL)], counts.count() - at_most[len(_TYPICAL) :])
    return Choice([m**-0.5 for m in _TYPICAL], losses.tolist(), epsilon)


def _persons(table: Groups, most_groups: int | None) -> int:
    """Count the persons or, if an engine cannot, the fewest that could fill its groups."""
    if isinstance(table, Persons):
        return table.count()
    assert most_groups is not None
    return -(-sum(size for _, size in table.sizes(1)) // most_groups)
