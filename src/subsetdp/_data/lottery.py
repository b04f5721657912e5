"""The hash that decides what is kept of a person who exceeds a cap.

It uses only what SQL has, md5 and 64-bit integers that never overflow, so every engine keeps the
same rows. It has to be fair, not secret: privacy holds for any choice that depends on one person's
own rows and the salt.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterable

import numpy as np

from subsetdp._data.grid import Integers
from subsetdp._data.groups import Label

PRIME = 2**31 - 1
_ROUNDS = (1_518_500_249, 1_859_775_393, 1_013_904_242)
_DIGITS = 18


def numbers(labels: Iterable[Label]) -> Integers:
    """Read a label of 1 to 18 ASCII digits as a number, and any other as its md5's first 60 bits.

    The missing label is empty text.
    """
    return np.array([_number(label or "") for label in labels], np.int64)


def _number(text: str) -> int:
    if text.isascii() and text.isdigit() and len(text) <= _DIGITS:
        return int(text)
    digest = hashlib.md5(text.encode(errors="surrogatepass"), usedforsecurity=False)
    return int(digest.hexdigest()[:15], 16)


def absorb(state: Integers | int, number: Integers) -> Integers:
    """Mix a number below 2**60 into a state below `PRIME`, by squaring three times."""
    high = number // PRIME
    mixed: Integers = _reduced(state + (number - high * PRIME))
    for constant in (high + _ROUNDS[0], *_ROUNDS[1:]):
        mixed = _reduced(mixed * mixed + constant)
    return mixed


def _reduced(number: Integers) -> Integers:
    return number - number // PRIME * PRIME  # NumPy divides by a constant faster than it takes %.
