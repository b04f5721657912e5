import numpy as np
import pytest
from click.testing import CliRunner

from subsetdp.cli import main


@pytest.fixture
def pay():
    return np.random.default_rng(0).lognormal(8, 1, 3000).round(2)


@pytest.fixture
def run(pay, tmp_path, monkeypatch):
    """Run a command in a folder where pay.csv has three rows for each person, in two towns."""
    monkeypatch.chdir(tmp_path)
    rows = [f"{n // 3:04},{('007', 'Köln')[n % 2]},{value}\n" for n, value in enumerate(pay)]
    (tmp_path / "pay.csv").write_text("person,town,pay\n" + "".join(rows), encoding="utf-8")

    def run(command, *more, code=0, stdin=None):
        result = CliRunner().invoke(main, [*command.split(), *more], stdin, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run
