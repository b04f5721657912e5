"""A table, and seeded expressions on it that plain DuckDB accepts too."""

import datetime
import re

import narwhals.stable.v2 as nw
import numpy as np
import pyarrow as pa
import pytest

from subsetdp._data.frames import encode
from subsetdp._sql.asking import ask, plan_all
from subsetdp._sql.readers.binding import Bound, reader_of
from subsetdp.files import ReadOptions, Table

AT_ONCE = 20  # Expressions in one query. Spark is slow to compile hundreds.
TOWNS = ["Aston", "Bray", "Köln", "O'Neil", "a_b%", "Ζάκυνθος"]


def visits(rows=600, seed=0):
    rng = np.random.default_rng(seed)

    def with_gaps(cells):
        return [None if rng.random() < 0.08 else cell for cell in cells]

    start = datetime.datetime(2019, 12, 20)
    moments = [start + datetime.timedelta(seconds=int(s)) for s in rng.integers(0, 10**8, rows)]
    return pa.table(
        {
            "person": rng.integers(0, rows // 3, rows),
            "town": with_gaps(rng.choice(TOWNS, rows).tolist()),
            "kind": rng.integers(1, 4, rows),
            "age": with_gaps(rng.integers(-5, 90, rows).tolist()),
            "cost": with_gaps((rng.lognormal(3, 1, rows) - 10).round(2).tolist()),
            "code": with_gaps(rng.choice(["12", "-3", "7.25", "1e2", "n/a", "x9"], rows).tolist()),
            "paid": with_gaps((rng.random(rows) < 0.6).tolist()),
            "seen": with_gaps(moments),
            "born": with_gaps([(m - datetime.timedelta(days=9000)).date() for m in moments[::-1]]),
            "due": with_gaps([(m - datetime.timedelta(days=9000)).date() for m in moments]),
            "opens": with_gaps([m.time() for m in moments[::-1]]),
            "id": np.arange(rows),
            "home": with_gaps(rng.choice(TOWNS, rows).tolist()),
        }
    )


# In a pattern, N, C, T and D stand for any number, condition, text and date. The first list of
# each kind holds its leaves.
GRAMMAR = {
    "N": (
        ["age", "cost", "kind", "3", "0.5", "-2"],
        [
            *("({N} + {N})", "({N} - {N})", "({N} * {N})", "({N} / NULLIF({N}, 0))", "(-({N}))"),
            *("({N} % 7)", "(age // 10)", "ABS({N})", "SIGN({N})", "FLOOR({N})", "CEIL({N})"),
            *(
                "TRUNC({N})",
                "ROUND(cost)",
                "ROUND(cost / 3.1416, 1)",
                "ROUND(age, -1)",
                "POW(kind, 2)",
            ),
            *("SQRT(ABS({N}))", "LN(ABS({N}) + 1)", "LOG(ABS({N}) + 1)", "LOG2(ABS({N}) + 1)"),
            *("EXP(kind)", "COALESCE({N}, {N}, 1)", "GREATEST({N}, {N}, 0)", "LEAST({N}, 50)"),
            *("CAST(cost AS INTEGER)", "TRY_CAST(cost * 9 AS TINYINT)", "CAST({C} AS INT)"),
            *("TRY_CAST(code AS DOUBLE)", "(cost / 3.1416)::DECIMAL(9, 1)", "cost::FLOAT::DOUBLE"),
            *("CASE WHEN {C} THEN {N} ELSE {N} END", "CASE kind WHEN 1 THEN {N} WHEN 2 THEN 5 END"),
            *("IF({C}, {N}, 0)", "LENGTH({T})", "YEAR({D})", "EXTRACT(month FROM {D})"),
            *("DAY({D})", "HOUR(seen)", "MINUTE(seen)", "SECOND(seen)", "QUARTER({D})"),
            *("WEEK({D})", "DAYOFWEEK({D})", "ISODOW({D})", "DATE_PART('doy', {D})"),
            *("DATE_DIFF('day', {D}, {D})", "DATE_DIFF('month', born, seen)"),
            *("DATE_DIFF('year', born, seen)", "DATE_DIFF('hour', TIMESTAMP '2020-01-01', seen)"),
            *("(seen::DATE - born)", "(due - born)", "(age - kind)", "(age + cost)", "PI()"),
            *(
                "age - age % 10",
                "1 + age * 2 % 7 - kind",
                "-kind ^ 2",
                "2 ^ kind ^ 2",
                "age / 2 * 3",
            ),
            *("GREATEST(age, kind)", "LEAST(cost, age)", "COALESCE(age, kind)", "(0.06 + 0.01)"),
            *("STRPOS({T}, 'a')", "POSITION('n' IN {T})", "STRPOS(town, LEFT(home, 1))"),
            *("EXTRACT(dow FROM {D})", "EXTRACT(isoyear FROM {D})", "EXTRACT(epoch FROM {D})"),
            *("EXTRACT(WEEK FROM {D})", "DECADE({D})", "HOUR(opens)", "MINUTE({D}::TIMESTAMP)"),
            *("DATE_DIFF('week', {D}, {D})", "DATE_DIFF('quarter', {D}, {D})"),
            *("DATE_DIFF('minute', seen, {D})", "DATE_DIFF('hour', opens, TIME '12:30:00')"),
            *("DATE_SUB('year', born, {D})", "DATE_SUB('month', due, born)", "2.5::INT"),
            *("DATE_SUB('day', seen, {D})", "EPOCH(seen - born::TIMESTAMP)"),
            *("EXTRACT(day FROM seen - due::TIMESTAMP)", "HOUR(due::TIMESTAMP - seen)"),
        ],
    ),
    "C": (
        ["paid", "age > 30", "town = 'Bray'", "cost <= 12.5", "age < cost", "kind >= '2'"],
        [
            *("({C} AND {C})", "({C} OR {C})", "(NOT {C})", "({N} < {N})", "({N} <> {N})"),
            *("({N} BETWEEN 2 AND 40)", "(kind NOT IN (1, 3))", "(age IN (kind, 20, NULL))"),
            *("({T} IN ('Aston', 'O''Neil'))", "({N} IS NULL)", "({T} IS NOT NULL)"),
            *("({T} LIKE '%a%n')", "({T} NOT LIKE 'a!_b!%' ESCAPE '!')", "({T} ILIKE 'k_L%')"),
            *("({T} < 'Bz')", "({D} >= '2021-03-01')", "({D} < DATE '2020-06-01')"),
            *("(born < seen)", "(({C}) IS TRUE)", "(({C}) IS NOT FALSE)", "(paid = TRUE)"),
            *("({N} IS DISTINCT FROM {N})", "(town IS NOT DISTINCT FROM home)", "(age = kind)"),
            *(
                "(town < home)",
                "(town = home)",
                "(born = due)",
                "(born + 30 > due)",
                "(age IS TRUE)",
            ),
            *("(GREATEST(age, kind) = age)", "(kind = '2')", "(paid = 'true')", "(kind = TRUE)"),
            *("NOT age > 9 AND paid OR kind = 2", "NOT town IS NULL", "((age = kind) IS NULL)"),
            *(
                "(age BETWEEN 1 AND 40 = paid)",
                "(paid = age IN (1, 20))",
                "(town || 'x' < 'B' || home)",
            ),
            *("CONTAINS({T}, 'a')", "STARTS_WITH({T}, 'A')", "ENDS_WITH({T}, RIGHT(home, 1))"),
            *("({T} LIKE '%o%')", "({T} LIKE 'B%')", "({T} LIKE '%n')", "({T} LIKE '%%_a%%%')"),
            *("({D} >= '2021-3-1')", "(born IN ('1996-02-29', due))", "(opens < '09:30')"),
            *("({D} BETWEEN '1995-06-01' AND '2021-01-31 12:00')", "(seen::TIME >= opens)"),
            *(
                "(COALESCE(due, '1996-01-01') > born)",
                "(seen - born::TIMESTAMP > INTERVAL 25 YEAR)",
            ),
            *("({D} < CURRENT_DATE)", "(cost = 0.1)"),
        ],
    ),
    "T": (
        ["town", "town", "'Aston'"],
        [
            *("LOWER({T})", "UPPER({T})", "SUBSTR({T}, 2, 2)", "SUBSTRING({T} FROM 3)"),
            *("LEFT({T}, 1)", "RIGHT({T}, 2)", "({T} || '-' || kind)", "CONCAT({T}, '/', age)"),
            *("TRIM(' ' || {T})", "COALESCE({T}, 'none')", "CASE WHEN {C} THEN {T} ELSE 'no' END"),
            *("CAST(age // 20 AS VARCHAR)", "NULLIF({T}, 'Bray')", "CAST(born AS VARCHAR)"),
            *("REPLACE({T}, 'a', 'oo')", "SPLIT_PART({T}, 'a', 2)", "SPLIT_PART({T}, 'n', -1)"),
            *("LTRIM({T}, 'AB')", "RTRIM({T}, 'ny')", "TRIM(BOTH 'aA' FROM {T})", "TRIM(home)"),
            *("LPAD({T}, 5, '0')", "RPAD({T}, 7, 'é-')", "CONCAT_WS('-', {T}, age, home)"),
            *("SUBSTR({T}, kind, age % 5)", "SUBSTR({T}, -3, 2)", "SUBSTR({T}, age % 4)"),
            *("LEFT({T}, age % 4)", "RIGHT({T}, age % 4)", "LEFT({T}, -1)", "RIGHT({T}, -2)"),
            *("STRFTIME({D}, '%Y-%m')", "STRFTIME({D}, '%a %d %b %y, %I:%M:%S %p, %j %%')"),
            *("STRFTIME({D}, 'W%G-%V-%u')", "DAYNAME({D})", "MONTHNAME({D})", "LEAST(town, home)"),
            *("CAST(opens AS VARCHAR)", "CAST(seen::TIME AS VARCHAR)", "GREATEST(town, 'C')"),
        ],
    ),
    "D": (
        ["seen", "born"],
        [
            *("CAST({D} AS DATE)", "DATE_TRUNC('month', {D})", "DATE_TRUNC('year', {D})"),
            *("DATE_TRUNC('week', {D})", "DATE_TRUNC('quarter', {D})", "DATE_TRUNC('hour', seen)"),
            *(
                "COALESCE(seen, TIMESTAMP '2020-02-29 10:00:00')",
                "(born + 30)",
                "(due - kind::INT)",
            ),
            *(
                "({D} + INTERVAL 1 MONTH)",
                "({D} - INTERVAL '1 year 2 days')",
                "GREATEST(born, due)",
            ),
            *("({D} + INTERVAL (age) DAY)", "({D} - INTERVAL '90' MINUTE * 2)", "LAST_DAY({D})"),
            *(
                "DATE_ADD({D}, INTERVAL 2 WEEKS)",
                "({D} + '3 hours'::INTERVAL)",
                "(kind::INT + born)",
            ),
            *("MAKE_DATE(2020 + kind, kind, 28)", "LEAST(due, '1996-01-01')"),
            *(
                "CAST(STRFTIME({D}, '%Y-%m') || '-01' AS DATE)",
                "(DATE '1998-12-01' - INTERVAL '90' DAY)",
            ),
        ],
    ),
}


def expression(rng, pattern, depth=2):
    """Fill in a pattern."""

    class Filler(dict):
        def __missing__(self, kind):
            return expression(rng, rng.choice(GRAMMAR[kind][depth > 0]), depth - 1)

    return pattern.format_map(Filler())


def every_pattern(rng, depth=1):
    return [expression(rng, p, depth) for leaves, more in GRAMMAR.values() for p in leaves + more]


def as_columns(rows):
    """Bring a derived table into memory."""
    if isinstance(rows, dict):
        return rows
    if isinstance(rows, Table):
        cells = rows.relation.fetchall()
        return {name: [row[at] for row in cells] for at, name in enumerate(rows.columns)}
    return rows.toArrow().to_pydict()


def derived(data, query, **options):
    """Give a query's plan, and the columns of the table that it is released from."""
    with ask(query, data, None, None) as asked:
        [plan] = plan_all(asked, epsilon=1, delta=1e-6).plans
    with reader_of(data, ReadOptions(**options)) as reader:
        return plan, as_columns(Bound(plan.projection, reader, plan.statement.aliases).derive())


def computed(data, expressions, where="TRUE", **options):
    """Give each row's labels for these expressions, as a query's groups would be told them."""
    keys = ", ".join(f"{text} AS k{at}" for at, text in enumerate(expressions))
    positions = ", ".join(str(at + 1) for at in range(len(expressions)))
    query = f"SELECT {keys}, COUNT(*) FROM t WHERE {where} GROUP BY {positions}"
    plan, rows = derived(data, query, **options)
    columns = [[labels[code] for code in codes] for codes, labels in map(encode, rows.values())]
    return [columns[output.node.detail] for output in plan.afterwards.outputs[:-1]]


def in_order(data, expressions, **options):
    """Give the same for a table with an `id`, since reading dates may shuffle the rows."""
    if len(expressions) > AT_ONCE:
        some, rest = expressions[:AT_ONCE], expressions[AT_ONCE:]
        return in_order(data, some, **options) + in_order(data, rest, **options)
    ids, *columns = computed(data, ["id + 0", *expressions], **options)
    order = np.argsort(np.array(ids, float))
    return [[column[at] for at in order] for column in columns]


def near(labels):
    """Let numbers differ in their last digits."""
    return [
        pytest.approx(x, rel=1e-12, abs=1e-12) if isinstance(x, float) else x for x in read(labels)
    ]


def read(labels):
    return [float(x) if x and re.fullmatch(r"-?\d+(\.\d+)?(e.\d+)?", x) else x for x in labels]


def as_lists(result):
    if isinstance(result, dict):
        return result
    return nw.from_native(result).lazy().collect().to_dict(as_series=False)
