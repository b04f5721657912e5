import datetime
import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import subsetdp as sdp
from subsetdp.authoring import Column

ROWS = [3, 1, 100, 2]
GAPPY = [3, None, 1, 100, None, 2]
NUMPY_TYPES = ["i1", "u1", "i2", "i4", "i8", "u8", "f2", "f4", "f8", ">f8", "g", "O"]


def rows_of(data):
    column = Column.of(data)
    return column.at(range(column.count())).tolist()


@pytest.mark.parametrize(
    "data",
    [
        *(np.array(ROWS, dtype) for dtype in NUMPY_TYPES),
        np.array([ROWS]).T,
        tuple(ROWS),
        [3.0, 1.0, math.nan, 100.0, 2.0],
        [Decimal(3), Fraction(1), None, pd.NA, np.ma.masked, Decimal("sNaN"), np.int8(100), 2],
        np.ma.array([*ROWS, 7], mask=[0, 0, 0, 0, 1]),
        *(pd.Series(GAPPY, dtype=d) for d in ["Int64", "Float32", "O", "category", "f8"]),
        pd.Series(GAPPY, dtype="int64[pyarrow]"),
        *(pl.Series(GAPPY).cast(d) for d in [pl.Int8, pl.Int128, pl.Float32, pl.Decimal(9, 2)]),
        pa.array(GAPPY),
        pa.array(GAPPY).cast(pa.decimal128(30, 2)),
        pa.chunked_array([GAPPY[:2], GAPPY[2:]]),
        pa.chunked_array([pa.array(GAPPY).dictionary_encode()]),
    ],
    ids=lambda data: f"{type(data).__name__}-{getattr(data, 'dtype', '')}",
)
def test_every_kind_of_column_gives_the_same_rows(data):
    assert rows_of(data) == [1, 2, 3, 100]


@pytest.mark.parametrize("kind", [list, pl.Series, pa.array, pd.Series])
def test_flags_and_wholly_missing_columns(kind):
    assert rows_of(kind([True, None, False])) == [0, 1]
    assert rows_of(kind([None, None])) == []
    assert rows_of(kind([])) == []


def test_numbers_past_a_double_become_infinite():
    assert rows_of([10**400, -(10**400), 1]) == [-math.inf, 1, math.inf]


@pytest.mark.parametrize("kind", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_a_frames_column_can_be_named(kind):
    frame = kind({"x": list(range(500)), "y": [0] * 500})

    assert sdp.median(frame, column="x", epsilon=1, seed=1) == sdp.median(
        range(500), epsilon=1, seed=1
    )
    with pytest.raises(ValueError, match="no column 'z'"):
        sdp.median(frame, column="z", epsilon=1)


def test_the_callers_array_is_left_alone():
    data = np.array([3.0, math.nan, 1.0])
    sdp.median(data, epsilon=1)
    np.testing.assert_array_equal(data, [3.0, math.nan, 1.0])


@pytest.mark.parametrize(
    "data",
    [["secret"], np.array(["1"]), [1j], np.zeros((2, 2)), [[1, 2]], 5, np.array([1], "M8[D]")],
)
def test_other_data_is_refused_unquoted_and_uncharged(data):
    budget = sdp.Accountant(1)
    with pytest.raises((TypeError, ValueError), match="The data must be") as raised:
        sdp.median(data, epsilon=1, accountant=budget)

    assert "secret" not in str(raised.value)
    assert budget.spent == 0


@pytest.mark.parametrize(
    "frame",
    [
        pl.LazyFrame({"x": range(500), "k": 0}),
        pl.DataFrame({"x": range(500), "k": 0}).cast(pl.Int128),
        pd.DataFrame([[x, 0, 1, 2] for x in range(500)], columns=["x", "k", "y", "y"]),
        pa.table([list(range(500)), *[[0] * 500] * 3], names=["x", "k", "y", "y"]),
    ],
    ids=["lazy", "int128", "pandas twins", "arrow twins"],
)
def test_unusual_frames_are_read(frame):
    options = {"epsilon": 1, "seed": 1}
    assert sdp.median(frame, column="x", **options) == sdp.median(range(500), **options)
    result = sdp.aggregate(frame, "count", "x", by="k", keys=[0], epsilon=1000, seed=1)
    assert rows_of((result.collect() if hasattr(result, "collect") else result)["value"]) == [500]


def test_a_polars_frame_of_one_column_needs_no_name():
    assert rows_of(pl.LazyFrame({"x": GAPPY}).cast(pl.Int128)) == [1, 2, 3, 100]


def test_a_name_that_two_columns_share_is_refused():
    frame = pd.DataFrame([[1, 2]], columns=["y", "y"])
    for options in ({"column": "y"}, {"unit": "y"}):
        with pytest.raises(ValueError, match="several columns called 'y'"):
            sdp.count(frame, epsilon=1, **options)


@pytest.mark.parametrize("kind", [list, np.array, pd.Series, pl.Series, pa.array])
def test_durations_are_refused_with_the_way_to_seconds(kind):
    with pytest.raises(TypeError, match=r"total_seconds\(\)"):
        sdp.mean(kind([datetime.timedelta(1), None]), epsilon=1)
