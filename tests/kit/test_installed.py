"""Plugins as a user installs them, checked through the command line."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FAULTY = """
import subsetdp as sdp

def scaled(factor):
    return sdp.define_property(lambda x: factor * x.mean())
scaled.examples = [{"factor": 1}, {"factor": 2}]

@sdp.hookimpl
def subsetdp_properties():
    return {"scaled": scaled, "unknown": lambda size: None, "broken": lambda: 1 / 0}
"""


def install(folder, entry_points):
    """Leave beside a module what pip would."""
    info = folder / "example-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: example\nVersion: 1\n")
    lines = [f"{name} = {module}" for name, module in entry_points.items()]
    (info / "entry_points.txt").write_text("\n".join(["[subsetdp]", *lines]))


def run(folder, *arguments, disabled=""):
    environment = {**os.environ, "PYTHONPATH": str(folder), "SUBSETDP_DISABLE_PLUGINS": disabled}
    return subprocess.run(
        [sys.executable, *arguments], cwd=ROOT, env=environment, capture_output=True, text=True
    )


def test_the_tutorial_goes_from_an_empty_folder_to_a_release(tmp_path):
    page = (ROOT / "docs/writing-plugins.md").read_text("utf-8")
    files = re.findall(r"```\w+\n# midhinge/(\S+)\n(.*?)```", page, re.DOTALL)
    for name, text in files:
        (tmp_path / name).write_text(text)
    project = tomllib.loads((tmp_path / "pyproject.toml").read_text())["project"]
    install(tmp_path, project["entry-points"]["subsetdp"])
    [command] = re.findall(r"^subsetdp (estimate .*)", page, re.MULTILINE)

    result = run(tmp_path, "-m", "subsetdp", *shlex.split(command), "--seed", "0")

    assert re.search(r"midhinge.* (2|2\.0\d*|1\.9\d*)\b", result.stdout), result.stderr
    assert sum(bool(line) for _, text in files for line in text.splitlines()) <= 15


def test_the_check_tells_passes_failures_and_skips_apart(tmp_path):
    (tmp_path / "faulty.py").write_text(FAULTY)
    install(tmp_path, {"faulty": "faulty"})
    others = " ".join(metadata.entry_points(group="subsetdp").names)

    result = run(tmp_path, "-m", "subsetdp", "plugins", "--check", disabled=others)

    assert result.returncode
    for status, name in [
        ("passed", "scaled(factor=1)"),
        ("failed", "scaled(factor=2)"),
        ("failed", "broken"),
        ("skipped", "unknown"),
    ]:
        assert any(status in line and name in line for line in result.stdout.splitlines())
    assert "lipschitz=1 is too small" in result.stdout + result.stderr


@pytest.mark.slow
def test_all_that_is_installed_passes():
    result = run(ROOT / "nowhere", "-m", "subsetdp", "plugins", "--check")

    assert result.returncode == 0, result.stdout + result.stderr
    assert re.search("passed.*laplace-mean|laplace-mean.*passed", result.stdout)
