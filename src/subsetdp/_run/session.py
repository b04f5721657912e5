"""The order of events in every release, and the one place where noise is drawn."""

from __future__ import annotations

import contextlib
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any, Self, TypeVar

import attrs

from subsetdp._budget.accountant import Accountant, as_allowance, payer, warnings_before
from subsetdp._budget.amounts import Budget
from subsetdp._errors import PrivacyWarning
from subsetdp._noise.laws import DiscreteGaussian, Law
from subsetdp._noise.random import Randomness
from subsetdp._noise.thresholds import NoisyThreshold

_T = TypeVar("_T")


@attrs.frozen
class Run:
    """The books and the random bits of a release that is paid for, or of a part of one.

    Attributes:
        allowance: What its draws may spend between them.
        randomness: The source of each draw's own stream.
        concentrated: Whether the allowance, or one that it is a part of, is kept in zCDP.
    """

    allowance: Accountant
    randomness: Randomness
    concentrated: bool = attrs.field(default=False, kw_only=True)

    def draw(
        self,
        label: str,
        law: Law | DiscreteGaussian | NoisyThreshold,
        cost: Budget,
        stream: str | None = None,
    ) -> Any:
        """Charge for a law, then sample it. Nothing else turns private values into public ones."""
        self.allowance.charge(cost, label)
        return law.sample(self.randomness.spawn(label if stream is None else stream))

    def branch(self, stream: str, allowance: Accountant | None = None) -> Self:
        """Go on with independent bits, and perhaps with an allowance that this one has paid for."""
        randomness = self.randomness.spawn(stream)
        return attrs.evolve(self, allowance=allowance or self.allowance, randomness=randomness)


@contextlib.contextmanager
def session(
    opener: Callable[[int], AbstractContextManager[_T]],
    cost: Budget,
    label: str,
    accountant: Accountant | None,
    seed: int | None,
) -> Iterator[tuple[_T, Run]]:
    """Check the budget, open the data, charge, and only then let anything be computed.

    `opener` is given a random salt, for choosing what to keep of each person.
    """
    randomness = Randomness(seed)
    accountant = payer(accountant, cost)
    for text in warnings_before(accountant, cost, label, seeded=randomness.seeded):
        warnings.warn(text, PrivacyWarning, stacklevel=_callers_depth())
    with opener(randomness.bits(63)) as opened:
        allowance = as_allowance(accountant.allocate(cost, label))
        try:
            yield opened, Run(allowance, randomness, concentrated=bool(cost.rho))
        except BaseException as error:
            error.add_note(f"This failed after {cost} was charged. The charge stands.")
            raise


def _callers_depth() -> int:
    """Count the frames up to the first that is not ours, so that a warning points at the call."""
    frame, depth = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(
        ("subsetdp.", "contextlib")
    ):
        frame, depth = frame.f_back, depth + 1
    return depth
