import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from subsetdp.cli import main


@pytest.fixture
def ratings(tmp_path, monkeypatch):
    """Give a table, in a folder that has it as ratings.csv beside report.toml and the examples."""
    monkeypatch.chdir(tmp_path)
    generator, rows = np.random.default_rng(0), 12_000
    person = generator.integers(4000, size=rows)
    table = pd.DataFrame(
        {
            "person": person,
            "town": np.array(["Ely", "Rye", "=Hull"])[person % 3],
            "year": generator.integers(2023, 2026, rows),
            "stars": generator.integers(1, 6, rows),
        }
    )
    table.to_csv("ratings.csv", index=False)
    shutil.copy(Path(__file__).with_name("format-1.toml"), "report.toml")
    shutil.copytree(Path(__file__).parents[2] / "examples", "examples")
    return table


@pytest.fixture
def declare(ratings):
    """Write a report on the ratings, with a table for each query."""

    def declare(*queries, **fields):
        fields = {"title": "T", "data": "ratings.csv", "unit": "person", "epsilon": 1} | fields
        lines = [f"{name} = {json.dumps(x)}" for name, x in fields.items() if x is not None]
        for number, query in enumerate(queries, 1):
            lines += ["[[table]]", f'title = "Table {number}"', f"sql = {json.dumps(query)}"]
        Path("own.toml").write_text("\n".join(lines), "utf-8")
        return "own.toml"

    return declare


@pytest.fixture
def run(ratings):
    def run(command, *more, code=0):
        result = CliRunner().invoke(main, [*command.split(), *more], catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run
