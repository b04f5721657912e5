"""List the installed plugins."""

import warnings
from collections.abc import Iterator

import attrs
import click

from subsetdp._errors import PluginError, PluginWarning
from subsetdp._parts.text_table import aligned, one_line
from subsetdp._plugins.registry import KINDS, Registry, load_plugin, registry
from subsetdp.cli import options
from subsetdp.cli.failures import Exit, Failure
from subsetdp.cli.output import echo_json, echo_lines


@click.command()
@click.option("--check", is_flag=True, help="Test each plugin's claims with the conformance kit.")
@click.argument("names", nargs=-1)
@options.as_json
def plugins(check: bool, names: tuple[str, ...], as_json: bool) -> None:
    """List the installed plugins, and any that are broken.

    With NAMES, list or check only those. Each is a plugin, one thing that a plugin provides, or
    the path of a .py file.
    """
    only = [load_plugin(name) if name.endswith(".py") else name for name in names]
    with warnings.catch_warnings(action="ignore", category=PluginWarning):
        found = registry()
    listed, known = _listed(found), [plugin.name for plugin in found.plugins]
    if unknown := set(only) - {*known, *(row["name"] for row in listed)}:
        raise PluginError(f"Unknown plugin {min(unknown)!r}. Choose from: {', '.join(known)}.")
    listed = [row for row in listed if not only or {row["name"], row["plugin"]} & {*only}]
    rows = _checked(only) if check else listed
    if as_json:
        echo_json(rows)
    elif rows:
        fields = [field for field in rows[0] if field != "detail"]
        echo_lines(aligned([fields, *([row[field] for field in fields] for row in rows)]))
        if skipped := [_verdict(row) for row in rows if row.get("status") == "skipped"]:
            echo_lines(["", *skipped])
    faults = [
        *_faults(found, only),
        *(_verdict(row) for row in rows if row.get("status") == "failed"),
    ]
    if faults:
        raise Failure("\n".join(faults), Exit.PLUGIN)


def _listed(found: Registry) -> list[dict[str, str]]:
    return [
        {"kind": kind, "name": name, "plugin": plugin.name, "distribution": plugin.distribution}
        for kind in KINDS
        for plugin in found.plugins
        for name in sorted(plugin.provides.get(kind, ()))
    ]


def _checked(only: list[str]) -> list[dict[str, str]]:
    from subsetdp.testing._plugins import check_plugins  # Only this flag needs the kit.

    results = check_plugins(only, lambda what: click.echo(one_line(f"Checking {what}."), err=True))
    return [attrs.asdict(result) for result in results]


def _verdict(row: dict[str, str]) -> str:
    return f"The {row['kind']} {row['name']} of {row['plugin']!r}, {row['status']}: {row['detail']}"


def _faults(found: Registry, only: list[str]) -> Iterator[str]:
    for plugin in found.plugins:
        if plugin.error and (not only or plugin.name in only):
            yield f"Plugin {plugin.name!r} ({plugin.distribution}) failed to load. {plugin.error}"
    for kind in KINDS:
        for name in (name for name in found.names(kind) if not only or name in only):
            try:
                found.find(kind, name)
            except PluginError as error:
                yield str(error)
