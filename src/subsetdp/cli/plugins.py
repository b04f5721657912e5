"""List the installed plugins."""

import warnings
from collections.abc import Iterator

import click

from subsetdp._errors import PluginError, PluginWarning
from subsetdp._registry import KINDS, Registry, registry
from subsetdp.cli import options
from subsetdp.cli.failures import Exit, Failure
from subsetdp.cli.output import aligned, echo_json, echo_lines


@click.command()
@options.as_json
def plugins(as_json: bool) -> None:
    """List what the installed plugins provide, and any that are broken."""
    with warnings.catch_warnings(action="ignore", category=PluginWarning):
        found = registry()
    rows = [
        {"kind": kind, "name": name, "plugin": plugin.name, "distribution": plugin.distribution}
        for kind in KINDS
        for plugin in found.plugins
        for name in sorted(plugin.provides.get(kind, ()))
    ]
    if as_json:
        echo_json(rows)
    elif rows:
        echo_lines(aligned([list(rows[0]), *(list(row.values()) for row in rows)]))
    if faults := list(_faults(found)):
        raise Failure("\n".join(faults), Exit.PLUGIN)


def _faults(found: Registry) -> Iterator[str]:
    for plugin in found.plugins:
        if plugin.error:
            yield f"Plugin {plugin.name!r} ({plugin.distribution}) failed to load. {plugin.error}"
    for kind in KINDS:
        for name in found.names(kind):
            try:
                found.find(kind, name)
            except PluginError as error:
                yield str(error)
