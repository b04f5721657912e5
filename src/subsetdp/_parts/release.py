"""What an estimator returns. All of it is safe to publish."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, Literal

import attrs

from subsetdp._arguments import as_confidence
from subsetdp._budget.amounts import Budget
from subsetdp._budget.cautions import cautions
from subsetdp._parts import display
from subsetdp._parts.intervals import BothBars, ErrorBar, Interval, StretchedBar
from subsetdp._parts.protection import Said, all_warnings, protected, protection_fields


class Publishable:
    """An output that can be published by itself, and so repeats what its release says.

    A subclass is an attrs class with the fields `cost`, `warnings`, `notes` and `seeded`.
    """


@attrs.frozen
class Step:
    """One stage as it ran.

    Attributes:
        name: The stage's name.
        epsilon: What it spent, exactly. A transformation spends 0.
        outputs: Its noisy outputs.
        rho: What it spent if the books were in zCDP. Its epsilon is then 0.
    """

    name: str
    epsilon: Fraction
    outputs: Mapping[str, Any] = attrs.field(factory=dict, hash=False)
    rho: Fraction = attrs.field(default=Fraction(0), kw_only=True)


@attrs.frozen(kw_only=True)
class Release:
    """A private estimate, and how it was made. `float(release)` is its value.

    Attributes:
        value: The estimate.
        statistic: What was estimated.
        method: The method that made it.
        cost: What was charged, exactly. Results that were paid for together each show the total.
        steps: The stages that ran.
        warnings: Reasons to doubt the value, drawn from noisy values only.
        notes: Public facts that are needed to read the value rightly.
        seeded: Whether a seed was used. If so, anyone who knows it can remove the noise.
        unit: The column of persons, who are protected with all their rows. If it is None, only
            each row is.
    """

    value: float
    statistic: str
    method: str
    cost: Budget
    steps: tuple[Step, ...] = attrs.field(default=(), repr=False)
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    seeded: bool = False
    unit: str | None = None
    _error_bar: ErrorBar | None = attrs.field(default=None, repr=False)

    @property
    def epsilon(self) -> float:
        """The epsilon that was charged. A charge in rho promises none, so it gives infinity."""
        return math.inf if self.cost.rho else float(self.cost.epsilon)

    def __float__(self) -> float:
        return self.value

    def interval(
        self,
        confidence: float = 0.95,
        *,
        noise_only: bool = False,
        unit: Literal["value", "rows"] | None = None,
    ) -> Interval | None:
        """Return an error bar, at no further cost, or None if the last mechanism gives none.

        The bar of a mean, sum or spread allows for clipping. `noise_only` leaves that out.

        A quantile or another property has a bar in rows, which is the default, and one in the
        data's unit, which `unit="value"` gives. The result is None if there is none in that unit.
        """
        level, bar = float(as_confidence(confidence)), self._error_bar
        if unit not in (None, "value", "rows"):
            raise ValueError(f"unit must be 'value', 'rows' or None, not {unit!r}.")
        if noise_only and isinstance(bar, ErrorBar):
            bar = bar.noise_only()
        if unit == "value" and isinstance(bar, BothBars):
            bar = bar.values
        found = None if bar is None else bar.interval(level)
        return found if found and unit in (None, found.unit) else None

    def to_dict(self, confidence: float = 0.95) -> dict[str, Any]:
        """Return the release as plain values, ready for JSON."""
        interval, shown = self.interval(confidence), shown_bar(self, confidence)
        return {
            "value": self.value,
            "statistic": self.statistic,
            "method": self.method,
            "epsilon": None if self.cost.rho else self.epsilon,
            **_rho(self.cost.rho),
            "delta": float(self.cost.delta),
            "interval": None if interval is None else attrs.asdict(interval),
            **({"value_interval": attrs.asdict(shown)} if shown and shown != interval else {}),
            "warnings": list(self.warnings),
            "notes": list(self.notes),
            "seeded": self.seeded,
            **protection_fields(self.unit),
            "steps": [
                {"name": step.name, "epsilon": float(step.epsilon), "outputs": _plain(step.outputs)}
                | _rho(step.rho)
                for step in self.steps
            ],
        }

    def __str__(self) -> str:
        seeded = ", seeded: not private" if self.seeded else ""
        head = f"{self.statistic} = {self.value:.12g} ({self.cost}{seeded})"
        warnings = (f"Warning: {text}" for text in (*self.warnings, *cautions(self.cost)))
        bar = f"95% interval: {release_row(self)[-1]}"
        return "\n".join([head, bar, *self.notes, protected(self.unit), *warnings])

    def _repr_html_(self) -> str:
        return release_html(self)


def blank_like(result: Said, statistic: str, method: str) -> Release:
    """Give a release with no value yet, which says what a result says of itself."""
    said = {name: getattr(result, name) for name in ("cost", "warnings", "notes", "seeded", "unit")}
    return Release(value=math.nan, statistic=statistic, method=method, **said)


def shown_bar(release: Release, confidence: float = 0.95) -> Interval | None:
    """Give the bar for a reader: in the data's unit if there is one, and otherwise in rows."""
    return release.interval(confidence, unit="value") or release.interval(confidence)


def release_row(release: Release) -> list[str]:
    """Give a release's statistic, value and 95% interval."""
    bar, ends = shown_bar(release), "none"
    if bar and bar.unit == "rows":
        ends = f"{bar.low:+.0f} to {bar.high:+.0f} rows"
    elif bar:
        ends = f"{display.figure(bar.low, bar)} to {display.figure(bar.high, bar)}"
    return [release.statistic, display.figure(release.value, bar), ends]


def release_html(release: Release) -> str:
    """Show a release, with all that is needed to read it."""
    header = ["statistic", "value", "95% interval", "cost"]
    covers = [f"What the interval covers: {bar.covers}."] if (bar := shown_bar(release)) else []
    return display.panel(
        [display.table(header, [[*release_row(release), release.cost]])],
        [*covers, *release.notes, protected(release.unit)],
        all_warnings(release),
    )


def moved(release: Release, value: float) -> Release:
    """Show another value, such as one that agrees with other releases. The bar holds both."""
    if value == release.value or not math.isfinite(value):
        return release
    bar = release._error_bar
    return attrs.evolve(release, value=value + 0.0, error_bar=bar and StretchedBar(bar, value))


def with_outputs_stamped(release: Release) -> Release:
    """Give each `Publishable` output the release's own cost, warnings, notes and seeded flag."""
    said = {name: getattr(release, name) for name in ("cost", "warnings", "notes", "seeded")}
    steps = list(release.steps)
    for place, step in enumerate(steps):
        found: dict[str, Any] = {
            key: item for key, item in step.outputs.items() if isinstance(item, Publishable)
        }
        if found:
            stamped = {key: attrs.evolve(item, **said) for key, item in found.items()}
            steps[place] = attrs.evolve(step, outputs={**step.outputs, **stamped})
            release = attrs.evolve(release, steps=tuple(steps))
    return release


def _rho(rho: Fraction) -> dict[str, float]:
    return {"rho": float(rho)} if rho else {}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, Fraction):
        return float(value)
    return value if isinstance(value, int | float | str | None) else str(value)
