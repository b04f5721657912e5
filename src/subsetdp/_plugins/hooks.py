"""The hooks that plugins implement, in a module named by an entry point in group "subsetdp".

Call order is unspecified. Two plugins claiming one name is an error.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from subsetdp._data.rows import Engine
    from subsetdp._parts.property import Property
    from subsetdp._parts.recipes import Method, Statistic, TableMethod
    from subsetdp._parts.stages import Context, Mechanism, Stage

hookspec = pluggy.HookspecMarker("subsetdp")
hookimpl = pluggy.HookimplMarker("subsetdp")
"""Marks a plugin's implementation of a hook."""


@hookspec
def subsetdp_properties() -> Mapping[str, Callable[..., Property]]:
    """Return property factories by name. `get_property` passes its keywords to them."""
    raise NotImplementedError


@hookspec
def subsetdp_statistics() -> Mapping[str, Callable[..., Statistic]]:
    """Return factories of statistics that are not properties, for `get_statistic`."""
    raise NotImplementedError


@hookspec
def subsetdp_mechanisms() -> Mapping[str, Callable[..., Mechanism]]:
    """Return mechanism factories by name. `get_mechanism` passes its keywords to them."""
    raise NotImplementedError


@hookspec
def subsetdp_methods() -> Mapping[str, Method | Callable[[Context], list[Stage]]]:
    """Return methods by name. A function that gives the stages is short for `Method(function)`."""
    raise NotImplementedError


@hookspec
def subsetdp_table_methods() -> Mapping[str, TableMethod]:
    """Return, by the name of a method, how it works on all of a table's groups at once.

    A method that has none runs in each group on its own, by way of "capped" if caps are left out.
    """
    raise NotImplementedError


@hookspec
def subsetdp_engines() -> Mapping[str, Callable[[], Engine]]:
    """Return engine factories by name. Making an engine must not import its backend."""
    raise NotImplementedError
