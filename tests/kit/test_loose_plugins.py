"""Trying a plugin that is one file."""

from pathlib import Path

import pytest
from click.testing import CliRunner

import subsetdp as sdp
from subsetdp._plugins import registry
from subsetdp.cli import main

PLUGIN = """
import subsetdp as sdp

@sdp.hookimpl
def subsetdp_properties():
    return {"own": lambda: sdp.define_property(lambda rows: %s, name="own")}
"""


@pytest.fixture(autouse=True)
def plugin(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_LOOSE", {})
    Path("mine.py").write_text(PLUGIN % "rows[-1]")
    yield
    registry.registry.cache_clear()


def run(command):
    return CliRunner().invoke(main, command.split(), catch_exceptions=False)


def test_a_file_is_used_at_once_and_again_after_an_edit():
    assert sdp.load_plugin("mine.py") == "mine"
    assert sdp.get_property("own")([1, 2]) == 2

    Path("mine.py").write_text(PLUGIN % "rows[0]")
    sdp.load_plugin("mine.py")

    assert sdp.get_property("own")([1, 2]) == 1


def test_the_command_takes_a_file():
    Path("a.csv").write_text("x\n" + "1\n2\n" * 500)

    result = run("--plugin mine.py estimate --property own a.csv --column x --epsilon 1")

    assert result.stdout.splitlines()[1].startswith("own")


@pytest.mark.parametrize(
    "command", ["plugins --check mine.py", "--plugin mine.py plugins --check own"]
)
def test_one_plugin_is_checked_alone_and_with_progress(command):
    result = run(command)

    assert result.stdout.split()[4:] == ["property", "own", "mine", "passed"]
    assert result.stderr == "Checking the property own.\n"


def test_a_failed_check_gives_its_counterexample():
    Path("mine.py").write_text(PLUGIN % "rows.sum()")

    result = run("plugins --check mine.py")

    assert result.exit_code == 6
    assert "own of 'mine', failed" in result.stderr


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("absent.py", "", "no Python file"),
        ("mine.py", "1 / 0", "ZeroDivisionError"),
        ("mine.py", "x = 1", "implements no hook"),
        ("mine", "", "Unknown plugin"),
    ],
)
def test_a_plugin_that_cannot_be_had_is_named(name, text, message):
    Path("mine.py").write_text(text)

    result = run(f"plugins --check {name}")

    assert result.exit_code == 2
    assert message in result.stderr
