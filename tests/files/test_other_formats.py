"""Archives, Arrow, survey files, partitioned folders and awkward workbooks."""

import bz2
import gzip
import io
import json
import lzma
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
import xlsxwriter
import xlwt

import subsetdp as sdp
from subsetdp.files import FileError
from subsetdp.files.locate import sources


def zipped(**members):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return saved.getvalue()


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "german csv": lambda frame, path: frame.to_csv(path, sep=";", decimal=",", encoding="utf-16"),
    "zip": lambda frame, path: frame.to_csv(path, compression="zip"),
    "bzip2": lambda frame, path: frame.to_csv(path, compression="bz2"),
    "xz": lambda frame, path: frame.to_json(path, orient="records", lines=True, compression="xz"),
    "json": lambda frame, path: frame.to_json(path, orient="records"),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "partitioned": lambda frame, path: frame.to_parquet(path, partition_cols=["town"]),
    "feather": lambda frame, path: frame.to_feather(path),
    "arrow from polars": lambda frame, path: pl.from_pandas(frame).write_ipc(path),
    "arrow stream": lambda frame, path: pl.from_pandas(frame).write_ipc_stream(path),
    "xlsx": lambda frame, path: frame.set_index(["town", "id"]).to_excel(path, engine="xlsxwriter"),
    "old stata": lambda frame, path: frame.astype({"town": "category"}).to_stata(path),
    "stata": lambda frame, path: frame.to_stata(path, version=118),
    "spss": lambda frame, path: pyreadstat.write_sav(frame, str(path), compress=True),
    "spss portable": lambda frame, path: pyreadstat.write_por(frame, str(path)),
    "sas": lambda frame, path: pyreadstat.write_xport(frame, str(path)),
}


@pytest.mark.parametrize("write", WRITERS.values(), ids=list(WRITERS))
def test_every_format_gives_the_same_release(tmp_path, write):
    rng, towns = np.random.default_rng(0), ["Bonn", "New York"]
    pay = np.where(rng.random(300) < 0.1, np.nan, rng.integers(9000, size=300) / 4)
    frame = pd.DataFrame(
        {"town": np.repeat(towns, 150), "id": rng.integers(200, size=300), "pay": pay}
    )
    write(frame, tmp_path / "data.xlsx")
    frame.to_parquet(tmp_path / "plain")
    query = sdp.Query("mean", "pay", by="town", keys=towns, unit="id", max_groups=2, epsilon=20)
    assert query.run(tmp_path / "data.xlsx", seed=1) == query.run(tmp_path / "plain", seed=1)


def test_json_array_may_be_one_long_line_or_empty(read):
    assert read(json.dumps([{"pay": 1, "note": "x" * 900_000}] * 3)) == [(1,)] * 3
    assert read("[]") == []


def test_zip_of_several_files_needs_the_member_flag(read):
    content = zipped(**{"a/may.csv": "pay\n1\n", "__MACOSX/._may.csv": "x", "notes.txt": "Hello"})
    with pytest.raises(FileError, match=r"'a/may\.csv', 'notes\.txt' with --member"):
        read(content)
    assert read(content, member="may.csv") == [(1,)]


def test_folders_names_are_columns(read, tmp_path):
    frame = pd.DataFrame({"k": ["a/b", None], "year": [2024, 2025], "id": [1, 2]})
    frame.rename(columns={"k": "ID"}).to_parquet(tmp_path, partition_cols=["ID", "year"])
    for path in (tmp_path, tmp_path / "*/*/*.parquet"):
        assert set(read(path, values=["year"], labels=["ID"])) == {(2024, "a/b"), (2025, None)}


def test_arrow_files_keep_periods_and_refuse_durations(read, tmp_path):
    frame = pd.DataFrame(
        {"k": pd.period_range("2024-02", periods=1, freq="M"), "t": pd.Timedelta(1)}
    )
    frame.to_feather(tmp_path / "a")
    frame.to_parquet(tmp_path / "b")
    for path in tmp_path.iterdir():
        assert read(path, values=(), labels=["k"]) == [("2024-02",)]
        with pytest.raises(FileError, match="total_seconds"):
            read(path, values=["t"])


def test_value_labels_name_keys_and_declared_codes_are_missing(read, tmp_path, caplog):
    frame, path = pd.DataFrame({"pay": [5, -9], "sex": [1, 3], "id": [1, 2]}), tmp_path / "a"
    labels = {"pay": {5: "five"}, "sex": {1: "male"}, "id": {1: "Ann", 2: "Ann"}}
    pyreadstat.write_sav(
        frame, str(path), variable_value_labels=labels, missing_ranges={"pay": [-9]}
    )
    assert read(path, labels=["sex"], unit="id") == [(5, "male", "1"), (None, "3", "2")]
    assert "--codes" in caplog.text
    assert read(path, labels=["sex"], codes=True) == [(5, "1"), (None, "3")]
    tagged = pd.DataFrame({"pay": [5, "a"]})
    pyreadstat.write_dta(tagged, str(path), missing_user_values={"pay": ["a"]})
    assert read(path) == [(5,), (None,)]


@pytest.mark.parametrize(
    ("content", "module", "name"),
    [
        (b"<stata_dta>", "pyreadstat", "Stata"),
        (b"$FL2@(#)", "pyreadstat", "SPSS"),
        (bytes(12) + b"\xc2\xea\x81\x60", "pyreadstat", "SAS"),
        (b"\xd0\xcf\x11\xe0", "python_calamine", r"\.xls"),
        (b"ARROW1\0\0", "pyarrow", "Arrow"),
    ],
)
def test_damage_and_a_missing_reader_name_the_format(read, monkeypatch, content, module, name):
    with pytest.raises(FileError, match=f"{name}.*(damaged|does not open)"):
        read(content)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(FileError, match=rf"{name}.*subsetdp\[formats\]"):
        read(content)


def test_merged_cell_is_in_every_row_that_it_spans(read, tmp_path):
    frame = pd.DataFrame({"town": ["Köln", "Köln", "Ulm"], "id": ["007", 8, "#REF!"]})
    frame = frame.assign(pay=[1234.5, -2, None])
    frame.set_index(["town", "id"]).to_excel(tmp_path / "a.xlsx", engine="openpyxl", startrow=2)
    book = xlwt.Workbook()
    sheet = book.add_sheet("a")
    sheet.write_merge(0, 0, 0, 2, "Pay in May")
    for number, row in enumerate([["id", "pay"], ["007", 1234.5], [8, -2], ["#REF!"]], 1):
        for index, cell in enumerate(row, 1):
            sheet.write(number, index, cell)
    for top, bottom, town in [(1, 1, "town"), (2, 3, "Köln"), (4, 4, "Ulm")]:
        sheet.write_merge(top, bottom, 0, 0, town)
    book.save(tmp_path / "a.xls")
    expected = [(1234.5, "Köln", "007"), (-2, "Köln", "8"), (None, "Ulm", None)]
    for path in (*tmp_path.iterdir(), Path(__file__).with_name("samples") / "merged.ods"):
        assert read(path, labels=["town"], unit="id") == expected


def test_placeholder_for_a_formula_is_refused_but_a_true_zero_is_not(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["pay", "zero", "given"])
        sheet.write_row(1, 0, ["=2+3", 0])
        sheet.write_formula(1, 2, "=2+3", None, 5)
    with pytest.raises(FileError, match=r"row 2.*save it again"):
        read(tmp_path / "a.xlsx")
    assert read(tmp_path / "a.xlsx", values=["zero", "given"]) == [(0, 5)]
    with zipfile.ZipFile(tmp_path / "a.xlsx") as archive:
        parts = {n: archive.read(n).replace(b'fullCalcOnLoad="1"', b"") for n in archive.namelist()}
    assert read(zipped(**parts)) == [(0,)]


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda b: zipped(a=b)]
)
def test_file_that_unpacks_past_the_limit_is_refused(read, monkeypatch, pack):
    monkeypatch.setattr(sources, "ALWAYS_UNPACKED", 100_000)
    assert len(read(pack(b"pay\n" + b"1\n" * 40_000))) == 40_000
    with pytest.raises(FileError, match="over 200 times its size"):
        read(pack(b"pay\n" + b"1\n" * 400_000))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("pay" + ",a" * 100_000, "over 100,000 columns"),
        *((f'{{"pay": 1, "a": {"[" * n}{"]" * n}}}', "200 levels") for n in (201, 100_000)),
        (gzip.compress(gzip.compress(b"pay\n1\n")), "packed more than once"),
        (zipped(), "zip file is empty"),
    ],
    ids=["columns", "nesting", "recursion", "packing", "empty zip"],
)
def test_other_limits_are_named(read, content, message):
    with pytest.raises(FileError, match=message):
        read(content)
