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
    page = (ROOT / "docs/extending.md").read_text("utf-8")
    [module] = re.findall(r"```python\n# midhinge.py\n(.*?)```", page, re.DOTALL)
    [project] = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    [command] = re.findall(r"^subsetdp --plugin midhinge.py (.*)", page, re.MULTILINE)
    arguments = [*shlex.split(command), "--seed", "0"]
    (tmp_path / "midhinge.py").write_text(module)

    loose = run(tmp_path, "-m", "subsetdp", "--plugin", tmp_path / "midhinge.py", *arguments)
    install(tmp_path, tomllib.loads(project)["project"]["entry-points"]["subsetdp"])
    installed = run(tmp_path, "-m", "subsetdp", *arguments)

    assert re.search(r"midhinge.* (2|2\.0\d*|1\.9\d*)\b", loose.stdout), loose.stderr
    assert installed.stdout == loose.stdout
    assert sum(map(bool, (module + project).splitlines())) <= 15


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
