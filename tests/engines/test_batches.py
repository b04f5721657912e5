"""Batches of persons on one machine: their arithmetic, and the files that hold them."""

import errno
import io
import math
import os
import signal
import subprocess
import sys
import tempfile
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import subsetdp as sdp
from subsetdp._data.rows import SortedRows
from subsetdp._data.runs import Runs
from subsetdp._data.shelf import Shelf
from subsetdp._data.sorting import sorted_copy, sorted_together
from subsetdp.authoring import Grid

DOUBLES = st.floats(-1e300, 1e300) | st.floats(-4, 4) | st.integers(-9, 9).map(float)


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.lists(st.lists(DOUBLES, min_size=1, max_size=9), min_size=1, max_size=12))
def test_no_other_run_changes_a_runs_sum(cells):
    runs = Runs(np.array(list(map(len, cells))), len(cells))

    assert runs.sums(np.concatenate(cells)).tolist() == list(map(math.fsum, cells))


@pytest.mark.parametrize("most", [1, 2, 5, 9])
def test_a_sample_has_its_size_and_is_fair_to_each_entry(most):
    samples = Runs(np.full(7, 7), 7).sample(most, np.arange(7)).reshape(7, -1) % 7

    assert {len(set(sample)) for sample in samples.tolist()} == {min(most, 7)}
    assert np.bincount(samples.ravel()).tolist() == [min(most, 7)] * 7


@pytest.mark.parametrize("tied", [0, 0.6, 1])
def test_values_sorted_in_pieces_answer_as_one_array_does(tied, monkeypatch):
    monkeypatch.setattr("subsetdp._data.sorting.RUN", 2048)
    monkeypatch.setattr("subsetdp._data.sorting._SHARED_FROM", 2048)
    monkeypatch.setattr("subsetdp._data.sorting.THREADS", 2)
    rng = np.random.default_rng(0)
    x = np.where(rng.random(9000) < tied, 0.5, rng.normal(size=9000).round(3))
    edges, grid = (
        np.append(x[:500], [-math.inf, 0.4999, math.inf, math.nan]),
        Grid.between(-1, 1, 50),
    )

    def answers(rows):
        found = rows.ranks(edges), rows.at(np.arange(9000)), rows.histogram(grid, ())
        return [np.array(part).tolist() for part in found], rows.sums([grid], [grid])

    expected = answers(SortedRows(np.sort(x)))
    assert answers(sorted_together(np.split(x, 9), Shelf(0))) == expected
    for gaps in (0, 5000, 9000):
        for order in (x, np.sort(x), np.sort(x)[::-1]):
            assert answers(sorted_copy(np.append(order, [math.nan] * gaps))) == expected


@pytest.mark.parametrize("engine", ["duckdb"], indirect=True)
def test_a_full_disk_is_named_and_leaves_nothing(save, set_whole, monkeypatch, tmp_path):
    class Full(io.BytesIO):
        def write(self, data):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    set_whole(100)
    (folder := tmp_path / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: Full())

    with pytest.raises(RuntimeError, match=r"No space left.*TMPDIR"):
        sdp.mean(save(x=np.arange(900.0), p=np.arange(900)), column="x", unit="p", epsilon=1)

    assert not list(folder.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="It needs a POSIX shell.")
def test_a_killed_process_leaves_no_copy_of_the_rows(tmp_path):
    (tmp_path / "a.csv").write_text("x\n1\n")
    (folder := tmp_path / "it's $tmp").mkdir()
    code = """
import sys, subsetdp.files
with subsetdp.files.open_table("a.csv", values="x"):
    print(flush=True)
    sys.stdin.read()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    settings = {"cwd": tmp_path, "env": {**os.environ, "TMPDIR": str(folder)}}

    with subprocess.Popen([sys.executable, "-c", code], **pipes, **settings) as process:
        process.stdout.readline()
        assert list(folder.rglob("*.parquet"))
        process.send_signal(signal.SIGKILL)

    for _ in range(1000):
        if not any(folder.iterdir()):
            break
        time.sleep(0.01)
    assert not any(folder.iterdir())
