"""A table in an engine, and the few places where DuckDB's SQL and Spark's differ."""

from __future__ import annotations

import abc
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from numpy.typing import NDArray

from subsetdp.authoring import Label
from subsetdp_bundled.engines.questions import Question

Plan: TypeAlias = Sequence[Mapping[str, str | int | float | None]]
"""A small table of parameters: `g` is text, `id` and `parent` are integers, the rest doubles."""

JOINED = "FROM {data} AS d JOIN {plan} AS p ON d.g = p.g"


def encode(plan: Plan) -> tuple[str, dict[str, str]]:
    """Give a plan as JSON, and its columns' types. Stores bind it as a value, never as SQL."""
    types = {"g": "STRING", "id": "BIGINT", "parent": "BIGINT"}
    return json.dumps(plan), {name: types.get(name, "DOUBLE") for name in plan[0]}


def listing(labels: Sequence[Label], **columns: Iterable[float]) -> Plan:
    """Plan a row for each label, with its position as `id`, unless no engine could store it."""
    return [
        {"id": number, "g": text, **dict(zip(columns, map(float, numbers), strict=True))}
        for number, (label, *numbers) in enumerate(zip(labels, *columns.values(), strict=True))
        if (text := label or "").encode(errors="ignore").decode() == text
    ]


def double(number: float) -> str:
    """Write a double exactly. A bare literal would be read as a decimal."""
    return f"CAST('{float(number)!r}' AS DOUBLE)"


def clamped(value: str, low: float = -1e300, high: float = 1e300) -> str:
    """Give SQL that clamps a double, by default to the limits that `Grouping` names."""
    return f"least(greatest({value}, {double(low)}), {double(high)})"


def failure(engine: str, error: Exception) -> RuntimeError:
    """Report an engine's error by its type alone, as its message may quote or count rows."""
    return RuntimeError(
        f"{engine} failed with {type(error).__name__}; its message is withheld, as it may show "
        f"rows. Check that {engine} can read the data, and has memory and temporary disk space."
    )


class Store(abc.ABC):
    """A fixed table `{data}` of labels `g` and doubles `x`, none null or NaN.

    The missing label is the empty text.

    No query can fail on a row: arithmetic is in doubles, which overflow to infinity, a value is
    clamped before it is cast to an integer, and sums have more than 100 bits.
    """

    room: int
    """The most rows to fetch in one selection."""

    @abc.abstractmethod
    def fetch(self, query: str, plan: Plan = ()) -> list[NDArray[Any]]:
        """Run a query on the tables `{data}` and `{plan}`, and give its columns."""

    @abc.abstractmethod
    def ask(self, question: Question) -> Any:
        """Answer a question about the values of all groups together."""

    @abc.abstractmethod
    def rint(self, double: str) -> str:
        """Give SQL that rounds any double to a whole double, with halves to even."""

    @abc.abstractmethod
    def integer(self, double: str) -> str:
        """Give SQL that rounds likewise to a BIGINT, for a double of at most 2**46."""

    @abc.abstractmethod
    def total(self, integer: str) -> str:
        """Give SQL for a sum that cannot overflow."""
