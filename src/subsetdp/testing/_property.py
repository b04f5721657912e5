"""Check what privacy and accuracy assume of a property."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Iterable

import numpy as np

from subsetdp._arguments import as_bounds
from subsetdp._parts.property import Property
from subsetdp._plugins.registry import as_property
from subsetdp.testing import _dominance
from subsetdp.testing._closed_form import check_closed_form
from subsetdp.testing._datasets import Dataset, Pair, multisets, number, show, spaced
from subsetdp.testing._observe import Violation, blamed, overheard

_ROUNDING = 1e-9
_NOT_PRIVATE = (
    "Releasing it would not be private. Check its direction, and declare its domain or pass "
    "bounds= if it is monotone only within some. If the gap is rounding error, raise its "
    "tolerance."
)
_NOT_ACCURATE = (
    "It passed the single-row steps that privacy rests on, but the accuracy guarantee needs the "
    "full order. The usual cause is a rank that is rounded or interpolated: weigh the row on the "
    "boundary by its fraction, or use np.quantile's method='inverted_cdf'."
)


def check_property(prop: Property | str, *, bounds: tuple[float, float] = (-1000, 1000)) -> None:
    """Check a property on made-up datasets of 1 to about 3,000 rows.

    It must be finite, silent and deterministic, and monotone under stochastic dominance across
    datasets of different sizes. Its loss must be a metric that grows with distance, `lipschitz`
    must hold, and any closed form must count the fewest changes and have sensitivity 1.

    The rows stay within its domain, and go right up to the domain's ends. `lipschitz` is not tested
    if the bounds reach one, since no constant holds there for a logarithm or a root.

    Args:
        prop: What to check.
        bounds: Where the rows lie. A property that passes only within narrow bounds must always
            be released with them.

    Raises:
        AssertionError: With a small counterexample.
    """
    prop, limits = as_property(prop), as_bounds(bounds)
    if limits is None or limits[0] == limits[1]:
        raise ValueError(f"bounds must be two different numbers, not {bounds!r}.")
    asked, limits = limits, prop.within_domain(*limits)
    if limits[0] == limits[1]:
        raise ValueError(f"The domain of {prop.name} is {prop.domain}. Pass bounds within it.")
    with (
        blamed(prop.name),
        overheard() as heard,
        np.errstate(all="ignore"),  # The ladders silence NumPy's floating-point warnings too.
        warnings.catch_warnings(action="error"),
    ):
        subject = _Subject(prop, *limits)
        simple = _dominance.simple_points(*limits)
        wide = spaced(*limits, (0, 0.4, 0.7, 1))
        small = [*multisets(simple, 4)[1:], *multisets(wide, 3)[1:]]
        large = _dominance.samples(*limits)
        subject.check_determinism([*small, *large])
        for datasets, points in ((small, simple), (small, wide), (large, wide)):
            pairs = (pair for rows in datasets for pair in _dominance.steps(rows, points))
            subject.check_order(pairs, _NOT_PRIVATE)
        subject.check_loss([(row,) for row in (*simple, *wide)] + large[:: len(large) // 8])
        if limits == asked:
            subject.check_lipschitz([*small, *large])
        check_closed_form(prop, simple)
        check_closed_form(prop, wide)
        subject.check_order(_dominance.small_pairs(simple, 6), _NOT_ACCURATE)
        subject.check_order((p for rows in large for p in _dominance.resized(rows)), _NOT_ACCURATE)
    if heard:
        raise Violation(f"{prop.name}: it printed or logged {heard[0]!r}, which can reveal rows.")


class _Subject:
    """A property within bounds, with the values that it has given so far."""

    def __init__(self, prop: Property, low: float, high: float) -> None:
        if prop.direction not in ("increasing", "decreasing"):
            raise Violation(
                f"direction must be 'increasing' or 'decreasing', not {prop.direction}."
            )
        if not (0 < prop.lipschitz < math.inf and 0 < prop.tolerance < math.inf):
            raise Violation("lipschitz and tolerance must be finite and above 0.")
        self._prop, self._low, self._high = prop, low, high
        self._values: dict[Dataset, float] = {}
        ends = self._value((low,)), self._value((high,))
        # This is what the black-box ladders allow for rounding within these bounds.
        self._slack = prop.rounding_slack(ends, low, high)

    def check_determinism(self, datasets: list[Dataset]) -> None:
        """Evaluate everything twice, the second time in reverse order."""
        for rows in [*datasets, *reversed(datasets)]:
            first, again = self._value(rows), self._evaluate(rows)
            if first != again:
                raise Violation(
                    f"it is not deterministic: {show(rows)} gave {first!r} and then {again!r}."
                )

    def check_order(self, pairs: Iterable[Pair], advice: str) -> None:
        """Require the property to move its declared way from each first dataset to the second."""
        if pair := next(filter(self._out_of_order, pairs), None):
            lower, upper = _dominance.shrink(pair, self._out_of_order)
            raise Violation(
                f"it is not monotone {self._prop.direction}. {show(upper)} stochastically "
                f"dominates {show(lower)}, but they give {number(self._value(upper))} and "
                f"{number(self._value(lower))}. {advice}"
            )

    def check_loss(self, datasets: list[Dataset]) -> None:
        """Test the loss's axioms on values that the property takes."""
        loss, lipschitz = self._prop.loss, self._prop.lipschitz
        values = list(dict.fromkeys(map(self._value, datasets)))
        for a, b, c in itertools.product(values, repeat=3):
            ab, ac, bc = loss(a, b), loss(a, c), loss(b, c)
            room = _ROUNDING * max(ab, ac, bc)
            axioms = {
                "is not finite and at least 0": 0 <= ab < math.inf,
                "is not 0 between equal values": a != b or ab == 0,
                "is not symmetric": abs(ab - loss(b, a)) <= room,
                "breaks the triangle inequality": not ac > ab + bc + room,
                "falls as values move apart": not (a <= b <= c or c <= b <= a) or ab <= ac + room,
                f"changes faster than lipschitz={lipschitz:g} allows": not (
                    ab > ac + lipschitz * abs(b - c) + room
                ),
            }
            if fault := next((text for text, holds in axioms.items() if not holds), None):
                pairs = dict.fromkeys([(a, b), (b, a), (a, c), (b, c)])
                shown = (f"loss({number(x)}, {number(y)}) = {number(loss(x, y))}" for x, y in pairs)
                raise Violation(f"its loss {fault}: {', '.join(shown)}.")

    def check_lipschitz(self, datasets: list[Dataset]) -> None:
        """Move all rows, or one half of them, by large and small amounts."""
        lipschitz, width = self._prop.lipschitz, self._high - self._low
        shifts = [
            sign * size for size in (min(1, width), width / 7, width / 1e6) for sign in (1, -1)
        ]
        for rows, shift in itertools.product(datasets, shifts):
            for start in dict.fromkeys((0, len(rows) // 2)):
                array = np.array(rows)
                array[start:] += shift
                array = np.sort(array.clip(self._low, self._high))
                moved, reach = tuple(array.tolist()), float(abs(array - rows).max())
                loss = self._prop.loss(self._value(rows), self._evaluate(moved))
                if not loss <= lipschitz * (reach * (1 + _ROUNDING) + self._slack):
                    raise Violation(
                        f"lipschitz={lipschitz:g} is too small. No row moves by more than "
                        f"{reach:.6g} from {show(rows)} to {show(moved)}, "
                        f"but the loss is {loss:.6g}."
                    )

    def _out_of_order(self, pair: Pair) -> bool:
        if not all(self._low <= rows[0] and rows[-1] <= self._high for rows in pair):
            return False
        rise = self._value(pair[1]) - self._value(pair[0])
        return (rise if self._prop.direction == "increasing" else -rise) < -self._slack

    def _value(self, rows: Dataset) -> float:
        if rows not in self._values:
            self._values[rows] = self._evaluate(rows)
        return self._values[rows]

    def _evaluate(self, rows: Dataset) -> float:
        try:
            value = float(self._prop.evaluate(np.array(rows)))
        except Exception as error:
            raise _undefined(rows, f"{type(error).__name__}: {error}") from error
        if not math.isfinite(value):
            raise _undefined(rows, str(value))
        return value


def _undefined(rows: Dataset, result: str) -> Violation:
    return Violation(
        f"{show(rows)} gives {result}. It must give a finite number, with no error or warning, "
        "for any rows within the bounds. If it is defined only within some, declare them, as in "
        "domain=(0, math.inf)."
    )
