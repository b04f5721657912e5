"""The hash that decides what is kept of a person who exceeds a cap.

It uses only what SQL has, md5 and 64-bit integers that never overflow, so every engine keeps the
same rows. It has to be fair, not secret: privacy holds for any choice that depends on one person's
own rows and the salt.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Iterable

import attrs
import numpy as np

from subsetdp._data.grid import Integers
from subsetdp._data.groups import Label

PRIME = 2**31 - 1
WHOLE = "-?[0-9]{1,19}"
_ROUNDS = (1_518_500_249, 1_859_775_393, 1_013_904_242)


def numbers(labels: Iterable[Label]) -> Integers:
    """Read an id as a 64-bit integer if it is one, and otherwise as its md5's first 60 bits."""
    return np.array([_number(label or "") for label in labels], np.int64)


def _number(text: str) -> int:
    if re.fullmatch(WHOLE, text) and -(2**63) <= int(text) < 2**63:
        return int(text)
    digest = hashlib.md5(text.encode(errors="surrogatepass"), usedforsecurity=False)
    return int(digest.hexdigest()[:15], 16)


@attrs.frozen(repr=False)
class Sampler:
    """Draws a number for each person.

    Attributes:
        salt: Another salt gives other draws.
        numbers: Turns persons' codes into their `numbers`, modulo `PRIME`.
    """

    salt: int
    numbers: Callable[[Integers], Integers] = np.asarray

    def shifted(self, by: int) -> Sampler:
        """Give the sampler for another choice."""
        return attrs.evolve(self, salt=self.salt + by)

    def draws(self, codes: Integers) -> Integers:
        """Mix each person's number with the salt, by squaring three times."""
        mixed = _reduced(self.numbers(codes)) + self.salt % PRIME
        mixed = _reduced(mixed)
        for constant in _ROUNDS:
            mixed = _reduced(mixed * mixed + constant)
        return mixed


def _reduced(number: Integers) -> Integers:
    return number - number // PRIME * PRIME  # NumPy divides by a constant faster than it takes %.
