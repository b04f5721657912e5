"""Dates and times as people, spreadsheets and statistical packages write them."""

import datetime

import pandas as pd
import pyreadstat
import pytest
import xlsxwriter

from sql.samples import computed
from subsetdp.files import FileError


def times(data, cast="TIMESTAMP", **options):
    return sorted(computed(data, [f"d::{cast}"], **options)[0], key=str)


@pytest.fixture
def saved(tmp_path):
    def saved(*cells):
        pd.DataFrame({"d": cells, "n": 1}).to_csv(tmp_path / "t.csv", index=False)
        return tmp_path / "t.csv"

    return saved


@pytest.mark.parametrize(
    "cell",
    [
        *("31/12/2023", "12/31/2023", "31.12.2023", "31-12-2023", "2023/12/31", "2023.12.31"),
        *("Dec 31, 2023", "31 December 2023", "31-Dec-23", "Sunday, December 31st, 2023"),
        *("31. Dezember 2023", "31 de diciembre de 2023", "2023年12月31日", "31DEC2023"),
        *("20231231", "45291", "1703980800", "1703980800000", "2023-12-31T00:00:00.000Z"),
        *("2023-12-31 00:00:00 UTC", "2023-12-30T19:00-05:00", "12/31/2023 12:00:00 AM"),
    ],
)
def test_a_form_with_one_reading_needs_no_flag(saved, cell):
    assert times(saved(cell, "NA", "")) == ["2023-12-31", None, None]
    assert times({"d": [cell]}) == ["2023-12-31"]


@pytest.mark.parametrize(
    "cell", ["9:30AM", "9:30 a.m.", "09:30:00", "04/03/2022 9:30", "0.39583333"]
)
def test_times_of_day(saved, cell):
    assert times(saved(cell), "TIME") == ["09:30:00"]


def test_many_plain_rows_settle_the_order_of_day_and_month(saved, caplog):
    found = times(saved(*["31/12/2023"] * 3, *["04/03/2022"] * 2))

    assert found == ["2022-03-04"] * 2 + ["2023-12-31"] * 3
    assert "day first" in caplog.text


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["04/03/2022"], "--day-first or --month-first"),
        (["04/03/2022"] * 9 + ["31/12/2023"], "--day-first or --month-first"),
        (["31/12/2023", "12/31/2023"], "several ways"),
        (["2023-12-31", "30/02/2023"], "row 3.*not a date.*--date-format"),
        (["7"], "not a date"),
    ],
)
def test_what_has_two_readings_or_none_is_a_complaint(saved, cells, words):
    with pytest.raises(FileError, match=words):
        times(saved(*cells))


def test_flags_name_the_form(saved):
    assert times(saved("04/03/22"), day_first=False) == ["2022-04-03"]
    assert times(saved("22|063"), date_format="%y|%j") == ["2022-03-04"]
    assert times(saved("86400"), date_format="unix") == ["1970-01-02"]
    with pytest.raises(ValueError, match="pattern such as"):
        times(saved("1"), date_format="dd/mm/yyyy")


@pytest.mark.parametrize("form", ["epoch", "iso"])
@pytest.mark.filterwarnings("ignore:.*epoch")
def test_pandas_json(tmp_path, form):
    frame = pd.DataFrame({"d": pd.to_datetime(["2023-12-31", "1965-01-02", None]).as_unit("ns")})
    frame.to_json(tmp_path / "t.jsonl", orient="records", lines=True, date_format=form)

    assert times(tmp_path / "t.jsonl") == ["1965-01-02", "2023-12-31", None]


def test_a_workbook_may_mix_typed_dates_with_text_and_serial_numbers(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["d", "31/12/2023", "Dec 31, 2023"])
        sheet.write(3, 0, datetime.date(2023, 12, 31), book.add_format({"num_format": "d/m/yy"}))
        sheet.write(0, 1, "t")
        sheet.write(3, 1, datetime.time(9, 30), book.add_format({"num_format": "h:mm"}))

    assert times(tmp_path / "t.xlsx") == ["2023-12-31"] * 3
    assert computed(tmp_path / "t.xlsx", ["HOUR(t)"], where="t > '9:00'") == [["9"]]


@pytest.mark.parametrize(
    ("write", "shown", "number", "day"),
    [
        (pyreadstat.write_dta, "%tdDD/NN/CCYY", 23375, "2023-12-31"),
        (pyreadstat.write_dta, "%tm", 767, "2023-12-01"),
        (pyreadstat.write_dta, "%tq", 255, "2023-10-01"),
        (pyreadstat.write_sav, "MOYR8", 13_920_768_000, "2023-12-01"),
        (pyreadstat.write_xport, "MONYY7.", 23345, "2023-12-01"),
    ],
)
def test_a_survey_files_display_format_makes_a_date(tmp_path, write, shown, number, day):
    write(pd.DataFrame({"d": [float(number)]}), str(tmp_path / "t"), variable_format={"d": shown})

    assert times(tmp_path / "t") == [day]


def test_a_stata_date_out_of_range_is_named_as_such(tmp_path):
    frame = pd.DataFrame({"d": [23375.0, 9e7]})
    pyreadstat.write_dta(frame, str(tmp_path / "t"), variable_format={"d": "%td"})

    with pytest.raises(FileError, match=r"row 2.*out of range"):
        times(tmp_path / "t")
    assert times(tmp_path / "t", drop_invalid=True) == ["2023-12-31", None]
