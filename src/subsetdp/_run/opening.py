"""Open data as groups, in memory or through an engine."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

import attrs

from subsetdp._data.frames import as_frame, one_column
from subsetdp._data.groups import GroupingEngine, Groups, Label
from subsetdp._data.memory import in_memory
from subsetdp._data.persons import Persons
from subsetdp._data.rows import Engine, Rows
from subsetdp._data.values import sorted_rows
from subsetdp._plugins.registry import registry
from subsetdp._run.session import Run
from subsetdp._run.source import Source

_T = TypeVar("_T")


def find_engine(data: object, name: str | None) -> Engine | None:
    """Return the named engine, or the default for this kind of data. None means NumPy."""
    if name is None and (isinstance(data, list | tuple) or type(data).__module__ == "numpy"):
        return None
    for candidate in registry().names("engine") if name is None else [name]:
        engine = registry().make("engine", candidate, Engine, {})  # type: ignore[type-abstract]
        if name is not None or engine.accepts(data):
            return engine
    return None


@attrs.frozen
class Deferred:
    """Data that is read and checked before the charge, but computed only after it.

    Attributes:
        read: Starts a block, and gives the function that computes the data. With `empty=True`,
            that gives data of the same kind with no rows, and looks at none.
        unit: The column of persons, as its holder knows it.
        query: The SQL that computes it.
    """

    read: Callable[[], contextlib.AbstractContextManager[Callable[..., object]]]
    unit: str | None = None
    query: str | None = None


@attrs.frozen
class _OneGroup(Groups):
    """A column, as a table of one group whose rows are its persons."""

    rows: Rows

    def sizes(self, least: int) -> Iterable[tuple[Label, int]]:
        return [(None, self.rows.count())] if self.rows.count() >= least else []

    def map(self, labels: Sequence[Label], work: Callable[[Label, Rows], _T]) -> list[_T]:
        return [work(label, self.rows) for label in labels]


@contextlib.contextmanager
def paid_for(
    data: object,
    sources: Sequence[Source],
    engine_name: str | None,
    pay: Callable[..., contextlib.AbstractContextManager[tuple[Any, Run]]],
    *,
    counting: bool,
) -> Iterator[tuple[list[Groups], Run]]:
    """Give the data `opened`, in the `session` that `pay` starts when it is given an opener."""

    def open_(rows: object, salt: int) -> contextlib.AbstractContextManager[list[Groups]]:
        return opened(rows, sources, engine_name, salt, counting=counting)

    @contextlib.contextmanager
    def check(deferred: Deferred, salt: int) -> Iterator[tuple[Callable[..., object], int]]:
        with deferred.read() as compute:
            empty = compute(empty=True)  # What fails whatever the rows are should cost nothing.
            if engine_name is not None:
                with open_(empty, salt):
                    pass
            yield compute, salt

    if isinstance(data, Deferred):
        with pay(partial(check, data)) as ((compute, salt), run), open_(compute(), salt) as tables:
            yield tables, run
    else:
        with pay(partial(open_, data)) as (tables, run):
            yield tables, run


@contextlib.contextmanager
def opened(
    data: Any, sources: Sequence[Source], engine_name: str | None, salt: int, *, counting: bool
) -> Iterator[list[Groups]]:
    """Read the data for each of some sources that share their keys and persons.

    If `counting`, a source with no column stands for a table's rows.
    """
    engine, first = find_engine(data, engine_name), sources[0]
    whole_rows = counting and any(source.column is None for source in sources)
    with contextlib.ExitStack() as stack:
        if not (first.is_split or (whole_rows and _is_table(data, engine))):
            rows = {
                source.column: stack.enter_context(engine.open(data, source.column))
                if engine
                else sorted_rows(one_column(data, source.column))
                for source in sources
            }
            yield [_OneGroup(rows[source.column]) for source in sources]
            return
        groupings = [source.grouping(salt) for source in sources]
        distinct = list(dict.fromkeys(groupings))
        if engine is None:
            tables: Sequence[Groups] = in_memory(data, distinct)
        elif isinstance(engine, GroupingEngine):
            tables = stack.enter_context(engine.open_all(data, distinct))
        else:
            raise ValueError(
                f"{type(engine).__name__} opens single columns only. Choose another engine."
            )
        uncapped = any(source.values_each is None for source in sources)
        if (uncapped or first.names[1:]) and not isinstance(tables[0], Persons):
            raise ValueError(
                f"{type(engine).__name__} takes one column of keys, and with a unit needs "
                "max_groups and a number for max_rows. Give those, or choose another engine."
            )
        yield [tables[distinct.index(grouping)] for grouping in groupings]


def _is_table(data: object, engine: Engine | None) -> bool:
    in_engine = isinstance(engine, GroupingEngine)
    return in_engine or isinstance(data, Mapping) or as_frame(data) is not None
