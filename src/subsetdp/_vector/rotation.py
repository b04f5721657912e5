"""A random rotation that treats each row on its own."""

from __future__ import annotations

import math

import attrs
import numpy as np

from subsetdp._data.grid import Floats, Integers
from subsetdp._noise.random import Randomness

_BLOCK = 2**15  # Entries turned at a time, so that they stay in the processor's cache.
_EXTRA_LAYERS = 4  # Beyond log2(d), which is the fewest that can reach every coordinate.


@attrs.frozen(eq=False)
class Rotation:
    """An orthogonal map in any dimension, which spreads a vector evenly over the coordinates.

    Each layer shuffles the coordinates and turns them in pairs by about 45 degrees. It depends on
    no data, and need not be secret.

    A matrix product would not do. BLAS picks its order of summation from the matrix's shape, so
    one added row could change the last bits of all the others, and then the rotated datasets
    would not be neighbours. Here every step is one correctly rounded operation within a row.

    Attributes:
        layers: For each, the new order of the coordinates, and each pair's cosine and sine.
    """

    layers: tuple[tuple[Integers, Floats, Floats], ...]

    @classmethod
    def draw(cls, dimension: int, randomness: Randomness) -> Rotation:
        """Draw a rotation."""
        generator = np.random.default_rng(randomness.bits(128))
        layers = []
        for _ in range(dimension.bit_length() + _EXTRA_LAYERS):
            pairs = (dimension // 2, 1)
            # The quadrant gives random signs. The jitter keeps two turns from cancelling.
            quarters = generator.integers(4, size=pairs) + generator.uniform(1 / 3, 2 / 3, pairs)
            angles = quarters * math.pi / 2
            layers.append((generator.permutation(dimension), np.cos(angles), np.sin(angles)))
        return cls(tuple(layers))

    def apply(self, table: Floats) -> None:
        """Rotate, in place, each column of an array of shape (d, n)."""
        step = max(_BLOCK // len(table), 1)
        for start in range(0, table.shape[1], step):
            block = table[:, start : start + step]
            for order, cosines, sines in self.layers:
                block = _turned(block[order], cosines, sines)
            table[:, start : start + step] = block

    def undo(self, vector: Floats) -> Floats:
        """Rotate one vector back."""
        column = vector[:, None].copy()
        for order, cosines, sines in reversed(self.layers):
            column = _turned(column, cosines, -sines)[order.argsort()]
        return column[:, 0]


def _turned(block: Floats, cosines: Floats, sines: Floats) -> Floats:
    """Turn the first half of the coordinates with the second, in place. An odd one stays put."""
    first, second = block[: len(sines)], block[len(sines) : 2 * len(sines)]
    first[:], second[:] = cosines * first - sines * second, sines * first + cosines * second
    return block
