"""What a reader is told beside a result: whom it protects, and the notes meant for them."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from typing import Protocol

from subsetdp._budget.amounts import Budget
from subsetdp._budget.cautions import cautions, whom

SEEDED = "A seed was used, so this is not private."

_GIVES = re.compile(r"Each person \((.*)\)(?: in the group)? gives ", re.DOTALL)
_STATED = re.compile(
    r"Protected: each (?:row|person \((?P<unit>.*)\), with all their rows)\. "
    r"Spent (?P<kind>epsilon|rho)=(?P<amount>[^ ,]+?)(?:, delta=(?P<delta>[^ ]+?))?\.(?= |$)",
    re.DOTALL,
)


class Caveat(str):
    """A note that changes how a result must be read, such as which groups may be missing.

    The terminal and the page always show these. Other notes are about the method, and are shown
    only on request.
    """

    __slots__ = ()


class Said(Protocol):
    """What a release, a distribution or a histogram says of itself. `Release` explains each."""

    @property
    def cost(self) -> Budget: ...
    @property
    def warnings(self) -> tuple[str, ...]: ...
    @property
    def notes(self) -> tuple[str, ...]: ...
    @property
    def seeded(self) -> bool: ...
    @property
    def unit(self) -> str | None: ...


def all_warnings(result: Said) -> list[str]:
    """List a result's own warnings, and those about its privacy."""
    return [*result.warnings, *cautions(result.cost), *[SEEDED] * result.seeded]


def attributed(notes: Iterable[tuple[str, str]], statistics: Collection[str]) -> list[str]:
    """Give each (statistic, note) once, after its statistics' names unless it holds for all."""
    owners: dict[str, dict[str, None]] = {}
    for name, note in notes:
        owners.setdefault(note, {})[name] = None
    return [
        note if len(names) >= len(statistics) else f"{', '.join(names)}: {note}"
        for note, names in owners.items()
    ]


def protection_fields(unit: str | None) -> dict[str, str | None]:
    """Say whom a result protects, for JSON."""
    return {"protects": "row" if unit is None else "person", "unit": unit}


def protected(unit: str | None) -> str:
    """Say whom a result protects."""
    return f"Protected: {whom(unit)}{', with all their rows' * (unit is not None)}."


def statement(unit: str | None, cost: Budget) -> tuple[str, ...]:
    """Say whom a result protects, what it cost, and if that is too much to protect them."""
    return (f"{protected(unit)} Spent {cost}.", *cautions(cost))


def stated(notes: str) -> tuple[str | None, Budget, str] | None:
    """Read a `statement` back from the end of a frame's notes, and give the notes before it too."""
    if not (found := _STATED.search(notes)):
        return None
    amount, delta = found["amount"], found["delta"] or 0
    cost = Budget(0, delta, rho=amount) if found["kind"] == "rho" else Budget(amount, delta)
    return found["unit"], cost, notes[: found.start()].strip()


def unit_in(notes: Iterable[str]) -> str | None:
    """Find the column of persons in the note on what each gives, which a distribution keeps."""
    return next((found[1] for note in notes if (found := _GIVES.match(note))), None)
