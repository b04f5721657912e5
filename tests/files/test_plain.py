"""DuckDB's route through delimited text, against the row-by-row reader."""

import random

import pytest

from files.test_delimited import ROWS, SAME, WANTED
from subsetdp.files import FileError, snapshot

STYLES = [
    [
        "7",
        "-0.5",
        "1.234",
        "1,234",
        "1,234.5",
        "1 234.5",
        "1'234",
        "(3.5)",
        "3.5-",
        "12- ",
        "12,34,567",
        "1e3",
        "+.5",
    ],
    [
        "7",
        "-0,5",
        "1.234",
        "1,234",
        "1.234,5",
        "1\u202f234,5",
        "\u22129",
        "(3,5)",
        "1.200,5-",
        "1.234.567",
    ],
    ["$7", "-$0.5", "$-1", "($1,234.5)", "$(2)", "$12-", "12-$", "7", "$1,234", "2 €", "0"],
    ["5%", "0,5 %", "(1%)", "1.234%", "0", "-0"],
    ["Yes", "no", " N", "0", "TRUE", "1"],
]
ODD = [
    "",
    " ",
    '""',
    '" "',
    "NA",
    " 2",
    '"3"',
    ' "4"',
    '  "4"',
    '"a,b"',
    '"a\nb"',
    '"a\r\nb"',
    'a"b',
]
ODD += ["#1", "-99", "\u221299", "?", "e", "e5", "1e", "x\u00a0", "\x1c", '"a""b"', "e\u0301", "1."]
ODD += [
    "\\",
    "\t",
    "\r",
    "\0",
    "1\r",
    "#REF!",
    " a  b ",
    "\u2003a",
    "inf",
    "\udcf6",
    "Total",
    "\\N",
]
OPTIONS = [
    {},
    {},
    {"na": ["-99", "?"]},
    {"drop_invalid": True},
    {"decimal": ","},
    {"footer_rows": 1},
]


def made_up(rng):
    mark, style = rng.choice(",;\t"), rng.choice(STYLES)
    cells = [f'"{cell}"' if mark in cell else cell for cell in rng.choices(style, k=3)]
    rows = [[cell, "x", "y", "z"] for cell in cells]
    if rng.random() < 0.7:
        rng.choice(rows[1:])[rng.randrange(4)] = rng.choice(ODD)
    if rng.random() < 0.3:
        rows.insert(rng.randint(1, 3), rng.choice([[], [" "], ["", ""], ["1"], [*"1xyz", ""]]))
    lines = [*["A title"] * (rng.random() < 0.3), *map(mark.join, [["pay", "b", "u", "c"], *rows])]
    return rng.choice(["\n", "\r\n"]).join([*lines, ""]).encode(errors="surrogateescape")


@pytest.mark.parametrize("trials", [20, pytest.param(300, marks=pytest.mark.slow)])
def test_fast_and_careful_readers_agree(read, monkeypatch, trials):
    monkeypatch.setattr(snapshot, "_FIRST_ROWS", 1)

    def outcome(content, options):
        try:
            return read(content, labels=["b"], unit="u", **options)
        except FileError:
            return None

    rng = random.Random(trials)
    for _ in range(trials):
        content, options = made_up(rng), rng.choice(OPTIONS)
        fast = outcome(content, options)
        with monkeypatch.context() as patch:
            patch.setattr(snapshot, "plain_queries", lambda *_: ())
            assert fast == outcome(content, options), (content, options)


@pytest.mark.parametrize("name", sorted(SAME.keys() - {"wide digits and minus"}))
def test_untidy_text_is_not_read_row_by_row(read, monkeypatch, name):
    monkeypatch.delattr(snapshot, "_tidy")
    assert read(SAME[name], **WANTED) == ROWS
