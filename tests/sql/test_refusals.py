import subprocess
import sys

import pandas as pd
import polars as pl
import pytest

import subsetdp as sdp


class Untouchable(dict):
    def __iter__(self):
        raise AssertionError("The data was read.")


def refusal(query, data=None, kind=ValueError, **arguments):
    books = sdp.Accountant(epsilon=1, delta=1e-6)
    arguments = {"epsilon": 1, "delta": 1e-6, "unit": "p", **arguments}
    with pytest.raises(kind) as caught:
        sdp.sql(query, Untouchable() if data is None else data, accountant=books, **arguments)
    assert books.record == ()
    return str(caught.value)


@pytest.mark.parametrize(
    ("query", "named", "remedy"),
    [
        ("SELECT SUM(x) OVER () FROM t", "bare column 'x'", "GROUP BY"),
        ("SELECT LAG(k) OVER () FROM t GROUP BY k", "window function of a key", "aggregate"),
        ("SELECT COUNT(*) FROM t HAVING RANK() OVER () = 1", "window in HAVING", "QUALIFY"),
        ("WITH RECURSIVE u AS (SELECT 1) SELECT COUNT(*) FROM u", "RECURSIVE", "join"),
        ("SELECT COUNT(*) FROM t; DROP TABLE t", "one statement", "of its own"),
        ("DROP TABLE t", "DROP", "one SELECT"),
        ("", "No query", "one SELECT"),
        ("SELECT x FROM t", "bare column 'x'", "GROUP BY"),
        ("SELECT * FROM t", "bare *", "COUNT(*)"),
        ("SELECT SUM(x) + x FROM t", "bare column 'x'", "GROUP BY"),
        ("SELECT x, COUNT(*) FROM t GROUP BY x + 1", "bare column 'x'", "GROUP BY"),
        ("SELECT COUNT(*) FROM t GROUP BY k HAVING x > 1", "bare column 'x'", "GROUP BY"),
        ("SELECT COUNT(*) FROM t GROUP BY k ORDER BY x", "bare column 'x'", "GROUP BY"),
        ("SELECT 1 FROM t", "no aggregate", "COUNT(*)"),
        ("SELECT MIN(x) FROM t", "MIN", "QUANTILE(x, 0.01)"),
        ("SELECT COUNT(*) FROM t HAVING max(x) > 1", "MAX", "QUANTILE(x, 0.99)"),
        ("SELECT COUNT(*) FROM read_csv('a.csv')", "table function read_csv", "as the data"),
        ("SELECT COUNT(*) FROM 'a.csv'", "file", "as the data"),
        ("SELECT COUNT(*) FROM 'people'", "file", "as the data"),
        ("SELECT COUNT(*) FROM a.csv", "file", "as the data"),
        ("SELECT COUNT(*) FROM t AS u(p, x)", "FROM", "plain name"),
        ("SELECT COUNT(*)", "without FROM", "plain name"),
        ("SELECT SUM(RANDOM()) FROM t", "unknown function RANDOM", "as a column"),
        ("SELECT COUNT(*) FROM t WHERE error('x')", "unknown function ERROR", "as a column"),
        ("SELECT STRING_AGG(x) FROM t", "STRING_AGG", "subsetdp plugins"),
        ("SELECT AVG(INTERVAL 1 DAY) FROM t", "INTERVAL", "DATE_DIFF"),
        ("SELECT COUNT(*) FROM t WHERE d > INTERVAL 1 DAY", "INTERVAL", "difference of two"),
        ("SELECT COUNT(d + INTERVAL '1.5 months') FROM t", "part of a month", "days"),
        ("SELECT COUNT(STRPTIME(d, '%d')) FROM t", "STRPTIME", "--date-format"),
        ("SELECT COUNT(STRFTIME(d, '%Q')) FROM t", "'%Q'", "%Y"),
        ("SELECT COUNT(REPLACE(s, t, 'a')) FROM t", "REPLACE", "Quote"),
        ("SELECT COUNT(*) FROM t WHERE a < b = c", "chain", "brackets"),
        ("SELECT AVG(d) FROM t WHERE YEAR(d) > 2000", "'d' both as a number", "CAST"),
        ("SELECT COUNT(*) FROM t WHERE d > '04/03/2022'", "04/03/2022", "year first"),
        ("SELECT COUNT(*) FROM t WHERE COALESCE(x, '0') < '5'", "quoted number", "without quotes"),
        ("SELECT COUNT(*) FROM t WHERE x = ?", "parameter", "value"),
        ("SELECT COUNT(*) FROM t WHERE x LIKE y", "pattern", "LIKE 'a%'"),
        ("SELECT COUNT(*) FROM t WHERE x[1] = 2", "subscript", "SUBSTR"),
        ("SELECT SUM(DISTINCT x) FROM t", "DISTINCT", "COUNT"),
        ("SELECT DISTINCT COUNT(*) FROM t", "SELECT DISTINCT", "GROUP BY"),
        ("SELECT SUM(AVG(x)) FROM t", "inside another", "released table"),
        ("SELECT SUM(x) FILTER (WHERE x > AVG(x)) FROM t", "inside another", "released table"),
        ("SELECT COUNT(*) FROM t WHERE SUM(x) > 1", "in WHERE", "HAVING"),
        ("SELECT COUNT(*) FROM t GROUP BY 1", "in GROUP BY", "columns"),
        ("SELECT COUNT(*) FROM t GROUP BY 2", "GROUP BY 2", "1 to 1"),
        ("SELECT COUNT(*) FROM t GROUP BY p", "unit 'p'", "one person"),
        ("SELECT COUNT(*) FROM t GROUP BY ROLLUP (k, k)", "grouping twice", "once"),
        ("SELECT COUNT(*) FROM t USING SAMPLE 10", "SAMPLE", "Leave it out"),
        ("SELECT COUNT(*) FROM t TABLESAMPLE (10 PERCENT)", "SAMPLE", "Leave it out"),
        ("SELECT COUNT(*) FROM t LIMIT 10 PERCENT", "LIMIT", "whole number"),
        ("SELECT COUNT(*) FROM t LIMIT COUNT(*)", "LIMIT", "whole number"),
        ("SELECT QUANTILE(x, y) FROM t", "QUANTILE", "constants for q"),
        ("SELECT QUANTILE(x) FROM t", "QUANTILE", "takes q"),
        ("SELECT QUANTILE(x, 90) FROM t", "q must", "q=0.9"),
        ("SELECT AVG(x, 2) FROM t", "AVG", "one column"),
        ("SELECT QUANTILES(x, 0.5) FROM t", "QUANTILES", "each"),
        ("SELECT SUM(ABS(x, y)) FROM t", "ABS with 2", "takes"),
        ("SELECT SUM(x::BLOB) FROM t", "cast to", "DOUBLE"),
        ("SELECT SUM(LOWER(x)) FROM t", "text as a number", "CAST"),
        ("SELECT SUM(x * 1e999) FROM t", "1e999", "1e308"),
        ("SELECT SUM(DATE_PART('era', d)) FROM t", "'era'", "year"),
        ("SELECT COUNT(*) FROM t WHERE d > '2023-02-29'", "2023-02-29", "real day"),
        ("SELECT COUNT(*) FROM t HAVING COUNT(*) > 'many'", "'many' as a number", "CAST"),
        ("SELECT COUNT(*) AS n, SUM(x) AS n_low FROM t", "'n_low'", "AS"),
        ("SELECT SUM(x FROM t", "not valid SQL", "brackets"),
        ("SELECT COUNT(*) FROM t WHERE s = 'a", "not valid SQL", "quote"),
    ],
)
def test_a_refusal_names_the_construct_and_the_way_round(query, named, remedy):
    message = refusal(query)

    assert named in message
    assert remedy in message


@pytest.mark.parametrize(
    "expression",
    [
        "(" * 26 + "x" + ")" * 26,
        "CASE WHEN " * 500 + "x" + " THEN 1 END" * 500,
        "NOT " * 4000 + "x",
        "- " * 9000 + "x",
        "x" + "+x" * 9000,
        "x" + "::INT" * 3000,
        "NULLIF(" * 22 + "x" + ", 0)" * 22,
        "DATE_TRUNC('quarter', " * 22 + "x" + ")" * 22,
        "x" + " " * 20_000,
    ],
    ids=lambda text: text[:10],
)
def test_a_query_past_the_limits_is_refused(expression):
    assert "limit" in refusal(f"SELECT COUNT({expression}) FROM t")


def test_a_query_within_the_limits_is_answered():
    nested = "ABS(" * 24 + "x" + ")" * 24
    listed, either = ", ".join(map(str, range(1500))), " OR ".join(f"x = {n}" for n in range(500))
    query = f"SELECT COUNT({nested}) FILTER (WHERE {either}) FROM t WHERE x IN ({listed})"

    counts, *_ = sdp.sql(query, {"x": [1, 499, 500, 0.5]}, epsilon=1e9, seed=0).values()

    assert counts == [2]


@pytest.mark.parametrize(
    ("arguments", "kind", "words"),
    [
        ({"delta": None}, ValueError, "GROUP BY needs"),
        ({"delta": 2}, ValueError, "delta"),
        ({"epsilon": 0}, ValueError, "epsilon"),
        ({"epsilon": 2}, sdp.BudgetExceededError, "Nothing was spent"),
        ({"unit": 3}, TypeError, "unit"),
        ({"keys": "ab"}, TypeError, "list"),
        ({"seed": "a"}, TypeError, "seed"),
        ({"engine": "oracle"}, ValueError, "oracle"),
    ],
)
def test_arguments_and_the_budget_are_checked_before_the_data_is_read(arguments, kind, words):
    assert words in refusal("SELECT k, COUNT(*) FROM t GROUP BY k", kind=kind, **arguments)


def test_a_column_that_is_absent_or_of_the_wrong_type_costs_nothing():
    frame = pd.DataFrame({"p": [1], "s": pd.array(["a"], "string"), "Ab": [1], "aB": [1]})

    assert "no column 'y'" in refusal("SELECT SUM(y) FROM t", frame)
    assert "no column 'P'" in refusal("SELECT COUNT(*) FROM t", frame, unit="P")
    assert "'Ab' or 'aB'" in refusal("SELECT SUM(ab) FROM t", frame)
    assert "row 1: column 's'" in refusal("SELECT SUM(s) FROM t", frame, TypeError)
    assert "comes first" in refusal(frame, "SELECT COUNT(*) FROM t", TypeError)


@pytest.mark.parametrize("kind", [dict, pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("name", ["Ann", "nobody"])
def test_whether_a_column_is_refused_does_not_depend_on_the_filter(kind, name):
    data = kind({"p": ["Ann", "Bob"], "tags": [[1], [2]]})

    assert refusal(f"SELECT COUNT(*) FROM t WHERE p = '{name}' GROUP BY tags", data, TypeError)


def test_sqlglot_is_loaded_only_for_a_query():
    code = "import sys, subsetdp.cli; sys.exit('sqlglot' in sys.modules)"

    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
