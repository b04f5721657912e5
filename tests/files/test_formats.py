import datetime
import gzip
import io
import subprocess
import sys
from decimal import Decimal

import duckdb
import openpyxl
import pytest

from subsetdp.files import FileError, open_table


def parquet(path, query):
    path.parent.mkdir(parents=True, exist_ok=True)
    with duckdb.connect() as connection:
        connection.sql(query).write_parquet(str(path))
    return path


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def test_json_lines_may_vary_in_keys_and_types(read):
    content = '{"id": "007", "Pay": 1.234}\n\n{"pay": "2", "id": 8.0, "x": []}\n{"id": 9}\n'
    assert read(content, unit="id") == [(1.234, "007"), (2, "8"), (None, "9")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"pay": 1}\n{"pay": 2},\n', "row 2.*not one JSON object"),
        ('[{"pay": 1}, 2]', "row 2.*not one JSON object"),
        ('[{"pay": 1}, {"pay": secret', "array is damaged near record"),
        ('{\n"data": [{"pay": 1}]}', "orient='records'"),
        ('{"pay": [1], "id": 1}', "row 1.*a list"),
        ('{"pay": {"0": 1, "1": 2}}', "whole table"),
        ('[{"pay": 1, "town": "Köln"}]'.encode("cp1252"), "--encoding"),
        ('{"wage": 1}', "no column 'pay'.*'wage'"),
    ],
)
def test_bad_json_lines_are_refused(read, content, message):
    with pytest.raises(FileError, match=message):
        read(content)


def test_workbook_is_read_from_the_sheet_that_has_the_columns(read):
    data = [["Pay"], [], [None, "id", "pay"], [None, "007", 1.5], [], [None, 8, "2"], [None, 9]]
    content = workbook(notes=[["Read me"]], data=data)
    assert read(content, unit="id") == [(1.5, "007"), (2, "8"), (None, "9")]


def test_two_fitting_sheets_need_the_sheet_flag(read):
    content = workbook(May=[["pay"], [1]], June=[["pay"], [2]])
    with pytest.raises(FileError, match="--sheet among 'May', 'June'"):
        read(content)
    assert read(content, sheet="june") == [(2,)]


@pytest.mark.parametrize(
    ("cell", "message"), [("=1+1", "no saved result"), (datetime.date(2020, 1, 2), "a datetime")]
)
def test_workbook_cell_that_is_no_number_is_refused(read, cell, message):
    with pytest.raises(FileError, match=f"row 4.*{message}"):
        read(workbook(data=[["id", "pay"], [1, 1], [2, None], [3, cell]]))


def test_parquet_is_scanned_in_place(tmp_path):
    path = parquet(tmp_path / "pay=9" / "a.parquet", "SELECT 1 AS Pay, 3.0::DOUBLE AS site")
    with open_table(path, values="pay", labels="site") as table:
        assert (table.files, table.pinned) == ((path,), False)
        assert table.columns == {"pay": "Pay", "site": "site"}
        assert table.relation.types == ["DOUBLE", "VARCHAR"]
        assert table.relation.fetchall() == [(1, "3")]


@pytest.mark.parametrize(
    ("kind", "cells", "expected"),
    [
        ("DOUBLE", ["1e16", "-0.0", "2.5", "nan"], ["10000000000000000", "0", "2.5", None]),
        ("DECIMAL(9, 2)", ["100", "2.50", "0.05"], ["100", "2.5", "0.05"]),
        ("TIMESTAMP", ["2020-01-02", "2020-01-02 03:00:00"], ["2020-01-02", "2020-01-02 03:00:00"]),
        ("VARCHAR", ["007", "1.0", ""], ["007", "1.0", None]),
    ],
)
def test_typed_keys_are_spelled_as_a_user_would_type_them(read, tmp_path, kind, cells, expected):
    path = parquet(tmp_path / "a", f"SELECT unnest({cells})::{kind} AS site")
    assert read(path, values=(), labels=["site"]) == [(text,) for text in expected]


def test_wide_decimals_round_to_the_nearest_double(read, tmp_path):
    texts = [f"{7919**4 * step}.{104729**3 * step}" for step in range(1, 40)]
    query = f"SELECT unnest({texts})::DECIMAL(38, 18) AS pay"
    assert read(parquet(tmp_path / "a", query)) == [(float(Decimal(text)),) for text in texts]


def test_parquet_text_is_checked_like_any_text(read, tmp_path):
    path = parquet(tmp_path / "a", "SELECT unnest(['1.5', 'NA', 'x']) AS pay")
    with pytest.raises(FileError, match="row 3"):
        read(path)
    assert read(path, na="x") == [(1.5,), (None,), (None,)]


def test_parquet_dates_are_not_values(read, tmp_path):
    with pytest.raises(FileError, match="holds DATE"):
        read(parquet(tmp_path / "a", "SELECT DATE '2020-01-01' AS pay"))


def test_files_of_a_glob_or_folder_keep_their_own_types(read, tmp_path):
    parquet(tmp_path / "a.parquet", "SELECT 1 AS pay")
    parquet(tmp_path / "b.parquet", "SELECT 1.5::DOUBLE AS pay")
    (tmp_path / "c.csv").write_text("x,PAY\n0,2\n")
    (tmp_path / "_SUCCESS").touch()
    assert read(tmp_path / "*.parquet") == [(1,), (1.5,)]
    assert read(tmp_path) == [(1,), (1.5,), (2,)]


def test_file_of_a_glob_that_lacks_the_column_is_refused(read, tmp_path):
    parquet(tmp_path / "a.parquet", "SELECT 1 AS pay")
    parquet(tmp_path / "b.parquet", "SELECT 1 AS wage")
    with pytest.raises(FileError, match=r"b\.parquet: there is no column"):
        read(tmp_path / "*.parquet")


def test_link_to_a_file_does_not_count_its_rows_twice(read, tmp_path):
    (tmp_path / "a.csv").write_text("pay\n1\n")
    (tmp_path / "latest.csv").symlink_to(tmp_path / "a.csv")
    assert read(tmp_path / "*.csv") == [(1,)]


def test_awkward_names_stay_text(read, tmp_path):
    name = """x"; DROP TABLE 'y' --"""
    quoted = '"' + name.replace('"', '""') + '"'
    parquet(tmp_path / "it's 1.parquet", f"SELECT 2 AS {quoted}")
    parquet(tmp_path / "other", f"SELECT 1 AS {quoted}").rename(tmp_path / "it's [1].parquet")
    assert read(tmp_path / "it's [1].parquet", values=[name]) == [(1,)]
    (tmp_path / "it's 1.csv").write_text(f"{quoted}\n2\n")
    assert read(f"{quoted}\n1\n", values=[name], name="it's [1].csv") == [(1,)]


def test_any_format_can_be_piped_in(tmp_path, monkeypatch):
    binary = parquet(tmp_path / "a", "SELECT 1 AS pay").read_bytes()
    for content in (b"pay\n1\n", gzip.compress(binary), workbook(data=[["pay"], [1]])):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
        with open_table("-", values="pay") as table:
            assert (table.relation.fetchall(), table.pinned) == ([(1,)], True)


def test_snapshot_is_private_fixed_and_removed(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("pay\n731\n")
    with open_table(path, values="pay") as table:
        path.write_text("pay\n2\n")
        folder = table.files[0].parent
        assert table.pinned
        assert table.relation.fetchall() == [(731,)]
        assert sys.platform == "win32" or folder.stat().st_mode & 0o077 == 0
        assert "731" not in repr(table)
    assert not folder.exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"pay\n" + b"".join(b"%d\n" % n for n in range(9999)))[:-99], "cut short"),
        (b"PAR1\x15\x00 and no footer", "Parquet file is damaged"),
        (b"PK\x03\x04 and no more", "damaged workbook"),
        (b"\xd0\xcf\x11\xe0", r"old \.xls"),
        ("pay\n1\n".encode("utf-16")[:-1], "not valid utf-16"),
        (b"\x89PNG\0\0\0\x01", "not utf-8 text"),
    ],
    ids=["gzip", "parquet", "xlsx", "xls", "utf-16", "binary"],
)
def test_damaged_file_is_refused(read, content, message):
    with pytest.raises(FileError, match=message):
        read(content)


def test_missing_file_is_refused(read, tmp_path):
    with pytest.raises(FileError, match="no such file"):
        read(tmp_path / "*.csv")


def test_column_cannot_be_both_value_and_label(read):
    with pytest.raises(ValueError, match="one role"):
        read("pay\n1\n", labels=["PAY"])


def test_import_loads_no_reader():
    code = "import sys, subsetdp.files; assert not {'duckdb', 'openpyxl'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
