"""What an engine must answer about whole persons, for stages that work on all groups at once."""

from __future__ import annotations

import abc
from collections.abc import Iterable, Sequence
from typing import Literal

import attrs

from subsetdp._data.groups import Groups, Label
from subsetdp._data.rows import Rows

WHOLE = 2**30 - 1
"""One person in `Persons.strata`. With all rounding, their norm there is at most 2**30."""


@attrs.frozen
class Terms:
    """The number that a person gives to each group in which they have values.

    With n values there, whose sum is formed as `Grouping` says and whose mean is clamped to
    [-1e300, 1e300], the term is computed in doubles, in the order written, and clamped likewise.

    Attributes:
        kind: "values" for n, or "sum" for n * ((mean - centre) / scale).
        centres: One for each group, or None for 0.
        scales: One for each group, above 0, or None for 1.
    """

    kind: Literal["values", "sum"]
    centres: Sequence[float] | None = None
    scales: Sequence[float] | None = None


class Persons(Groups):
    """Groups that remember whose values they hold. No answer may be shown.

    Each is exact, and is a sum over persons of something that depends on one person alone. Groups
    that are not among `labels` play no part. Results last as long as the groups are open.
    """

    in_memory = False
    """What its groups' `Rows` say of themselves."""
    marked = False
    """Whether its values mark the rows with a missing value, as `Grouping.marks` asks."""

    @abc.abstractmethod
    def select(
        self,
        labels: Sequence[Label] | None = None,
        bounds: tuple[float, float] | None = None,
        most: int | None = None,
    ) -> Persons:
        """Keep these groups, clamp the values, then keep at most `most` of each person's in all.

        They are chosen as `Grouping` chooses rows, in order of label and then of value, with
        a salt that no earlier choice had.
        """

    @abc.abstractmethod
    def values(self) -> Rows:
        """Give the values of all groups together."""

    @abc.abstractmethod
    def norms(
        self, labels: Sequence[Label], terms: Terms, norm: Literal["l1", "l2", "signed"]
    ) -> Rows:
        """Give one number for each person: the size of their terms, rounded down a little.

        With t the largest size of their terms, each becomes the integer
        i = floor(|term| / t * 2**22), or 0 if t is 0. The number is t * (y / 2**22), where y is the
        sum of i, the root of the sum of its squares, or its sum with the terms' signs.
        """

    @abc.abstractmethod
    def totals(
        self,
        labels: Sequence[Label],
        terms: Terms,
        step: float,
        cap: int,
        norm: Literal["l1", "l2"],
    ) -> list[int]:
        """Sum each group's terms in steps, with each person's shrunk to a norm of at most `cap`.

        A term becomes the integer q = rint(term / step), clamped to 2**37 in size. A person's size
        is the sum of |q|. For "l2" it is that or (floor(sqrt(r)) + 2) * 2**14 if less, where r is
        the sum of ceil(|q| / 2**14)**2. They give q * cap / max(size, cap), rounded towards zero.
        `cap` is at most 2**25, so all of this fits in 64 bits.
        """

    @abc.abstractmethod
    def weights(self, norm: Literal["l1", "l2"]) -> Iterable[tuple[Label, int]]:
        """Stream each group whose weight is above 2**20, with that weight, in any order.

        A person in m groups gives each floor(2**20 / m), or for "l2" floor(2**20 / sqrt(m)).
        """

    @abc.abstractmethod
    def memberships(self) -> Rows:
        """Give one number for each person: how many groups they are in."""

    def count(self) -> int:
        """Count the persons."""
        return self.memberships().count()

    def without(self, labels: Sequence[Label]) -> Persons:
        """Keep all groups but these."""
        gone = set(labels)
        return self.select([label for label, _ in self.sizes(1) if label not in gone])

    def strata(
        self,
        labels: Sequence[Label],
        terms: Terms,
        caps: Sequence[float],
        norm: Literal["l1", "l2"],
        by_sign: bool = False,
    ) -> list[list[int]]:
        """Sum each group's terms apart for each of some increasing caps, by the persons' sizes.

        A person's terms are scaled to a norm of W = 2**30 - 1, and shared between the two caps
        nearest to their size. So the sums times the caps, over W, add up to the total.

        With t the largest size of their terms, each becomes i = rint(term / t * 2**22), or 0 if t
        is 0. For terms of the kind "values", t is 2**22 instead. Let y be the sum of |i| or the
        root of the sum of its squares, and s = t * (y / 2**22) cut to the last cap. If b is the
        least cap at or above s, and a the one before it or else 0, then b has the weight
        w = (s - a) / (b - a), and a has 1 - w. A cap gets i * (weight * (W / y)), rounded towards
        zero.

        With `by_sign`, each group has a second run of sums, which takes the negative amounts.
        Otherwise it has one if the table is `marked`, which takes of each amount that amount times
        the mean of the cell's values (cut to [0, 1]), rounded towards zero.

        An engine that does not override this gives one run, with everyone at the last cap.
        """
        totals = self.totals(labels, terms, caps[-1] / 2**25, 2**25, norm)
        return [[0] * (len(caps) - 1) + [total * 2**5] for total in totals]
