"""The two properties of every way in, over generated tables."""

import functools

import attrs
import pytest

from routes.stores import ROUTES, arrow, files, write_parquet
from subsetdp.files.typed import fields
from subsetdp.testing import check_engine
from subsetdp_bundled.engines.duck import DuckDBEngine

IN_MEMORY = [name for name in ROUTES if name.startswith(("lists", "arrow", "polars", "pandas"))]
CASES = [
    *((name, 0, 20) for name in IN_MEMORY),
    *((name, 0, trials) for name, trials in {"parquet": 10, "relation": 4, "csv": 4}.items()),
    *(
        pytest.param(name, 1, 10, marks=pytest.mark.slow)
        for name in ROUTES
        if name not in IN_MEMORY
    ),
]


def check(name, folder, **options):
    store, suited = ROUTES[name]
    check_engine(functools.partial(store, folder=folder), **suited, **options)


@pytest.mark.parametrize(("route", "seed", "trials"), CASES)
def test_every_route_hands_the_stages_the_same_table(tmp_path, route, seed, trials):
    check(route, tmp_path, checks=["agreement"], seed=seed, trials=trials)


@pytest.mark.parametrize(("route", "seed", "trials"), CASES)
def test_one_more_row_or_person_changes_only_their_own_part(tmp_path, route, seed, trials):
    check(route, tmp_path, checks=["neighbours"], seed=seed, trials=trials // 2)


@pytest.mark.spark
def test_spark_keeps_both_properties(spark, tmp_path):
    def frame(parts):
        table = arrow(parts)
        plain = {f"c{n}": cells for n, cells in enumerate(parts[0].values())}
        folder = files(write_parquet)([plain], tmp_path)
        return spark.read.parquet(str(folder)).toDF(*table.column_names)

    types = ["text", "integer", "long", "float", "decimal", "boolean", "date", "datetime", "zoned"]
    check_engine(frame, checks=["agreement"], types=types, parts=1, trials=len(types))
    check_engine(frame, checks=["neighbours"], types=types, parts=1, trials=2, seed=1)
    check("parquet", tmp_path, engine="spark", checks=["agreement"], trials=2)


def test_the_kit_catches_an_engine_with_a_spelling_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr(fields, "tidied", lambda text: text)
    with pytest.raises(AssertionError, match="The stages get"):
        check("parquet", tmp_path, checks=["agreement"], types=["text", "integer"])


def test_the_kit_catches_an_engine_whose_choice_depends_on_others(tmp_path, monkeypatch):
    honest = DuckDBEngine.open_groups

    def salted_by_size(self, data, grouping):
        return honest(self, data, attrs.evolve(grouping, salt=len(data)))

    monkeypatch.setattr(DuckDBEngine, "open_groups", salted_by_size)
    with pytest.raises(AssertionError, match="changed more than its own part"):
        check("relation", tmp_path, checks=["neighbours"], types=["integer", "text"])


@pytest.mark.parametrize("options", [{"checks": []}, {"types": ["text"]}, {"trials": 0}], ids=str)
def test_the_kit_refuses_to_check_nothing(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        check_engine(arrow, **options)
