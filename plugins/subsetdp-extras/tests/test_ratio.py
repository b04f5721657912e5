import json

import numpy as np
import pytest
from click.testing import CliRunner
from subsetdp_extras.ratio import RatioOfSums

import subsetdp as sdp
from subsetdp.cli import main
from subsetdp.testing import check_mechanism

SIZES = np.tile([10.0, 10.0, 40.0], 4000)  # The average pupil sits in a class of 30.


def test_the_mechanism_is_private():
    assert check_mechanism(RatioOfSums()) == pytest.approx(1)


def test_it_works_by_group_and_by_person():
    rows = np.arange(2 * len(SIZES))
    table = {"size": [*SIZES, *2 * SIZES], "town": rows // len(SIZES), "school": rows}

    result = sdp.aggregate(
        table,
        "size-biased-mean",
        "size",
        by="town",
        keys=[0, 1],
        unit="school",
        max_groups=1,
        epsilon=1,
        seed=0,
    )

    assert result["statistic"] == ["size-biased-mean"] * 2
    assert result["value"] == pytest.approx([30, 60], rel=0.02)


def test_the_command_line_lists_and_runs_it(tmp_path):
    np.savetxt(path := tmp_path / "a.csv", SIZES, header="size", comments="")
    flags = ["--statistic", "size-biased-mean", "--column", "size", "--epsilon", "1", "--seed", "0"]

    listed = json.loads(CliRunner().invoke(main, ["plugins", "--json"]).stdout)
    release = json.loads(CliRunner().invoke(main, ["estimate", str(path), *flags, "--json"]).stdout)

    assert ("statistic", "size-biased-mean") in [(row["kind"], row["name"]) for row in listed]
    assert release["value"] == pytest.approx(30, rel=0.02)
