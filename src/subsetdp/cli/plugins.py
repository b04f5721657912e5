"""List the installed plugins."""

import warnings
from collections.abc import Iterator

import attrs
import click

from subsetdp._errors import PluginError, PluginWarning
from subsetdp._plugins.registry import KINDS, Registry, registry
from subsetdp.cli import options
from subsetdp.cli.failures import Exit, Failure
from subsetdp.cli.output import aligned, echo_json, echo_lines
from subsetdp.cli.progress import progress_bar


@click.command()
@click.option("--check", is_flag=True, help="Test each plugin's claims with the conformance kit.")
@options.as_json
def plugins(check: bool, as_json: bool) -> None:
    """List the installed plugins, and any that are broken."""
    with warnings.catch_warnings(action="ignore", category=PluginWarning):
        found = registry()
    rows = _checked() if check else _listed(found)
    if as_json:
        echo_json(rows)
    elif rows:
        names = [name for name in rows[0] if name != "detail"]
        echo_lines(aligned([names, *([row[name] for name in names] for row in rows)]))
        if skipped := [_verdict(row) for row in rows if row.get("status") == "skipped"]:
            echo_lines(["", *skipped])
    faults = [*_faults(found), *(_verdict(row) for row in rows if row.get("status") == "failed")]
    if faults:
        raise Failure("\n".join(faults), Exit.PLUGIN)


def _listed(found: Registry) -> list[dict[str, str]]:
    return [
        {"kind": kind, "name": name, "plugin": plugin.name, "distribution": plugin.distribution}
        for kind in KINDS
        for plugin in found.plugins
        for name in sorted(plugin.provides.get(kind, ()))
    ]


def _checked() -> list[dict[str, str]]:
    from subsetdp.testing._plugins import check_plugins  # Only this flag needs the kit.

    with progress_bar("checking", shown=None):
        return [attrs.asdict(result) for result in check_plugins()]


def _verdict(row: dict[str, str]) -> str:
    return f"The {row['kind']} {row['name']} of {row['plugin']!r}, {row['status']}: {row['detail']}"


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
