"""The audit can fail: each fault here is one change to something that passes."""

import math
import warnings
from fractions import Fraction

import attrs
import numpy as np
import pytest

import subsetdp as sdp
from subsetdp.authoring import Column, Context, DiscreteLaplace, Transformation
from subsetdp.testing import check_mechanism, check_pipeline, check_transformation

MEAN = sdp.get_mechanism("laplace-mean")
GRID = {"bounds": (-10, 10), "resolution": 0.5}
ALGORITHM3 = sdp.compose("mean", epsilon=3, method="algorithm3", **GRID)
ALGORITHM4 = sdp.compose("mean", epsilon=4, method="algorithm4", bounds=(-10, 10), resolution=1e-3)


@attrs.frozen
class HalvedNoise(sdp.Mechanism):
    honest: sdp.Mechanism

    def law(self, column, epsilon, context):
        return self.honest.law(column, 2 * epsilon, context)

    def interpret(self, draw, epsilon, context):
        return self.honest.interpret(draw, epsilon, context)


class UnclippedSum(type(MEAN)):
    def law(self, column, epsilon, context):
        honest, (low, high) = super().law(column, epsilon, context), context.limits
        rows = column.at(np.arange(column.count())).clip(-1e6, 1e6)
        steps = honest.scale * epsilon / Fraction(high - low)
        total = sum(round((Fraction(row) - Fraction(low + high) / 2) * steps) for row in rows)
        return DiscreteLaplace([total, honest.centres[1]], honest.scale)


class ScaleFromCount(type(MEAN)):
    """Adds more noise than it needs, but an amount that follows the rows' number."""

    def law(self, column, epsilon, context):
        return super().law(column, epsilon / (1 + Fraction(1, column.count() + 1)), context)


class WarningFromCount(type(MEAN)):
    def law(self, column, epsilon, context):
        if column.count() < 3:
            warnings.warn("Too few rows.", stacklevel=1)
        return super().law(column, epsilon, context)


class DividesByCount(type(MEAN)):
    def law(self, column, epsilon, context):
        vars(self)["count"] = column.count()
        return super().law(column, epsilon, context)

    def interpret(self, draw, epsilon, context):
        return {"value": draw[0] / max(self.count, 1)}


class RefusesEmpty(type(MEAN)):
    def law(self, column, epsilon, context):
        if not column.count():
            raise ValueError("no rows")
        return super().law(column, epsilon, context)


@pytest.mark.parametrize(
    ("mechanism", "finding"),
    [
        (HalvedNoise(MEAN), "above epsilon"),
        (UnclippedSum(), "above epsilon"),
        (ScaleFromCount(), "through the parameters of its law"),
        (WarningFromCount(), "Too few rows"),
        (DividesByCount(), "the rows show through"),
        (RefusesEmpty(), "raised ValueError"),
    ],
    ids=lambda item: type(item).__name__,
)
def test_a_faulty_mean_is_caught_alone_and_in_its_pipeline(mechanism, finding):
    with pytest.raises(AssertionError, match=finding):
        check_mechanism(mechanism)
    alone = sdp.Pipeline([sdp.Stage("estimate", mechanism, 1)], "mean", epsilon=1, **GRID)
    with pytest.raises(AssertionError, match=finding):
        check_pipeline(alone)


@pytest.mark.parametrize(
    "pipeline",
    [ALGORITHM3, ALGORITHM4, sdp.compose("median", epsilon=1), sdp.compose("mean", epsilon=1)],
    ids=["algorithm3", "algorithm4", "median", "mean"],
)
def test_halved_noise_in_the_last_stage_is_caught(pipeline):
    last = pipeline.stages[-1]
    with pytest.raises(AssertionError, match=f"stage '{last.name}'.*above epsilon"):
        check_pipeline(pipeline.replace(last.name, HalvedNoise(last.action)))


class PrintedThreshold(sdp.Mechanism):
    """Line 1 of Algorithm 3, with R = 10 and gamma = 1."""

    def law(self, column, epsilon, context):
        count = max(column.count(), 1)
        alpha = 1 / count
        zeta = alpha / (10 * count * epsilon)
        rank = (1 + 2 * math.log(20 / (alpha * zeta))) / epsilon
        # An odd numerator keeps the law's rate public, so that only the ratio can show the leak.
        rank = Fraction(2 * round(rank * 512) + 1, 1024)
        return sdp.get_mechanism("threshold", rank=rank, alpha=alpha).law(column, epsilon, context)

    def interpret(self, draw, epsilon, context):
        return {"low": context.grid.value(draw)}


def test_algorithm_3s_alpha_as_printed_is_caught():
    options = {"bounds": (-10, 10), "resolution": 1e-6}
    pipeline = sdp.compose("mean", epsilon=3, method="algorithm3", **options)
    with pytest.raises(AssertionError, match="above epsilon"):
        check_mechanism(PrintedThreshold(), **options)
    with pytest.raises(AssertionError, match=r"stage 'lower'.*above epsilon"):
        check_pipeline(pipeline.replace("lower", PrintedThreshold()))


def test_algorithm_3s_alpha_as_printed_loses_thirty_times_epsilon():
    context = Context(sdp.get_property("mean"), Fraction(1), (-10.0, 10.0), Fraction(1, 10**6))
    laws = [PrintedThreshold().law(Column.of([0] * n), Fraction(1), context) for n in (100, 101)]
    logs = [law.log_probability(context.grid.index(0.00995)) for law in laws]
    assert logs[0] - logs[1] == pytest.approx(30.8, abs=0.1)


@attrs.frozen
class PrintedShift(Transformation):
    """Lines 5 and 6 of Algorithm 4."""

    outer: int

    def rows_needed(self, epsilon, context):
        return 2 * self.outer

    def apply(self, column, context):
        rows, count = column.at(np.arange(column.count())), column.count()
        place = np.arange(1, count + 1)
        shifts = np.select([place <= self.outer, place >= count - self.outer], [-1, 1])
        return Column.of(rows + shifts * float(context.step)).keep(*context.interval)


def test_algorithm_4s_line_5_as_printed_is_caught():
    with pytest.raises(AssertionError, match="rows apart"):
        check_transformation(PrintedShift(1), **GRID)
    outer = next(stage.action.rows for stage in ALGORITHM4.stages if stage.name == "prune")
    printed = ALGORITHM4
    for side in ("lower", "upper"):  # Lines 3 and 4 print r / 4, where `outer` is 3 r / 2.
        printed = printed.replace(side, sdp.get_mechanism("threshold", rank=outer // 6, side=side))
    check_pipeline(printed)
    with pytest.raises(AssertionError, match=r"stage 'prune'.*rows apart"):
        check_pipeline(printed.replace("prune", PrintedShift(outer)))


class TrimsATenth(Transformation):
    def apply(self, column, context):
        return column.trim(column.count() // 10, column.count() // 10)


def test_a_trim_taken_from_the_true_count_is_caught():
    with pytest.raises(AssertionError, match="rows apart"):
        check_transformation(TrimsATenth())
