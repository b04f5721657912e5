"""Find plugins through their entry points, on first use."""

from __future__ import annotations

import functools
import inspect
import os
import sys
import types
import warnings
from collections.abc import Callable, Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

import attrs
import pluggy

from subsetdp._errors import PluginError, PluginWarning
from subsetdp._parts.property import Property
from subsetdp._parts.recipes import Method, Statistic
from subsetdp._parts.stages import Mechanism
from subsetdp._plugins import hooks

_T = TypeVar("_T")

KINDS = {
    "property": "subsetdp_properties",
    "statistic": "subsetdp_statistics",
    "mechanism": "subsetdp_mechanisms",
    "method": "subsetdp_methods",
    "table method": "subsetdp_table_methods",
    "engine": "subsetdp_engines",
}


@attrs.frozen
class Plugin:
    """An entry point, and what it provides by kind and name, or why it failed to load."""

    name: str
    distribution: str
    provides: Mapping[str, Mapping[str, Any]] = attrs.field(factory=dict)
    error: str | None = None


@attrs.frozen
class _Loose:
    """A module that stands in for an entry point, as it belongs to no distribution."""

    name: str
    load: Callable[[], object]
    dist: None = None


_LOOSE: dict[str, _Loose] = {}


def _load(entry_point: metadata.EntryPoint | _Loose) -> Plugin:
    """Load a plugin into a manager of its own, so that any fault is known to be its fault."""
    source = f"{entry_point.dist.name} {entry_point.dist.version}" if entry_point.dist else ""
    try:
        manager = pluggy.PluginManager("subsetdp")
        manager.add_hookspecs(hooks)
        manager.register(entry_point.load(), entry_point.name)
        manager.check_pending()  # Catches a misspelt hook.
        provides = {kind: _call(manager, hook) for kind, hook in KINDS.items()}
        if not manager.get_hookcallers(manager.get_plugin(entry_point.name)):
            raise TypeError("it implements no hook; mark each with @subsetdp.hookimpl")
    except (Exception, SystemExit) as error:
        return Plugin(entry_point.name, source, error=f"{type(error).__name__}: {error}")
    return Plugin(entry_point.name, source, provides)


def _call(manager: pluggy.PluginManager, hook: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for result in getattr(manager.hook, hook)():
        if not isinstance(result, Mapping) or not all(
            isinstance(name, str) and (callable(item) or isinstance(item, Method))
            for name, item in result.items()
        ):
            raise TypeError(f"{hook} must return a dict from names to factories")
        found.update(result)
    return found


class Registry:
    """Everything that a set of entry points provides."""

    def __init__(self, entry_points: Iterable[metadata.EntryPoint | _Loose]) -> None:
        self.plugins = tuple(map(_load, sorted(entry_points, key=lambda point: point.name)))
        self._claims: dict[str, dict[str, list[Plugin]]] = {kind: {} for kind in KINDS}
        for plugin in self.plugins:
            if plugin.error:
                message = f"Plugin {plugin.name!r} failed to load and is skipped. {plugin.error}"
                warnings.warn(message, PluginWarning, stacklevel=2)
            for kind, items in plugin.provides.items():
                for name in items:
                    self._claims[kind].setdefault(name, []).append(plugin)

    def names(self, kind: str) -> list[str]:
        """List the names of one kind."""
        return sorted(self._claims[kind])

    def find(self, kind: str, name: str) -> Any:
        """Return what is registered under a name, unless no plugin or several claim it."""
        if not isinstance(name, str):
            raise TypeError(f"A {kind} is chosen by its name, not by {type(name).__name__}.")
        claims = self._claims[kind].get(name, [])
        if not claims:
            broken = ", ".join(plugin.name for plugin in self.plugins if plugin.error)
            raise PluginError(
                f"Unknown {kind} {name!r}. Choose from: {', '.join(self.names(kind)) or 'none'}."
                + (f" These plugins failed to load: {broken}." if broken else "")
            )
        if len(claims) > 1:
            rivals = " and ".join(f"{p.name!r} ({p.distribution})" for p in claims)
            raise PluginError(
                f"Plugins {rivals} each claim the {kind} {name!r}. Uninstall one, or name it in "
                "the environment variable SUBSETDP_DISABLE_PLUGINS."
            )
        return claims[0].provides[kind][name]

    def make(self, kind: str, name: str, expected: type[_T], parameters: Mapping[str, Any]) -> _T:
        """Call a registered factory, and check what it returns."""
        factory = self.find(kind, name)
        try:
            made = factory(**parameters)
        except TypeError as error:
            takes = ", ".join(inspect.signature(factory).parameters) or "no parameters"
            raise TypeError(
                f"Cannot make the {kind} {name!r} (it takes {takes}): {error}"
            ) from None
        if not isinstance(made, expected):
            raise PluginError(
                f"The factory of {kind} {name!r} must return a {expected.__name__}, "
                f"not {type(made).__name__}. Report this to the plugin's author."
            )
        return made


@functools.cache
def registry() -> Registry:
    """Load the installed plugins once, except those listed in SUBSETDP_DISABLE_PLUGINS."""
    disabled = os.environ.get("SUBSETDP_DISABLE_PLUGINS", "").replace(",", " ").split()
    points = metadata.entry_points(group="subsetdp")
    installed = [point for point in points if point.name not in (*disabled, *_LOOSE)]
    return Registry([*installed, *_LOOSE.values()])


def load_plugin(plugin: str | os.PathLike[str] | types.ModuleType) -> str:
    """Use a Python file or a module as a plugin in this process, without installing it.

    It takes the place of any plugin with its name, which this returns. So after an edit, load the
    file again. Like any plugin, it runs with your rights and sees the raw rows.
    """
    module = plugin if isinstance(plugin, types.ModuleType) else _imported(Path(plugin))
    name = module.__name__.rpartition(".")[2]
    loose = _Loose(name, lambda: module)
    if error := _load(loose).error:
        raise PluginError(f"The plugin {name!r} failed to load. {error}")
    _LOOSE[name] = loose
    registry.cache_clear()
    return name


def _imported(file: Path) -> types.ModuleType:
    if file.suffix != ".py" or not file.expanduser().is_file():
        raise PluginError(f"There is no Python file {str(file)!r}. Give the path of a .py file.")
    module = types.ModuleType(f"subsetdp_loose.{file.stem}")
    module.__file__ = str(file.expanduser().absolute())
    sys.modules[module.__name__] = module  # Dataclasses look for their module there.
    try:
        exec(compile(Path(module.__file__).read_bytes(), module.__file__, "exec"), vars(module))
    except Exception as error:
        raise PluginError(f"{file} failed to load. {type(error).__name__}: {error}") from error
    return module


def get_property(name: str, /, **parameters: Any) -> Property:
    """Make a registered property, such as `get_property("lp", p=3)`."""
    return registry().make("property", name, Property, parameters)  # type: ignore[type-abstract]


def get_statistic(name: str, /, **parameters: Any) -> Statistic | Property:
    """Make whatever is registered under a name: a statistic such as "sum", or else a property."""
    statistics, properties = registry().names("statistic"), registry().names("property")
    if name in statistics:
        return registry().make("statistic", name, Statistic, parameters)  # type: ignore[type-abstract]
    if name not in properties:
        choices = ", ".join(sorted({*statistics, *properties}))
        raise PluginError(f"Unknown statistic {name!r}. Choose from: {choices}.")
    return get_property(name, **parameters)


def get_mechanism(name: str, /, **parameters: Any) -> Mechanism:
    """Make a registered mechanism, such as `get_mechanism("threshold", rank=50)`."""
    return registry().make("mechanism", name, Mechanism, parameters)  # type: ignore[type-abstract]


def get_method(name: str) -> Method:
    """Return a registered method."""
    found = registry().find("method", name)
    return found if isinstance(found, Method) else Method(found)


def as_property(prop: Property | str) -> Property:
    """Accept a property, or the name of one that takes no parameters."""
    if isinstance(prop, str):
        return get_property(prop)
    if not isinstance(prop, Property):
        raise TypeError(
            f"Expected a Property, not {type(prop).__name__}. "
            "Get one from get_property(name) or define_property(fn)."
        )
    return prop
