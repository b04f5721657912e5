"""Tell whether the caller's bounds fit the rows so closely that no search could better them."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import Column, Context, DiscreteLaplace, Law
from subsetdp_bundled.auto.crowd import fullest
from subsetdp_bundled.auto.shares import searching, sized, tightness

# docs/guarantees.md rests on these.
_CELLS = 8
_SIZING = (40, 0.001, 0.05)


@attrs.frozen
class Fit(sdp.Mechanism):
    """Give the limits as `low` and `high` if the rows spread over them.

    They do if a quarter of them lie outside the fullest quarter of that range.

    Privacy: epsilon-DP for adding or removing one row. That moves the number of rows outside by at
    most 1, and it has discrete Laplace noise of scale 1 / epsilon.
    """

    needs = ("count",)
    gives = ("low", "high")

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Count the rows outside the fullest pair of cells."""
        with np.errstate(under="ignore"):
            edges = np.linspace(*context.limits, _CELLS + 1)
        inside = fullest(column.clip(*context.limits), edges)
        return DiscreteLaplace([column.count() - inside], 1 / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Compare with the noisy count."""
        fits = 4 * draw[0] >= context.noisy["count"]
        return dict(zip(self.gives, context.limits, strict=True)) if fits else {}


def _look_tight(context: Context) -> bool:
    return searching(context) and tightness(context) == 1


def fit_stage() -> sdp.Stage:
    """Give the stage, which runs only for bounds that are narrow for the centre's size."""
    return sdp.Stage("fit", Fit(), sized(*_SIZING, _look_tight, "if the bounds look tight"))
