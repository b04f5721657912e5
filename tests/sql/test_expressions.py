import math
import random

import duckdb
import pyarrow as pa

from sql.samples import computed, every_pattern, in_order, near, read, visits
from subsetdp._data.labels import label_of

NUMBERS = [0.0, -0.0, 0.5, -0.5, 2.5, -3.5, 0.49999999999999994, 1e-300, 1e-7, 2.0**52 + 1, 2.0**63]
NUMBERS += [-(2.0**63), 1e22, 1.7e308, -1.7e308, math.inf, -math.inf, math.nan, None, 127.5, 7.0]
TEXTS = [
    None,
    "",
    " 7 ",
    "1e999",
    "inf",
    "NaN",
    "0x10",
    "1_000",
    "1d",
    "+.5",
    "5.",
    "٣",
    "TRUE",
    "1\n2",
]
TEXTS += [
    "ß",
    "İΣ",
    "ΟΔΟΣ",
    "ﬁn",
    "😀a😀",
    "a\\b",
    "a\0b",
    "%",
    "9" * 400,
    "2023-02-29",
    "2024-02-29",
]
TEXTS += [
    "0000-01-01",
    "1000-01-01",
    "9999-12-31 23:59:59.999999999",
    "2024-01-01T24:00",
    "2024-13-01",
]
TEXTS += ["1582-10-10", "2021-01-03T02:30Z", "2024-03-10 02:30:00.25+05:30", "2024-1-1", "epoch"]
RISKY = [
    *(f"a {op} b" for op in ("+", "-", "*", "/", "//", "%", "^", "<", "=", "<>", "||")),
    *(f"{f}(a)" for f in ("ABS", "SIGN", "FLOOR", "CEIL", "TRUNC", "ROUND", "SQRT", "EXP", "LN")),
    *(
        f"TRY_CAST({x} AS {to})"
        for x in "as"
        for to in ("INT1", "INT8", "UBIGINT", "REAL", "BOOL", "DECIMAL")
    ),
    *("ROUND(a, 22)", "ROUND(a, -3)", "LOG(a, b)", "GREATEST(a, b, 0)", "(a * 1)::VARCHAR"),
    *(
        "a * b - a * b + 1",
        "COALESCE(a / b, -1)",
        "a IN (0, 2.5)",
        "s < t || ''",
        "s = t",
        "s = ''",
    ),
    *(f"{f}(s)" for f in ("LOWER", "UPPER", "LENGTH", "LTRIM")),
    *(f"{f}(s || '')" for f in ("WEEK", "DAYOFWEEK", "SECOND", "DATE", "LAST_DAY", "DAYNAME")),
    *("TRY_CAST(s AS DOUBLE)", "RIGHT(s, 2)", "SUBSTR(s, 2)", "LEAST(s, t, 'x')", "s LIKE '_a_'"),
    *("s LIKE 'a\\b'", "s LIKE '1_2'", "s ILIKE '%Σ'", "a::VARCHAR::DATE"),
    *("DATE_DIFF('second', s || '', t || '')", "s || '''; --${x}{0}\\'", "(s || '')::TIME"),
    *(f"DATE_TRUNC('{part}', s || '')" for part in ("week", "quarter", "decade")),
    *(f"(s || '')::TIMESTAMP + INTERVAL (a) {unit}" for unit in ("SECOND", "DAY", "YEAR")),
    *("MAKE_DATE(a, b, 7)", "TO_TIMESTAMP(a)", "SUBSTR(s, a, b)", "LEFT(s, a)", "RIGHT(s, a)"),
    *("STRPOS(s, t)", "CONTAINS(s, t)", "REPLACE(s, '9', '😀😀')", "SPLIT_PART(s, '-', -2)"),
    *("LPAD(s, 3, '😀')", "STRFTIME(s || '', '%y %b %I %p')", "DATE_SUB('year', s || '', t || '')"),
]


def awkward():
    rows = len(NUMBERS) ** 2
    return pa.table(
        {
            "a": [a for a in NUMBERS for _ in NUMBERS],
            "b": NUMBERS * len(NUMBERS),
            "id": range(rows),
            "s": [TEXTS[at % len(TEXTS)] for at in range(rows)],
            "t": [TEXTS[(at + at // len(TEXTS)) % len(TEXTS)] for at in range(rows)],
        }
    )


def test_every_construct_means_what_it_does_in_duckdb(route, send):
    table, texts = visits(60), every_pattern(random.Random(0))
    if route == "csv":  # As text, a cell is what the file wrote.
        texts = [text for text in texts if text != "seen" and "opens AS VARCHAR" not in text]
    plain = duckdb.from_arrow(table).project(", ".join(texts)).fetchall()

    found = in_order(send(table, route), texts)

    for text, ours, theirs in zip(texts, found, zip(*plain, strict=True), strict=True):
        assert read(ours) == near(map(label_of, theirs)), text


def test_awkward_rows_fail_nowhere_and_mean_the_same_everywhere(evaluator, send):
    table = awkward()

    found = in_order(send(table, evaluator), RISKY)

    for text, ours, in_arrow in zip(RISKY, found, in_order(table, RISKY), strict=True):
        assert read(ours) == near(in_arrow), text


def test_what_would_fail_in_sql_is_missing(evaluator, send):
    table = pa.table({"big": [1e308], "zero": [0], "word": ["many"], "day": ["2023-02-29"]})
    failing = ["big * 10", "1 / zero", "1 % zero", "LN(zero)", "SQRT(zero - 1)", "EXP(big)"]
    failing += [
        "big::INT",
        "big::FLOAT",
        "big::DECIMAL(9, 2)",
        "word::INT",
        "TRY_CAST(day AS DATE)",
    ]

    assert computed(send(table, evaluator), failing) == [[None]] * len(failing)


def test_a_long_chain_of_guarded_operations_stays_small(evaluator, send):
    chain = "x" + " / x * x" * 20

    assert computed(send(pa.table({"x": [2.0, 0.0]}), evaluator), [chain]) == [["2", None]]


def test_quoted_text_stays_text(evaluator, send):
    text = "'); DROP TABLE t; --\\ ${env:HOME} {0} `\" $1 ?"
    table = pa.table({'a"`b; --': [text, "other"]})
    quoted = "'" + text.replace("'", "''") + "'"

    found = computed(send(table, evaluator), [quoted], where=f'"a""`b; --" = {quoted}')

    assert found == [[text]]


def test_typed_times_are_read_as_their_labels_are(route, send):
    ticks = [-4 * 10**16, -1, 1_730_613_600_000_000, None]
    moments = pa.array(ticks, pa.timestamp("us", "UTC" if route == "csv" else "America/New_York"))

    found = computed(send(pa.table({"d": moments, "n": [1] * 4}), route), ["d::TIMESTAMP"])

    assert found == [
        ["0702-06-15 00:53:20", "1969-12-31 23:59:59.999999", "2024-11-03 06:00:00", None]
    ]


def test_long_ids_that_are_one_double_are_told_apart():
    ids = {"a": [2**60, 2**60], "b": [2**60, 2**60 + 1]}

    assert computed(ids, ["a = b"]) == [["true", "false"]]


def test_names_match_in_any_case_but_the_exact_one_wins(route, send):
    table = pa.table({"Pay": [1], "id": [2], "ID": [3]})
    if route in ("relation", "spark"):  # Neither takes both from this table.
        table = table.drop_columns("id")

    assert computed(send(table, route), ["pay + 0", "t.ID + 0"]) == [["1"], ["3"]]


def test_is_null_after_a_comparison_is_about_all_of_it_or_refused():
    try:
        [[outcome]] = computed({"a": [None], "b": [1]}, ["a = b IS NULL"])
    except ValueError as error:  # Older sqlglots bind it to b.
        outcome = str(error)

    assert outcome == "true" or "Put brackets" in outcome
