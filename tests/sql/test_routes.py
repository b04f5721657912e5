"""The two property-based checks of every route, on tables that went through expressions."""

import random

import pyarrow as pa
import pytest

from routes.stores import ROUTES, arrow
from sql.samples import computed, derived, every_pattern, visits
from subsetdp.testing import check_engine
from subsetdp.testing._cells import NAMES

# Each expression gives its column back, the long way round.
QUERY = """SELECT SUM(COALESCE(IF({key} < {other} || '', {value}, NULL),
    GREATEST({value}, {value}))),
    SUM(({unused} + 1) * 2 / 2 - 1) FROM t
    WHERE LN({value}) / YEAR({key} || '') > TRY_CAST({other} AS INT) OR {unused} >= 0
    GROUP BY {person}, SUBSTR('-' || {key}, 2), IF(LENGTH({other}) > 0, {other}, NULL)"""
SLOW = [pytest.param(name, marks=pytest.mark.slow) for name in ("relation", "parquet", "csv")]


def through_sql(data, columns):
    [names] = [names for names in NAMES if set(names) == set(columns)]
    value, key, person, other, unused = names
    roles = {"value": value, "key": key, "person": person, "other": other, "unused": unused}
    quoted = {role: '"' + name.replace('"', '""') + '"' for role, name in roles.items()}
    _, rows = derived(data, QUERY.format(**quoted))
    return dict(zip((person, key, other, value, unused), rows.values(), strict=True))


@pytest.mark.parametrize("name", ["lists", "pandas", "polars", *SLOW])
def test_expressions_keep_to_the_definitions_and_to_their_own_rows(name, tmp_path):
    store, options = ROUTES[name]

    check_engine(lambda parts: through_sql(store(parts, tmp_path), parts[0]), trials=4, **options)


@pytest.mark.spark
def test_expressions_keep_to_them_in_spark(spark):
    def store(parts):
        table = arrow(parts)
        frame = spark.createDataFrame(table.rename_columns(list("abcde")))
        return through_sql(frame.toDF(*table.column_names), parts[0])

    types = ["text", "integer", "long", "float", "boolean", "date"]
    check_engine(store, types=types, parts=1, trials=3)


def test_a_row_gives_the_same_alone_as_among_others():
    table, texts = visits(12), every_pattern(random.Random(1), depth=2)[::3]
    table = table.set_column(3, "age", pa.array([None, *range(11)]))  # pandas makes these floats.

    together = computed(table.to_pandas(), texts)

    for row in range(0, 12, 3):
        alone = computed(table.slice(row, 1).to_pandas(), texts)
        assert alone == [[column[row]] for column in together]
