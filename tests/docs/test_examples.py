"""Every Python example in the manual runs, page by page, from a folder with the example data."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from subsetdp.cli import main

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = {
    page.name: blocks
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if (blocks := BLOCK.findall(page.read_text(encoding="utf-8")))
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES)
def test_a_pages_examples_run(page):
    namespace = {"__name__": "__main__"}
    for number, block in enumerate(PAGES[page], 1):
        exec(compile(block, f"{page}, example {number}", "exec"), namespace)


def test_the_readmes_first_command_gives_the_mean():
    [arguments] = re.findall(
        r"&& \.venv/bin/subsetdp (.*)", (ROOT / "README.md").read_text("utf-8")
    )
    command = [sys.executable, "-m", "subsetdp", *shlex.split(arguments), "--seed", "0"]

    assert "2.8" in subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_the_tutorial_spends_its_budget_and_ends_in_a_page():
    text = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    exec("\n".join(BLOCK.findall(text)), {})

    for arguments in re.findall(r"^subsetdp (.*)", text, re.MULTILINE):
        result = CliRunner().invoke(main, shlex.split(arguments), catch_exceptions=False)

    assert re.search(r"remaining +epsilon=0$", result.stdout)
    assert "Coast" in Path("report.html").read_text("utf-8")
    assert len(list(Path("tables").glob("*.csv"))) == 3
