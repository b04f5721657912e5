"""Describe the public API as plain values. Run it at a release to record that release."""

import importlib
import inspect
import json

import click

from subsetdp.cli import main

MODULES = ["subsetdp", *(f"subsetdp.{n}" for n in ("analysis", "authoring", "files", "testing"))]


def parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in found
        if not p.name.startswith("_")
    ]


def names():
    """Map each name and member to its parameters, or to None if it takes none."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            ours = getattr(thing, "__module__", "").startswith("subsetdp")
            found[path] = parameters(thing) if ours else None
            for member in dir(thing) if ours and inspect.isclass(thing) else ():
                value = getattr(thing, member)
                if not member.startswith("_") and not hasattr(Exception, member):
                    found[f"{path}.{member}"] = (
                        parameters(value) if inspect.isroutine(value) else None
                    )
            if abstract := getattr(thing, "__abstractmethods__", None):
                found[f"{path} must implement"] = sorted(abstract)
    return found


def flags(command=main, path="subsetdp"):
    """Map each command's flags and arguments to whether they are required, and their values."""
    found = {
        f"{path} {flag}": [
            p.required and flag == p.opts[0],
            0 if getattr(p, "is_flag", False) else p.nargs,
        ]
        for p in command.params
        for flag in (*p.opts, *p.secondary_opts)
    }
    for name, inner in command.commands.items() if isinstance(command, click.Group) else ():
        found |= flags(inner, f"{path} {name}")
    return found


if __name__ == "__main__":
    lines = (
        f"{json.dumps(key)}: {json.dumps(value)}" for key, value in (names() | flags()).items()
    )
    print("{\n" + ",\n".join(lines) + "\n}")
