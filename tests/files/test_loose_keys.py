import json

import pandas as pd
import pytest
from click.testing import CliRunner

from subsetdp.cli import main

TOWNS = ["south", "South", "south.", "NORTH", "north_east", "A+", "1.0", "-1"]


def count(path, *flags):
    command = ["count", str(path), "--epsilon", "1000", "--seed", "1", "--json", "--by", "town"]
    return CliRunner().invoke(main, [*command, *flags])


def counts(path, *flags):
    return {item["key"]: round(item["value"]) for item in json.loads(count(path, *flags).stdout)}


@pytest.fixture(params=["to_csv", "to_parquet"])
def path(tmp_path, request):
    getattr(pd.DataFrame({"town": TOWNS}), request.param)(tmp_path / "data")
    return tmp_path / "data"


def test_loose_keys_take_near_misses_and_keep_their_spelling(path):
    found = counts(path, "--keys", "North,south,North-East,A,1", "--loose-keys")
    assert found == {"North": 1, "south": 3, "North-East": 1, "A": 0, "1": 1}
    assert counts(path, "--keys", "south,South", "--loose-keys") == {"south": 2, "South": 1}


def test_near_miss_is_a_complaint_until_a_flag_settles_it(tmp_path):
    pd.DataFrame({"town": TOWNS}).to_csv(path := tmp_path / "data")
    result = count(path, "--keys", "north,south")
    assert (result.exit_code, result.stdout) == (3, "")
    assert "--loose-keys" in result.stderr
    assert "NORTH" not in result.stderr
    assert counts(path, "--keys", "north,south", "--exact-keys") == {"north": 0, "south": 1}
    assert count(path, "--delta", "1e-6", "--loose-keys").exit_code == 2
