"""Public, ordered sets of candidates, and the ordering of doubles that they rest on."""

from __future__ import annotations

import struct
from collections.abc import Callable
from typing import Protocol

from subsetdp._noise.random import Randomness

_DOUBLE, _INTEGER = struct.Struct("<d"), struct.Struct("<q")


class Measure(Protocol):
    """A base measure: candidates numbered in increasing order, each with a positive mass."""

    @property
    def first(self) -> int:
        """The lowest candidate."""

    @property
    def last(self) -> int:
        """The highest candidate."""

    def mass_below(self, index: int) -> int:
        """Return the total mass of the candidates before `index`, up to a constant."""

    def draw(self, first: int, last: int, randomness: Randomness) -> int:
        """Draw one of the candidates from `first` to `last`, in proportion to its mass."""


def to_ordinal(value: float) -> int:
    """Number the doubles consecutively, with both zeros at 0."""
    magnitude: int = _INTEGER.unpack(_DOUBLE.pack(abs(value)))[0]
    return -magnitude if value < 0 else magnitude


def from_ordinal(ordinal: int) -> float:
    """Invert `to_ordinal`."""
    magnitude: float = _DOUBLE.unpack(_INTEGER.pack(abs(ordinal)))[0]
    return -magnitude if ordinal < 0 else magnitude


def first_true(test: Callable[[int], bool], first: int, last: int, guess: int) -> int:
    """Find where a test that turns true once does so, or return `last + 1` if it never does.

    The search starts at `guess`, and takes time logarithmic in its distance from the answer.
    """
    fails, holds = first - 1, last + 1
    probe, stride = min(max(guess, first), last), 1
    while holds - fails > 1:
        if test(probe):
            holds, probe = probe, probe - stride
        else:
            fails, probe = probe, probe + stride
        stride *= 2
        if not fails < probe < holds:
            probe = (fails + holds) // 2
    return holds
