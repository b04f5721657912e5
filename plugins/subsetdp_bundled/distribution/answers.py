"""What is asked of a released distribution: all of it, a function's value, or properties'."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any, ClassVar, cast

import attrs
import numpy as np

import subsetdp as sdp
from subsetdp.authoring import Context, ErrorBar, Floats, Interval, Method, Part, Statistic
from subsetdp_bundled import auto
from subsetdp_bundled.distribution.recipe import stages
from subsetdp_bundled.distribution.rounds import Binned, Final
from subsetdp_bundled.properties.quantile import Quantile

_TRIAL_ROWS = 20


def _answer(released: sdp.Distribution, asked: Callable[[Floats], Any], name: str) -> sdp.Release:
    """Turn a failure into a warning, so that what was paid for is not lost with it."""
    try:
        return released.estimate(asked)
    except Exception as error:
        warning = (
            f"{name} failed on the released distribution, with {type(error).__name__}: {error}. "
            "That is kept as release.steps[-1].outputs['distribution'], to try again for free."
        )
    return sdp.Release(
        value=math.nan, statistic=name, method="", cost=released.cost, warnings=(warning,)
    )


@attrs.frozen
class _BarOf(ErrorBar):
    """The bar of a release that has one."""

    release: sdp.Release

    def interval(self, confidence: float) -> Interval:
        return cast(Interval, self.release.interval(confidence))


@attrs.frozen
class ReadOff(Final):
    """A `Final`, as private as that, which evaluates properties on the distribution.

    Attributes:
        props: The properties.
    """

    gives = ("distribution", "values")

    props: tuple[sdp.Property, ...]

    def check(self, context: Context) -> None:
        """Require domains that make sense."""
        for prop in self.props:
            prop.within_domain(*context.limits)

    def interpret(self, draw: Any, epsilon: Fraction, context: Context) -> Mapping[str, Any]:
        """Give their values, with bars from the band."""
        outputs = super().interpret(draw, epsilon, context)
        found = [_answer(outputs["distribution"], prop, prop.name) for prop in self.props]
        return {
            "distribution": outputs["distribution"],
            "values": [release.value for release in found],
            "error_bars": [r.interval() and _BarOf(r) for r in found],
            "warning": _joined([outputs["warning"], *(w for r in found for w in r.warnings)]),
            "note": _joined(note for release in found for note in release.notes),
        }


def _joined(texts: Iterable[str]) -> str:
    return " ".join(dict.fromkeys(filter(None, texts)))


def _for_property(context: Context) -> list[sdp.Stage]:
    return stages(context, ReadOff((context.prop,)))


def _for_quantiles(context: Context, levels: tuple[Fraction, ...]) -> list[sdp.Stage]:
    return stages(context, ReadOff(tuple(map(Quantile, levels))))


METHOD = Method(_for_property, _for_quantiles)


def _as_edges(edges: Iterable[float] | None) -> tuple[float, ...] | None:
    if edges is None:
        return None
    found = tuple(map(float, edges))
    if len(found) < 2 or not (np.isfinite(found).all() and (np.diff(found) > 0).all()):
        raise ValueError("edges must be two or more finite numbers, in increasing order.")
    return found


@attrs.frozen
class Whole(Statistic):
    """The distribution, as its last step's output of that name. The value is its number of rows.

    Attributes:
        edges: Count in these bins alone, with all of epsilon.
    """

    name = "distribution"

    edges: tuple[float, ...] | None = attrs.field(default=None, converter=_as_edges)

    def parts(self, context: Context, method: Method) -> list[Part]:
        """Plan one pipeline. Equal bounds leave only the rows to count."""
        if method not in (METHOD, auto.subsetdp_methods()["auto"]):
            raise ValueError(
                "A distribution, or a plain function of one, has no other method. Leave out "
                "method, or make a monotone function a Property with define_property."
            )
        edges = self.edges or (context.limits if len(set(context.limits)) == 1 else None)
        found = [sdp.Stage("estimate", Binned(edges), 1)] if edges else stages(context)
        return [Part(found, context)]

    def finish(self, releases: list[sdp.Release]) -> list[sdp.Release]:
        """Name the method."""
        return [attrs.evolve(release, method="distribution") for release in releases]


def _takes_one_argument(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind(None)
    except (TypeError, ValueError):  # Some built-in functions have no signature.
        return False
    return True


def _as_function(function: Callable[[Floats], Any]) -> Callable[[Floats], Any]:
    """Refuse what cannot be a statistic. Raising on made-up rows proves nothing, so it passes."""
    if not callable(function) or isinstance(function, type):
        raise TypeError(f"Expected a function of a sorted array, not {function!r}.")
    rows = np.arange(1.0, _TRIAL_ROWS + 1)
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            result = function(rows)
    except Exception as error:
        if isinstance(error, TypeError) and not _takes_one_argument(function):
            raise TypeError(
                f"The function must take one argument, a sorted array, but: {error}. "
                "Fix any others with functools.partial."
            ) from None
        result = math.nan
    if isinstance(result, str) or not hasattr(result, "__float__") or np.size(result) != 1:
        raise TypeError(
            f"The function must return one number, not {type(result).__name__}. For several, "
            "release a distribution and call its estimate() for each."
        )
    return function


@attrs.frozen
class Function(Statistic):
    """Any function of a sorted array.

    Privacy: it runs on rows that are made from the released distribution, never on a real one.
    """

    function: Callable[[Floats], Any] = attrs.field(converter=_as_function)
    examples: ClassVar = ({"function": np.ptp},)

    @property
    def name(self) -> str:
        """The function's."""
        return str(getattr(self.function, "__name__", "function"))

    def parts(self, context: Context, method: Method) -> list[Part]:
        """Plan the distribution."""
        return Whole().parts(context, method)

    def finish(self, releases: list[sdp.Release]) -> list[sdp.Release]:
        """Evaluate the function."""
        [whole] = releases
        found = _answer(whole.steps[-1].outputs["distribution"], self.function, self.name)
        return [
            attrs.evolve(
                whole,
                value=found.value,
                method="distribution",
                warnings=whole.warnings + found.warnings,
                notes=whole.notes + found.notes,
            )
        ]
