import itertools

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

SLOW = [
    pytest.param(route, marks=pytest.mark.slow) for route in ("lazy", "dict", "csv", "relation")
]
ROUTES = ["arrow", "pandas", "polars", "parquet", *SLOW]


@pytest.fixture(scope="session")
def spark():
    pytest.importorskip("pyspark")
    from subsetdp_bundled.engines.spark_frames import session

    with session() as running:
        yield running


@pytest.fixture
def send(request, tmp_path):
    """Turn an Arrow table into another kind of data."""
    numbers, connections = itertools.count(), []  # A relation does not keep its own alive.

    def send(table, route):
        file = tmp_path / f"table-{next(numbers)}"
        if route == "csv":
            pyarrow.csv.write_csv(table, file)
            return file
        if route == "spark" and "opens" in table.column_names:  # It has no type for a time of day.
            texts = pa.array([time and time.isoformat() for time in table["opens"].to_pylist()])
            table = table.drop_columns("opens").append_column("opens", texts)
        if route in ("parquet", "spark"):
            pq.write_table(table, file)
            return (
                file
                if route == "parquet"
                else request.getfixturevalue("spark").read.parquet(str(file))
            )
        return {
            "arrow": lambda: table,
            "pandas": table.to_pandas,
            "polars": lambda: pl.from_arrow(table),
            "lazy": lambda: pl.from_arrow(table).lazy(),
            "dict": table.to_pydict,
            "relation": lambda: (
                connections.append(duckdb.connect()) or connections[-1].from_arrow(table)
            ),
        }[route]()

    return send


@pytest.fixture(params=[*ROUTES, pytest.param("spark", marks=pytest.mark.spark)])
def route(request):
    return request.param


@pytest.fixture(params=["dict", "parquet", pytest.param("spark", marks=pytest.mark.spark)])
def evaluator(request):
    """One route to each of NumPy, DuckDB and Spark."""
    return request.param
