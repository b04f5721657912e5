"""What a total adds up, and the public limits on one person's part of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal

import attrs

from subsetdp.authoring import Context, Terms
from subsetdp_bundled.pooled.outputs import (
    CENTRE,
    CENTRES,
    RESIDUALS_CAP,
    SCALES,
    SUMS_CAP,
    VALUES_CAP,
    Output,
)

SMALLEST, LARGEST = 1e-280, 1e280  # They keep a cap, and noise of its scale, finite.


def centres_of(context: Context) -> Sequence[float]:
    """Give each group's centre so far: its own, or the table's, or else 0."""
    return CENTRES.get(context, None) or (CENTRE.get(context, 0.0),) * context.layout.groups


def norm_of(context: Context) -> Literal["l1", "l2"]:
    """Give the norm that suits the noise: Gaussian in zCDP, and otherwise Laplace."""
    return "l2" if context.layout.concentrated else "l1"


@attrs.frozen
class Measure:
    """The term that a person gives to each of their groups.

    Attributes:
        kind: Their number of "values", their "sums", or their "residuals" about the centres.
        cap: The output that holds the contribution bound.
    """

    kind: Literal["values", "sums", "residuals"]
    cap: Output[float] = attrs.field(repr=False)

    def terms(self, context: Context) -> Terms:
        """Give the terms."""
        if self.kind == "values":
            return Terms("values")
        centres = centres_of(context) if self.kind == "residuals" else None
        return Terms("sum", centres, SCALES.get(context, None))

    def limit(self, context: Context) -> float:
        """Bound a person's norm from public parameters. It is infinite if they set no limit."""
        layout = context.layout
        most = float(layout.values_each or math.inf)
        if layout.concentrated and not layout.capped:
            most /= math.sqrt(layout.groups)
        if self.kind == "values":
            return most
        if not context.bounds or SCALES.given(context):
            return math.inf
        centres = centres_of(context) if self.kind == "residuals" else [0.0]
        reach = max(context.bounds[1] - min(centres), max(centres) - context.bounds[0], SMALLEST)
        return most * reach if most * reach < LARGEST else math.inf


VALUES = Measure("values", VALUES_CAP)
SUMS = Measure("sums", SUMS_CAP)
RESIDUALS = Measure("residuals", RESIDUALS_CAP)
