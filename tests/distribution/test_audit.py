"""Each new stage passes the exact audit, and fails it with one fault planted."""

import math
from collections import Counter
from fractions import Fraction

import attrs
import numpy as np
import pytest
from scipy import stats

import subsetdp as sdp
from subsetdp.authoring import Column, DiscreteLaplace, Independent, Randomness, to_ordinal
from subsetdp.testing import check_mechanism, check_pipeline
from subsetdp_bundled.auto.doubles import Doubles
from subsetdp_bundled.distribution import ties
from subsetdp_bundled.distribution.answers import ReadOff
from subsetdp_bundled.distribution.cells import Tally
from subsetdp_bundled.distribution.rounds import Binned, Final, Refine, Survey
from subsetdp_bundled.distribution.spacing import Spacing
from subsetdp_bundled.distribution.ties import Ties
from subsetdp_bundled.mechanisms.domain import DomainEnds

ROWS = np.array([0.0, 20, 8, 0])
NOISY = {"centre": 1.0, "rounds": (Tally(np.array([0.0, 0.5, 2, 4]), ROWS, 1.0, ROWS),)}
OPTIONS = {
    "noisy": NOISY,
    "bounds": (-1, 4),
    "prop": sdp.define_property(np.mean, domain=(0, 4)),
    "datasets": [[], [1.5], [math.e] * 30 + [1] * 3, [0, 0.5, 1, 2, 2, 4, 9]],
    "draws": 0,
}
STAGES = [Survey(), Ties(), Refine(), Spacing(), Final(), Binned((0, 1, 2)), DomainEnds()]


@pytest.fixture(autouse=True)
def few_stretches(monkeypatch):
    monkeypatch.setattr(ties, "_SLOTS", 3)


def name(stage):
    return type(stage).__name__


@pytest.mark.parametrize("stage", STAGES, ids=name)
def test_each_stage_spends_its_epsilon_and_no_more(stage):
    assert 0.6 < check_mechanism(stage, **OPTIONS) <= 1 + 1e-6


@attrs.frozen
class HalvedNoise(sdp.Mechanism):
    honest: sdp.Mechanism

    def law(self, column, epsilon, context):
        return self.honest.law(column, 2 * epsilon, context)

    def interpret(self, draw, epsilon, context):
        return {}


class ClosedCells(Final):
    """Counts a row on a cut on both sides of it."""

    def law(self, column, epsilon, context):
        below, at_most = column.ranks(self.lows(epsilon, context))
        return DiscreteLaplace(np.append(at_most[1:], column.count()) - below, 1 / epsilon)


class CellsUpToTheLastRow(Final):
    def law(self, column, epsilon, context):
        honest = super().law(column, epsilon, context)
        return DiscreteLaplace(np.trim_zeros(np.array(honest.centres), "b"), honest.scale)

    def interpret(self, draw, epsilon, context):
        return {}


class RunningTotals(Spacing):
    def law(self, column, epsilon, context):
        honest = super().law(column, epsilon, context)
        return DiscreteLaplace(np.cumsum(honest.centres), honest.scale)


class TiesCountInFull(Ties):
    """Gives a tie all its rows as soon as it passes the threshold."""

    def law(self, column, epsilon, context):
        return Independent(
            attrs.evolve(law, scores={tie: score + 1 for tie, score in law.scores.items()})
            for law in super().law(column, epsilon, context).laws
        )


class SearchesOnlyWhereTiesAre(Ties):
    def law(self, column, epsilon, context):
        return Independent(law for law in super().law(column, epsilon, context).laws if law.scores)


class EvaluatesTheRows(Final):
    def law(self, column, epsilon, context):
        vars(self)["rows"] = column.at(np.arange(column.count()))
        return super().law(column, epsilon, context)

    def interpret(self, draw, epsilon, context):
        return {"value": 50.0 * (1.5 in self.rows)}


@pytest.mark.parametrize(
    ("fault", "finding"),
    [
        *((HalvedNoise(stage), "above epsilon") for stage in STAGES),
        (ClosedCells(), "above epsilon"),
        (CellsUpToTheLastRow(), "parameters of its law"),
        (RunningTotals(), "above epsilon"),
        (TiesCountInFull(), "above epsilon"),
        (SearchesOnlyWhereTiesAre(), "parameters of its law"),
        (EvaluatesTheRows(), "the rows show through"),
    ],
    ids=lambda item: "" if isinstance(item, str) else name(getattr(item, "honest", item)),
)
def test_a_planted_fault_is_caught(fault, finding):
    with pytest.raises(AssertionError, match=finding):
        check_mechanism(fault, **OPTIONS)


def test_the_search_for_ties_draws_from_the_law_that_it_states():
    first = to_ordinal(math.pi)
    law = ties._Heaviest(Doubles((3, 4)), first, first + 3, {first: 1, first + 2: 3}, Fraction(1))
    outcomes, randomness = [None, *range(first, first + 4)], Randomness(0)
    drawn = Counter(law.sample(randomness) for _ in range(4000))
    expected = np.exp([law.log_probability(outcome) for outcome in outcomes])

    assert expected.sum() == pytest.approx(1)
    assert stats.chisquare([drawn[outcome] for outcome in outcomes], 4000 * expected).pvalue > 0.01


@pytest.mark.parametrize("least", [1, 2, 5, 40])
def test_every_tie_above_the_threshold_is_counted_and_no_other(least):
    rng = np.random.default_rng(least)
    x = np.repeat(rng.permutation(400) / 7, rng.geometric(0.2, 400) ** rng.integers(1, 3, 400))
    found = ties.tied_rows(Column.of(x), np.linspace(3, 50, 48), least)
    assert found == {v: n for v, n in Counter(x).items() if n > least and 3 <= v <= 50}


@pytest.mark.slow
@pytest.mark.parametrize("epsilon", [1, 100])
def test_neighbours_replay_alike_through_every_stage(epsilon):
    pipeline = sdp.compose("median", epsilon=epsilon, method="distribution")
    rng = np.random.default_rng(0)
    mixed = np.where(rng.random(400) < 0.2, math.pi, rng.poisson(9, 400))
    ran = {step.name for step in pipeline.run(mixed, seed=1).steps}

    assert isinstance(pipeline.stages[-1].action, ReadOff)
    assert ({"ties", "refine", "spacing"} <= ran) == (epsilon == 100)
    loss = check_pipeline(pipeline, datasets=[[], mixed, [3, 3, 1e308]])
    assert Fraction(epsilon, 2) < loss <= epsilon + 1e-6
