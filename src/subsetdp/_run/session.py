"""The order of events in every release: check, open the data, charge, and only then compute."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

from subsetdp._budget.accountant import Accountant, payer
from subsetdp._budget.amounts import Budget
from subsetdp._data.column import Column
from subsetdp._data.rows import Engine, Rows
from subsetdp._data.values import sorted_rows
from subsetdp._noise.random import Randomness
from subsetdp._plugins.registry import registry


def find_engine(data: object, name: str | None) -> Engine | None:
    """Return the named engine, or the default for this kind of data. None means NumPy."""
    if name is None and (isinstance(data, list | tuple) or type(data).__module__ == "numpy"):
        return None
    for candidate in registry().names("engine") if name is None else [name]:
        engine = registry().make("engine", candidate, Engine, {})  # type: ignore[type-abstract]
        if name is not None or engine.accepts(data):
            return engine
    return None


def _open(
    data: Any, column: str | None, engine_name: str | None
) -> contextlib.AbstractContextManager[Rows]:
    if engine := find_engine(data, engine_name):
        return engine.open(data, column)
    if column is not None:
        try:
            data = data[column]
        except Exception:  # Each frame library has an exception of its own for this.
            raise ValueError(f"The data has no column {column!r}. Check its name.") from None
    return contextlib.nullcontext(sorted_rows(data))


@contextlib.contextmanager
def charge_kept(cost: Budget) -> Iterator[None]:
    """Tell the caller that a failure inside this block came after the charge."""
    try:
        yield
    except BaseException as error:
        error.add_note(f"This failed after {cost} was charged. The charge stands.")
        raise


@contextlib.contextmanager
def session(
    data: object,
    cost: Budget,
    label: str,
    *,
    accountant: Accountant | None = None,
    seed: int | None = None,
    column: str | None = None,
    engine: str | None = None,
) -> Iterator[tuple[Column, Accountant, Randomness]]:
    """Pay for one release, and give its rows, its allowance and its random bits."""
    randomness = Randomness(seed)
    accountant = payer(accountant, cost)
    with _open(data, column, engine) as rows:
        allowance = accountant.allocate(cost, label)
        with charge_kept(cost):
            yield Column.of(rows), allowance, randomness
