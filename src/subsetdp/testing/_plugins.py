"""Run the checks on everything that the installed plugins provide."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, Literal

import attrs

from subsetdp._errors import PluginError
from subsetdp._plugins.registry import (
    get_mechanism,
    get_method,
    get_property,
    get_statistic,
    registry,
)
from subsetdp._query.statistics import as_statistic
from subsetdp._run.pipeline import Pipeline, compose
from subsetdp._run.plan import public_context
from subsetdp.testing._property import check_property
from subsetdp.testing._replay import check_pipeline
from subsetdp.testing._stages import BOUNDS, check_mechanism

_RESOLUTION = 0.25


@attrs.frozen
class Result:
    """What came of checking one registered name with one set of parameters."""

    kind: str
    name: str
    plugin: str
    status: Literal["passed", "failed", "skipped"]
    detail: str = ""


class _Skip(Exception):
    """The check does not apply as it stands."""


def check_plugins(
    only: Collection[str] = (), starting: Callable[[str], None] = lambda _: None
) -> Iterator[Result]:
    """Check each property, statistic, mechanism and method.

    A factory is called with each dict of keywords in its attribute `examples`, or else with none.
    Names that several plugins claim are left out, as are engines.

    Args:
        only: If any, the plugins to check, or the names of single things that they provide.
        starting: Is told of each check before it runs.
    """
    for kind, check in _CHECKS.items():
        for plugin in registry().plugins:
            for name in sorted(plugin.provides.get(kind, ())):
                if only and not {plugin.name, name} & {*only}:
                    continue
                try:
                    factory = registry().find(kind, name)
                except PluginError:
                    continue
                for parameters in _examples(factory):
                    shown = ", ".join(f"{key}={value!r}" for key, value in parameters.items())
                    result = Result(
                        kind, f"{name}({shown})" if shown else name, plugin.name, "passed"
                    )
                    starting(f"the {kind} {result.name}")
                    try:
                        if kind != "method":
                            _require_complete(factory, parameters)
                        check(name, parameters)
                    except _Skip as reason:
                        result = attrs.evolve(result, status="skipped", detail=str(reason))
                    except AssertionError as finding:
                        result = attrs.evolve(result, status="failed", detail=str(finding))
                    except Exception as error:
                        detail = f"{type(error).__name__}: {error}"
                        result = attrs.evolve(result, status="failed", detail=detail)
                    yield result


def _examples(factory: object) -> list[Mapping[str, Any]]:
    examples = getattr(factory, "examples", ())
    listed = examples if isinstance(examples, list | tuple) else ()
    return [example for example in listed if isinstance(example, Mapping)] or [{}]


def _require_complete(factory: Callable[..., object], parameters: Mapping[str, Any]) -> None:
    try:
        if not parameters:
            inspect.signature(factory).bind()
    except TypeError:
        raise _Skip(
            "It needs parameters. Give its factory `examples`, a list of dicts of keywords."
        ) from None


def _check_property(name: str, parameters: Mapping[str, Any]) -> None:
    check_property(get_property(name, **parameters))


def _check_mechanism(name: str, parameters: Mapping[str, Any]) -> None:
    mechanism = get_mechanism(name, **parameters)
    try:
        check_mechanism(mechanism, resolution=_RESOLUTION)
    except ValueError as refusal:
        raise _Skip(refusal) from None


def _check_method(name: str, _: Mapping[str, Any]) -> None:
    pipelines: list[Pipeline] = []
    for prop in ("mean", "median"):
        try:
            pipelines.append(
                compose(prop, epsilon=1, bounds=BOUNDS, resolution=_RESOLUTION, method=name)
            )
        except ValueError as refusal:
            reason = str(refusal)
    if not pipelines:
        raise _Skip(f"It takes neither the mean nor the median. {reason}")
    for pipeline in pipelines:
        check_pipeline(pipeline)


def _check_statistic(name: str, parameters: Mapping[str, Any]) -> None:
    statistic = as_statistic(get_statistic(name, **parameters))
    for part in statistic.parts(public_context("mean", 1, BOUNDS, None), get_method("auto")):
        context = part.context
        check_pipeline(Pipeline(part.stages, context.prop, epsilon=context.epsilon, bounds=BOUNDS))


_CHECKS = {
    "property": _check_property,
    "statistic": _check_statistic,
    "mechanism": _check_mechanism,
    "method": _check_method,
}
