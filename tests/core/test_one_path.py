"""Estimators, pipelines and queries share one path, and its checks."""

import ast
from fractions import Fraction
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest

import subsetdp as sdp
from subsetdp.authoring import REST, DiscreteLaplace, Part, Statistic

RNG = np.random.default_rng(0)
VISITS = pd.DataFrame({"who": RNG.integers(3000, size=9000), "x": RNG.gamma(3, size=9000)})
UNITS = [{}, {"per_unit": "sum"}, {"max_rows": 2}]
CALLS = {
    "mean": sdp.mean,
    "median": sdp.median,
    "count": sdp.count,
    "sum": sdp.sum,
    "variance": sdp.variance,
    "std": sdp.std,
    "describe": lambda *a, **k: sdp.describe(*a, **k)["count"],
    (0.2, 0.7): lambda data, **k: sdp.quantiles(data, [0.2, 0.7], **k)[0],
    sdp.get_property("quantile", q=0.9): lambda data, **k: sdp.quantile(data, 0.9, **k),
}


@pytest.mark.parametrize("statistic", CALLS, ids=str)
@pytest.mark.parametrize("unit", UNITS, ids=str)
def test_a_one_call_estimator_with_a_unit_is_its_query(statistic, unit):
    options = {"epsilon": 1, "unit": "who", **unit}

    release = CALLS[statistic](VISITS, column="x", seed=1, **options)

    assert release == sdp.Query(statistic, "x", **options).run(VISITS, seed=1)[0][1]
    assert release.notes[0].startswith("Each person (who)")


@pytest.mark.parametrize("unit", UNITS, ids=str)
@pytest.mark.parametrize("engine", [None, "duckdb", pytest.param("spark", marks=pytest.mark.spark)])
def test_a_pipeline_protects_persons_on_every_engine(unit, engine, tmp_path):
    VISITS.to_parquet(path := tmp_path / "visits.parquet")
    options, budget = {"column": "x", "unit": "who", "seed": 1, **unit}, sdp.Accountant(1)

    release = sdp.compose("mean", epsilon=1).run(
        path if engine else VISITS, engine=engine, accountant=budget, **options
    )

    assert release.value == pytest.approx(sdp.mean(VISITS, epsilon=1, **options).value, rel=0.02)
    assert sum(step.epsilon for step in release.steps) == Fraction(1, unit.get("max_rows", 1))
    assert release.cost == budget.spent == 1


def calls_in_the_package(name):
    root = Path(sdp.__file__).parent
    return {
        path.relative_to(root).as_posix()
        for path in root.rglob("*.py")
        if path.relative_to(root).parts[0] not in ("testing", "analysis", "_noise")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(name)
    }


@pytest.mark.parametrize("call", ["Randomness", "law.sample", "accountant.allocate"])
def test_streams_noise_and_the_charge_are_made_in_one_place(call):
    assert calls_in_the_package(call) == {"_run/session.py"}


def reordered(pipeline, name, place):
    stages = [stage for stage in pipeline.stages if stage.name != name]
    stages.insert(place, next(stage for stage in pipeline.stages if stage.name == name))
    return attrs.evolve(pipeline, stages=stages)


@pytest.mark.parametrize(
    ("method", "name", "message"),
    [
        ("auto", "radii", "'radii' needs 'count'.* after 'count'"),
        ("auto", "sides", "'sides' needs 'centre'"),
        ("auto", "magnitude", "'magnitude' needs 'count'"),
        ("algorithm4", "estimate", "'estimate' needs 'low'|must end with a mechanism"),
    ],
)
def test_a_wrong_order_is_refused_when_the_pipeline_is_built(method, name, message):
    with pytest.raises(ValueError, match=message):
        reordered(sdp.compose("mean", epsilon=1, bounds=(0, 9), method=method), name, 0)


def test_a_threshold_that_comes_too_late_to_be_used_is_refused():
    with pytest.raises(ValueError, match=r"'clip' needs 'high'.* after 'upper'"):
        reordered(sdp.compose("mean", epsilon=1, bounds=(0, 9), method="algorithm3"), "upper", 9)


class Undeclared(sdp.Mechanism):
    def law(self, column, epsilon, context):
        return DiscreteLaplace([column.count()], 1 / epsilon)

    def interpret(self, draw, epsilon, context):
        return {"count": draw[0]}


def test_a_stage_that_declares_nothing_may_give_anything():
    pipeline = sdp.compose("mean", epsilon=1).replace("count", Undeclared())

    assert pipeline.run(VISITS.x, seed=0).value == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize(("names", "message"), [("ab", "more than its"), ("aa", "same name")])
def test_a_statistic_cannot_overspend_or_share_noise(names, message):
    class Twice(Statistic):
        def parts(self, context, method):
            stages = [sdp.Stage("size", sdp.get_mechanism("size"), REST)]
            return [Part(stages, context, name) for name in names]

    with pytest.raises(ValueError, match=message):
        sdp.Query(Twice(), epsilon=1)
