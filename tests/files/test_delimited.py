import gzip
import unicodedata

import pytest

from subsetdp.files import FileError, ReadOptions

CLEAN = "id,town,pay\n007,São Tomé,1234.5\n008,Köln,-2\n009,Köln,\n"
ROWS = [(1234.5, "São Tomé", "007"), (-2.0, "Köln", "008"), (None, "Köln", "009")]
WANTED = {"labels": ["town"], "unit": "id"}
SEMICOLONS = CLEAN.replace(",", ";")

SAME = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "no-break space": CLEAN.replace(" ", "\u00a0"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "pipes": CLEAN.replace(",", "|"),
    "excel's hint": "sep=:\n" + CLEAN.replace(",", ":"),
    "decimal comma": SEMICOLONS.replace("1234.5", "1234,5"),
    "thousands point": SEMICOLONS.replace("1234.5", "1.234,5"),
    "thousands space": SEMICOLONS.replace("1234.5", "1\u202f234,5"),
    "thousands apostrophe": CLEAN.replace("1234.5", "1'234.5"),
    "thousands comma": CLEAN.replace("1234.5", '"1,234.5"'),
    "currency": CLEAN.replace("1234.5", "$1234.5").replace("-2", "-$2"),
    "brackets": CLEAN.replace("-2", "(2.00)"),
    "brackets and currency": SEMICOLONS.replace("1234.5", "1.234,5 €").replace("-2", "(2 €)"),
    "trailing minus": CLEAN.replace("-2", "2-"),
    "percentages": CLEAN.replace("1234.5", "1234.5%").replace("-2", "-2 %"),
    "wide digits and minus": CLEAN.replace("-2", "\u2212\uff12"),
    "title": 'Pay\n"Final" figures, by town\n\n' + CLEAN,
    "padded title": "pay,,\n,,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n008", "\n\n  \n,,\n008") + ",,\n\n",
    "spaces": CLEAN.replace(",", " , "),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "letter case": CLEAN.replace("id,town,pay", "ID,Town,PAY"),
    **{na: CLEAN.replace(",\n", f",{na}\n") for na in ("NA", "n/a", "#N/A", "NULL", "\\N", "NaN")},
}


@pytest.mark.parametrize("content", SAME.values(), ids=list(SAME))
def test_untidy_file_reads_as_the_clean_one(read, content):
    assert read(content, **WANTED) == ROWS


SETTLED = {
    "code page": (CLEAN.encode("cp1252"), "row 2.*--encoding", {"encoding": "cp1252"}),
    "odd delimiter": (CLEAN.replace(",", "~"), "--delimiter", {"delimiter": "~"}),
    "odd NA": (CLEAN.replace(",\n", ",?\n"), "row 4.*--na", {"na": ["?"]}),
    "error cell": (CLEAN.replace(",\n", ",#DIV/0!\n"), "--drop-invalid", {"drop_invalid": True}),
    "units": (CLEAN.replace("pay\n", "pay\n,,kg\n"), "row 2.*--skip-rows", {"skip_rows": 1}),
    "totals": (CLEAN + "Total,,1232.5\n,,\n", "row 5.*--footer-rows 1", {"footer_rows": 1}),
    "note": (CLEAN + "\nSource: payroll\n", "row 6.*--footer-rows", {"footer_rows": 1}),
    "long preamble": ("note\n" * 200 + CLEAN, "--header-row", {"header_row": 201}),
}


@pytest.mark.parametrize(("content", "message", "options"), SETTLED.values(), ids=list(SETTLED))
def test_ambiguous_file_is_refused_and_the_named_flag_settles_it(read, content, message, options):
    with pytest.raises(FileError, match=message):
        read(content, **WANTED)
    assert read(content, **WANTED, **options) == ROWS


def test_code_page_does_not_matter_outside_the_wanted_columns(read):
    assert read(CLEAN.encode("cp1252")) == [(1234.5,), (-2.0,), (None,)]


def test_last_row_called_total_can_be_kept(read):
    assert read("kind,pay\npart,1\ntotal,2\n", footer_rows=0) == [(1,), (2,)]


@pytest.mark.parametrize(
    "content", ["a;pay\nx;1.234\nx;5\n", 'a,pay\nx,"1,234"\nx,5\n', "a\tpay\n0,5\t1.234\n0,5\t5\n"]
)
def test_mark_before_three_digits_needs_the_decimal_flag(read, content):
    with pytest.raises(FileError, match=r"row 2.*--decimal"):
        read(content)
    assert {read(content, decimal=mark)[0] for mark in ".,"} == {(1.234,), (1234,)}


def test_another_cell_settles_the_decimal_mark(read):
    assert read('a,pay\nx,"1,234"\nx,0.5\n') == [(1234,), (0.5,)]
    assert read("a;pay\nx;1.234\nx;0.5\n") == [(1.234,), (0.5,)]
    assert read("pay\n1,234\n0,5\n") == [(1.234,), (0.5,)]


@pytest.mark.parametrize("delimiter", ";\t")
def test_one_more_row_never_changes_how_the_others_are_read(read, delimiter):
    cells = ["1.234", "1,234", "0.5", "0,5", "1.234.567", "1,234,567"]

    def first_value(*column):
        try:
            return read("".join(f"x{delimiter}{cell}\n" for cell in ("pay", *column)))[0]
        except FileError:
            return None

    for cell in cells[:2]:
        alone = first_value(cell)
        assert alone is None or {first_value(cell, other) for other in cells} <= {alone, None}


def test_two_decimal_marks_in_a_column_are_refused(read):
    with pytest.raises(FileError, match="point in row 2 and a decimal comma in row 3"):
        read("a;pay\nx;1.5\nx;2,5\n")


@pytest.mark.parametrize("cell", ["1_000", "0x10", "10²", "1.2.3", "5%", "12 kg", "1 23", "-", "."])
def test_near_numbers_are_refused(read, cell):
    with pytest.raises(FileError, match=r"row 3.*not a number"):
        read(f"pay\n1\n{cell}\n")


def test_mixed_currencies_are_refused(read):
    with pytest.raises(FileError, match=r"row 3.*currencies"):
        read("pay\n$1\n2 €\n")


def test_yes_and_no_are_one_and_zero_but_not_among_numbers(read):
    assert read("pay\nYes\nNO\nNA\ny\n") == [(1,), (0,), (None,), (1,)]
    with pytest.raises(FileError, match=r"row 3.*Yes and No.*--na"):
        read("pay\n41\nNo\n", drop_invalid=True)


def test_percentages_get_one_note_and_must_be_so_in_every_file(read, tmp_path, caplog):
    for name in "ab":
        (tmp_path / name).write_text("pay\n12.5%\n0\n")
    assert read(tmp_path) == [(12.5,), (0,)] * 2
    assert caplog.messages == ["Note: column 'pay' holds percentages: 50% is read as 50."]
    (tmp_path / "c").write_text("pay\n0.125\n")
    with pytest.raises(FileError, match="differs from another file's"):
        read(tmp_path)


def test_flags_and_infinities_are_numbers(read):
    infinity = float("inf")
    assert read("pay\nTRUE\nfalse\n-Inf\n1e999\n") == [(1,), (0,), (-infinity,), (infinity,)]


def test_bad_cell_far_down_is_placed_but_not_quoted(read):
    with pytest.raises(FileError, match="row 50002") as caught:
        read("a,pay\n" + "x,1\n" * 50_000 + "x,secret\n")
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize("row", ["x,1,5", "x", 'x,"1', 'x,"1"2'])
def test_broken_row_is_refused(read, row):
    with pytest.raises(FileError, match="row 3"):
        read(f"a,pay\nx,1\n{row}\nx,2\n")


def test_na_is_a_group_but_not_a_person(read):
    assert read("id,land,pay\nNA,NA,1\n", labels=["land"], unit="id") == [(1, "NA", None)]


def test_file_without_a_header_is_not_quoted_and_its_columns_have_numbers(read):
    content = "Ann,52000\nBob,61000\n"
    with pytest.raises(FileError, match="--header-row") as caught:
        read(content)
    assert "Ann" not in str(caught.value)
    with pytest.raises(FileError, match="looks like data"):
        read(content, values=())
    assert read(content, values=["2"], header_row=0) == [(52000,), (61000,)]


@pytest.mark.parametrize(
    ("content", "wanted"),
    [
        ("age,sex\n59,1\n31,0\n", {"values": ["1"]}),
        ("59,1\n31,0\n", {"values": ["1"]}),
        ("name,town\nAnn,Bonn\nBob,Ulm\n", {"values": (), "labels": ["Bonn"]}),
    ],
)
def test_row_of_data_that_holds_the_wanted_name_is_not_a_header(read, content, wanted):
    with pytest.raises(FileError, match="--header-row"):
        read(content, **wanted)


def test_columns_may_be_named_by_numbers(read):
    assert read("Pay by year\ntown,2019,2020\nUlm,1,2\n", values=["2020"]) == [(2,)]
    assert read("0,1\n5,6\n", values=["1"], header_row=1) == [(6,)]


def test_misspelt_column_gets_a_suggestion(read):
    with pytest.raises(FileError, match="Did you mean 'pay'"):
        read("A title\n" + CLEAN, values=["pya"])


def test_exact_name_wins_and_twins_are_refused(read):
    assert read("Pay,pay\n1,2\n") == [(2,)]
    with pytest.raises(FileError, match="columns 1 and 2 both match"):
        read("pay,pay\n1,2\n")


def test_rows_are_counted_without_naming_a_column(read):
    for name in ("clean", "empty rows", "padded title", "decimal comma"):
        assert len(read(SAME[name], values=())) == len(ROWS)


def test_row_with_a_missing_key_is_kept_but_an_empty_row_is_not(read):
    assert read("a,b\nx,1\n,2\n,\n", values=(), labels=["a"]) == [("x",), (None,)]


def test_header_alone_is_an_empty_table_but_no_header_is_an_error(read):
    assert read("a,pay\n") == []
    with pytest.raises(FileError, match="empty"):
        read("")


@pytest.mark.parametrize("before", [0, 500])
def test_overlong_line_is_refused(read, before):
    with pytest.raises(FileError, match="limit of 2,000,000"):
        read("a,pay\n" + "x,1\n" * before + "x" * 3_000_000 + ",1\nx,1\n")


def test_long_cell_within_the_limit_is_read(read):
    assert read("a;pay\n" + "x" * 1_000_000 + ";1\n") == [(1,)]


@pytest.mark.parametrize(
    "options",
    [{"encoding": "hex"}, {"delimiter": ";;"}, {"decimal": ";"}, {"header_row": -1}],
    ids=str,
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match=r"encoding|delimiter|decimal|header_row"):
        ReadOptions(**options)
