"""Audit one mechanism or transformation on small neighbouring datasets."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

import attrs

from subsetdp._arguments import Number
from subsetdp._data.column import Column
from subsetdp._noise.random import Randomness
from subsetdp._parts.property import Property
from subsetdp._parts.stages import Context, Mechanism, Transformation
from subsetdp._run.plan import public_context
from subsetdp.testing import _datasets
from subsetdp.testing._datasets import Dataset, Pair, distance, rows_of, show, show_pair
from subsetdp.testing._loss import Written, require_private
from subsetdp.testing._observe import (
    MissingOutputError,
    Violation,
    blamed,
    overheard,
    require_same,
)
from subsetdp.testing._sampler import require_faithful

BOUNDS = (-2.0, 6.0)


class _Noisy(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        raise MissingOutputError(
            f"This stage needs the output {name!r} of an earlier one. "
            f"Pass noisy={{{name!r}: ...}}, or check its whole pipeline."
        )


def check_mechanism(
    mechanism: Mechanism,
    *,
    prop: Property | str = "mean",
    epsilon: Number = 1,
    bounds: tuple[float, float] | None = BOUNDS,
    resolution: Number | None = None,
    noisy: Mapping[str, Any] | None = None,
    datasets: Iterable[object] | None = None,
    draws: int = 2000,
) -> float:
    """Audit a mechanism, and return the largest privacy loss that was found.

    On each pair of neighbours, no outcome's probability may change by more than the declared cost
    allows, and the law's parameters, the messages and the meaning of a draw may not change at all.
    Its sampler must agree with its probabilities, and a `Unimodal` law's scores must be monotone.

    Args:
        mechanism: What to audit. It must be pure epsilon-DP.
        prop: The property in its context.
        epsilon: The epsilon that it runs with.
        bounds: The bounds in its context.
        resolution: The resolution in its context.
        noisy: The outputs of earlier stages that it sees.
        datasets: Made-up columns to test with their neighbours. By default, small ones that are
            empty, tied, and at and beyond the ends of the context's interval.
        draws: How many draws test the sampler, on each of two datasets. 0 skips that test.

    Raises:
        AssertionError: With the neighbours on which it fails.
    """
    if not isinstance(mechanism, Mechanism):
        raise TypeError(f"Expected a Mechanism instance, not {type(mechanism).__name__}.")
    if not isinstance(draws, int) or draws < 0:
        raise ValueError(f"draws must be a whole number, 0 or more, not {draws!r}.")
    context = _context(prop, epsilon, bounds, resolution, noisy)
    mechanism.check(context)
    allowed, pairs = pure_cost(mechanism, context.epsilon), _pairs(context, datasets)
    name = type(mechanism).__name__

    @functools.cache
    def written(rows: Dataset) -> Written:
        with blamed(f"{name} on {show(rows)}"), overheard():
            return Written(mechanism.law(Column.of(rows), context.epsilon, _fresh(context)))

    def visible(rows: Dataset, draw: Any) -> tuple[object, ...]:
        # The law is built anew, in case it leaves something behind for `interpret` to find.
        fresh = _fresh(context)
        with overheard() as heard:
            mechanism.law(Column.of(rows), context.epsilon, fresh)
            outputs = dict(mechanism.interpret(draw, context.epsilon, fresh))
        return outputs, heard, fresh.noisy

    worst = 0.0
    for number, (a, b) in enumerate(pairs):
        laws = written(a), written(b)
        with blamed(f"{name} on {show_pair(a, b)}"):
            with overheard():
                worst = max(worst, require_private(*laws, allowed))
                draw = laws[0].law.sample(Randomness(number))
            require_same("its outputs or messages", visible(a, draw), visible(b, draw))
    for rows in (pairs[len(pairs) // 3][1], pairs[-1][1]) if draws else ():
        with blamed(f"{name} on {show(rows)}"), overheard():
            require_faithful(written(rows), draws)
    return worst


def check_transformation(
    transformation: Transformation,
    *,
    prop: Property | str = "mean",
    epsilon: Number = 1,
    bounds: tuple[float, float] | None = BOUNDS,
    resolution: Number | None = None,
    noisy: Mapping[str, Any] | None = None,
    datasets: Iterable[object] | None = None,
) -> None:
    """Check that a transformation keeps neighbours equal or neighbours, and reveals nothing.

    The keywords are those of `check_mechanism`.

    Raises:
        AssertionError: With the neighbours on which it fails.
    """
    if not isinstance(transformation, Transformation):
        raise TypeError(f"Expected a Transformation instance, not {type(transformation).__name__}.")
    context = _context(prop, epsilon, bounds, resolution, noisy)
    transformation.check(context)
    name = type(transformation).__name__

    def applied(rows: Dataset) -> tuple[Dataset, object]:
        fresh = _fresh(context)
        with blamed(f"{name} on {show(rows)}"), overheard() as heard:
            result = rows_of(transformation.apply(Column.of(rows), fresh))
        return result, (heard, fresh.noisy)

    for a, b in _pairs(context, datasets):
        (first, said_first), (second, said_second) = applied(a), applied(b)
        with blamed(f"{name} on {show_pair(a, b)}"):
            require_neighbours(first, second)
            require_same("its messages or its context", said_first, said_second)


def require_neighbours(a: Dataset, b: Dataset) -> None:
    """Require two transformed datasets to differ by at most one row."""
    if (apart := distance(a, b)) > 1:
        raise Violation(f"the results {show(a)} and {show(b)} are {apart} rows apart, not 0 or 1.")


def pure_cost(mechanism: Mechanism, epsilon: Fraction) -> Fraction:
    """Return the epsilon that a mechanism declares, which is all that an audit can hold it to."""
    cost = mechanism.cost(epsilon)
    if cost.delta or cost.rho:
        raise ValueError(f"Only pure epsilon-DP can be audited, and this mechanism costs {cost}.")
    return cost.epsilon


def _context(
    prop: Property | str,
    epsilon: Number,
    bounds: object,
    resolution: Number | None,
    noisy: Mapping[str, Any] | None,
) -> Context:
    return attrs.evolve(
        public_context(prop, epsilon, bounds, resolution), noisy=_Noisy(noisy or {})
    )


def _fresh(context: Context) -> Context:
    return attrs.evolve(context, noisy=_Noisy(context.noisy))


def _pairs(context: Context, datasets: Iterable[object] | None) -> list[Pair]:
    if datasets is None:
        return _datasets.standard_pairs(*context.interval)
    return [
        (rows, other)
        for rows in _datasets.as_datasets(datasets)
        for other in _datasets.around(rows, [*context.interval, *context.limits])
    ]
