"""Choose the keys in up to two rounds, so that large groups take little of the budget.

The second round follows DP-SIPS (Swanberg, Desfontaines and Haney, 2023): a person's weight is
spread over only those of their groups that are not yet shown.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import attrs

from subsetdp._budget.amounts import Budget
from subsetdp._data.groups import Groups, Label
from subsetdp._data.labels import reading_order
from subsetdp._data.persons import Persons
from subsetdp._noise.laws import DiscreteLaplace
from subsetdp._parts.protection import Caveat
from subsetdp._run.census import Census
from subsetdp._run.partition_selection import (
    MOST_GROUPS,
    UNIT,
    GaussianSelection,
    Selection,
    best_selection,
)
from subsetdp._run.portions import like_epsilon, portion, pure_epsilon
from subsetdp._run.session import Run

# Shares are of the budget that is left after the census. A strength is persons times epsilon.
_TWO_ROUNDS_FROM = 1300  # The table's strength. With less, a cheap round would show few keys.
_ONLY_ROUND = 350, 0.25, 0.45  # Then one round has this over the strength, within these shares.
_FIRST_ROUND = 400, 0.04, 0.06  # Likewise for the first of two. In zCDP it has the most.
_LOOK = Fraction(1, 50)
_WORTH_A_ROUND = 1.4  # Noise scales. A false alarm then comes in one run of eight.
_SECOND_ROUND = 0.2, 0.42  # From where few persons are hidden, to where all of them are.
_ONE_TOTAL = 1.4  # The factor on a dear round for a lone count or sum, which suits small groups.


@attrs.define
class KeyRounds:
    """The keys of one query, as they are chosen.

    Privacy: each round is private for its own share and its own delta, given the keys that are
    already shown. Those are public by then, so leaving them out treats every person alike.

    Attributes:
        table: The persons and their groups.
        most_groups: The caller's cap on a person's groups, if any.
        census: What is known of the table.
        run: The books that pay. Their whole balance is what shares are taken of.
        sizes: For each key that is shown, its noisy weight in persons, and the noise's deviation.
    """

    table: Groups
    most_groups: int | None
    census: Census
    run: Run
    sizes: dict[Label, tuple[float, float]] = attrs.field(init=False, factory=dict)
    _whole: Budget = attrs.field(init=False)
    _last: Selection = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        self._whole = self.run.allowance.remaining
        if self._whole.rho and isinstance(self.table, Persons):
            self.most_groups = None  # In zCDP, Gaussian noise is better even for one group each.

    @property
    def labels(self) -> list[Label]:
        """The keys that are shown, in order."""
        return sorted(self.sizes, key=reading_order)

    @property
    def persons(self) -> float:
        """About how many persons those groups have."""
        weight = sum(size for size, _ in self.sizes.values())
        return min(
            self.census.persons, weight * (1 if self.most_groups else self.census.groups_each)
        )

    def with_all(self) -> None:
        """Spend all that is left on one round."""
        self._round("keys", self._whole)

    def as_needed(self, delta: Fraction, *, one_total: bool) -> None:
        """Try a cheap round, and a dear one if groups remain. A small table gets one round."""
        whole, boost = self._whole, _ONE_TOTAL if one_total else 1
        persons = self.census.persons
        strength = max(persons * float(like_epsilon(whole)), 1) / (self.most_groups or 1)
        if strength < _TWO_ROUNDS_FROM:
            self._round("keys", portion(whole, boost * _sized(*_ONLY_ROUND, strength), delta))
            return
        first = _FIRST_ROUND[2] if whole.rho else _sized(*_FIRST_ROUND, strength)
        self._round("keys", portion(whole, first, delta / 2))
        if self.most_groups is None:
            assert isinstance(self.table, Persons)
            self.table = self.table.without(list(self.sizes))
        least, most = _SECOND_ROUND
        if self._hides_groups(portion(whole, least * boost, delta / 2)):
            gaussian = isinstance(self._last, GaussianSelection)
            shown = sum(size for size, _ in self.sizes.values())
            shown /= persons * (math.sqrt(self.census.groups_each) if gaussian else 1)
            share = least + (most - least) * max(1 - shown, 0)
            self._round("more keys", portion(whole, share * boost, delta / 2))

    def notes(self, persons: str) -> tuple[str, str]:
        """Say which groups are left out, and how they were chosen."""
        whole, left, last = self._whole, self.run.allowance.remaining, self._last
        spent = 1 - (left.rho or left.epsilon) / (whole.rho or whole.epsilon)
        more = ", or more if those are in other groups too" * bool(last.weight)
        counted = f" A person who is in m groups counts as {last.weight}." * bool(last.weight)
        return (
            Caveat(
                f"Small groups may be missing. To be shown, a group needs about "
                f"{last.threshold:,.0f} {persons}{more}."
            ),
            f"Keys were chosen privately, for {float(spent):.0%} of the budget.{counted}",
        )

    def _round(self, label: str, cost: Budget) -> None:
        self._last = best_selection(cost, self.most_groups, self.census.groups_each)
        table: Any = self.table
        law, unit = self._last.law(table, frozenset(self.sizes)), self._last.unit
        if (passed := self.run.draw(label, law, cost)) is None:
            raise ValueError(
                f"More than {MOST_GROUPS:,} keys were selected, which is the limit. "
                "Group by a coarser column, or list the keys that you want."
            )
        self.sizes |= {key: (x / unit, law.noise.deviation / unit) for key, x in passed.items()}

    def _hides_groups(self, second: Budget) -> bool:
        """Say whether there seem to be persons in groups that a second round might show.

        Privacy: epsilon-DP. This adds up what each group's weight has above a public floor. A
        person's weights add up to at most S, and the noise has a scale of S / epsilon.
        """
        typical, cost = self.census.groups_each, portion(self._whole, _LOOK)
        floor = best_selection(second, self.most_groups, typical).threshold / 2
        if self.most_groups:
            unit, most = 1, self.most_groups
            weights = (size for key, size in self.table.sizes(2) if key not in self.sizes)
        else:
            assert isinstance(self.table, Persons)
            unit, most, floor = UNIT, UNIT, floor / math.sqrt(typical)
            weights = (weight for _, weight in self.table.weights("l1"))
        least, scale = math.ceil(max(floor, 1) * unit), most / pure_epsilon(cost)
        total = sum(max(weight - least, 0) for weight in weights)
        [noisy] = self.run.draw("hidden groups", DiscreteLaplace([total], scale), cost)
        return bool(noisy > _WORTH_A_ROUND * scale)


def _sized(wanted: float, least: float, most: float, strength: float) -> float:
    return min(max(wanted / strength, least), most)
