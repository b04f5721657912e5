"""The paper's extension: a random rotation, then a one-dimensional mean on each coordinate."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from subsetdp._budget.zcdp import affordable
from subsetdp._data.grid import Floats
from subsetdp._run.pipeline import compose
from subsetdp._vector.rotation import Rotation
from subsetdp._vector.run import REMEDY, VectorRun


def by_coordinates(table: Floats, run: VectorRun) -> tuple[Floats, str | None]:
    """Return the mean of a (d, n) table, which it overwrites, and any warning.

    A mean is paid for stage by stage, and the squares of its stages' epsilons add up to less
    than the square of their sum. Each coordinate counts on those after it saving as much as
    those before it did, but could itself afford to save nothing.

    Privacy: the rotation ignores the data and maps each row on its own, so every coordinate's
    column gains or loses just one row. `VectorRun` adds up the costs of their means.
    """
    rotation = Rotation.draw(len(table), run.randomness.spawn("rotation"))
    rotation.apply(table)
    releases = []
    priced, usage = Fraction(0), 1.0
    for done, values in enumerate(table, start=1):
        epsilon = affordable(run.left / (1 + usage * (len(table) - done)))
        releases.append(run.release(compose("mean", epsilon=epsilon), values))
        priced += epsilon**2 / 2
        usage = float(run.allowance.spent.rho / priced)
    doubtful = sum(bool(release.warnings) for release in releases)
    warning = f"Too few rows for this budget in {doubtful} of {len(table)} coordinates. {REMEDY}"
    means = np.array([release.value for release in releases])
    return rotation.undo(means), warning if doubtful else None
