"""What the planner found, as a table, as plain values and as a plot."""

from __future__ import annotations

import os
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ROUND = (10, 12, 15, 18, 22, 27, 33, 40, 47, 56, 68, 82)
SEARCHED = (*(Fraction(r, 10**power) for power in range(5, -1, -1) for r in _ROUND), Fraction(100))
"""The epsilons that a search chooses from: 0.0001 to 100, in steps of about a fifth."""

_NOT_PRIVATE = "Not private: these figures come from the exact stand-in rows."
_FORMATS = (".png", ".svg", ".pdf")
_PANELS_ACROSS = 3
_WILD = 1e6  # Errors this many times the least are left off the top of a plot.


@attrs.frozen(kw_only=True)
class Outcome:
    """The simulated error of one method, at one size and one epsilon.

    Attributes:
        method: The method's name.
        rows: The number of rows.
        epsilon: The budget of each release.
        mean_error: The average error, which is what the risk bounds.
        high_error: The error that releases stay within, at the plan's confidence.
        risk: The `tight` bounds on the subset risk.
    """

    method: str
    rows: int
    epsilon: float
    mean_error: float
    high_error: float
    risk: tuple[float, float]


@attrs.frozen
class Plan:
    """The result of `plan`. Print it for a table. It is not private.

    Attributes:
        statistic: What was estimated.
        trials: The number of releases behind each figure.
        confidence: The fraction of releases that are within `high_error`, or within the target.
        outcomes: One for each size, method and epsilon, in that order.
        target: The error that was asked for, if any.
        needed: For each (method, rows), the least epsilon found to meet the target, or None if
            not even 100 does. It is empty without a target.
    """

    statistic: str
    trials: int
    confidence: float
    outcomes: tuple[Outcome, ...]
    target: float | None
    needed: Mapping[tuple[str, int], float | None] = attrs.field(hash=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as plain values, ready for JSON."""
        return {
            "warning": _NOT_PRIVATE,
            "statistic": self.statistic,
            "trials": self.trials,
            "confidence": self.confidence,
            "outcomes": [attrs.asdict(each) | {"risk": [*each.risk]} for each in self.outcomes],
            "target": self.target,
            "needed": [
                {"method": method, "rows": rows, "epsilon": epsilon}
                for (method, rows), epsilon in self.needed.items()
            ],
        }

    def __str__(self) -> str:
        table = [("method", "rows", "epsilon", "mean error", self._high_label, "subset risk")]
        table += [
            (
                each.method,
                f"{each.rows:,}",
                f"{each.epsilon:g}",
                _rounded(each.mean_error),
                _rounded(each.high_error),
                " to ".join(map(_rounded, each.risk)),
            )
            for each in self.outcomes
        ]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [f"Error of the {self.statistic}, from {self.trials:,} releases a line.", ""]
        lines += ["  ".join(map(str.rjust, row, widths)) for row in table]
        if self.target is not None:
            lines += ["", f"For a {self._high_label} of at most {self.target:g}:"]
            lines += [
                f"  {method} on {rows:,} rows needs {_answer(epsilon)}"
                for (method, rows), epsilon in self.needed.items()
            ]
        return "\n".join([*lines, "", _NOT_PRIVATE])

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw error against epsilon, one panel a size, and save it if `path` is given.

        The path must end in .png, .svg or .pdf. This needs the `plot` extra.
        """
        if path is not None and Path(path).suffix.lower() not in _FORMATS:
            raise ValueError(f"The plot's path must end in one of {', '.join(_FORMATS)}.")
        try:
            from matplotlib.figure import Figure
        except ImportError as error:
            raise ImportError("Plots need matplotlib: pip install 'subsetdp[plot]'.") from error
        sizes = sorted({each.rows for each in self.outcomes})
        across = min(len(sizes), _PANELS_ACROSS)
        down = -(-len(sizes) // across)
        figure = Figure(figsize=(3.4 * across + 2.4, 3.2 * down + 0.5), layout="constrained")
        for number, rows in enumerate(sizes):
            first = figure.axes[0] if number else None
            self._draw(figure.add_subplot(down, across, number + 1, sharey=first), rows)
        handles, labels = figure.axes[0].get_legend_handles_labels()
        legend = figure.legend(handles, labels, loc="outside right center")
        title = figure.suptitle(f"Error of the {self.statistic} on stand-in data (not private)")
        for text in (title, *legend.get_texts()):
            text.set_parse_math(False)  # Names come from users and plugins.
        if path is not None:
            figure.savefig(path, dpi=120)
        return figure

    @property
    def _high_label(self) -> str:
        return f"{100 * self.confidence:g}% error"

    def _draw(self, axes: Axes, rows: int) -> None:
        # Fixed limits come first: an exact release has error 0, and a failed one up to 1e300.
        bottom, top = self._error_range()
        axes.set(xscale="log", yscale="log", ylim=(bottom, top))
        axes.set(title=f"{rows:,} rows", xlabel="epsilon", ylabel="error")
        axes.grid(alpha=0.3)

        def shown(errors: list[float]) -> list[float]:
            return [min(max(error, bottom), 1e250) for error in errors]

        for number, method in enumerate(dict.fromkeys(each.method for each in self.outcomes)):
            line = [each for each in self.outcomes if (each.rows, each.method) == (rows, method)]
            epsilons, colour = [each.epsilon for each in line], f"C{number}"
            means, highs = [e.mean_error for e in line], [e.high_error for e in line]
            axes.plot(epsilons, shown(means), "o-", c=colour, label=f"{method}, mean error")
            axes.plot(epsilons, shown(highs), ".:", c=colour, label=f"{method}, {self._high_label}")
            if self.target and (needed := self.needed.get((method, rows))):
                axes.plot(needed, self.target, "*", c=colour, markersize=13)
        lower, upper = (shown([each.risk[end] for each in line]) for end in (0, 1))
        axes.fill_between(epsilons, lower, upper, color="0.8", linewidth=2, label="subset risk")
        if self.target is not None:
            axes.axhline(self.target, color="black", linewidth=0.8, label="target")

    def _error_range(self) -> tuple[float, float]:
        figures = [x for e in self.outcomes for x in (e.mean_error, e.high_error, *e.risk)]
        visible = [x for x in (*figures, self.target or 0) if 1e-200 < x < 1e200] or [1.0]
        return min(visible) / 2, min(max(visible), max(_WILD * min(visible), self.target or 0)) * 2


def _rounded(number: float) -> str:
    """Write three significant digits, with no exponent for everyday sizes."""
    short = float(f"{number:.3g}")
    return f"{short:,.0f}" if 100 <= short < 1e9 else f"{short:g}"


def _answer(epsilon: float | None) -> str:
    if epsilon is None:
        return f"more than epsilon={SEARCHED[-1]}. Add rows, or accept a larger error."
    return f"epsilon={epsilon:g}{' or less' if epsilon == float(SEARCHED[0]) else ''}"
