"""Delimited text has two readers, and one row can choose between them. They must read alike."""

import random

import pytest

from files.conftest import read
from subsetdp.files import FileError, snapshot

__all__ = ["read"]

WORDS = [
    *("B\u0130L\u0130NM\u0130YOR", "bilinmiyor", "B\u0131linmiyor", "\u039f\u0394\u039f\u03a3"),
    *("\u03bf\u03b4\u03bf\u03c2", "Stra\u00dfe", "STRA\u1e9eE", "\u212a", "k", "\u017f", "S"),
    *("\u00c9t\u00e9", "e\u0301t\u00e9", "#gett\u0130ng_data", "\u0130nf", "n.a.", "a  b", "[x]"),
    *("a\u00a0 b", "\u672a\u77e5", "NA", "99", "99.0", "99.000", "-99", "\u221299", "9.9e1", "7"),
    *(" 99 ", "099", "\\d", "\U0001f600"),
]
# Rows that send a whole file to the row-by-row reader, or to a tidied copy.
SWITCHES = ['"O""Neil",3,"x""y"', 'a"b,1,c', '"a\nb",1,c', "a,\uff13,c", "a,1,c,"]
HEADERS = ["town,pay,id", '"town","pay","id"', "A title\n\n TOWN , Pay ,ID", "\ufefftown,pay,id"]


@pytest.fixture(params=["fast", "row by row"])
def reader(request, monkeypatch):
    if request.param == "fast":
        monkeypatch.delattr(snapshot, "_tidy")
    else:
        monkeypatch.setattr(snapshot, "plain_queries", lambda *_: ())


@pytest.mark.usefixtures("reader")
@pytest.mark.parametrize(
    ("na", "spelt"),
    [
        (WORDS[0], WORDS[0]),
        (WORDS[0], "bilinmiyor"),
        ("\u00e9t\u00e9", "E\u0301T\u00c9"),
        ("[", "["),
    ],
)
def test_a_missing_word_matches_in_any_case_and_script(read, na, spelt):
    content = f"town,pay\n{spelt},1\nUlm,2\n"
    assert read(content, labels=["town"], na=na) == [(1, None), (2, "Ulm")]


@pytest.mark.usefixtures("reader")
@pytest.mark.parametrize("na", ["99", "99.0", "99,00", "+99"])
@pytest.mark.parametrize("spelt", ["99", "99.0", "99.00", "99,0"])
def test_a_missing_code_matches_however_it_is_written(read, na, spelt):
    content = f"pay;town;id\n{spelt};{spelt};{spelt}\n990;990;990\n"
    assert read(content, labels=["town"], unit="id", na=na) == [(None,) * 3, (990, "990", "990")]


@pytest.mark.usefixtures("reader")
def test_a_missing_code_goes_by_the_value_of_a_number(read):
    content = 'pay,b\n9.9e1,a\n099,a\n$99,a\n"99,000",a\n0.5,a\n'
    assert read(content, na="99") == [(None,), (None,), (None,), (99000,), (0.5,)]


@pytest.mark.parametrize("trials", [15, pytest.param(300, marks=pytest.mark.slow)])
def test_a_row_that_picks_the_other_reader_changes_no_other_row(read, monkeypatch, trials):
    monkeypatch.setattr(snapshot, "_FIRST_ROWS", 1)
    rng, compared = random.Random(trials), 0
    for _ in range(trials):
        options = {"na": rng.sample(WORDS, 4), "drop_invalid": rng.random() < 0.5}
        numbers = [*WORDS[-13:-2], *options["na"], "\u0130nf"]
        rows = [[rng.choice(WORDS), rng.choice(numbers), rng.choice(WORDS)] for _ in range(5)]
        lines = [",".join(rng.choice(["{}", '"{}"']).format(c) for c in row) for row in rows]
        text = "\n".join([rng.choice(HEADERS), "a,0.5,b", *lines, ""])
        try:
            before = read(text, labels=["town"], unit="id", **options)
        except FileError:
            continue
        after = read(text + rng.choice(SWITCHES), labels=["town"], unit="id", **options)
        assert after[:-1] == before, (text, options)
        compared += 1
    assert compared > trials / 3
