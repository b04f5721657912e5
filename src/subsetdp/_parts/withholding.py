"""Keep a value that says nothing out of a table that others will read."""

from __future__ import annotations

import math

import attrs

from subsetdp._parts.release import Release, shown_bar

WITHHELD = "The value is withheld, because it would say nothing."

# Rows times epsilon, under which a release that warns is withheld: if it has a bar, and if not.
_FEWEST, _FEWEST_WITHOUT_A_BAR = 15, 60


def withheld(release: Release) -> Release:
    """Give NaN and the reason in place of a value that says nothing. It reads noisy values only.

    That is a value with a warning whose bar is open at an end, or whose own noisy count of rows is
    too low for any search.
    """
    if not release.warnings or math.isnan(release.value) or not _says_nothing(release):
        return release
    warnings = (*release.warnings, WITHHELD)
    return attrs.evolve(release, value=math.nan, error_bar=None, warnings=warnings)


def _says_nothing(release: Release) -> bool:
    bar = shown_bar(release)
    if bar and (math.isinf(bar.low) or math.isinf(bar.high)):
        return True
    counts = [step.outputs["count"] for step in release.steps if "count" in step.outputs]
    if not counts or any(step.rho for step in release.steps):  # Totals in zCDP judge themselves.
        return False
    strength = float(counts[-1] * sum(step.epsilon for step in release.steps))
    return strength < (_FEWEST if bar else _FEWEST_WITHOUT_A_BAR)
