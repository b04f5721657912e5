"""What an engine must answer about a table that is split into groups and persons."""

from __future__ import annotations

import abc
import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, Literal, TypeAlias, TypeVar

import attrs

from subsetdp._data.rows import Engine, Rows

_T = TypeVar("_T")

NO_CAP = 2**31 - 1

Label: TypeAlias = str | None
"""A key or a person's id, as text. None, NaN and empty text are all the missing label, None.

Whole numbers of any type are their digits, booleans are "true" and "false", and dates are ISO.
"""


@attrs.frozen(kw_only=True)
class Grouping:
    """How a table's rows become each group's `Rows`. The fields are public and already checked.

    In order:

    1. Drop the rows whose `column` is missing or NaN, whose `unit` is missing, or whose label
       in `by` is not among `labels`. The missing label is a group like any other.
    2. Without a `unit`, stop: each row is a person.
    3. Keep at most `max_groups` of each person's groups.
    4. Reduce each person's rows in each group as `per_unit` says. For a sum or a mean, clamp them
       to [-1e300, 1e300], add them exactly, and round the total to the nearest double. An engine
       may instead add them one by one in increasing order. No other order is private.

    Privacy rests on what is kept of a person depending on that person's rows and `salt` alone,
    and on its staying the same for as long as the groups are open. The bundled engines all take
    a systematic sample: they put a person's groups in order of label, or their rows in order of
    value, and keep evenly spaced ones from a start that a hash of the salt and the person gives.
    A cap of 2**31 - 1 is none.

    Attributes:
        column: The values. If None, every row has the value 0.
        by: The column of keys. If None, every row has the missing label.
        also_by: More columns of keys. A row's label is then `join_labels` of all its keys.
        labels: The groups wanted, or None for all.
        unit: The column that says whose row it is, if any.
        per_unit: "mean" or "sum" for one value, or "rows" for up to `max_rows` of the rows.
        max_rows: The most values that one person gives to one group.
        max_groups: The most groups that one person is in.
        salt: A random number below 2**63, for the hashes.
        marks: Ties together some of the groupings of one `open_all`. In one that has no column, a
            row's value is then 1 if it is missing in the column of any of the others. An engine
            may ignore this. If it does not, it says so in `Persons.marked`.
    """

    column: str | None
    by: str | None = None
    also_by: tuple[str, ...] = ()
    labels: tuple[Label, ...] | None = None
    unit: str | None = None
    per_unit: Literal["mean", "sum", "rows"] = "mean"
    max_rows: int = 1
    max_groups: int = 1
    salt: int = attrs.field(default=0, repr=False)
    marks: bool = False


class Groups(abc.ABC):
    """The fixed result of a `Grouping`, wherever it is stored. Its answers must not be shown."""

    @abc.abstractmethod
    def sizes(self, least: int) -> Iterable[tuple[Label, int]]:
        """Give the label and number of persons of each group with `least` or more, in any order.

        There may be very many, so stream them. The caller may stop early.
        """

    @abc.abstractmethod
    def map(self, labels: Sequence[Label], work: Callable[[Label, Rows], _T]) -> list[_T]:
        """Call `work` once for each of these distinct labels, and return the results in order.

        A label that no row has gets empty `Rows`. The calls share nothing, so an engine may run
        them in threads, in lockstep, and answer all their questions at once. A call draws noise,
        so it must never be repeated.
        """


class GroupingEngine(Engine):
    """An engine that also runs groups and privacy units."""

    @abc.abstractmethod
    def open_groups(self, data: Any, grouping: Grouping) -> AbstractContextManager[Groups]:
        """Open a table, as `open` does a column. This too runs before the charge.

        No error may depend on how many rows, persons or groups there are.
        """

    @contextlib.contextmanager
    def open_all(self, data: Any, groupings: Sequence[Grouping]) -> Iterator[Sequence[Groups]]:
        """Open all of a query's groupings. Override this to read the data only once.

        They share their keys, labels, unit and salt.
        """
        with contextlib.ExitStack() as stack:
            yield [stack.enter_context(self.open_groups(data, each)) for each in groupings]
