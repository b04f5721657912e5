"""An error bar that can be read both in rows and in the data's unit."""

from __future__ import annotations

import attrs

from subsetdp._parts.intervals import ErrorBar, Interval
from subsetdp._parts.release import Release


@attrs.frozen
class BothBars(ErrorBar):
    """A bar in rows, and its counterpart in the data's unit."""

    rows: ErrorBar
    values: ErrorBar

    def interval(self, confidence: float) -> Interval:
        """Give the one in rows."""
        return self.rows.interval(confidence)


def bars_of(release: Release, confidence: float = 0.95) -> dict[str, Interval]:
    """Give a release's intervals by their unit."""
    bar = release._error_bar
    found = [bar.rows, bar.values] if isinstance(bar, BothBars) else [bar] if bar else []
    return {(interval := each.interval(confidence)).unit: interval for each in found}
