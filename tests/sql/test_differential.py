"""Generated queries on generated tables agree with plain DuckDB, but for what docs/sql.md lists."""

import datetime
import math
import tempfile

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import subsetdp as sdp
from sql.samples import GRAMMAR, TOWNS, as_lists, expression, in_order, near, read
from subsetdp._data.labels import label_of

COPIES = 12  # Of each row, as so many persons. No epsilon shows a group of one.
AGGREGATES = [
    *("COUNT(*)", "COUNT({N})", "COUNT({D})", "COUNT(town)", "COUNT(DISTINCT person)", "SUM({N})"),
    *("AVG({N})", "SUM(CASE WHEN {C} THEN 1 ELSE 0 END)", "COUNT(*) FILTER (WHERE {C})"),
    *("VARIANCE({N})", "STDDEV({N})", "VAR_POP({N})", "STDDEV_POP({N})", "COUNT_IF({C})"),
    *("QUANTILE_DISC({N}, 0.3719)", "SUM({N}) / COUNT(*)", "100 * COUNT(age) / COUNT(*) - 1"),
    *("SQRT(COUNT(*))", "COUNT(DISTINCT person) FILTER (WHERE {C})"),
]
KEYS = [
    "town",
    "kind",
    "paid",
    "born",
    "age // 30",
    "YEAR({D})",
    "({C})",
    "LOWER({T})",
    "{D}::DATE",
]
WORDS = st.sampled_from(TOWNS) | st.text("abnAB_%,;\"'\\éß😀", min_size=1, max_size=6)
DAYS = st.dates(datetime.date(1900, 1, 1), datetime.date(2100, 1, 1))
SECONDS = st.times().map(lambda time: time.replace(microsecond=0))
CELLS = {
    "town": (WORDS, [pa.string(), pa.large_string()]),
    "home": (WORDS, [pa.string()]),
    "code": (st.sampled_from(["12", "-3", "7.25", "1e2", "x9"]), [pa.string()]),
    "age": (st.integers(-99, 120), [pa.int32(), pa.int16()]),
    # Odd sixteenths are exact, and no rounding to whole numbers or tenths meets a tie.
    "cost": (st.integers(-800, 800).map(lambda n: n / 8 + 1 / 16), [pa.float64()]),
    "paid": (st.booleans(), [pa.bool_()]),
    "seen": (
        st.builds(datetime.datetime.combine, DAYS, SECONDS),
        [pa.timestamp("us"), pa.timestamp("ms")],
    ),
    "born": (DAYS, [pa.date32()]),
    "due": (DAYS, [pa.date32()]),
    "opens": (SECONDS, [pa.time64("us")]),
}


@st.composite
def tables(draw):
    rows = draw(st.integers(1, 8))

    def column(cells, kinds):
        drawn = draw(st.lists(cells, min_size=rows, max_size=rows))
        gaps = draw(st.sets(st.integers(1, rows), max_size=3))
        drawn = [None if at in gaps else cell for at, cell in enumerate(drawn)]
        return pa.array(drawn * COPIES, draw(st.sampled_from(kinds)))

    columns = {name: column(*how) for name, how in CELLS.items()}
    kinds = draw(st.lists(st.integers(1, 3), min_size=rows, max_size=rows))
    ids = range(rows * COPIES)
    return pa.table(
        {**columns, "kind": kinds * COPIES, "id": ids, "person": [n // rows for n in ids]}
    )


def as_written(text):
    """Say whether an expression shows a time as text, which in a CSV file is as it was written."""
    return text == "seen" or "opens AS VARCHAR" in text


def query_from(rng):
    keys = list(
        dict.fromkeys(expression(rng, key, 1) for key in rng.sample(KEYS, rng.randrange(3)))
    )
    items = [f"{key} AS k{at}" for at, key in enumerate(keys)]
    items += [f"{expression(rng, a, 1)} AS a{at}" for at, a in enumerate(rng.sample(AGGREGATES, 2))]
    query = f"SELECT {', '.join(items)} FROM main.t WHERE {expression(rng, '({C} OR kind < 3)', 1)}"
    if not keys:
        return query
    named = [rng.choice([key, str(at + 1), f"k{at}"]) for at, key in enumerate(keys)]
    query += f" GROUP BY {', '.join(named)} HAVING COUNT(*) >= {rng.choice([1, 1, 20])}"
    order = [f"k{at} {rng.choice(['', 'DESC', 'NULLS FIRST'])}" for at in range(len(keys))]
    query += f" ORDER BY {rng.choice(['', 'COUNT(*) DESC, '])}{', '.join(order)}"
    return query + rng.choice(["", " LIMIT 4", " LIMIT 3 OFFSET 1"])


def plain(query, table):
    with tempfile.TemporaryDirectory() as folder, duckdb.connect() as connection:
        pq.write_table(table, f"{folder}/t.parquet")
        rows = connection.read_parquet(f"{folder}/t.parquet")
        rows.project("* REPLACE (opens::TIME AS opens)").create("t")  # Old writers add a zone.
        found = connection.sql(query)
        return found.columns, found.fetchall()


def check_rows(table, data, rng, route):
    patterns = rng.sample([pattern for _, more in GRAMMAR.values() for pattern in more], 12)
    texts = [expression(rng, pattern, 2) for pattern in patterns]
    texts = [text for text in texts if route != "csv" or not as_written(text)]
    _, rows = plain(f"SELECT {', '.join(texts)} FROM t ORDER BY id", table)

    for text, ours, theirs in zip(
        texts, in_order(data, texts), zip(*rows, strict=True), strict=True
    ):
        assert read(ours) == near(map(label_of, theirs)), text


def check_query(table, data, rng, route):
    query = query_from(rng)
    while route == "csv" and as_written(query):
        query = query_from(rng)
    names, rows = plain(query, table)
    if any(cell == "" for row in rows for cell in row):
        return  # Empty text and NULL are one key.

    found = as_lists(sdp.sql(query, data, unit="person", epsilon=1e12, delta=1e-6, seed=0))

    for at, name in enumerate(names):
        theirs = [row[at] for row in rows]
        if name.startswith("k"):
            assert read(map(label_of, found[name])) == read(map(label_of, theirs)), query
            continue
        for ours, expected in zip(found[name], theirs, strict=True):
            if expected is not None and math.isfinite(expected):
                assert ours == pytest.approx(float(expected), rel=1e-3, abs=1e-3), query


def run(check, route, send, examples):
    @settings(
        max_examples=examples,
        derandomize=True,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(tables(), st.randoms(use_true_random=True))
    def agree(table, rng):
        check(table, send(table, route), rng, route)

    agree()


@pytest.mark.parametrize("check", [check_rows, check_query])
@pytest.mark.parametrize("route", ["pandas", "polars", "csv", "parquet"])
def test_generated_queries_agree_with_duckdb(check, route, send):
    run(check, route, send, 8)


@pytest.mark.slow
@pytest.mark.parametrize("check", [check_rows, check_query])
@pytest.mark.parametrize("route", ["arrow", "pandas", "dict", "csv", "parquet", "relation"])
def test_many_more_generated_queries_agree_with_duckdb(check, route, send):
    run(check, route, send, 30)


@pytest.mark.slow
@pytest.mark.spark
@pytest.mark.parametrize("check", [check_rows, check_query])
def test_generated_queries_agree_with_duckdb_in_spark(check, send):
    run(check, "spark", send, 6)
