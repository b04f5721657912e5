import itertools

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from subsetdp_bundled.engines.duck import DuckDBEngine
from subsetdp_bundled.engines.duck_store import DuckStore
from subsetdp_bundled.engines.spark import SparkEngine


@pytest.fixture(scope="session")
def spark():
    pytest.importorskip("pyspark")
    from subsetdp_bundled.engines.spark_frames import session

    with session() as running:
        yield running


@pytest.fixture(params=["duckdb", pytest.param("spark", marks=pytest.mark.spark)])
def engine(request):
    """The name of each engine."""
    if request.param == "spark":
        request.getfixturevalue("spark")
    return request.param


@pytest.fixture
def opener(engine):
    return {"duckdb": DuckDBEngine, "spark": SparkEngine}[engine]()


@pytest.fixture
def save(tmp_path):
    """Write columns as a new folder of Parquet files, whose statistics leave out NaN."""
    names = itertools.count()

    def save(parts=1, **columns):
        table, folder = pa.table(columns), tmp_path / f"table-{next(names)}"
        folder.mkdir()
        size = -(-len(table) // parts)
        for part in range(parts):
            pq.write_table(table.slice(part * size, size), folder / f"{part}.parquet")
        return folder

    return save


@pytest.fixture
def store(engine):
    """The class of the engine's stores."""
    if engine == "duckdb":
        return DuckStore
    from subsetdp_bundled.engines.spark_store import SparkStore

    return SparkStore


@pytest.fixture
def set_whole(engine, store, monkeypatch):
    """Lower the sizes that are held whole, so that a small table counts as large."""

    def set_whole(rows):
        if engine == "spark":
            return monkeypatch.setattr(store, "whole", rows)
        sizes = {
            "files.scan._WHOLE_TABLE": rows,
            "files.scan._PART": 4 * rows,
            "files.scan._PAGE": 4,
            "_data.arranging.BATCH": rows // 2,
            "_data.sorting.RUN": rows,
            "_data.shelf.ROOM": 8 * rows,
        }
        for name, size in sizes.items():
            monkeypatch.setattr(f"subsetdp.{name}", size)
        return None

    return set_whole


@pytest.fixture
def passes(engine, store, monkeypatch):
    """How many rows each query has brought back."""
    sizes, stream = [], getattr(store, "stream", None)

    def counted(fetch):
        def counted_fetch(*arguments):
            columns = fetch(*arguments)
            sizes.append(len(columns[0]))
            return columns

        return counted_fetch

    def counted_stream(*arguments):
        rows = list(stream(*arguments))
        sizes.append(len(rows))
        return iter(rows)

    for name in ("fetch", "fetch_whole") if engine == "spark" else ("fetch",):
        monkeypatch.setattr(store, name, counted(getattr(store, name)))
    monkeypatch.setattr(store, "stream", counted_stream, raising=False)
    return sizes
