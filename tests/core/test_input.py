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
