import json
import math
import pickle
from fractions import Fraction

import attrs
import numpy as np
import pytest

import subsetdp as sdp
from subsetdp.authoring import REST, Clip, Share

X = np.random.default_rng(0).normal(50, 5, 4000)
COUNT, MEAN = sdp.get_mechanism("count"), sdp.get_mechanism("laplace-mean")


def by_hand(*stages):
    return sdp.Pipeline(stages, "mean", epsilon=1, bounds=(0, 100))


def algorithm4(prop, **options):
    options = {"epsilon": 1, "bounds": (-1e9, 1e9), "resolution": 1, **options}
    return sdp.compose(prop, method="algorithm4", **options)


def test_printing_shows_stages_shares_and_rows():
    text = str(algorithm4("mean"))
    for part in ["quantize", "lower", "1/4 of epsilon", "prune", "1/2 of epsilon", "5,624 rows"]:
        assert part in text


def test_lipschitz_constant_and_loss_set_the_rank():
    def rank(**options):
        return algorithm4(sdp.define_property(np.mean, **options)).stages[1].action.rank

    eta = 1 / 2e9
    assert rank() == pytest.approx(7 / 4 * 32 * math.log(6e9 / eta))
    assert rank(lipschitz=100) == pytest.approx(7 / 4 * 32 * math.log(6e9 / (100 * eta)))
    assert rank(loss=lambda a, b: min(abs(a - b), 10)) == pytest.approx(56 * math.log(6e9 / 0.1))
    assert rank(lipschitz=1e30) == pytest.approx(56 * math.log(6e9 / 0.5))


def test_a_pipeline_built_by_hand_runs():
    release = by_hand(sdp.Stage("clip", Clip()), sdp.Stage("mean", MEAN, 1)).run(X, seed=0)

    assert release.value == pytest.approx(X.mean(), abs=0.2)
    assert release.method == "custom"


def test_replacing_a_stage_leaves_the_original_alone():
    original = algorithm4("mean")
    changed = original.replace("estimate", MEAN)

    assert changed.stages[-1] == sdp.Stage("estimate", MEAN, 0.5)
    assert changed.stages[:-1] == original.stages[:-1]
    assert original == algorithm4("mean")
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        original.epsilon = 2
    with pytest.raises(ValueError, match="quantize, lower, upper"):
        original.replace("middle", MEAN)
    with pytest.raises(ValueError, match=r"add up to 1\.25"):
        original.replace("lower", share=0.5)


def test_a_greedy_share_cannot_take_what_is_promised_to_a_later_stage():
    greedy = Share("all of it", lambda context: math.inf)
    stages = sdp.Stage("a", COUNT, greedy), sdp.Stage("b", COUNT, REST), sdp.Stage("c", MEAN, 0.3)

    steps = by_hand(*stages).run(X).steps

    assert [(s.name, s.epsilon) for s in steps] == [("a", Fraction(7, 10)), ("c", Fraction(3, 10))]


def test_a_mechanism_that_costs_more_than_its_share_is_refused():
    class Dear(type(COUNT)):
        def cost(self, epsilon):
            return sdp.Budget(2 * epsilon)

    with pytest.raises(ValueError, match="declares a cost above"):
        by_hand(sdp.Stage("dear", Dear(), 0.5))


def test_a_failure_after_the_charge_keeps_it_and_says_so():
    fragile = sdp.define_property(lambda rows: rows[0] if len(rows) < 9 else None)
    budget = sdp.Accountant(100)
    with pytest.raises(TypeError) as raised:
        sdp.estimate(X, fragile, epsilon=9, bounds=(0, 99), method="algorithm4", accountant=budget)

    assert budget.spent == 9
    assert "The charge stands" in raised.value.__notes__[0]


@pytest.mark.parametrize("prop", ["mean", "median", sdp.get_property("lp", p=3)])
def test_a_pipeline_can_be_sent_to_another_process(prop):
    pipeline = sdp.compose(prop, epsilon=1)
    assert pickle.loads(pickle.dumps(pipeline)).run(X, seed=0) == pipeline.run(X, seed=0)


def test_seeds_repeat_and_are_declared():
    first, again, other = (sdp.mean(X, epsilon=1, seed=seed) for seed in (1, 1, 2))

    assert first == again
    assert first.value != other.value
    assert first.seeded
    assert "not private" in str(first)


def test_without_a_seed_noise_comes_from_the_system():
    first, second = (sdp.mean(X, epsilon=1) for _ in range(2))

    assert first.value != second.value
    assert not first.seeded


def test_stages_get_independent_streams():
    stages = [sdp.Stage(name, COUNT, 1e-6) for name in "ab"] + [sdp.Stage("c", MEAN, 0.5)]
    a, b, _ = by_hand(*stages).run(X, seed=0).steps
    assert a.outputs["count"] != b.outputs["count"]


@pytest.mark.parametrize("method", ["auto", "algorithm3", "algorithm4"])
def test_a_release_is_plain_json(method):
    release = sdp.mean(X, epsilon=0.3, bounds=(0, 100), method=method, seed=0)
    plain = json.loads(json.dumps(release.to_dict(), allow_nan=False))

    assert (plain["value"], plain["epsilon"]) == (float(release), 0.3)
    assert sum(step.epsilon for step in release.steps) == Fraction(3, 10)
