"""Tell whether most rows lie close together, without knowing where."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs

import subsetdp as sdp
from subsetdp.authoring import (
    Column,
    Context,
    DiscreteLaplace,
    Floats,
    Law,
    from_ordinal,
    to_ordinal,
)
from subsetdp_bundled.tuning import Search

_COUNT_ERROR = 250  # Strength. The first count is seldom too high by more.


def fullest(column: Column, edges: Sequence[float] | Floats) -> int:
    """Count the rows in the fullest pair of neighbouring cells. One more row adds 0 or 1."""
    below, at_most = column.ranks(edges)
    return int((at_most[2:] - below[:-2]).max())


@attrs.frozen
class Crowd(sdp.Mechanism):
    """Release whether the rows are `crowded`: most of them in a small part of the window.

    A crowd, such as years or timestamps, needs a finer centre than other rows, and may be a tie.
    Its size, `crowd`, corrects a first count that was too high.
    Rows that are not crowded are not `tied`. For them it estimates the `untied` rows, and as
    `crowding` the fraction in the fullest part.

    Privacy: epsilon-DP for adding or removing one row. That moves by 1 either the number of rows
    in the fullest part or that of the rest, and each has discrete Laplace noise of scale
    1 / epsilon.
    """

    needs = ("window",)
    gives = ("crowded", "crowd", "crowding", "untied", "tied")

    def law(self, column: Column, epsilon: Fraction, context: Context) -> Law:
        """Cut the window into cells of about equal ratio."""
        first, last = map(to_ordinal, context.noisy.get("window", context.limits))
        cells = Search.CROWD_CELLS
        edges = [from_ordinal(first + (last - first) * i // cells) for i in range(cells + 1)]
        most = fullest(column.clip(*context.limits), edges)
        return DiscreteLaplace([most, column.count() - most], 1 / epsilon)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Compare the two counts."""
        most, rest = draw
        count = context.noisy.get("count", most + rest)
        if most - rest > Search.CROWD_LEAD / float(epsilon):
            least = count - _COUNT_ERROR / float(context.epsilon)
            return {"crowded": True, "crowd": min(max(most, least), count)}
        untied = count - max(most, 0) // 2
        return {
            "crowded": False,
            "crowding": most / max(most + rest, 1),
            "untied": untied,
            "tied": False,
        }
