"""Files that are not what they seem, or that lie beside the data."""

import io
import zipfile

import pandas as pd
import pytest
import xlsxwriter

from files.test_other_formats import zipped
from subsetdp.files import FileError


def workbook(cell=5, shown="General"):
    saved = io.BytesIO()
    with xlsxwriter.Workbook(saved) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "pay")
        sheet.write(1, 0, cell, book.add_format({"num_format": shown}))
    return saved.getvalue()


def test_a_readme_is_not_counted_as_rows(read, tmp_path):
    (tmp_path / "a.csv").write_text("town,pay\n" + "Bonn,1\n" * 10)
    (tmp_path / "README").write_text("About this data\n" + "It was collected in spring.\n" * 5)

    with pytest.raises(FileError, match=r"not one table.*glob"):
        read(tmp_path, values=())
    assert len(read(tmp_path / "*.csv", values=())) == 10


def test_html_saved_as_xls_is_named(read):
    with pytest.raises(FileError, match="HTML"):
        read("<html>\n<table>\n<tr><td>pay</td></tr>\n</table>", values=(), name="a.xls")


@pytest.mark.parametrize(("cell", "shown"), [(0.125, "0.0%"), (7, "000"), (7, "0.00")])
def test_a_note_says_when_a_cell_is_shown_as_another_number(read, caplog, cell, shown):
    assert read(workbook(cell, shown)) == [(cell,)]
    assert ("as it is stored" in caplog.text) == (shown != "0.00")


def test_excels_lock_file_is_left_out(read, tmp_path):
    (tmp_path / "a.xlsx").write_bytes(workbook())
    (tmp_path / "~$a.xlsx").write_bytes(b"\x05Owner" + b" " * 159)

    assert read(tmp_path) == read(tmp_path / "*.xlsx") == [(5,)]


def test_a_zips_only_file_may_start_with_an_underscore(read):
    assert read(zipped(**{"_export.csv": "pay\n5\n"})) == [(5,)]


def test_strict_open_xml_is_named(read):
    with zipfile.ZipFile(io.BytesIO(workbook())) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    usual = b"schemas.openxmlformats.org/spreadsheetml/2006"
    strict = {n: p.replace(usual, b"purl.oclc.org/ooxml/spreadsheetml") for n, p in parts.items()}

    with pytest.raises(FileError, match="Strict Open XML"):
        read(zipped(**strict))


def test_stata_takes_pythons_names_of_encodings(read, tmp_path):
    pd.DataFrame({"town": ["Köln"]}).to_stata(tmp_path / "t.dta")

    assert read(tmp_path / "t.dta", (), ["town"], encoding="latin-1") == [("Köln",)]


def test_a_stray_cell_far_down_an_ods_is_refused_before_it_fills_memory(read):
    def row(text, before=0):
        gap = f'<t:table-cell t:number-columns-repeated="{before}"/>' * bool(before)
        cell = f'<t:table-cell o:value-type="string"><x:p>{text}</x:p></t:table-cell>'
        return f"<t:table-row>{gap}{cell}</t:table-row>"

    spaces = (("o", "office"), ("t", "table"), ("x", "text"))
    names = " ".join(
        f'xmlns:{p}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for p, n in spaces
    )
    gap = '<t:table-row t:number-rows-repeated="1048000"><t:table-cell/></t:table-row>'
    table = f'<t:table t:name="A">{row("pay")}{row(5)}{gap}{row("stray", 80)}</t:table>'
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", f"<o:document-content {names}>{table}</o:document-content>")

    with pytest.raises(FileError, match="row 1,048,003"):
        read(saved.getvalue())
